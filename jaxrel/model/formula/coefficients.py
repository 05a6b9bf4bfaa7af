"""Which coefficient a name stands for, however the user spelt it."""

import re
from collections.abc import Sequence
from itertools import permutations

from jaxrel.errors import DataError
from jaxrel.model.formula.calls import spelt_alike
from jaxrel.model.formula.cells import level_of
from jaxrel.model.formula.factors import Factor
from jaxrel.model.formula.spelling import Spellings, meant

# A column's name, and the (factor, part of it) pairs whose product it is.
Product = tuple[str, tuple[tuple[int, int], ...]]

# A colon in brackets or backticks belongs to a level or a name.
_PIECE = re.compile(r"(?:`[^`]*`|\[[^\]]*\]|[^:])+")
_LEVEL = re.compile(r"(.+?)\s*\[(T\.)?([^\[]*)\]")
_NAME = re.compile(r"`([^`]+)`|[^\W\d]\w*(?![\w(])")
_CODE = re.compile(r"^[\w.]+\(|[^\w\s.`()\[\]°%]")
# Orders are tried one by one, and no model that can be fitted has longer interactions.
_MOST_PIECES = 6


def place_of(
    name: str, products: Sequence[Product], factors: Sequence[Factor], known: Spellings
) -> int | None:
    """The one column that `name` spells. `known` has the names that each covariate answers to.

    Spaces, backticks, the order of an interaction, and the way a covariate or a level is written may differ.
    """
    if name.casefold() in ("intercept", "(intercept)", "`intercept`") and not meant([name], known):
        return next((place for place, (_, pairs) in enumerate(products) if not pairs), None)
    pieces = [piece.strip() for piece in _PIECE.findall(name)]
    if not 0 < len(pieces) <= _MOST_PIECES:
        return None
    keys = [_key(factor.name, known) for factor in factors]
    parts = [_parts(piece, factors, keys, known) for piece in pieces]
    places = [
        place
        for place, (label, pairs) in enumerate(products)
        if len(pairs) == len(pieces)
        and label.count("[T.") == name.count("[T.")
        and any(
            all(pair in own for pair, own in zip(order, parts, strict=True)) for order in permutations(pairs)
        )
    ]
    return places[0] if len(places) == 1 else None


def _parts(
    piece: str, factors: Sequence[Factor], keys: list[str], known: Spellings
) -> set[tuple[int, int | None]]:
    """The (factor, part of it) pairs that one side of an interaction may name."""
    whole, split = _key(piece, known), _LEVEL.fullmatch(piece)
    stem = split and _key(split[1], known)
    found: set[tuple[int, int | None]] = set()
    for place, (factor, key) in enumerate(zip(factors, keys, strict=True)):
        if factor.levels or factor.wrapper == "poly":
            if split and key == stem:
                found.add((place, level_of(split[3], factor.levels or tuple(range(1, factor.degree + 1)))))
        elif key == whole:
            found.add((place, 0))
    return found


def _key(text: str, known: Spellings) -> str:
    """One text for all the spellings of a factor."""
    is_name = any(text in names for names in known.values()) or not _CODE.search(text)
    if is_name and (covariate := meant([text], known)):
        return f"`{covariate}`"
    try:
        code = spelt_alike(text.removeprefix("{").removesuffix("}"))
    except DataError:
        return text
    code = re.sub(r"^factor\(", "C(", re.sub(r"\b(np|jnp|numpy)\.", "", code))
    return _NAME.sub(lambda name: f"`{meant([name[1] or name[0]], known) or name[1] or name[0]}`", code)
