"""Which column a name stands for, however the user spelt it."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence

from jaxrel.errors import DataError, unknown

# The names that each covariate answers to.
Spellings = Mapping[str, Sequence[str]]


def words(name: str) -> tuple[str, ...]:
    """What a name keeps when a table is read: `Temp (°C)`, `temp.c` and `temp_c` have the same words."""
    return tuple(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", name).casefold())) or (name,)


_LOOSER: tuple[Callable[[str], object], ...] = (str, lambda name: " ".join(name.casefold().split()), words)


def meant(names: Iterable[str], choices: Spellings) -> str | None:
    """The choice with a spelling that is one of `names`: exactly, but for letter case, or but for marks."""
    names = list(names)
    for key in _LOOSER:
        for name in names:
            alike = [choice for choice, spellings in choices.items() if key(name) in map(key, spellings)]
            if len(alike) > 1 and name not in alike:
                raise DataError(
                    f"The covariate {name!r} could be any of {', '.join(alike)}. Spell it exactly."
                )
            if alike:
                return name if name in alike else alike[0]
    return None


def covariate_named(name: str, covariates: Iterable[str], headers: Mapping[str, str]) -> str:
    """`headers` has the table's own spelling of covariates that were read from one."""
    choices = {each: (each, headers.get(each, each)) for each in covariates if isinstance(each, str)}
    if not choices:
        raise DataError(f"The formula needs the covariate {name!r}, but no covariates were given.")
    if (found := meant([name], choices)) is None:
        raise DataError(f"The formula needs a value of {name}. {unknown('covariate', name, choices)}")
    return found


def check_quoted(
    text: str, names: Iterable[str], covariates: Iterable[str], headers: Mapping[str, str]
) -> None:
    """Refuses a header such as V/mm or test-voltage that the formula has split into other `names`."""
    choices = {each: (each, headers.get(each, each)) for each in covariates if isinstance(each, str)}
    if all(meant([name], choices) for name in names):
        return
    bare = re.sub(r"`[^`]*`", "", text)
    for _, header in choices.values():
        if re.search(r"[^\w.]", header) and re.search(rf"(?<![\w.]){re.escape(header)}(?![\w.])", bare):
            raise DataError(
                f"Cannot use the formula {text!r}: put the column's name in backticks, `{header}`."
            )
