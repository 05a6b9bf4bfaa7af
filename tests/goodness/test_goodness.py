import numpy as np
import pytest
from scipy import integrate, stats

import jaxrel as jr
from jaxrel import plans
from jaxrel.estimators.criterion import Criterion
from jaxrel.families import resolve
from jaxrel.fitting.first import FittedSample, Simulator
from jaxrel.goodness import discrepancy
from jaxrel.goodness import p_values as goodness
from jaxrel.intervals.request import Request
from jaxrel.model.parameters import ThetaMap
from jaxrel.model.rows import Rows
from jaxrel.numerics import streams
from jaxrel.runtime.lanes import per_group
from jaxrel.sample.tidy import tidy

SAMPLES, WRONG, UNITS, RESAMPLES, STOP = 450, 50, 24, 199, 1.2


def run(name, plan, time, **kinds):
    family = resolve(name)
    data = tidy(Rows(time, np.ones(time.shape), **(kinds or {"failed": np.ones(time.shape)})))
    simulator = Simulator(lambda: plans.schedule(plan, family))
    fitted = FittedSample.fit(per_group(Criterion(ThetaMap.of(family, {})), len(time)), data, simulator)
    keys = streams.child(streams.root(0), np.arange(len(time)))
    return time, goodness.tested(fitted, plan, Request(resamples=RESAMPLES), keys)


@pytest.fixture(scope="module")
def designs():
    """Samples from the fitted family, and then some from another."""
    rng = np.random.default_rng(0)
    lives = np.vstack([rng.exponential(size=(SAMPLES, UNITS)), rng.weibull(4, (WRONG, UNITS))])
    counts = np.vstack([rng.poisson(4, (SAMPLES, UNITS)), rng.geometric(0.2, (WRONG, UNITS)) - 1])
    kinds = {"failed": 1.0 * (lives <= STOP), "survived": 1.0 * (lives > STOP)}
    return {
        "complete": run("exponential", plans.Complete(UNITS), lives),
        "censored": run("exponential", plans.TypeI(UNITS, STOP), np.minimum(lives, STOP), **kinds),
        "counts": run("poisson", plans.Complete(UNITS), counts.astype(float)),
    }


@pytest.mark.parametrize("design", ["complete", "censored", "counts"])
@pytest.mark.slow
def test_p_values_are_uniform_under_the_model_and_small_under_another(designs, design):
    p = designs[design][1].p_value
    for share in (0.05, 0.1, 0.25, 0.5, 0.75):
        error = np.sqrt(share * (1 - share) / SAMPLES)
        assert np.abs((p[:SAMPLES] <= share).mean(axis=0) - share).max() < 3.5 * error
    assert (np.median(p[SAMPLES:], axis=0) < 0.05).all()


@pytest.mark.slow
def test_complete_statistics_are_the_classical_ones(designs):
    lives, found = designs["complete"]
    for x, statistics in zip(lives[::50], found.statistic[::50], strict=True):
        model, i = stats.expon(scale=x.mean()), np.arange(1, UNITS + 1)
        darling = -UNITS - np.mean((2 * i - 1) * (model.logcdf(np.sort(x)) + model.logsf(np.sort(x))[::-1]))
        classical = [stats.kstest(x, model.cdf).statistic, stats.cramervonmises(x, model.cdf).statistic]
        assert statistics == pytest.approx([*classical, darling], rel=1e-7)


def by_quadrature(u, share):
    """The statistics of the G that joins these corners."""
    pieces = [(a, b) for a, b in zip(u[:-1], u[1:], strict=True) if b > a]

    def integral(weight):
        return sum(
            integrate.quad(lambda v: (np.interp(v, u, share) - v) ** 2 * weight(v), *ends)[0]
            for ends in pieces
        )

    return [
        np.abs(share - u).max(),
        UNITS * integral(lambda v: 1),
        UNITS * integral(lambda v: 1 / v / (1 - v)),
    ]


@pytest.mark.slow
def test_censored_statistics_stop_at_the_last_unit(designs):
    times, found = designs["censored"]
    failures = np.sort(times[0][times[0] < STOP])
    u = stats.expon.cdf(np.hstack([0, np.repeat(failures, 2), STOP]), scale=times[0].sum() / len(failures))
    share = np.repeat(np.arange(len(failures) + 1), 2) / UNITS
    assert found.statistic[0] == pytest.approx(by_quadrature(u, share), rel=1e-7)


@pytest.mark.slow
def test_count_statistics_compare_the_cdfs_at_every_whole_number(designs):
    counts, found = designs["counts"]
    values = np.arange(-1, counts[0].max() + 1)
    u = np.append(stats.poisson.cdf(values, counts[0].mean()), 1)
    share = np.append((counts[0] <= values[:, None]).mean(axis=1), 1)
    assert found.statistic[0] == pytest.approx(by_quadrature(u, share), rel=1e-7)


def test_corners_follow_kaplan_meier_through_ties_and_removals():
    u = np.array([[0.5, 0.2, 0.5, 0.7, 0.3, 0.9]])
    ended, running = np.array([[1.0, 1, 1, 1, 0, 0]]), np.array([[2.0, 0, 0, 0, 1, 1]])
    residual = discrepancy.Residual(np.log(u), np.log1p(-u))
    corners, survival = discrepancy._product_limit(u, residual, residual, ended, running)
    at = np.interp([0.1, 0.4, 0.6, 0.8], np.exp(corners.log_cdf[0]), survival[0])
    assert at == pytest.approx([1, 7 / 8, 7 / 8 * 4 / 6, 7 / 8 * 4 / 6 / 2])
    assert np.exp(corners.log_cdf[0, -1]) == pytest.approx(0.9)


def test_a_fit_gives_a_row_for_each_test():
    x = jr.datasets.load("ball_bearings").time
    fit = jr.fit(x, "exponential")
    table = fit.goodness_of_fit(resamples=999)
    assert list(table) == ["test", "statistic", "p_value", "failed"]
    assert table["statistic"][0] == pytest.approx(stats.kstest(x, stats.expon(scale=x.mean()).cdf).statistic)
    assert (table["p_value"] < 0.01).all() and (table["p_value"] >= 1 / 1000).all()
    assert not table["failed"].any()
    with pytest.raises(jr.DataError, match="resamples"):
        fit.goodness_of_fit(resamples=0)
