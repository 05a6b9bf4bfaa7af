"""Information in units that were ranked imperfectly, for one who knows the correlation.

With z a life's normal score, the unit ranked i of m has the density f(x) g(z). Here g is the mean of the
i-th order statistic's density ratio, over ranking scores that are N(ρz, 1 − ρ²).
"""

from functools import lru_cache

import numpy as np

from jaxrel.errors import DataError
from jaxrel.families.family import Params
from jaxrel.numerics.pytree import Array
from jaxrel.plans.blocks.block import padded
from jaxrel.plans.information.continuous import integral, stacked
from jaxrel.plans.information.groups import Groups
from jaxrel.plans.information.rules import Rule, adapted

# The scatter of the ranking score is summed out to this many standard deviations.
_REACH = 10.0
# And in steps of this many, over the root of the set's size: about a quarter of the narrowest peak's width.
_STEP = 0.3


def information(groups: Groups, units: Array, rank: Array, set_size: Array, correlation: float) -> Array:
    family = groups.family
    if family.discrete:
        raise DataError(
            "Imperfectly ranked counts have no expected information here, since the chance of each count "
            "is then an integral of its own. Use a study of the plan, or correlation=1."
        )
    pairs = zip(rank.ravel().tolist(), set_size.ravel().tolist(), strict=True)
    rules, slopes = zip(*(_rule(*pair, correlation) for pair in pairs), strict=True)
    hazard, weight = stacked(list(rules))
    slope = np.stack([padded(each, hazard.shape[1]) for each in slopes])

    def tangent(t: Array, p: Params) -> Array:
        """It has the log density's gradient at the nodes, as g depends on the parameters through H alone."""
        return family.log_pdf(t, p) - slope * family.log_sf(t, p)

    return integral(groups, tangent, hazard, units * weight)


@lru_cache(maxsize=256)
def _rule(rank: int, set_size: int, correlation: float) -> tuple[Rule, Array]:
    """For means over the H of such a unit; and the derivative of log g in H at its nodes."""
    from scipy.special import betaln, log_ndtr, logsumexp, ndtri_exp, softmax

    step = _STEP / np.sqrt(set_size)
    scatter = np.arange(-_REACH, _REACH, step)
    below, above = rank - 1, set_size - rank

    def log_normal(z: Array) -> Array:
        return -(z**2 + np.log(2 * np.pi)) / 2

    def terms(hazard: Array) -> tuple[Array, Array]:
        """The ranking scores, and the logs of their terms in g."""
        w = -correlation * ndtri_exp(-hazard)[..., None] + np.sqrt(1 - correlation**2) * scatter
        ratio = below * log_ndtr(w) + above * log_ndtr(-w) - betaln(rank, above + 1)
        return w, ratio + log_normal(scatter) + np.log(step)

    (nodes, weights), _ = adapted(lambda h: np.exp(logsumexp(terms(h)[1], axis=-1) - h), rank, set_size, 1)
    w, logs = terms(nodes)
    pull = below * np.exp(log_normal(w) - log_ndtr(w)) - above * np.exp(log_normal(w) - log_ndtr(-w))
    dz_dh = np.exp(-nodes - log_normal(ndtri_exp(-nodes)))
    return (nodes, weights), correlation * np.sum(softmax(logs, axis=-1) * pull, axis=-1) * dz_dh
