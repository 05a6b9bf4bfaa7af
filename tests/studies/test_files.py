import re
from math import exp, log
from pathlib import Path

import pandas as pd
import pytest

import jaxrel as jr
from jaxrel.plans import Complete, RankedSet, TypeI, TypeII
from jaxrel.replications.request import prepare
from jaxrel.studies.files import read_cells

BASE = """
truth = { family = "exponential", rate = 2 }
plan = { kind = "complete", n = 10 }
"""
MANUAL = re.findall(
    r"```toml\n(.*?)```", (Path(__file__).parents[2] / "docs/studies.md").read_text("utf-8"), re.S
)


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return tmp_path / "study.toml"

    return write


def test_a_file_gives_what_python_gives(design, write, tmp_path):
    path = write(f"""{BASE}
title = "Rates"
quantity = "rate"
methods = ["wald", "percentile"]
replications = 1_000_000
vary.truth.rate = [2, 0.5]
""")
    result = jr.study_file(path, tmp_path / "out", replications=50, resamples=99)
    cells = [{"labels": {"rate": rate}, "truth": jr.Model("exponential", rate=rate)} for rate in (2, 0.5)]
    pd.testing.assert_frame_equal(result.table, jr.study_grid(cells, **design | {"replications": 50}).table)
    assert list(result.table["truth"]) == pytest.approx([2, 2, 0.5, 0.5])
    assert jr.open_study(tmp_path / "out").title == "Rates"


def test_the_manuals_grid_of_settings(write):
    _, cells = read_cells(write(MANUAL[0]), {})
    assert [cell["labels"] for cell in cells] == [{"shape": s, "n": n} for s in (0.8, 2) for n in (20, 50)]
    assert [cell["plan"] for cell in cells] == [TypeII(20, 10), TypeII(50, 25)] * 2


def test_the_manuals_named_quantities(write):
    ((_, layout),) = prepare(read_cells(write(MANUAL[1]), {})[1], {})
    scale = exp(-4.5 + 0.93 * log(110))
    assert layout.quantities == ["phi", "life", "psi0"]
    assert layout.truths == pytest.approx([0.5, scale * (0.9**-2 - 1), 1 / scale], rel=1e-10)


def test_the_manuals_grid_of_pairs(write):
    _, cells = read_cells(write(MANUAL[2]), {})
    assert len(cells) == 8
    assert cells[6]["labels"] == {"m_x": 2, "m_y": 3, "cycles": 3, "sampling": "simple"}
    assert cells[6]["plan"] == {"stress": Complete(6), "strength": Complete(9)}
    assert cells[7]["plan"] == {"stress": RankedSet(2, 3), "strength": RankedSet(3, 3)}
    assert cells[7]["truth"].reliability == pytest.approx(0.16034985422740525)


def test_a_case_cannot_undo_a_varied_setting(write):
    text = (
        BASE + '[vary]\n"plan.n" = [30]\ntest = [{}, { plan = { kind = "type-i", n = 5, stop = "= n / 4" } }]'
    )
    _, cells = read_cells(write(text), {})
    assert [(cell["labels"], cell["plan"]) for cell in cells] == [
        ({"n": 30, "test": 1}, Complete(30)),
        ({"n": 30, "test": 2}, TypeI(30, 7.5)),
    ]


def test_ambiguous_labels_take_their_whole_path(write):
    text = BASE + '[vary]\ntruth = [{ family = "weibull", shape = 2 }]\n"truth.scale" = [3]\nscale = ["link"]'
    assert read_cells(write(text), {})[1][0]["labels"] == {
        "varied_truth": "family=weibull, shape=2", "truth.scale": 3, "scale": "link",
    }  # fmt: skip


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("import os", "not valid TOML.*line 1"),
        ("", r"needs a \[truth\]"),
        ("truth = 'Model(1)'", "must be a table"),
        (BASE.replace('family = "exponential", ', ""), "name of a family"),
        (BASE.replace("rate", "rat"), "rate"),
        (BASE.replace("n = 10", "size = 10"), "Unknown complete plan key 'size'"),
        (BASE + "replicates = 5", "Did you mean 'replications'.*Choose from"),
        (BASE + "quantity = 5", "A quantity is text"),
        (BASE + "quantity.a = { value = 'rate', link = 'log' }", "'link'.*value, at, range"),
        (BASE + "quantity.a = { value = 'rate * 2', range = 'big' }", "positive"),
        (BASE + "vary.n = [5, 10]", "no setting.*plan.n"),
        (BASE + "vary.plans.n = [5]", "Did you mean 'plan'"),
        (BASE + "vary.plan.n = 5", "must be a list"),
        (BASE + "vary.plan.n = [5, 0]", r"In cell 1 \(n=0\)"),
        (BASE + "vary.a = [{ lable = 'x' }]", "Did you mean 'label'"),
        (BASE + "vary.a = [{ labels.n = 1 }]\nvary.plan.n = [5]", "Two axes"),
        (BASE + "vary.resamples = [5]", "cannot be overridden"),
        (BASE + "seed = '= k'", "not among the numeric labels"),
        (BASE + f"[vary]\nseed = {list(range(1000))}\nstream = {list(range(1000))}", "1,000,000 cells"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals(write, text, message):
    with pytest.raises(jr.DataError, match=message):
        jr.study_file(write(text), resamples=99)


@pytest.mark.parametrize(
    "text",
    [
        BASE + 'quantity = "CODE"',
        BASE + 'quantity.a = { value = "CODE", range = "positive" }',
        BASE + 'seed = "= CODE"',
        BASE.replace("rate = 2", 'formula = "CODE", coef = [0, 1]'),
    ],
)
def test_code_in_a_file_is_refused_and_not_run(write, monkeypatch, tmp_path, text):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(jr.DataError, match="not an allowed function"):
        jr.study_file(write(text.replace("CODE", "open('made', 'w')")))
    assert not Path("made").exists()


def test_a_missing_file(tmp_path):
    with pytest.raises(jr.DataError, match="Cannot read.*none.toml"):
        jr.study_file(tmp_path / "none.toml")
