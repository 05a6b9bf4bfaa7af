"""What holds of every interval: for all families, quantities and methods, in far tails and at thresholds."""

from functools import cache

import numpy as np
import pytest

import jaxrel as jr
from jaxrel.families import FAMILIES
from jaxrel.intervals.methods import METHODS
from tests.families.reference import CASES
from tests.intervals.region import Region

pytestmark = [
    pytest.mark.usefixtures("x64"),
    pytest.mark.filterwarnings("ignore:.*refits failed to give a value:jaxrel.JaxrelWarning"),
    pytest.mark.filterwarnings("ignore:.*Some values are infinite:jaxrel.JaxrelWarning"),
]

LEVELS, UNITS, RESAMPLES = (0.6, 0.9, 0.99), 24, 199
# What the solver's tolerance leaves of a limit, deep in a tail too.
SLACK = 1e-5
# A chance this near to 0 or 1 is certain for every purpose.
CERTAIN = 1e-9


def families():
    return [pytest.param(name, marks=pytest.mark.slow) for name in FAMILIES]


@cache
def fitted(name):
    """The first seeded sample that has a maximum."""
    family = FAMILIES[name]
    truth = dict(zip(family.params, CASES[name][1][0], strict=True))
    for seed in range(20):
        totals = np.random.default_rng(seed).exponential(size=UNITS)
        values = np.asarray(family.time_at_hazard(totals, truth))
        try:
            return jr.fit(values, name), values
        except jr.NoMaximumError:
            continue
    raise AssertionError(f"No sample of {name} has a maximum.")


def quantities(name, kinds=("parameter", "quantile", "mean", "R", "h")):
    """Each with its kind, its argument and its range."""
    fit, values = fitted(name)
    family, middle, spread = fit.family, np.median(values), values.std()
    times = [middle + steps * spread for steps in (0, 6, 40, 1e3, 1e9)]
    if family.support == "real":
        times += [middle - steps * spread for steps in (4, 40, 1e3)]
    else:
        times += [0, middle * 1e-3, middle * 1e-200]
    if family.has_pole:
        times += [fit.params["threshold"] + gap * spread for gap in (-0.3, -1e-3, 0, 1e-9, 1e-3)]
    times = np.unique(np.floor(times) if family.discrete else times).tolist()
    life = (-np.inf if family.support == "real" else 0, np.inf)
    found = []
    if "parameter" in kinds:
        found += [(key, key, 0, (d.lowest, d.highest)) for key, d in family.params.items()]
    if "quantile" in kinds and not family.discrete:
        found += [(jr.quantile(share), "quantile", share, life) for share in (1e-12, 0.1, 1 - 1e-12)]
    if "mean" in kinds:
        found += [(jr.mean(), "mean", 0, life)]
    if "R" in kinds:
        found += [(jr.reliability(time), "R", time, (0, 1)) for time in times]
    if "h" in kinds:
        found += [(jr.hazard(time), "h", time, (0, 1 if family.discrete else np.inf)) for time in times]
    return [each for each in found if np.isfinite(fit.estimate(each[0]))]


def not_above(low, high):
    return low <= high or low - high <= SLACK * abs(high) + 1e-290


def check_against_the_region(name, kinds):
    fit, values = fitted(name)
    region, faults = Region(fit, values, 0.95), []
    for quantity, kind, argument, edges in quantities(name, kinds):
        found = fit.interval(quantity, "profile")
        for heading, limit, edge in zip((-1, 1), (found.lower, found.upper), edges, strict=True):
            value, escaped = region.furthest(kind, argument, heading)
            # So a limit is the estimate only if nothing in the region moves the quantity.
            if not not_above(heading * value, heading * limit):
                faults.append(f"{value} is in the region, and not in {found}")
            at_edge = value == edge or abs(value - edge) < (1e-14 if edge else 1e-250) or abs(value) > 1e250
            if limit == edge and not (at_edge or escaped):
                faults.append(f"The region ends at {value}, and not at the edge: {found}")
            if limit == edge and "never falls" in found.note and found.lower == found.upper:
                faults.append(f"A point is called open: {found}")
    assert not faults, "\n".join(faults)


def check_methods(name, kinds, methods, every=1):
    fit, faults = fitted(name)[0], []
    wanted = quantities(name, kinds)[::every]
    named = {f"{kind} {argument!r}": quantity for quantity, kind, argument, _ in wanted}
    tables = [fit.intervals(named, ["profile", *methods], level=each, resamples=RESAMPLES) for each in LEVELS]
    for rows in zip(*(table.itertuples() for table in tables), strict=True):
        if rows[0].method == "profile":
            profiles = rows
        for narrow, wide in zip(rows, rows[1:], strict=False):
            if np.isnan(narrow.lower) and "Use percentile or profile" in narrow.note:
                continue
            if not (not_above(wide.lower, narrow.lower) and not_above(narrow.upper, wide.upper)):
                faults.append(f"A higher level is shorter: {narrow}, {wide}")
        for row, profile in zip(rows, profiles, strict=True):
            if row.lower == row.upper and profile.upper - profile.lower > CERTAIN:
                faults.append(f"A point, where the likelihood allows more: {row}")
            whole = row.quantity.startswith("R ") and (row.lower, row.upper) == (0, 1)
            if (
                whole
                and profile.upper - profile.lower < CERTAIN
                and not row.note.replace(fit.doubt, "").strip()
            ):
                faults.append(f"The whole range with no note, where the likelihood is certain: {row}")
    assert not faults, "\n".join(faults)


def test_profile_limits_of_reliability_are_the_ends_of_the_region():
    check_against_the_region("weibull", ["R"])


def test_wald_and_profile_of_reliability_claim_no_false_certainty():
    check_methods("weibull", ["R"], ["wald"])


@pytest.mark.parametrize("name", families())
def test_profile_limits_are_the_ends_of_the_region(name):
    check_against_the_region(name, ["parameter", "quantile", "mean", "R", "h"])


@pytest.mark.parametrize("methods", ["others", "calibrated"])
@pytest.mark.parametrize("name", families())
def test_every_method_widens_with_the_level_and_claims_no_false_certainty(name, methods):
    others = [method for method in METHODS if method not in ("profile", "calibrated")]
    kinds = ["parameter", "quantile", "mean", "R", "h"]
    if methods == "others":
        check_methods(name, kinds, others)
    else:
        # Each of these intervals takes thousands of refits.
        check_methods(name, kinds, [methods], every=5)
