"""A fit in a few words: its estimates, its counts and its units."""

from collections.abc import Mapping

from jaxrel.figures.axes import rounded
from jaxrel.figures.subjects import Fitted
from jaxrel.sample.description import totals
from jaxrel.sample.sample import Sample

# More would crowd out the plot.
_MOST_PARAMETERS = 9


def facts_of(fit: Fitted) -> list[str]:
    by = "" if fit.estimator == "ml" else f" (by {fit.estimator})"
    return [estimates(fit.params, fit.fixed) + by, totals(fit.sample)]


def estimates(params: Mapping[str, float], fixed: Mapping[str, float]) -> str:
    each = [f"{name} = {rounded(value)}{' (fixed)' * (name in fixed)}" for name, value in params.items()]
    if len(each) > _MOST_PARAMETERS:
        each[_MOST_PARAMETERS - 2 : -1] = [f"{len(each) - _MOST_PARAMETERS + 1} more"]
    return ", ".join(each)


def fit_title(fit: Fitted) -> str:
    name, compound, how = fit.family.name, fit.family.compound, ""
    if compound is not None and len({part.name for part in compound.parts}) == 1:
        name, size = compound.parts[0].name, len(compound.parts)
        hows = {"mixture": f", a mixture of {size}", "series": f", {size} modes in series"}
        how = " by mode" if compound.named else hows.get(compound.kind, ", limited to a fraction of units")
    return f"{name[:1].upper()}{name[1:]} fit{how}"


def unit_of(sample: Sample | None) -> str | None:
    return sample.reading.unit if sample is not None and sample.reading else None


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit})" if unit else label


def rate_unit(unit: str | None) -> str | None:
    """Such as "per hour". A multiple keeps its plural: "per thousand cycles"."""
    if unit is None:
        return None
    multiple, of, rest = unit.partition(" of ")
    return (
        f"per {multiple.removesuffix('s')} {rest}"
        if of
        else f"per {unit.removesuffix('s') if len(unit) > 3 else unit}"
    )
