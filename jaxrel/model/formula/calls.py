"""The calls in a formula, such as log(x), each brought to one spelling."""

import ast
import keyword
import re
import unicodedata

from jaxrel.errors import DataError
from jaxrel.model.expression import syntax_tree

_QUOTED = r"""'[^']*'|"[^"]*"|`[^`]*`"""
_OPENING = re.compile(rf"{_QUOTED}|(?P<call>(?<![\w.])(?!in\s)[^\W\d][\w.]*\s*\(|\{{)")
_BRACKET = re.compile(rf"{_QUOTED}|(?P<opens>[({{])|(?P<closes>[)}}])")
_KEYWORDS = "|".join(word for word in keyword.kwlist if word.islower())
_PIECE = re.compile(
    rf"""(?<![\w.])Q\(\s*(?P<mark>['"])(?P<patsy>[^`]+?)(?P=mark)\s*\)|{_QUOTED}|(?<![\w.])(?:"""
    r"(?P<function>[^\W\d][\w.]*)(?=\s*\()"
    rf"|(?P<name>[^\W\d]\w*\.[\w.]*|(?:{_KEYWORDS})(?=\s*(?:[-+*/^),<>]|[=!]=|$))))"
)
# The first of Unicode's private characters. Each stands in for one call while the algebra is done.
_STAND_IN = 0xE000

# Functions of R, patsy and spreadsheets, and what does their job here.
_ELSEWHERE = {
    "offset": "An offset is a term whose coefficient is 1: write log(x) for offset(log(x)), and give "
    'fixed={"log(x)": 1}, or --fix "log(x)=1" on the command line',
    "bs ns cr cc te s rcs pspline": "There are no splines. For a curve, write poly(x, 3)",
    "relevel": "To choose the reference level, write C(x, Treatment('level'))",
    "ordered as.ordered as.character str categorical Categorical category": "For categories, write C(x)",
    "strata": "For a scale in each group write C(x); for a shape in each too, use fit_many with by=",
    "cluster frailty": "There are no random effects. For a fixed effect of each group, write C(x)",
    "ln LN Ln LOG Log": "The natural logarithm is log(x), and the common one log10(x)",
    "pow power POWER square": "A power is written I(x ** 2)",
    "inv inverse reciprocal": "A reciprocal is written I(1 / x)",
    "ifelse where IF": "A condition is 0 or 1, so write I(x > 50), or I(x * (x > 50))",
    "as.numeric as.integer as.double float int": "A column of numbers needs no conversion: write its name",
    "standardize": "Write scale(x)",
    "interaction": "An interaction is written a:b",
    "eyring Eyring": "For the Eyring model write arrhenius(t) + log(t + 273.15), and fix the second at -1",
}


def spelt_alike(code: str) -> str:
    """Code with regular spaces, and with backticks round the names that Python would misread.

    >>> spelt_alike("as.factor( temp.c/2 )")
    'factor(`temp.c` / 2)'
    """

    def mended(piece: re.Match[str]) -> str:
        if function := piece["function"]:
            for names, advice in _ELSEWHERE.items():
                if re.sub(r"^(np|jnp|numpy|pd)\.", "", function) in names.split():
                    raise DataError(
                        f"Cannot use {code!r:.80}: there is no {function}. Nothing was run. {advice}."
                    )
            return "factor" if function == "as.factor" else function
        return f"`{name}`" if (name := piece["patsy"] or piece["name"]) else piece[0]

    tree = syntax_tree(_PIECE.sub(mended, code))
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    quoted = {node.id for node in names}
    for node in names:
        if not node.id.startswith("`"):
            node.id = f"`{node.id}`" if f"`{node.id}`" in quoted else unicodedata.normalize("NFKC", node.id)
    return ast.unparse(tree)


def without_calls(text: str) -> tuple[str, dict[str, str]]:
    """The text with a quoted stand-in for each call, and the code that each stands for."""
    stand_ins: dict[str, str] = {}
    place = 0
    while opening := _OPENING.search(text, place):
        place = opening.end()
        if opening["call"] and (end := _closing(text, place)):
            code = spelt_alike(text[place : end - 1] if opening[0] == "{" else text[opening.start() : end])
            if opening[0] != "Q(" or not re.fullmatch(r"`[^`]+`", code):
                code = f"`{stand_ins.setdefault(code, chr(_STAND_IN + len(stand_ins)))}`"
            text, place = text[: opening.start()] + code + text[end:], opening.start() + len(code)
    return text, {stand_in: code for code, stand_in in stand_ins.items()}


def _closing(text: str, start: int) -> int | None:
    """Just past the bracket that closes the one before `start`."""
    depth = 1
    for bracket in _BRACKET.finditer(text, start):
        depth += bool(bracket["opens"]) - bool(bracket["closes"])
        if not depth:
            return bracket.end()
    return None
