"""Tables for papers, from outcomes whose scores can be worked out by hand."""

import re

import numpy as np
import pytest

import jaxrel as jr
from jaxrel.cli import main
from jaxrel.output.typeset import Measured, rounded
from jaxrel.replications.cell import Outcomes
from jaxrel.replications.outline import Outline
from jaxrel.replications.result import assemble
from jaxrel.replications.scores import score_cell

ESTIMATES = np.array([[[1.0, 2.0, 3.0, 6.0], [0.0, 1.0, 2.0, np.nan]]])
WIDTHS = np.array([1.5, 5.0])[:, None]
OUTCOMES = Outcomes(ESTIMATES, ESTIMATES[:, :, None] - WIDTHS, ESTIMATES[:, :, None] + WIDTHS)


def study(*labels, title=""):
    axes = ["B10"], [2.0], ["ml", "mps"], ["wald", "bca"]
    outlines = [Outline(each, 4, *axes, "two-sided", {"level": 0.9}) for each in labels]
    rows = {number: score_cell(outline, OUTCOMES) for number, outline in enumerate(outlines)}
    return assemble(outlines, rows, lambda number: OUTCOMES, title, None)


def cells(markdown):
    lines = [line for line in markdown.splitlines() if line.startswith("|") and "---" not in line]
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


def test_estimators_stand_side_by_side_with_their_errors():
    # The errors of ml are -1, 0, 1 and 4; those of mps -2, -1 and 0.
    assert cells(study({"n": 20}).to_markdown("bias")) == [
        ["n", "ml: Bias", "ml: Failed", "mps: Bias", "mps: Failed"],
        ["20", "1.0 (1.1)", "0", "-1.00 (0.58)", "1"],
    ]


def test_intervals_have_a_table_of_their_own():
    text = study({"n": 20}).to_latex()
    assert text.count(r"\begin{tabular}") == 2
    assert r" &  & \multicolumn{3}{c}{wald} & \multicolumn{3}{c}{bca} \\" in text
    assert r"20 & ml & 0.75 (0.22) & 3 (0) & 0 & 1 (0) & 10 (0) & 0 \\" in text
    assert r"Quantity: B10. Truth: 2. Nominal level: 90\%. Replications: 4." in text


def test_any_label_can_head_the_columns():
    found = cells(study({"n": 20}, {"n": 50}).to_markdown("mean", "n", decimals=2, errors=False))
    assert found[0] == ["Estimator", "n = 20: Mean", "n = 20: Failed", "n = 50: Mean", "n = 50: Failed"]
    assert found[1:] == [["ml", "3.00", "0", "3.00", "0"], ["mps", "1.00", "1", "1.00", "1"]]


def test_users_text_stays_text():
    result = study({"a_b": "[1] 5% & $x^2$ \\input{y}\n<b>|*"}, title="#1 <i>")
    assert (
        r"{[}1{]} 5\% \& \$x\textasciicircum{}2\$ \textbackslash{}input\{y\}\textbackslash{}n"
        r"\textless{}b\textgreater{}\textbar{}{*} &"
    ) in result.to_latex()
    assert r"\caption{\#1 \textless{}i\textgreater{}: estimates}" in result.to_latex()
    header, row = cells(text := result.to_markdown("bias"))
    assert (header[0], len(row), "<" in text) == (r"a\_b", len(header), False)


@pytest.mark.parametrize(
    ("measured", "written"),
    [
        ((0.95, 0.00996), ["0.950", "0.010"]),
        ((-0.00001, 0.02), ["0.000", "0.020"]),
        ((1.2342e-9, 3.1e-11), ["1.234e-09", "3.1e-11"]),
        ((123456.7, np.nan), ["123500"]),
        ((np.inf, np.nan), ["inf"]),
    ],
)
def test_a_score_is_rounded_by_its_error(measured, written):
    assert rounded(Measured(*measured)) == written


@pytest.mark.parametrize("options", [{"scores": "bais"}, {"across": "m"}, {"decimals": -1}, {"digits": 3}])
def test_a_wrong_choice_is_refused(options):
    with pytest.raises(jr.DataError):
        study({"n": 20}).to_latex(**options)


@pytest.mark.slow
def test_the_command_writes_both(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(
        'replications = 50\nestimators = ["ml", "mps"]\nplan = { kind = "complete", n = 10 }\n'
        'truth = { family = "exponential", rate = 2 }\n'
    )
    command = ["study", "s.toml", "--out", "kept", "--latex", "t.tex", "--markdown", "t.md", "--scores"]
    assert (main([*command, "coverage"]), (tmp_path / "kept").exists()) == (2, False)
    assert main([*command, "mean,mre"]) == 0
    kept = jr.open_study("kept")
    assert (tmp_path / "t.tex").read_text() == kept.to_latex(["mean", "mre"])
    assert cells((tmp_path / "t.md").read_text())[0] == ["ml: Mean", "ml: MRE", "mps: Mean", "mps: MRE"]
