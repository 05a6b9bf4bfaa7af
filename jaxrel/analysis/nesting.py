"""Whether every distribution that one fitted model allows, the other allows too.

On its link scale, each parameter of a model can take the values of an affine space over the rows: one point
if it is fixed, a constant if it is free, a formula's column space. A few points of the smaller model, in
general position, are carried into the larger family's parameters and must land in those spaces.
"""

import numpy as np

from jaxrel.analysis.estimates import Estimates
from jaxrel.families.family import Params
from jaxrel.families.special_cases import Case, cases
from jaxrel.fitting.binding import horizon_of
from jaxrel.model.formula.changing import Changing, covariates_met
from jaxrel.model.parameters import direction_of, predicted
from jaxrel.sample.sample import Sample

# What is left of a vector outside a space, as a share of its size, if it lies in that space.
_INSIDE = 1e-8
_POINTS = 2


def nested(smaller: Estimates, larger: Estimates, sample: Sample) -> Case | None:
    """How `smaller` lies within `larger`, regularly if it can. `sample` has the covariates of both."""
    histories = [fit.formula.histories for fit in (smaller, larger) if isinstance(fit.formula, Changing)]
    if histories and (
        not isinstance(larger.formula, Changing) or histories[0].to_dict() != histories[-1].to_dict()
    ):
        return None
    sample = sample.take(sample.count > 0)
    covariates, rows = sample.covariates, len(sample)
    if histories:
        covariates = covariates_met(histories[-1], covariates, horizon_of(sample))
        rows = len(covariates[histories[-1].names[0]])
    narrow, wide = (
        np.zeros((rows, 0)) if fit.formula is None else fit.formula.steady.matrix(covariates, rows)
        for fit in (smaller, larger)
    )
    theta_map, random = smaller._theta_map, np.random.default_rng(0)
    points = []
    for step in 0.01 * random.standard_normal((_POINTS, theta_map.size)):
        theta = smaller._theta + step
        moved = (
            predicted(smaller.family, theta_map.places, narrow, theta_map.coef(theta)) if narrow.size else {}
        )
        points.append(theta_map.own(theta) | moved)
    found = None
    for case in cases(smaller.family, larger.family):
        if (found is None or not case.irregular) and all(
            _allows(larger, wide, case.values(p)) for p in points
        ):
            found = case
            if not case.irregular:
                break
    return found


def _allows(fit: Estimates, design: np.ndarray, params: Params) -> bool:
    theta_map, family = fit._theta_map, fit.family
    for name, value in params.items():
        wanted = np.broadcast_to(family.params[name].to_real(np.asarray(value, float)), len(design))
        if name in theta_map.moved:
            place = theta_map.places[name]
            columns = np.array(theta_map.columns)[place]
            given = (
                direction_of(family, name) * design[:, place] @ [fit.fixed.get(each, 0.0) for each in columns]
            )
            free = design[:, place][:, [each not in fit.fixed for each in columns]]
        elif name in fit.fixed:
            given, free = family.params[name].to_real(np.float64(fit.fixed[name])), design[:, :0]
        else:
            given, free = 0.0, np.ones((len(design), 1))
        gap, basis = wanted - given, np.linalg.qr(free)[0]
        size = max(np.abs(wanted).max(), 0.0 if name in family.locations else 1.0)
        if not np.abs(gap - basis @ (basis.T @ gap)).max() <= _INSIDE * size:
            return False
    return True
