"""s out of k, against closed forms and against sums of binomial tails."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import jaxrel as jr
from jaxrel.cli import main

STUDY = """
replications = 50
plan = { kind = "complete", n = 10 }
truth.stress = { family = "exponential", rate = 2 }
truth.strength = { family = "exponential", rate = 1 }
vary.out_of = [[1, 1], [2, 4]]
"""


def log_fails(ratio, s=2, k=4):
    """An exponential stress, of `ratio` times the parts' rate, outlasts them one by one from k down to s."""
    return -np.log1p(ratio / np.arange(s, k + 1)).sum()


def exponentials(ratio, out_of):
    stress, strength = jr.Model("exponential", rate=ratio), jr.Model("exponential", rate=1)
    return jr.stress_strength(stress=stress, strength=strength, out_of=out_of)


@pytest.mark.parametrize("ratio", [1e-12, 1, 1e5])
def test_both_tails_keep_their_digits(ratio):
    pair = exponentials(ratio, (2, 4))
    assert pair.reliability == approx(-np.expm1(log_fails(ratio)), rel=1e-8, abs=0)
    assert pair.failure_probability == approx(np.exp(log_fails(ratio)), rel=1e-8, abs=0)
    assert "R = P(stress < at least 2 of 4 strengths)" in str(pair)


@pytest.mark.slow
@pytest.mark.parametrize(("stress", "strength"), [(3, 5), (1, 25), (30, 2), (2000, 2100)])
def test_counts_lose_their_ties(stress, strength):
    sides = {"stress": jr.Model("poisson", mean=stress), "strength": jr.Model("poisson", mean=strength)}
    pair, x = jr.stress_strength(**sides, out_of=(2, 4)), np.arange(3000)
    mass = stats.poisson.pmf(x, stress)
    assert pair.reliability == approx(mass @ special.betainc(2, 3, stats.poisson.sf(x, strength)), 1e-8, 0)
    fails = special.betainc(3, 2, stats.poisson.cdf(x, strength))
    assert pair.failure_probability == approx(mass @ fails, 1e-8, 0)
    assert pair.tie == approx(mass @ np.diff(fails, prepend=0), 1e-6, 1e-15)


@pytest.mark.slow
def test_limits_are_those_of_one_part_carried_over():
    """R of one part and R of the system both rise with the ratio of the rates."""
    sides = {"stress": jr.fit([1, 2, 3, 6], "exponential"), "strength": jr.fit([4, 8, 10, 14], "exponential")}
    one, system = jr.stress_strength(**sides), jr.stress_strength(**sides, out_of=(2, 4))
    own, carried = one.interval("profile"), system.interval("profile")
    expected = [-np.expm1(log_fails(limit / (1 - limit))) for limit in (own.lower, own.upper)]
    assert [carried.lower, carried.upper] == approx(expected, rel=1e-6)
    slope = np.exp(log_fails(3)) * np.sum(3 / (3 + np.arange(2, 5)))
    assert system.se == approx(slope * np.sqrt(1 / 4 + 1 / 4))


@pytest.mark.slow
def test_a_study_file_varies_the_system(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    table = jr.study_file(tmp_path / "study.toml", tmp_path / "kept", progress=False).table
    assert table["truth"].tolist() == approx([2 / 3, -np.expm1(log_fails(2))])
    assert (table["bias"].abs() < 4 * table["bias_se"]).all()
    assert jr.open_study(tmp_path / "kept").table["out_of"].tolist() == ["[1, 1]", "[2, 4]"]


@pytest.mark.slow
def test_the_command_line_takes_a_system(tmp_path, capsys):
    command = ["stress-strength", "--family", "exponential", "--interval", "wald", "--json"]
    for side, values in (("stress", "1\n2\n3\n6"), ("strength", "4\n8\n10\n14")):
        (tmp_path / side).write_text(f"time\n{values}\n")
        command += [f"--{side}", str(tmp_path / side)]
    assert main([*command, "--out-of", "2,4"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["reliability"], record["out_of"]) == (approx(-np.expm1(log_fails(3))), [2, 4])
    assert main([*command, "--out-of", "two"]) == 2


@pytest.mark.parametrize("out_of", [(3, 2), (0, 2), (1.5, 3), 2, "23", (1, 2, 3), (True, 2), (1, 10**6)])
def test_a_system_that_cannot_be_is_refused(out_of):
    with pytest.raises(jr.DataError, match="out_of"):
        exponentials(1, out_of)
