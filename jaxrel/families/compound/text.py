"""Reads a compound from its text, such as `series(seal=weibull, "main motor"=limited(lognormal))`."""

import json
import re
from typing import NamedTuple

from jaxrel.errors import DataError

_QUOTED = r""""(?:[^"\\]|\\.)*"|'[^']*'"""
_TOKEN = re.compile(rf"{_QUOTED}|[(),=]|[^(),=\"']+|.", re.DOTALL)
_DEEPEST = 3


class Call(NamedTuple):
    """A family's name, or a kind of compound with its parts. A part has a label where it was given one."""

    name: str
    parts: tuple["Call", ...] | None = None
    label: str | None = None


def parse(text: str) -> Call:
    tokens = [token.strip() for token in _TOKEN.findall(text) if token.strip()][::-1]

    def refuse() -> DataError:
        return DataError(
            f"Cannot read the family {text!r:.100}. Write a compound as mixture(weibull, lognormal), "
            "series(seal=weibull, motor=weibull), by_mode(weibull) or limited(weibull)."
        )

    def takes(sign: str) -> bool:
        return tokens[-1:] == [sign] and bool(tokens.pop())

    def word() -> str:
        if not tokens or tokens[-1] in tuple("(),=\"'"):
            raise refuse()
        token = tokens.pop()
        try:
            return json.loads(token) if token[0] == '"' else token[1:-1] if token[0] == "'" else token
        except ValueError:
            raise refuse() from None

    def call(depth: int) -> Call:
        label, name = None, word()
        if depth and takes("="):
            label, name = name, word()
        if depth == _DEEPEST or not takes("("):
            return Call(name.removeprefix("jr."), None, label)
        parts = [call(depth + 1)]
        while takes(","):
            parts.append(call(depth + 1))
        if not takes(")"):
            raise refuse()
        return Call(name.removeprefix("jr."), tuple(parts), label)

    whole = call(0)
    if tokens:
        raise refuse()
    return whole
