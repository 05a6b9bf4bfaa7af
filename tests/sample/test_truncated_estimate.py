import numpy as np
import pytest

import jaxrel as jr
from jaxrel.sample.empirical import empirical


def drawn(size, late):
    rng = np.random.default_rng(3)
    time, entry = rng.weibull(2, size), rng.uniform(-1, 1.2, size)
    until = entry + 1.3
    seen = (time <= until) & ((time > entry) | (not late))
    return time[seen], entry[seen] if late else np.full(seen.sum(), -np.inf), until[seen]


def turnbull(fails_in, seen_in):
    """His self-consistency iteration, with a matrix of rows by points."""
    mass = np.full(fails_in.shape[1], 1 / fails_in.shape[1])
    for _ in range(20_000):
        mass = mass * ((1 / (fails_in @ mass)) @ fails_in + (1 / (seen_in @ mass)) @ ~seen_in)
        mass /= mass.sum()
    return mass


def test_lynden_bell_is_the_product_limit_in_reversed_time():
    time, _, until = drawn(80, late=False)
    time, until = np.ceil(10 * time), np.ceil(10 * until)
    ages = np.unique(time)
    staying = [1 - (time == t).sum() / ((time <= t) & (until >= t)).sum() for t in ages]
    found = empirical(jr.Sample(time, until=until))
    assert (found.method, found.until) == ("Lynden-Bell", until.max())
    np.testing.assert_allclose(1 - found.survival, [np.prod(staying[i + 1 :]) for i in range(len(ages))])


def test_efron_petrosian():
    time, entry, until = drawn(60, late=True)
    ages = np.sort(time)
    mass = turnbull(time[:, None] == ages, (entry[:, None] < ages) & (ages <= until[:, None]))
    found = empirical(jr.Sample(time, entry=entry, until=until))
    assert found.method == "Efron-Petrosian"
    np.testing.assert_allclose(1 - found.survival, mass.cumsum(), atol=1e-8)


def test_censored_rows_beside_units_with_no_until():
    rows = [(0, 1, 2), (1, 2, 3), (1, 3, 4), (2, 3, 3), (2, np.inf, 4), (3, 4, np.inf), (4, np.inf, np.inf)]
    lower, upper, until = np.array([*rows, (0, 2, np.inf), (1, 2, 4), (0, 1, 4)]).T
    ages = np.arange(1, 6)
    seen_in = ages <= until[:, None]
    mass = turnbull((lower[:, None] < ages) & (ages <= upper[:, None]) & seen_in, seen_in)
    found = empirical(jr.Sample.intervals(lower, upper, until=until))
    assert (found.method, found.upper.tolist(), found.until) == ("Turnbull", [1, 2, 3, 4], np.inf)
    np.testing.assert_allclose(1 - found.survival, mass.cumsum()[:4], atol=1e-7)


def test_units_that_no_window_links_to_the_rest_are_left_out_and_counted():
    found = empirical(jr.Sample([1, 5, 6, 7, 8], until=[2, 9, 9, 9, 9]))
    assert (found.method, found.given) == ("Lynden-Bell (4 of 5 units)", 1)
    assert found.survival == pytest.approx([0.75, 0.5, 0.25, 0])
