"""Arithmetic outside I(...), which formula algebra would read as another model.

The nodes are those of formulaic's syntax tree, which begins with an added `1 +` and has -1 for 0.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

_NUMBER = re.compile(r"[\d.]+(e\d*)?", re.IGNORECASE)
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, ":": 2, "in": 2, "^": 3, "**": 3}
_POWERS = ("^", "**")


class Misreading(NamedTuple):
    # What the algebra does, and what to write.
    advice: str
    # The algebra's reading is a sensible one if any of these factors is a category.
    unless: tuple[str, ...] = ()


def stray_number(node: Any) -> Misreading | None:
    """The first number that is neither an intercept nor the order of interactions."""
    if not (symbol := _symbol(node)):
        return None
    operands = node.args[:1] if symbol in _POWERS and _is_whole(node.args[1]) else node.args
    inside = [leaf for each in operands for leaf in _leaves(each)] if symbol in ("/", *_POWERS) else operands
    if symbol != ":" and any(_is_number(each) and each.token != "1" for each in inside):
        shown = _written(_last_pair(node))
        named = not all(map(_is_number, _leaves(_last_pair(node))))
        return Misreading(f"a number is no term. For arithmetic, write I({shown if named else 'x + 2'})")
    return next(filter(None, map(stray_number, operands)), None)


def misreadings(node: Any, has_intercept: bool) -> Iterator[Misreading]:
    """Each place where a term would vanish or change, the outermost first."""
    if not (symbol := _symbol(node)):
        return
    remedy = f"For arithmetic, write I({_written(_last_pair(node))})"
    if symbol == "-":
        yield from _removal(node, has_intercept, remedy)
    elif symbol == "/":
        left, right = _beside(node.args[0], -1), _beside(node.args[1], 0)
        if frozenset() in _terms(node.args[0]):
            yield Misreading(f"/ nests terms and does not divide. {remedy}")
        else:
            advice = f"/ nests terms and does not divide. {remedy}; for nesting, a + a:b"
            yield Misreading(advice, (*left, *right))
    elif symbol in _POWERS and node.args[1].token != "1" and _terms(node) == _terms(node.args[0]):
        for name in _names(node):
            yield Misreading(f"{symbol} crosses terms and raises none to a power. {remedy}", (name,))
    elif symbol in ("*", ":") and min(len(_terms(each) - {frozenset()}) for each in node.args) == 1:
        for name in sorted(set(_names(node.args[0])) & set(_names(node.args[1]))):
            square = f"I({_quoted(name)} ** 2)"
            yield Misreading(
                f"a term crossed with itself is only itself. For its square, write {square}", (name,)
            )
    for operand in node.args:
        yield from misreadings(operand, has_intercept)


def _removal(node: Any, has_intercept: bool, remedy: str) -> Iterator[Misreading]:
    removed = node.args[-1]
    absent = _terms(removed) - (_terms(node.args[0]) if len(node.args) == 2 else set())
    if absent - {frozenset()}:
        yield Misreading(
            f"- removes a term, and there is no {_written(removed)} to remove. {remedy}. "
            "A term that is added with + finds its own sign"
        )
    elif absent and has_intercept:
        advice = f"- 1 in brackets neither subtracts nor removes the intercept. {remedy}"
        yield Misreading(advice, tuple(_names(node)))


def _symbol(node: Any) -> str:
    return node.operator.symbol if hasattr(node, "operator") else ""


def _leaves(node: Any) -> list[Any]:
    return [leaf for operand in node.args for leaf in _leaves(operand)] if _symbol(node) else [node]


def _is_number(node: Any) -> bool:
    """Formulaic takes 1e3 for a name, as it does a column called `1`."""
    if _symbol(node) or not _NUMBER.fullmatch(node.token):
        return False
    return bool(node.kind.value == "value" or node.source[node.source_start] != "`")


def _is_whole(node: Any) -> bool:
    return _is_number(node) and node.token.isdecimal()


def _names(node: Any) -> list[str]:
    return [leaf.token for leaf in _leaves(node) if not _is_number(leaf)]


def _terms(node: Any) -> set[frozenset[str]]:
    return {
        frozenset(factor.expr for factor in term.factors if factor.eval_method.value != "literal")
        for term in node.to_terms()
    }


def _beside(node: Any, end: int) -> list[str]:
    """The factors at one end of a product."""
    return _beside(node.args[end], end) if _symbol(node) in ("*", ":", "/") else _names(node)


def _last_pair(node: Any) -> Any:
    """A sum cut down to its last two summands, less the intercept."""
    if _symbol(node) not in ("+", "-") or len(node.args) == 1:
        return node
    left, right = node.args
    left = left.args[-1] if _symbol(left) == "+" else left
    added = _is_number(left) and left.source is None
    return type(node)(node.operator, [right] if added else [left, right])


def _quoted(name: str) -> str:
    """A call's stand-in is not printable, and needs no backticks."""
    return name if re.fullmatch(r"[\w.]+", name) or not name.isprintable() else f"`{name}`"


def _written(node: Any, binding: float = 0) -> str:
    """The node as Python's arithmetic."""
    if not (symbol := _symbol(node)):
        return _quoted(node.token)
    own, sign = _BINDING.get(symbol, 0), {"^": "**", ":": "*"}.get(symbol, symbol)
    *left, right = node.args
    text = "".join(f"{_written(each, own)} {sign} " for each in left) or sign
    text += _written(right, own + 0.5)
    return f"({text})" if own < binding else text
