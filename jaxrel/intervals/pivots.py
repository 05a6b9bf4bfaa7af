"""Signed roots whose distribution is free of the parameters, so that one simulation serves every limit.

That holds for a parameter or a quantile of a location-scale family, under a plan with no fixed time. The
roots then do not depend on the data either, so the last few sets are kept for other samples of the same plan.
"""

from collections.abc import Hashable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel import plans
from jaxrel.estimators.likelihood import log_likelihood
from jaxrel.families import resolve
from jaxrel.families.family import Family
from jaxrel.fitting.passes import solve_across
from jaxrel.intervals.constraining import Found
from jaxrel.intervals.inference import Inference
from jaxrel.model.rows import Rows
from jaxrel.numerics import streams
from jaxrel.numerics.calculus import Local, second_order
from jaxrel.numerics.linalg import total
from jaxrel.numerics.pytree import Array, pytree, static
from jaxrel.numerics.streamline import computed, streamlined
from jaxrel.quantities.functions import OfLife, Parameter
from jaxrel.runtime.lanes import per_group
from jaxrel.solvers.newton import quick
from jaxrel.solvers.solution import Solver, Status

# The law that life follows, or its log.
LAWS = {
    **dict.fromkeys(["gumbel-min", "weibull", "exponential", "rayleigh"], "gumbel-min"),
    **dict.fromkeys(["normal", "lognormal"], "normal"),
    **dict.fromkeys(["logistic", "loglogistic"], "logistic"),
    "gumbel-max": "gumbel-max",
}
_STANDARD = {"mu": 0.0, "sigma": 1.0}
# Only the value is wanted, and its error is the cube of the last step.
_LAST_STEP = 1e-3
# Two failures that nearly tie give a slope that is many steps away.
_STEPS = 40
_KEPT, _MOST_KEPT_RESAMPLES = 16, 100_000
_recent: dict[Hashable, np.ndarray] = {}


@pytree
class Pivot:
    """The signed root on a sample of the standard law, to which a fit is a line z = height + slope (y - at).

    `theta` is the log of the slope, and the height. To hold a quantile is to hold the height at it.
    """

    law: Family = static()
    schedule: plans.Schedule
    key: Array
    # Of the quantile that is held, or NaN for the location.
    share: Array
    # Which of `theta` may move: [free fit and held fit, entry].
    moves: Array
    # 1 if the quantity grows with the location or the spread, and -1 if it falls.
    direction: Array

    @property
    def width(self) -> int:
        return 2 * self.schedule.width

    def suits_host(self, lanes: int, solver: Solver) -> bool:
        return False

    def __call__(self, index: Array, solver: Solver) -> Found:
        if solver is quick:
            solver = partial(quick, last_step=_LAST_STEP, going=lambda done, steps: ~done & (steps < _STEPS))
        key = streams.child(self.key, index)
        rows = computed(lambda: plans.simulate(self.schedule, self.law, lambda _: _STANDARD, key))
        rows = jax.lax.optimization_barrier(rows)
        middle = total(rows.count * rows.time) / total(rows.count)
        held = jnp.where(jnp.isnan(self.share), 0.0, self.law.quantile(self.share, _STANDARD))

        def fit(moves: Array) -> tuple[Array, Array, Array]:
            at = jnp.where(moves[1], middle, held)
            found = solver(partial(_objective, self.law, rows, at, moves), jnp.stack([0.0, at]))
            return found.theta, found.value, found.status == Status.NOT_CONVERGED

        ((log_slope, height), _), (least, constrained), failed = jax.lax.map(fit, self.moves)
        above = jnp.where(self.moves[1, 1], -log_slope, held - height - jnp.exp(log_slope) * (held - middle))
        root = self.direction * jnp.sign(above) * jnp.sqrt(2 * jnp.maximum(constrained - least, 0))
        status = jnp.where(failed.any(), Status.NOT_CONVERGED, Status.CONVERGED).astype(np.int8)
        return Found(jnp.where(failed.any(), np.nan, root), status)


def _objective(law: Family, rows: Rows, at: Array, moves: Array, theta: Array) -> Local:
    """Minus the log-likelihood. The Hessian leaves out the bend of the log, as it is convex in the slope."""
    rise, failures = jnp.exp(theta[0]) * (rows.time - at), total(rows.count)
    terms = streamlined(lambda z: -log_likelihood(law, _STANDARD, rows._replace(time=z[0])), [rise])
    value, [first], [[second]] = second_order(terms, [theta[1] + rise])
    parts = value, first * rise, first, second * rise * rise, second * rise, second
    value, tilt, lift, a, b, c = (total(jnp.where(rows.count > 0, rows.count * x, 0.0)) for x in parts)
    gradient, hessian = jnp.stack([tilt - failures, lift]), jnp.array([[a + failures, b], [b, c]])
    return Local(
        theta,
        value - failures * theta[0],
        jnp.where(moves, gradient, 0.0),
        jnp.where(moves[:, None] & moves, hessian, np.eye(2)),
    )


def is_pivotal(inference: Inference) -> bool:
    function, (fitted, *others) = inference.target.function, inference.fits
    theta_map, simulator = fitted.criterion.theta_map, fitted.simulator
    free = not others and theta_map.columns is None and not theta_map.fixed
    wanted = isinstance(function, Parameter) or (isinstance(function, OfLife) and function.kind == "quantile")
    if not (free and wanted and theta_map.family.lasting_name in LAWS and simulator is not None):
        return False
    return simulator.schedule().clockless


def pivots(inference: Inference) -> np.ndarray:
    """[group, resample]."""
    global _recent
    job, count = _job(inference), inference.resampler.request.resamples
    lanes = per_group(np.arange(count, dtype=np.int32), len(job.key))
    if len(job.key) > 1 or count > _MOST_KEPT_RESAMPLES:
        return solve_across(job, lanes).value
    leaves, structure = jax.tree.flatten(job)
    key = (structure, count, *(np.asarray(leaf).tobytes() for leaf in leaves))
    if (found := _recent.get(key)) is None:
        found = solve_across(job, lanes).value
        _recent = dict([*_recent.items()][1 - _KEPT :]) | {key: found}
    return found


def _job(inference: Inference) -> Pivot:
    (fitted,), function = inference.fits, inference.target.function
    family, share, spread, direction = fitted.criterion.theta_map.family, np.nan, False, 1
    if isinstance(function, OfLife):
        share = function.argument
    else:
        assert isinstance(function, Parameter)
        name = list(family.params)[function.index]
        spread = name != family.scale
        direction = family.direction if not spread else -1 if name == "shape" else 1
    slopes = len(family.params) == 2
    moves = np.array([[slopes, True], [slopes and not spread, spread]])
    source = inference.resampler.simulated(0, fitted.start, np.arange(fitted.groups))
    shared = per_group((np.float64(share), moves, np.float64(direction)), fitted.groups)
    return Pivot(resolve(LAWS[family.name]), source.schedule, source.key, *shared)
