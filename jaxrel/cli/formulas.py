"""The formulas of a command: `--formula "log(voltage)" --formula "shape: supplier"`."""

import re
from collections.abc import Collection, Iterable

from jaxrel.errors import DataError, warn
from jaxrel.families import FAMILIES
from jaxrel.families.compound.kinds import ByMode
from jaxrel.families.family import Family

# Without the space, a colon joins two covariates in an interaction.
_NAMED = re.compile(r"\s*(\w+)(:\s|\s*~)(.*)", re.DOTALL)


def formula_in(
    texts: Iterable[str] | None, family: Family | ByMode | None, columns: Collection[str] = ()
) -> str | dict[str, str] | None:
    """A text with no parameter's name in front is the scale's. With no `family`, any family's count."""
    family = None if isinstance(family, ByMode) else family
    families = FAMILIES.values() if family is None else [family]
    names = {"scale", "shape", *(name for each in families for name in each.params)}
    plain, named = None, {}
    for text in texts or ():
        match = _NAMED.fullmatch(text)
        if match is None or match[1] not in names:
            plain = text
        elif ":" in match[2] and match[1] in columns:
            warn(
                f"{match[1]} is a column, so {text!r} is read as an interaction. For the parameter, write "
                f"'{match[1]} ~ {match[3].strip()}'."
            )
            plain = text
        elif match[1] in named:
            raise DataError(f"--formula is given twice for {match[1]}. Join the terms with +.")
        else:
            named[match[1]] = match[3].strip()
    if plain is None or not named:
        return named or plain
    scale = "scale" if family is None or family.scale is None else family.scale
    if scale in named:
        raise DataError(f"--formula is given twice for {scale}. Join the terms with +.")
    return {scale: plain} | named
