"""Quantities whose slope at the estimate says nothing of their uncertainty.

R(t) before a threshold is flat at the estimate and not elsewhere, and so is whatever has left the range of
floats. Only a quantity that is the same everywhere is fixed.
"""

import numpy as np

from jaxrel.fitting.estimate import Estimate
from jaxrel.fitting.measuring import measure
from jaxrel.intervals.inference import Inference
from jaxrel.quantities.functions import Parameter
from jaxrel.solvers.solution import Status

# Each entry of `theta`, which has no unit, is moved by these steps to see whether a quantity follows.
_MOVES = np.array([1.0, -1.0, 30.0, -30.0, 1e6, -1e6])
_ROUNDING = 1e-12


def converged(inference: Inference) -> np.ndarray:
    return np.all([fitted.estimate.status == Status.CONVERGED for fitted in inference.fits], axis=0)


def is_flat(inference: Inference) -> np.ndarray:
    """Where a fit has a maximum, and the quantity has a value there but no standard error."""
    estimate, se = inference.estimate, inference.se
    flat = converged(inference) & ~np.isnan(estimate) & ~(np.isfinite(estimate + se) & (se > 0))
    # A sandwich is 0 where each stratum holds one value. That is the data's lack of spread, at any slope.
    return flat & np.any([np.any(fitted.estimate.cov, axis=(1, 2)) for fitted in inference.fits], axis=0)


def is_fixed(inference: Inference) -> np.ndarray:
    fixed = is_flat(inference)
    if isinstance(inference.target.function, Parameter) or not fixed.any():
        return fixed
    theta = np.concatenate([fitted.estimate.theta for fitted in inference.fits], axis=1)
    for direction in np.eye(theta.shape[1]):
        groups = np.repeat(np.flatnonzero(fixed), len(_MOVES))
        if len(groups) == 0:
            break
        found = values_at(
            inference, groups, theta[groups] + np.resize(_MOVES, len(groups))[:, None] * direction
        )
        same = np.isclose(found, inference.estimate[groups], rtol=_ROUNDING, atol=0) | np.isnan(found)
        fixed[groups[~same]] = False
    return fixed


def values_at(inference: Inference, groups: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The quantity at a `theta` for each lane, which holds all samples' end to end."""
    theta_maps = inference.resampler.theta_maps
    pieces = np.split(theta, np.cumsum([theta_map.size for theta_map in theta_maps])[:-1], axis=1)
    # With a covariance, these share the compiled code that measured the estimate.
    points = [
        Estimate(piece, None, None, np.asarray(fitted.estimate.cov)[groups])
        for piece, fitted in zip(pieces, inference.fits, strict=True)
    ]
    return measure(inference.target, theta_maps, points, inference.linked, groups).value
