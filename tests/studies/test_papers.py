"""Cells of two papers' studies, against values found without jaxrel."""

from math import sqrt

import pytest

import jaxrel as jr

# A right answer strays further than this once in 16,000 comparisons.
ERRORS = 4


@pytest.mark.parametrize(
    ("n", "reference"),
    [
        (4, {"mean": 0.170405, "mse": 0.0159127, "coverage": 0.827, "length": 0.350778}),
        (15, {"mean": 0.163005, "mse": 0.00414224, "coverage": 0.91465, "length": 0.231919}),
    ],
)
@pytest.mark.slow
def test_poisson_ailamujia_stress_strength(n, reference):
    """The design of Erbayram and Akdoğan (2024), against an independent run of 20,000 replications."""
    stress, strength = (jr.Model("poisson-ailamujia", alpha=alpha) for alpha in (0.5, 1.5))
    row = jr.study(
        jr.stress_strength(stress=stress, strength=strength), jr.plans.Complete(n), methods=["percentile"],
        resampling="cases", scale="natural", replications=3000, resamples=999,
    ).table.iloc[0]  # fmt: skip
    assert row["truth"] == pytest.approx(0.16034985422740525, rel=1e-10)
    for name, value in reference.items():
        assert abs(row[name] - value) < ERRORS * row[f"{name}_se"] * sqrt(1 + 3000 / 20_000), name


@pytest.mark.parametrize(
    ("n", "shape", "step", "exact"),
    [
        (20, 0.4, 0.03968094355944078, {"lower_error": 0.0202221024, "upper_error": 0.0961862888}),
        (50, 2.0, 1.4971541735010616, {"lower_error": 0.0337758874, "upper_error": 0.0292733052}),
    ],
)
@pytest.mark.slow
def test_chen_mi_error_rates(n, shape, step, exact):
    """The design of Baklizi and Al-Nasser (2005). With two inspections, the rates are binomial sums."""
    row = jr.study(
        jr.Model("gamma", shape=shape, rate=1), jr.plans.Inspections(n, [step, 2 * step]), "rate",
        estimators=["chen-mi"], methods=["wald"], fixed={"shape": shape}, replications=10_000,
    ).table.iloc[0]  # fmt: skip
    for name, rate in exact.items():
        assert abs(row[name] - rate) < ERRORS * sqrt(rate * (1 - rate) / 10_000), name
