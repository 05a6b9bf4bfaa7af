import copy
import json
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan
from numpy.testing import assert_array_equal

from jaxrel import DataError, Sample, read

SAMPLES = {
    "censored": Sample([0.1 + 0.2, 1e-300, 7], [1, 1, 0], count=[2, 0, 3], entry=[0.1, nan, 7]),
    "intervals": Sample.intervals([nan, 1, 2, 3], [1, 1, 5, inf]),
    "grouped": Sample.grouped([10, 20], [3, 0, 4]),
    "progressive": Sample.progressive([1, 2], [0, 3], covariates={"volts": [1.5, nan]}),
    "ranked": Sample.ranked_set([4, 9], [1, 2], 2),
    "labels": Sample(
        [1, 2], covariates={"lot": ["1", None], "status": [0, 1], "n": [2, 2], "Time (h)": [3, 4]}
    ),
}


def assert_same_rows(found, expected):
    for name in ("lower", "upper", "count", "entry", "removed", "rank", "set_size"):
        assert_array_equal(getattr(found, name), getattr(expected, name), strict=True)
    assert list(found.covariates) == list(expected.covariates)
    for name, column in expected.covariates.items():
        assert_array_equal(found.covariates[name], column, strict=True)


@pytest.mark.parametrize(
    ("name", "lower", "upper", "totals", "kinds"),
    [
        ("censored", [0.1 + 0.2, 1e-300, 7], [0.1 + 0.2, 1e-300, inf], (5, 2, 3), "failed survived"),
        ("intervals", [-inf, 1, 2, 3], [1, 1, 5, inf], (4, 3, 1), "failed survived left between"),
        ("grouped", [-inf, 10, 20], [10, 20, inf], (7, 3, 4), "survived left between"),
        ("progressive", [1, 2], [1, 2], (5, 2, 3), "failed survived"),
        ("ranked", [4, 9], [4, 9], (2, 2, 0), "failed"),
    ],
)
def test_constructors_give_ends_totals_and_kinds(name, lower, upper, totals, kinds):
    sample = SAMPLES[name]
    assert (sample.lower.tolist(), sample.upper.tolist(), len(sample)) == (lower, upper, len(lower))
    assert (sample.units, sample.failures, sample.censored) == totals
    assert sample.kinds == set(kinds.split())


def test_time_is_when_a_row_was_found_failed_or_last_seen():
    assert SAMPLES["intervals"].time.tolist() == [1, 1, 5, 3]
    assert SAMPLES["intervals"].event.tolist() == [1, 1, 1, 0]


def test_entry_has_one_form():
    assert SAMPLES["censored"].entry.tolist() == [0.1, -inf, 7]
    assert Sample([1, 2], entry=[nan, None]).entry is None
    assert Sample.intervals([0, 0], [30, 30], entry=[20, 0]).lower.tolist() == [20, 0]


def test_a_sample_is_a_frozen_copy():
    time = np.array([1.0, 2.0])
    sample = Sample(time, covariates={"x": time})
    time[0] = 9
    sample.covariates.clear()
    for each in (sample, copy.deepcopy(sample), pickle.loads(pickle.dumps(sample))):
        for column in (each.lower, each.upper, each.covariates["x"]):
            assert column.tolist() == [1, 2] and not column.flags.writeable
    with pytest.raises(AttributeError):
        sample.lower = time
    assert (sample.with_plan("plan").plan, sample.plan) == ("plan", None)


def test_covariates_are_numbers_or_labels():
    table = pd.DataFrame({"a": pd.array([1, None], "Int64"), "b": ["x", nan], "c": pd.Categorical([1, 2])})
    found = Sample([1, 2], covariates=table).covariates
    assert_array_equal(found["a"], [1, nan])
    assert (found["b"].tolist(), found["c"].tolist()) == (["x", None], ["1", "2"])


@pytest.mark.parametrize("name", SAMPLES)
def test_frames_and_json_give_the_sample_back(name):
    sample = SAMPLES[name]
    assert_same_rows(read(sample.to_frame()), sample)
    loaded = Sample.from_dict(json.loads(json.dumps(sample.to_dict(), allow_nan=False)))
    assert_same_rows(loaded, sample)
    assert_array_equal(loaded.inspections, sample.inspections)


def test_json_keeps_the_reading(read_text):
    sample = read_text("Fans\nHours,Status\n5,1\n6,0\n")
    loaded = Sample.from_dict(json.loads(json.dumps(sample.to_dict())))
    assert (loaded.describe(), loaded.place(1)) == (sample.describe(), "life.csv, line 4 (row 2)")


@pytest.mark.parametrize("saved", [[], {}, {"lower": [1], "upper": [1], "covariates": [3]}])
def test_a_damaged_dict_is_refused(saved):
    with pytest.raises(DataError, match="damaged"):
        Sample.from_dict(saved)


def test_take_keeps_whole_rows_and_their_lines(read_text):
    part = read_text("time,event,lot\n5,1,a\n\n6,0,b\n7,1,c\n").with_plan("plan").take([2, 1])
    assert (part.upper.tolist(), part.covariates["lot"].tolist()) == ([7, inf], ["c", "b"])
    assert (part.place(1), part.plan) == ("life.csv, line 4 (row 2)", None)
    assert SAMPLES["intervals"].take(np.array([False, True, False, False])).kinds == {"failed"}


def test_describe_counts_each_kind():
    assert SAMPLES["intervals"].describe() == (
        "4 units: 3 failures (1 exact, 1 left-censored, 1 interval-censored), 1 right-censored."
    )
    assert SAMPLES["censored"].describe() == "5 units: 2 failures, 3 right-censored; 5 entered late."
    assert repr(SAMPLES["ranked"]) == "Sample(2 units: 2 failures, 0 censored; ranked in sets of 2)"


def test_a_sample_passes_through_jit_and_grad(x64):
    sample = Sample([1, 2], [1, 0], count=[3, 4], covariates={"x": [5, 6], "lot": ["a", None]})
    assert_same_rows(jax.jit(lambda s: s)(sample), sample)
    slope = jax.jit(jax.grad(lambda s: jnp.sum(s.count * s.lower * s.covariates["x"])))(sample)
    assert (slope.lower.tolist(), slope.covariates["x"].tolist()) == ([15, 24], [3, 8])


def test_files_of_one_shape_share_compiled_code(read_text):
    first, second = read_text("time\n1\n2\n"), read_text("Hours\n3\n4\n")
    assert jax.tree.structure(first) == jax.tree.structure(second)


def test_constructors_take_tracers(x64):
    def build(t):
        return (
            Sample(t, [1, 0], entry=t / 2),
            Sample.intervals([nan, t[0]], t),
            Sample.grouped(t, [1, 2, 3]),
            Sample.progressive(t, [0, 1]),
            Sample.ranked_set(t, [1, 2], 2),
        )

    censored, intervals, grouped, progressive, ranked = jax.jit(jax.vmap(build))(np.array([[1.0, 2], [3, 4]]))
    assert censored.upper.tolist() == [[1, inf], [3, inf]]
    assert intervals.lower.tolist() == [[-inf, 1], [-inf, 3]]
    assert grouped.upper.tolist() == [[1, 2, inf], [3, 4, inf]]
    assert (progressive.kinds, ranked.kinds) == ({"failed", "survived"}, {"failed"})
    assert repr(ranked) == "Sample(JAX arrays of shape (2, 2))"
