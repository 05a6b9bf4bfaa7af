"""From a formula's text to its terms, and the coding of the categories in each."""

import math
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

from jaxrel.errors import DataError
from jaxrel.model.expression import LONGEST_TEXT
from jaxrel.model.formula.arithmetic import Misreading, misreadings, stray_number
from jaxrel.model.formula.calls import without_calls

# Past this many columns a fit takes minutes. The limits also keep a slip from filling the memory.
MOST_COLUMNS = 600
HIGHEST_DEGREE = 10

_PLAIN_SUMMAND = re.compile(r"1|(?!in$)[a-zA-Z_][\w.]*|`[^`\\]+`")
_RIGHT_SIDE = "give only the right-hand side, the part after the ~"

# The factors of a term: each one's text, and whether that is code and not a bare name.
Term = tuple[tuple[str, bool], ...]
# The factors of a block of columns: each one's text, and whether it omits its reference level.
Coding = tuple[tuple[str, bool], ...]


class Parsed(NamedTuple):
    # In formulaic's order. The intercept is the term with no factors.
    terms: tuple[Term, ...]
    misreadings: tuple[Misreading, ...] = ()


def terms_of(text: str) -> tuple[Term, ...]:
    return parsed(text).terms


def parsed(text: str) -> Parsed:
    if not isinstance(text, str) or len(text) > LONGEST_TEXT:
        raise DataError(f"A formula is text of at most {LONGEST_TEXT} characters, such as 'log(voltage)'.")
    return _parsed(text)


@lru_cache(maxsize=256)
def _parsed(text: str) -> Parsed:
    if re.match(r"""\s*[^~`'"\s][^~`'"]*~""", text):
        raise DataError(f"Cannot use the formula {text!r}: {_RIGHT_SIDE}.")
    algebra, calls = without_calls(text)
    restored = str.maketrans(calls)
    # Importing formulaic takes longer than a whole fit, and a plain sum needs none of its algebra.
    summands = [summand.strip() for summand in algebra.strip().removeprefix("~").split("+")]
    terms: list[tuple[str, ...]]
    found: list[Misreading]
    if all(_PLAIN_SUMMAND.fullmatch(summand) for summand in summands):
        terms, found = [(), *dict.fromkeys((each.strip("`"),) for each in summands if each != "1")], []
    else:
        try:
            terms, found = _expanded(algebra)
        except DataError as cause:
            raise DataError(f"Cannot use the formula {text!r}: {str(cause).translate(restored)}.") from None
    return Parsed(
        tuple(tuple((calls.get(name, name), name in calls) for name in term) for term in terms),
        tuple(
            Misreading(advice.translate(restored), tuple(calls.get(name, name) for name in unless))
            for advice, unless in found
        ),
    )


def _expanded(algebra: str) -> tuple[list[tuple[str, ...]], list[Misreading]]:
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    parser, number = DefaultFormulaParser(), None
    try:
        tree: Any = parser.get_ast(algebra)
        symbol = tree.operator.symbol if hasattr(tree, "operator") else None
        if symbol == "~" and len(tree.args) > 1:
            raise DataError(_RIGHT_SIDE)
        number = stray_number(tree)
        if _most_terms(tree) > MOST_COLUMNS:
            raise DataError(f"it expands to over {MOST_COLUMNS} terms. Nothing was run")
        terms = sorted((_names_in(term.factors) for term in parser.get_terms(algebra).root), key=len)
        return terms, [number] if number else list(misreadings(tree, has_intercept=() in terms))
    except DataError:
        raise
    except (
        FormulaicError,
        SyntaxError,
        ValueError,
        TypeError,
        AttributeError,
        LookupError,
        RuntimeError,
    ) as e:
        if number:
            raise DataError(number.advice) from None
        cause = re.split(r"\n| \(tip", getattr(e, "msg", None) or str(e))[0].rstrip(".")
        raise DataError(
            f"it has a syntax error ({cause}). Nothing was run. Join terms with +, put arithmetic and "
            "comparisons inside I(...), and put a name with spaces or symbols in backticks"
        ) from None


def _names_in(factors: Any) -> tuple[str, ...]:
    for factor in factors:
        if factor.eval_method.value == "python":
            raise SyntaxError(f"{factor.expr} is no name")
        if factor.eval_method.value == "literal" and factor.expr != "1":
            raise SyntaxError("to multiply a term by a number, write I(2 * x)")
    if len(factors) > HIGHEST_DEGREE:
        raise DataError(f"a term has over {HIGHEST_DEGREE} factors")
    return tuple(factor.expr for factor in factors if factor.eval_method.value != "literal")


def _most_terms(node: Any) -> float:
    """A bound on the work of expanding formulaic's syntax tree, which grows exponentially."""
    if not hasattr(node, "operator"):
        return 1
    symbol, sizes = node.operator.symbol, [_most_terms(operand) for operand in node.args]
    if symbol in ("|", "."):
        raise SyntaxError(f"{symbol} is not supported; join the covariates by name with +")
    if symbol in ("**", "^"):
        if not getattr(node.args[1], "token", "").isdecimal():
            raise SyntaxError("the order of interactions must be a whole number")
        power = int(node.args[1].token)
        return sizes[0] ** power if power <= HIGHEST_DEGREE else math.inf
    return {":": math.prod(sizes), "*": math.prod(sizes) + sum(sizes)}.get(symbol, sum(sizes))


def codings(terms: Iterable[Term], categorical: set[str]) -> Iterator[Coding]:
    """Codes each term so that it spans only what earlier terms do not, by the rule of patsy and formulaic.

    A category in full is the constant plus its reduced coding, so a term splits into pieces. Those not
    yet spanned are kept, and joined again where they can be.
    """
    spanned: set[frozenset[tuple[str, bool]]] = set()
    for term in terms:
        options = [[(name, True), None] if name in categorical else [(name, False)] for name, _ in term]
        pieces = [tuple(filter(None, choice)) for choice in product(*options)]
        fresh = sorted((piece for piece in pieces if frozenset(piece) not in spanned), key=len)
        spanned.update(map(frozenset, fresh))
        yield from _joined(fresh)


def _joined(pieces: list[Coding]) -> list[Coding]:
    kept: list[Coding] = []
    for piece in sorted(pieces, key=len):
        for other in kept:
            extra = set(piece) - set(other)
            if len(piece) == len(other) + 1 and len(extra) == 1 and min(extra)[1]:
                full = tuple((name, reduced and (name, reduced) not in extra) for name, reduced in piece)
                kept = _joined([*(k for k in kept if k != other), full])
                break
        else:
            kept.append(piece)
    return kept
