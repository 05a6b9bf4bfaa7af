import json
import pickle

import jax
import numpy as np
import pandas as pd
import pytest

import jaxrel as jr
from jaxrel.analysis.saved_versions import version_for


def field():
    mode = ["seal", None, " motor ", "UNKNOWN", "seal"]
    return jr.Sample([1, 2, 3, 4, 5], [1, 0, 1, 1, 1], mode=mode, until=[9, 8, np.nan, 4, 7])


def test_modes_are_text_and_empty_without_a_cause():
    assert field().mode.tolist() == ["seal", "", "motor", "", "seal"]
    assert field().modes == ("motor", "seal")
    assert (jr.Sample([1]).mode, jr.Sample([1]).modes) == (None, ())
    for codes in ([2.0, np.nan, 1.0], pd.array([2, None, 1]), pd.Categorical([2, None, 1]), [2, "", "1"]):
        assert jr.Sample.intervals([0, 1, 2], [1, 2, 3], mode=codes).mode.tolist() == ["2", "", "1"]


@pytest.mark.parametrize(
    "copy",
    [
        lambda sample: pickle.loads(pickle.dumps(sample)),
        lambda sample: jr.Sample.from_dict(json.loads(json.dumps(sample.to_dict(), allow_nan=False))),
        lambda sample: jax.tree.map(lambda column: column, sample),
        lambda sample: sample.take([4, 3, 2, 1, 0]).take(slice(None, None, -1)),
    ],
)
def test_copies_keep_modes_and_until(copy):
    again = copy(field())
    assert again.mode.tolist() == ["seal", "", "motor", "", "seal"]
    assert again.until.tolist() == [9, 8, np.inf, 4, 7]


def test_the_description_counts_both():
    assert field().describe() == (
        "5 units: 4 failures, 1 right-censored; 4 right-truncated.\n"
        "Failure modes: 'motor' (1), 'seal' (2), unknown (1)."
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (
            lambda: jr.Sample([1, 2], [1, 0], mode=["a", "b"]),
            "Row 2: a unit that is still running has a mode",
        ),
        (lambda: jr.Sample([1, 2], mode=["a"]), "Unequal lengths"),
        (lambda: jr.Sample([1, 3], until=2), r"Row 2: the failure \(3\) is after until \(2\)"),
        (lambda: jr.Sample([1, 2], [1, 0], until=2), "censored and not truncated"),
        (lambda: jr.Sample.intervals([1], [3], until=2), r"upper \(3\) is after until"),
        (lambda: jr.Sample([1], until=-np.inf), "minus infinity"),
    ],
)
def test_impossible_rows_are_refused(make, words):
    with pytest.raises(jr.DataError, match=words):
        make()


def test_a_fit_is_saved_in_the_oldest_version_that_holds_it(tmp_path):
    path = tmp_path / "fit.json"
    jr.fit(jr.Sample([1, 2, 3, 6], mode=["a", "b", "", "a"]), "exponential").save(path)
    assert json.loads(path.read_text())["version"] == 2
    assert jr.load(path).sample.mode.tolist() == ["a", "b", "", "a"]
    jr.fit([1, 2, 3, 6], "exponential").save(path)
    first = json.loads(path.read_text())
    assert first["version"] == version_for(first | {"history": None}) == 1
    levels = {"kind": "levels", "columns": {}, "each": [{"kind": "progressive", "removed": [1], "stop": 3}]}
    for change in (
        {"estimator": "mps"},
        {"history": {}},
        {"plan": levels},
        {"formula": {"scale": {}, "shape": {}}},
        {"family": first["family"] | {"name": "mixture(weibull, weibull)"}},
        {"sample": first["sample"] | {"until": [9] * 4}},
    ):
        assert version_for(first | change) == 2
