"""Checks that a family, an estimator and a sample go together, and sets them up for the kernels."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from jaxrel import plans
from jaxrel.errors import DataError, unknown
from jaxrel.estimators.criterion import DISTANCES, ESTIMATORS, ORDERED, RANK_REGRESSIONS, WITH_TIES, Criterion
from jaxrel.families import resolve
from jaxrel.families.compound.mixture import weight_names
from jaxrel.families.family import Family, real
from jaxrel.families.paper import lack_of_paper
from jaxrel.model.formula import Formula, check_identifies
from jaxrel.model.parameters import ThetaMap
from jaxrel.model.rows import Rows, padded_size
from jaxrel.sample.arrays import is_traced

TIES = ("mid", "ordinal")


def estimator_named(name: Any) -> str:
    spelt = str(name).lower().replace("_", "-")
    spelt = "ml" if spelt == "mle" else spelt
    if spelt not in ESTIMATORS:
        raise unknown("estimator", name, ESTIMATORS)
    return spelt


def checked_values(
    family: Family, formula: Formula | None, values: Mapping[str, Any] | None
) -> dict[str, float]:
    """Parameters by name, each inside its range."""
    domains = dict(family.params)
    if formula is not None:
        moved = formula.places(family)
        domains = dict.fromkeys(formula.columns, real) | {k: v for k, v in domains.items() if k not in moved}
    if values is not None and not isinstance(values, Mapping):
        raise DataError(f'Give parameters as a dict, such as {{"shape": 2}}, not {values!r:.60}.')
    checked: dict[str, float] = {}
    for given, value in (values or {}).items():
        name = given if given in family.params or formula is None else formula.column_named(given)
        if name in family.params and name not in domains and name != family.scale:
            raise DataError(
                f"A formula sets {name}. Fix its coefficients, such as {name}:Intercept, instead."
            )
        if name is None or name not in domains:
            raise unknown("parameter", given, domains)
        if name in checked:
            raise DataError(f"{name} is given twice.")
        value = value.item() if getattr(value, "shape", None) == () else value
        if not isinstance(value, Real) or not domains[name].lowest < float(value) < domains[name].highest:
            kind = {"real": "a finite number", "positive": "a positive number"}.get(domains[name].name)
            raise DataError(f"{name} must be {kind or 'between 0 and 1'}, not {value!r}.")
        checked[name] = float(value)
    if family.compound and family.compound.kind == "mixture":
        weights = [name for name in weight_names(family.compound) if name in checked]
        if sum(checked[name] for name in weights) >= 1:
            raise DataError(f"{' + '.join(weights)} must be below 1, since the last part has the rest.")
    return checked


def criterion_for(
    theta_map: ThetaMap, estimator: str, ties: str, rows: Rows, plan: plans.Plan | None
) -> Criterion:
    """`rows` may have a leading axis of groups."""
    if ties not in TIES:
        raise unknown("ties", ties, TIES)
    if theta_map.size == 0:
        raise DataError(
            "Every parameter is fixed, so there is nothing to fit. Use jr.Model for a known model."
        )
    if problem := _misfit(theta_map, estimator, rows, plan):
        raise DataError(f'The estimator "{estimator}" {problem}; use "ml".')
    inspections = None
    if estimator == "chen-mi":
        assert isinstance(plan, plans.Inspections)
        times = np.asarray(plan.times, float)
        inspections = np.pad(times, (0, padded_size(len(times)) - len(times)), mode="edge")
    return Criterion(
        theta_map,
        "distance" if estimator in DISTANCES else estimator,
        DISTANCES.index(estimator) if estimator in DISTANCES else None,
        ties if estimator in WITH_TIES else "mid",
        strata=1 if rows.stratum is None else int(rows.stratum.max()) + 1,
        largest_set=1 if rows.set_size is None else int(rows.set_size.max()),
        inspections=inspections,
    )


def traceable_criterion(theta_map: ThetaMap, estimator: str, rows: Rows) -> Criterion:
    """For rows that may be traced, so that only their kinds are known."""
    if estimator not in ORDERED:
        raise DataError(f'jaxrel.core has no estimator "{estimator}": use "ml", or jr.fit.')
    if rows.rank is not None and is_traced(rows.count, rows.rank, rows.set_size):
        raise DataError(
            f'The estimator "{estimator}" pools only balanced ranked sets, and cannot check traced ranks; '
            'use "ml", or leave the ranks out.'
        )
    return criterion_for(theta_map, estimator, "mid", rows, None)


def _misfit(theta_map: ThetaMap, estimator: str, rows: Rows, plan: plans.Plan | None) -> str:
    intervals = rows.left is not None or rows.between is not None
    if rows.truncated is not None and estimator != "ml":
        return "takes no right truncation (until)"
    if estimator != "ml" and theta_map.family.modes:
        return "cannot use failure modes"
    if estimator in RANK_REGRESSIONS and (lack := lack_of_paper(theta_map.family, theta_map.fixed)):
        return f"needs a probability paper on which the cdf is a straight line, and {lack}"
    if estimator == "mps" and theta_map.family.discrete:
        return f"takes the spacings of a continuous cdf, and the {theta_map.family.name} family is for counts"
    if estimator in ORDERED:
        if intervals or rows.late is not None:
            return "ranks exact failure times, so it takes no interval rows, left censoring or late entry"
        if theta_map.columns is not None:
            return "takes no formula"
        if rows.rank is not None and not _balanced(rows):
            return "pools a ranked-set sample, which must be balanced"
    elif estimator == "reml":
        if theta_map.conditions is not None:
            return "takes no history"
        if theta_map.family not in (resolve("normal"), resolve("lognormal")):
            return "is least squares for the normal and lognormal families only"
        if "sigma" in theta_map.moved:
            return "takes no formula for sigma"
        if intervals or any(kind is not None for kind in (rows.survived, rows.late, rows.rank)):
            return "needs a complete, simple sample"
    elif estimator == "chen-mi":
        if not isinstance(plan, plans.Inspections) or len(plan.times) < 2 or theta_map.columns is not None:
            return "needs grouped data from two or more common inspections, and no formula"
        if theta_map.size != 1:
            return f"estimates one parameter, so all but one of {', '.join(theta_map.free)} must be fixed"
    return ""


def _balanced(rows: Rows) -> bool:
    assert rows.rank is not None and rows.set_size is not None
    real = rows.count > 0
    rank, size, count = rows.rank[real].astype(int), rows.set_size[real], rows.count[real]
    totals = [np.bincount(rank[size == m], count[size == m], int(m) + 1)[1:] for m in np.unique(size)]
    return all((total == total[0]).all() for total in totals)


def check_resampling(estimator: str, ties: str, resampling: str) -> None:
    if estimator in (*WITH_TIES, "distance") and ties == "ordinal" and resampling == "weights":
        raise DataError(
            'Ordinal ties number whole units, so they take no weights: use resampling="cases" or ties="mid".'
        )


def theta_map_for(
    family: Family,
    fixed: dict[str, float],
    formula: Formula | None,
    design: np.ndarray | None,
    horizon: float | None = None,
) -> ThetaMap:
    """Refuses a design that cannot identify the free coefficients. No unit outlives `horizon`."""
    if formula is None or design is None:
        return ThetaMap.of(family, fixed)
    if formula.steady is not formula:
        design = np.unique(formula.conditions(design, upper=horizon or None), axis=0)
    assert design is not None
    parts = formula.by_parameter(family)
    for name, place in formula.places(family).items():
        own = design[:, place]
        free = own[:, [column not in fixed for column in formula.columns[place]]]
        size = np.abs(free).max(axis=0, initial=1e-300)
        if free.shape == own.shape or (free.size and np.linalg.matrix_rank(free / size) < free.shape[1]):
            check_identifies(parts[name], own)
    return ThetaMap.of(family, fixed, formula, design)
