"""Signed roots whose distribution is free of the parameters, so that one simulation serves every limit.

That holds for a parameter or a quantile of a location-scale family, under a plan with no fixed time. The
roots then do not depend on the data either, so the last few sets are kept for other samples of the same plan.
"""

from collections.abc import Hashable
from dataclasses import replace

import jax
import numpy as np

from jaxrel.fitting.estimate import Estimate
from jaxrel.fitting.measuring import measure
from jaxrel.fitting.passes import solve_across
from jaxrel.intervals.constraining import SignedRoot
from jaxrel.intervals.inference import Inference
from jaxrel.quantities.functions import OfLife, Parameter
from jaxrel.runtime.lanes import per_group

# About the variance of `theta`. It steers the steps onto a constraint, and moves no result.
_VARIANCE = 0.1
_KEPT, _MOST_KEPT_RESAMPLES = 16, 100_000
_recent: dict[Hashable, np.ndarray] = {}


def is_pivotal(inference: Inference) -> bool:
    function, (fitted, *others) = inference.target.function, inference.fits
    theta_map, simulator = fitted.criterion.theta_map, fitted.simulator
    free = not others and theta_map.columns is None and not theta_map.fixed
    wanted = isinstance(function, Parameter) or (isinstance(function, OfLife) and function.kind == "quantile")
    if not (free and wanted and theta_map.family.equivariant and simulator is not None):
        return False
    return simulator.schedule().clockless


def pivots(inference: Inference) -> np.ndarray:
    """[group, resample], simulated from the family's standard member."""
    global _recent
    (fitted,), resampler = inference.fits, inference.resampler
    groups, count = fitted.groups, resampler.request.resamples
    theta_map = replace(fitted.criterion.theta_map, shift=np.zeros(groups), unit=np.ones(groups))
    theta, metric = np.zeros(fitted.start.shape), per_group(_VARIANCE * np.eye(theta_map.size), groups)
    job = SignedRoot(
        (replace(fitted.criterion, theta_map=theta_map),),
        (resampler.simulated(0, theta, np.arange(groups)),),
        per_group(inference.target.function, groups),
        metric,
        measure(inference.target, [theta_map], [Estimate(theta, None, None, metric)], linked=True).value,
        theta,
        alone=groups == 1,
    )
    lanes = per_group(np.arange(count, dtype=np.int32), groups)
    if groups > 1 or count > _MOST_KEPT_RESAMPLES:
        return solve_across(job, lanes).value
    leaves, structure = jax.tree.flatten(job)
    key = (structure, count, *(np.asarray(leaf).tobytes() for leaf in leaves))
    if (found := _recent.get(key)) is None:
        found = solve_across(job, lanes).value
        _recent = dict([*_recent.items()][1 - _KEPT :]) | {key: found}
    return found
