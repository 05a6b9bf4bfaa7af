"""The manual is true: its examples run and print what it shows, and its links and names exist.

A page's `python` blocks share one namespace. Output is checked where it is shown: in a `text` block right
after the code, in comments right under a `print`, as a number in an expression's own comment, or after
`>>>`. A block that follows `<!-- needs a GPU -->` or `<!-- needs a cluster -->` is only parsed.
"""

import ast
import doctest
import importlib
import io
import itertools
import re
import runpy
from contextlib import redirect_stdout
from decimal import Decimal
from pathlib import Path

import jax
import matplotlib
import pytest

import jaxrel as jr
from jaxrel.intervals.methods import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("jaxrel/**/*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]

BLOCK = re.compile(
    r"(?P<needs><!-- needs a (?:GPU|cluster) -->\s*)?^```(?:python|pycon)\n(?P<code>.*?)^```\n"
    r"(?:\s*^```text\n(?P<shown>.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def agrees(shown, printed):
    """Equal but for spacing, for `...`, and for a unit in a decimal's last digit, where machines differ."""
    pieces = NUMBER.split(shown.strip())
    texts = [re.escape(re.sub(r"\s+", " ", text)).replace(r"\.\.\.", ".*?") for text in pieces[::2]]
    found = re.fullmatch(NUMBER.pattern.join(texts), " ".join(printed.split()))
    return bool(found) and all(map(same_number, pieces[1::2], found.groups()))


def same_number(shown, printed):
    last_digit = Decimal(10) ** Decimal(shown).as_tuple().exponent if "." in shown else 0
    return abs(Decimal(shown) - Decimal(printed)) <= last_digit


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return agrees(want.replace(doctest.BLANKLINE_MARKER, ""), got)


def run_doctest(test):
    report = []
    doctest.DocTestRunner(Checker(), verbose=False).run(test, out=report.append, clear_globs=False)
    assert not report, "".join(report)


def run_statement(statement, lines, names, page):
    """Returns what it printed."""
    is_expression = isinstance(statement, ast.Expr)
    with redirect_stdout(io.StringIO()) as output:
        if is_expression:
            value = eval(compile(ast.Expression(statement.value), page, "eval"), names)
        else:
            exec(compile(ast.Module([statement], []), page, "exec"), names)
    printed, where = output.getvalue(), f"{page}:{statement.lineno}"
    below = itertools.takewhile(lambda line: line.startswith("#"), lines[statement.end_lineno :])
    if printed and (shown := "\n".join(line[1:] for line in below)):
        assert agrees(shown, printed), f"{where} printed\n{printed}"
    comment = lines[statement.end_lineno - 1].partition("  # ")[2].strip()
    if is_expression and NUMBER.fullmatch(comment):
        assert same_number(comment, printed or float(value)), f"{where} gave {printed or value}"
    return printed


def run_page(text, page):
    names = {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        line = text.count("\n", 0, block.start("code"))
        # Blank lines in front give errors the page's own line numbers.
        code = "\n" * line + block["code"]
        if block["needs"]:
            ast.parse(code)
        elif block["code"].startswith(">>>"):
            test = doctest.DocTestParser().get_doctest(block["code"], names, page, page, line)
            run_doctest(test)
            names = test.globs
        else:
            lines = code.splitlines()
            printed = "".join(run_statement(each, lines, names, page) for each in ast.parse(code).body)
            assert not block["shown"] or agrees(block["shown"], printed), f"{page}:{line} printed\n{printed}"


@pytest.fixture
def sandbox(tmp_path, monkeypatch):
    """Examples write files, draw figures and switch float64 on."""
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    x64 = jax.config.jax_enable_x64
    yield
    jax.config.update("jax_enable_x64", x64)
    importlib.import_module("matplotlib.pyplot").close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_print_what_is_shown(page, sandbox):
    run_page(page.read_text(encoding="utf-8"), str(page))


@pytest.mark.parametrize("module", MODULES)
def test_docstring_examples(module, sandbox):
    tests = [test for test in doctest.DocTestFinder().find(importlib.import_module(module)) if test.examples]
    assert tests
    for test in tests:
        run_doctest(test)


@pytest.mark.parametrize(
    "form",
    [
        "```python\nprint(1 / 8)\n```\n\n```text\n{}\n```\n",
        "```python\nprint(1 / 8)\n# {}\n```\n",
        "```python\n1 / 8  # {}\n```\n",
        "```pycon\n>>> 1 / 8\n{}\n```\n",
    ],
    ids=["block", "below", "beside", "prompt"],
)
def test_a_wrong_output_is_noticed(form):
    run_page(form.format("0.125"), "page")
    with pytest.raises(AssertionError):
        run_page(form.format("0.127"), "page")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page_and_notebook():
    readme = PAGES[0].read_text(encoding="utf-8")
    paths = [path.relative_to(ROOT).as_posix() for path in [*PAGES[1:], *ROOT.glob("notebooks/*.ipynb")]]
    assert [path for path in paths if f"({path})" not in readme and path != "docs/index.md"] == []


def in_code(page):
    """The words that a page sets as code."""
    spans = re.findall(r"`([^`\n]+)`", (ROOT / "docs" / page).read_text(encoding="utf-8"))
    return set(re.findall(r"[\w-]+", " ".join(spans)))


def test_the_api_page_gains_any_public_name_that_it_lacks():
    unplaced = runpy.run_path(str(ROOT / "docs/hooks/api.py"))["unplaced"]
    assert set(unplaced("::: jaxrel.fit\n")) == set(jr.__all__) - {"fit"}


def test_the_intervals_page_has_every_method():
    assert set(METHODS) - in_code("intervals.md") == set()
