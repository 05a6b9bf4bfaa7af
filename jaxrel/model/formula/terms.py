"""From a formula's text to its terms, and the coding of the categories in each."""

import math
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import product
from typing import Any

from jaxrel.errors import DataError
from jaxrel.model.expression import LONGEST_TEXT

# Far beyond any model that can be fitted. They keep a slip, or a hostile file, from filling the memory.
MOST_COLUMNS = 2000
HIGHEST_DEGREE = 10

_PLAIN_SUMMAND = re.compile(r"1|(?!in\b)[a-z_]\w*(\([a-z_]\w*\))?", re.ASCII | re.IGNORECASE)

# The factors of a term: each one's text, and whether that is code and not a bare name.
Term = tuple[tuple[str, bool], ...]
# The factors of a block of columns: each one's text, and whether it omits its reference level.
Coding = tuple[tuple[str, bool], ...]


def terms_of(text: str) -> tuple[Term, ...]:
    """The terms in formulaic's order. The intercept is the term with no factors."""
    if not isinstance(text, str) or len(text) > LONGEST_TEXT:
        raise DataError(f"A formula is text of at most {LONGEST_TEXT} characters, such as 'log(voltage)'.")
    # Importing formulaic takes longer than a whole fit, and a plain sum needs none of its algebra.
    summands = [summand.strip() for summand in text.strip().removeprefix("~").split("+")]
    if all(_PLAIN_SUMMAND.fullmatch(summand) for summand in summands):
        return ((), *(((s, "(" in s),) for s in dict.fromkeys(summands) if s != "1"))
    return _terms_by_formulaic(text)


@lru_cache(maxsize=256)
def _terms_by_formulaic(text: str) -> tuple[Term, ...]:
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    parser, refusal = DefaultFormulaParser(), f"Cannot use the formula {text!r}"
    try:
        tree: Any = parser.get_ast(text)
        symbol = tree.operator.symbol if hasattr(tree, "operator") else None
        if symbol == "~" and len(tree.args) > 1:
            raise DataError(f"{refusal}: give only the right-hand side, the part after the ~.")
        if _most_terms(tree) > MOST_COLUMNS:
            raise DataError(f"{refusal}: it expands to over {MOST_COLUMNS} terms. Nothing was run.")
        parsed = [term.factors for term in parser.get_terms(text).root]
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
        cause = (getattr(e, "msg", None) or str(e)).partition("\n")[0].rstrip(".")
        raise DataError(f"{refusal}: it has a syntax error ({cause}). Nothing was run.") from None
    terms = []
    for factors in parsed:
        if any(f.eval_method.value == "literal" and f.expr != "1" for f in factors):
            raise DataError(f"{refusal}: to multiply a term by a number, write I(2 * x).")
        if len(factors) > HIGHEST_DEGREE:
            raise DataError(f"{refusal}: a term has over {HIGHEST_DEGREE} factors.")
        kept = [f for f in factors if f.eval_method.value != "literal"]
        terms.append(tuple((f.expr, f.eval_method.value == "python") for f in kept))
    return tuple(sorted(terms, key=len))


def _most_terms(node: Any) -> float:
    """A bound on the work of expanding formulaic's syntax tree, which grows exponentially."""
    if not hasattr(node, "operator"):
        return 1
    symbol, sizes = node.operator.symbol, [_most_terms(operand) for operand in node.args]
    if symbol in ("|", "."):
        raise SyntaxError(f"{symbol} is not supported; join the covariates by name with +")
    if symbol in ("**", "^"):
        power = int(getattr(node.args[1], "token", "a power must be a whole number"))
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
