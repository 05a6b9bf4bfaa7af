import numpy as np
import pytest
from scipy import stats

import jaxrel as jr
from jaxrel.analysis.compare import _chosen, _warn_of_zero


def test_families_are_ranked_by_aic():
    x = jr.datasets.load("ball_bearings").time
    table = jr.compare(x, ["exponential", "Weibull", "weibull"])
    shape, _, scale = stats.weibull_min.fit(x, floc=0)
    loglik = np.array([stats.weibull_min.logpdf(x, shape, 0, scale).sum(), -23 * (1 + np.log(x.mean()))])
    size = np.array([2, 1])
    assert table.family.tolist() == ["weibull", "exponential"] and table.parameters.tolist() == [2, 1]
    assert table.aic.tolist() == pytest.approx(2 * size - 2 * loglik)
    assert table.aicc.tolist() == pytest.approx(2 * size * 23 / (22 - size) - 2 * loglik)
    assert table.bic.tolist() == pytest.approx(size * np.log(23) - 2 * loglik)
    assert table.delta.tolist() == pytest.approx([0, 2 * (loglik[0] - loglik[1]) - 2])


def test_a_family_without_a_fit_gets_its_reason():
    assert jr.compare(jr.Sample([1, 2], [0, 0]), "weibull").status[0] == "no maximum"
    row = jr.compare([1.0, -2.0], "weibull").iloc[0]
    assert row.status == "bad data" and "Row 2" in row.reason and np.isnan(row.aic)


@pytest.mark.parametrize(
    ("values", "families", "supports"),
    [
        ([1, 2, 5], None, {"positive", "real"}),
        ([0, 2, 5], None, {"counts"}),
        ([0, 2.5], None, {"real"}),
        ([-1, 2], None, {"real"}),
        ([1, 2, 5], "counts", {"counts"}),
        ([1, 2, 5], "all", {"positive", "real"}),
        ([0, 2, 5], ["all"], {"counts"}),
    ],
)
def test_the_families_suit_the_data(values, families, supports):
    assert {family.support for family in _chosen(jr.Sample(values), families)} == supports


def test_a_zero_among_lives_is_pointed_out():
    for lives in ([120, 0, 340], [1.5, 0, 0.5]):
        with pytest.warns(jr.JaxrelWarning, match="Row 2: a value of 0 rules out the Weibull"):
            _warn_of_zero(jr.Sample(lives))
    _warn_of_zero(jr.Sample([0, 2, 5]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"families": ["weibul"]}, "Did you mean"),
        ({"families": ["weibull", "poisson"]}, "cannot be ranked together"),
        ({"families": []}, "at least one"),
        ({"formula": "voltage"}, "voltage"),
        ({"plan": jr.plans.Complete(9)}, "9 units"),
    ],
)
def test_a_fault_in_the_request_is_an_error(options, message):
    with pytest.raises(jr.DataError, match=message):
        jr.compare([1, 2, 5], **options)
