"""Arithmetic written as text, interpreted from its syntax tree so that the text never runs as code."""

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.numerics.pytree import Array

KELVIN_PER_EV = 11604.518
ZERO_CELSIUS = 273.15
# Far beyond anything written by hand, and well inside the interpreter's stack.
LONGEST_TEXT = 2000
DEEPEST_NESTING = 100

FUNCTIONS = ("log", "log10", "log2", "log1p", "exp", "sqrt", "abs", "sin", "cos", "arrhenius", "I")
_OPERATORS: Mapping[type, str] = {
    ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide", ast.Pow: "power",
    ast.UAdd: "positive", ast.USub: "negative",
    ast.Lt: "less", ast.LtE: "less_equal", ast.Gt: "greater", ast.GtE: "greater_equal",
    ast.Eq: "equal", ast.NotEq: "not_equal",
}  # fmt: skip
_STRING_OR_QUOTED_NAME = re.compile(r"""'[^']*'|"[^"]*"|(`[^`]+`)""")


@dataclass(frozen=True)
class Expression:
    """A checked arithmetic expression, called with a mapping from its names to their values.

    It computes with NumPy, or with jax.numpy if any value is a JAX array. Comparisons give 0 or 1, and
    an argument outside a function's domain gives NaN.

    >>> float(Expression("2 * `log(voltage)` + sqrt(x)")({"log(voltage)": 1.0, "x": 9.0}))
    5.0
    """

    text: str
    names: tuple[str, ...] = field(init=False, compare=False, repr=False)
    _tree: ast.expr = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        tree = syntax_tree(self.text)
        object.__setattr__(self, "_tree", tree)
        object.__setattr__(self, "names", tuple(dict.fromkeys(_checked_names(tree, self.text))))

    def __call__(self, values: Mapping[str, Array]) -> Array:
        for name in self.names:
            if name not in values:
                raise unknown("name", name, values)
        xp = jnp if any(isinstance(values[name], jax.Array) for name in self.names) else np
        return _evaluate(self._tree, {name: xp.asarray(values[name], dtype=float) for name in self.names}, xp)

    @property
    def lasting_name(self) -> str:
        return self.text

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Expression, (self.text,)


def syntax_tree(text: str) -> ast.expr:
    """Parses one Python expression. Quoted names keep their backticks, so `ast.unparse` restores them."""
    if not isinstance(text, str) or len(text) > LONGEST_TEXT:
        raise _refusal(str(text), f"it is not text of at most {LONGEST_TEXT} characters")
    # Underscores stand in for a quoted name byte for byte, so positions still point into the text.
    spelt = re.sub(r"[\r\n\t]", " ", text).strip().encode(errors="replace")
    masked = _STRING_OR_QUOTED_NAME.sub(lambda m: "_" * len(m[1].encode()) if m[1] else m[0], spelt.decode())
    try:
        tree = ast.parse(masked, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise _refusal(text, f"it has a syntax error ({getattr(error, 'msg', 'too involved')})") from None
    level: list[ast.AST] = [tree]
    for _ in range(DEEPEST_NESTING):
        for node in level:
            if isinstance(node, ast.Name):
                node.id = spelt[node.col_offset : node.end_col_offset].decode()
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise _refusal(text, f"it is nested more than {DEEPEST_NESTING} deep")
    return tree


def _refusal(text: str, cause: str) -> DataError:
    shown = text if len(text) <= 80 else text[:77] + "..."
    return DataError(
        f"Cannot use {shown!r}: {cause}. Nothing was run. Allowed are numbers, names (in backticks if they "
        f"hold spaces or symbols), + - * / **, comparisons and the functions {', '.join(FUNCTIONS)}."
    )


def _function(call: ast.Call) -> str:
    return re.sub(r"^(np|jnp|numpy)\.", "", ast.unparse(call.func))


def _checked_names(node: ast.expr, text: str) -> list[str]:
    """The names under `node`, after refusing all that `_evaluate` does not know."""
    match node:
        case ast.Name(id=name) if re.fullmatch(r"`[^`]+`|[^`]+", name):
            return [name.strip("`")]
        case ast.Constant(value=int() | float() as number):
            if abs(number) > float(np.finfo(float).max):
                raise _refusal(text, "a number in it is too large")
            return []
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            operands = [operand]
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            operands = [left, right]
        case ast.BinOp(op=ast.BitXor()):
            raise _refusal(text, "a power is written with **, not ^")
        case ast.Compare(left=left, ops=ops, comparators=rest) if all(type(op) in _OPERATORS for op in ops):
            operands = [left, *rest]
        case ast.Call(args=operands) if _function(node) in FUNCTIONS:
            if len(operands) != 1 or node.keywords:
                raise _refusal(text, f"{_function(node)} takes one argument")
        case ast.Call(func=function):
            raise _refusal(text, f"{ast.unparse(function)!r} is not an allowed function")
        case _:
            raise _refusal(text, f"{ast.unparse(node)!r} is not allowed")
    names = [name for operand in operands for name in _checked_names(operand, text)]
    if not names and not np.isfinite(_evaluate(node, {}, np)):
        raise _refusal(text, f"{ast.unparse(node)!r} is not a finite number")
    return names


@np.errstate(all="ignore")
def _evaluate(node: Any, values: Mapping[str, Array], xp: ModuleType) -> Array:
    def value(operand: ast.expr) -> Array:
        return _evaluate(operand, values, xp)

    def apply(op: ast.AST, *operands: ast.expr) -> Array:
        return getattr(xp, _OPERATORS[type(op)])(*map(value, operands))

    match node:
        case ast.Name():
            return values[node.id.strip("`")]
        case ast.Constant(value=int() | float() as number):
            # Floats overflow at once, where a power of integers would run for hours.
            return float(number)
        case ast.UnaryOp():
            return apply(node.op, node.operand)
        case ast.BinOp():
            return apply(node.op, node.left, node.right)
        case ast.Compare():
            holds, sides = 1.0, [node.left, *node.comparators]
            for op, left, right in zip(node.ops, sides, sides[1:], strict=False):
                holds = holds * apply(op, left, right)
            return holds
    function, argument = _function(node), value(node.args[0])
    if function == "arrhenius":
        kelvin = xp.add(argument, ZERO_CELSIUS)
        return KELVIN_PER_EV / xp.where(kelvin > 0, kelvin, xp.nan)
    return argument if function == "I" else getattr(xp, function)(argument)
