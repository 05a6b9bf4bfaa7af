import math
import pickle

import pandas as pd
import pytest

import jaxrel as jr
from jaxrel.output.page import number


@pytest.mark.parametrize(
    ("value", "spread", "text"),
    [
        (0.3331871, 1, "0.33319"),
        (143241.7, 1e4, "143242"),
        (1e9 + 0.25, 0.1, "1000000000.250"),
        (math.nan, 1, "-"),
    ],
)
def test_numbers_keep_the_digits_that_matter(value, spread, text):
    assert number(value, spread) == text


def test_users_text_stays_text():
    fit = jr.fit(pd.DataFrame({"time": [1, 2, 3, 6]}), "exponential")
    report = fit.summary({"<b>\x1b[2J[red]": "rate"}, ["wald"])
    assert r"<b>\x1b[2J[red]" in report and "\x1b" not in report
    assert "&lt;b&gt;" in report._repr_html_() and "<b>" not in report._repr_html_()
    assert repr(report) == report == pickle.loads(pickle.dumps(report))


def test_failed_refits_and_each_note_once():
    from jaxrel.analysis.report import fit_report

    fit = jr.fit([1, 2, 3, 6], "exponential")
    table = fit.intervals(["rate", "mean"], ["wald"]).assign(failed=[3, 0], note=f"Look. {fit.doubt}")
    report = fit_report(fit, table)
    assert report.count("Look.") == report.count("calibrated") == report.count("3 refits had no value") == 1


def test_a_reliability_near_one_shows_its_complement():
    pair = jr.stress_strength(
        stress=jr.Model("exponential", rate=1e9), strength=jr.fit([1, 2, 3, 6], "exponential")
    )
    report = pair.summary(["wald"])
    assert "0.999999999667" in report and report.count("3.3333e-10") == 2
