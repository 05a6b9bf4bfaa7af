"""One suite for every family, built in or made from one line."""

from functools import cache
from itertools import combinations_with_replacement

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxrel.families import resolve
from jaxrel.families.family import Summary
from tests.families.reference import NAMES, build, case, log_curves

pytestmark = [pytest.mark.usefixtures("x64"), pytest.mark.parametrize("name", NAMES)]

TOTALS = np.array([1e-300, 1e-40, 1e-6, 0.03, 0.5, 0.9, 3.0, 30.0, 600.0, 1e5])
# These tests run each graph a few times, so optimising it would take longer than it saves.
QUICK = {"xla_backend_optimization_level": 0}


def named(name, values):
    return dict(zip(build(name).params, map(np.float64, values), strict=True))


@cache
def compiled(name):
    f = build(name)
    curves = jax.jit(
        lambda t, p: jnp.stack([f.log_pdf(t, p), f.log_cdf(t, p), f.log_sf(t, p)]), compiler_options=QUICK
    )
    return curves, jax.jit(f.time_at_hazard, compiler_options=QUICK)


def times(name, values):
    return np.asarray(compiled(name)[1](TOTALS, named(name, values)))


@pytest.mark.parametrize("which", range(3))
def test_values_and_quantiles_match_mpmath_in_both_tails(name, which):
    f, values = build(name), case(name)[1][which]
    t = times(name, values)
    found = np.asarray(compiled(name)[0](t, named(name, values)))
    lowest = values[2] if name == "weibull3" else -np.inf if f.support == "real" or f.discrete else 0
    held = np.flatnonzero((t > lowest + 1e-300) & (t < 1e300))
    assert held.size >= 5
    for i in held:
        with mp.workdps(50):
            exact = np.array(log_curves(name, t[i], *values), float)
            if f.discrete:
                before = log_curves(name, t[i] - 1, *values)[2] if t[i] else 0
                assert -before <= TOTALS[i] * (1 + 1e-12) and TOTALS[i] <= -exact[2] * (1 + 1e-12)
                # The discrete Weibull works from log t, as the continuous one does.
                nudged = t[i] + 4e-16 * t[i] * np.log1p(t[i]) if "weibull" in name else t[i]
                wobble = abs(np.array(log_curves(name, nudged, *values), float) - exact)
            else:
                # What the last digit of t, or of log t, is worth: no float formula can do better.
                nudge = (
                    4e-16
                    * abs(t[i])
                    * (1 if f.support == "real" and name != "weibull3" else 1 + abs(np.log(abs(t[i]))))
                )
                wobble = abs(np.array(log_curves(name, t[i] + nudge, *values), float) - exact)
                assert abs(exact[2] + TOTALS[i]) <= 2e-12 * TOTALS[i] + wobble[2]
        # A one-line count family gets its mass from a difference, which cancels at large counts.
        cancelling = 1e-15 * t[i] if name == "own discrete-weibull" else 0
        allowed = 2e-12 * abs(exact) + wobble + [1e-12 + cancelling, 1e-306, 1e-306]
        assert np.all(abs(found[:, i] - exact) <= allowed), (t[i], found[:, i], exact)


def test_the_edges_of_the_support(name):
    f, p = build(name), named(name, case(name)[1][0])
    curves, time_at_hazard = compiled(name)
    below = -np.inf if f.support == "real" and name != "weibull3" else -1.0
    found = np.asarray(curves(np.resize([-np.inf, below, np.inf, np.nan, 2.0, 2.5], TOTALS.size), p))
    assert_array_equal(found[:, :4].T, [[-np.inf, -np.inf, 0]] * 2 + [[-np.inf, 0, -np.inf], [np.nan] * 3])
    if f.discrete:
        assert_array_equal(found[:, 5], [-np.inf, *found[1:, 4]])
    first = p.get("threshold", -np.inf if f.support == "real" else 0)
    assert_array_equal(time_at_hazard(np.resize([0, np.inf], TOTALS.size), p)[:2], [first, np.inf])


def test_first_and_second_derivatives_match_mpmath(name):
    f, values = build(name), case(name)[1][0]
    t = np.append(times(name, values)[[2, 4, 7]], [-np.inf, np.inf])

    def curves(x):
        p = dict(zip(f.params, x, strict=True))
        return jnp.stack([f.log_pdf(t, p), f.log_cdf(t, p), f.log_sf(t, p)])

    def along(x, u, v):
        return jax.jvp(lambda x: jax.jvp(curves, (x,), (u,))[1], (x,), (v,))

    along, axes = jax.jit(along, compiler_options=QUICK), np.eye(len(values))
    for i, j in combinations_with_replacement(range(len(values)), 2):
        found = np.asarray(along(np.array(values, float), axes[i], axes[j]))
        assert_array_equal(found[:, :, 3:], 0)
        with mp.workdps(60):
            step = mp.mpf(10) ** -15
            for column in range(3):
                corners = [
                    mp.matrix(
                        log_curves(
                            name,
                            t[column],
                            *(v + step * int(a * axes[i, n] + b * axes[j, n]) for n, v in enumerate(values)),
                        )
                    )
                    for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1))
                ]
                first = (corners[0] + corners[1] - corners[2] - corners[3]) / (4 * step)
                second = (corners[0] - corners[1] - corners[2] + corners[3]) / (4 * step**2)
                exact = np.array([list(first), list(second)], float)
                # A second derivative that cancels to nothing keeps the rounding of the first.
                allowed = 1e-9 * abs(exact) + 1e-14 * abs(exact[0]) + 1e-20
                assert np.all(abs(found[:, :, column] - exact) <= allowed), (found[:, :, column], exact)


def test_reverse_mode_through_the_quantile_undoes_the_survival_function(name):
    f, p = build(name), named(name, case(name)[1][0])
    totals = np.array([1e-6, 0.5, 30.0, 0.0, np.inf])

    def spent(totals, p):
        return -jnp.sum(jnp.where(np.arange(5) < 3, f.log_sf(f.time_at_hazard(totals, p), p), 0.0))

    by_total, by_params = jax.jit(jax.grad(spent, (0, 1)), compiler_options=QUICK)(totals, p)
    assert_allclose(by_total[:3], 0 if f.discrete else 1, rtol=1e-10)
    assert np.all(np.isfinite(list(by_params.values())))
    if not f.discrete:
        assert_allclose(list(by_params.values()), 0, atol=1e-10)


def test_scipy_and_the_mean_agree(name):
    f, values = build(name), case(name)[1][0]
    p, twin = named(name, values), resolve(name.removeprefix("own "))
    mean = jax.jit(f.mean, compiler_options=QUICK)(p)
    if twin.compound:
        area = mp.quad(lambda t: case(name)[0](t, *values)[2], [0, 0.1, 1, 3, 10, 30, 100, 1000])
        assert_allclose(mean, float(area), rtol=1e-11)
        return
    if twin.scipy is None:
        assert_allclose(
            mean, sum(float(case(name)[0](mp.mpf(k), *values)[2]) for k in range(200)), rtol=1e-12
        )
        return
    frozen = twin.to_scipy(p)
    assert_allclose(mean, frozen.mean(), rtol=1e-11)
    t = np.resize([*times(name, values)[2:7], 0.0], TOTALS.size)
    found = np.exp(compiled(name)[0](t, p))
    with np.errstate(all="ignore"):
        assert_allclose(
            found, [(frozen.pmf if f.discrete else frozen.pdf)(t), frozen.cdf(t), frozen.sf(t)], rtol=1e-9
        )
    if f.ppf:
        assert_allclose(
            jax.jit(f.quantile)(np.array([1e-200, 0.3, 0.99]), p), frozen.ppf([1e-200, 0.3, 0.99]), rtol=1e-12
        )
    if f.sf:
        assert_allclose(jax.jit(f.survival)(np.append(t, [-1, np.inf]), p), [*frozen.sf(t), 1, 0], atol=1e-15)


def test_a_start_is_near_the_truth(name):
    if build(name).compound:
        pytest.skip("a compound starts from the rows, not from one summary")
    f, p = build(name), named(name, case(name)[1][0])
    curves, time_at_hazard = compiled(name)
    t = np.asarray(time_at_hazard(-np.log((np.arange(TOTALS.size) + 0.5) / TOTALS.size), p))
    logs = np.log(np.maximum(t, 0.5 if f.support != "positive" else 0))
    summary = Summary(t.mean(), t.std(), logs.mean(), logs.std(), t.min(), t.max(), t.min())
    starts = jax.jit(f.starts, compiler_options=QUICK)(summary)
    logliks = [np.sum(np.asarray(curves(t, named(name, [s[key] for key in f.params])))[0]) for s in starts]
    assert np.max(logliks) > np.sum(np.asarray(curves(t, p))[0]) - 1
