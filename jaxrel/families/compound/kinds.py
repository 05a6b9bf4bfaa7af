"""Checks what a user asks for, and makes the compound."""

from collections.abc import Sequence
from dataclasses import dataclass

from jaxrel.errors import DataError
from jaxrel.families.compound.limited import limited_of
from jaxrel.families.compound.mixture import mixture_of
from jaxrel.families.compound.parts import check_parts
from jaxrel.families.compound.series import series_of
from jaxrel.families.family import Compound, Family

KINDS = {"mixture": mixture_of, "series": series_of, "limited": limited_of}
# Each mode adds its parameters to every step of a fit, and the time to compile grows with their square.
MOST_PARTS = 12


def combined(kind: str, parts: Sequence[Family], labels: Sequence[str] = ()) -> Family:
    """`labels` name the parts of a series after the modes that a sample records."""
    if labels and kind != "series":
        raise DataError(f"The parts of {kind}(...) take no names. For recorded failure modes use a series.")
    if labels and len(labels) != len(parts):
        raise DataError("Name every part of a series after its failure mode, or none of them.")
    if len(set(labels)) < len(labels):
        raise DataError(f"Each mode of a series is named once; got {', '.join(labels)}.")
    if any(label.strip().lower() in ("", "unknown") for label in labels):
        raise DataError(
            'A failure whose mode is empty or "unknown" is masked, so no part can have that name.'
        )
    if len(parts) > MOST_PARTS:
        raise DataError(
            f"A {kind} has at most {MOST_PARTS} parts, not {len(parts)}. Merge the rarer modes into one."
        )
    numbers = [str(k) for k in range(1, len(parts) + 1)]
    return KINDS[kind](Compound(kind, tuple(parts), tuple(labels or numbers), bool(labels), KINDS[kind]))


@dataclass(frozen=True, repr=False)
class ByMode:
    """A series that waits for a sample to name its parts."""

    part: Family

    def __post_init__(self) -> None:
        check_parts("a series", [self.part], nested=("limited",))

    @property
    def name(self) -> str:
        return f"by_mode({self.part.name})"

    def for_modes(self, modes: Sequence[str] | None) -> Family:
        if modes is None:
            raise DataError(
                f"{self.name} takes its modes from a sample. Here, name them: "
                f"series(seal={self.part.name}, motor={self.part.name})."
            )
        if not modes:
            raise DataError(
                f"{self.name} needs the mode of each failure, and the sample records none. Name their column "
                f"with mode= (--mode), or fit series({self.part.name}, {self.part.name}), which needs none."
            )
        return combined("series", len(modes) * [self.part], modes)

    def __repr__(self) -> str:
        return self.name
