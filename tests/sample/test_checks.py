from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan

from jaxrel import DataError, Sample
from jaxrel.reading.reader import as_sample
from jaxrel.sample.checks import check_support


def family(support):
    return SimpleNamespace(name="test", support=support)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Sample([1, nan]), "Row 2: time is missing"),
        (lambda: Sample([1, pd.NA]), "Row 2: time is missing"),
        (lambda: Sample(np.ma.array([1, 2], mask=[0, 1])), "Row 2: time is missing"),
        (lambda: Sample([1, "soon"]), "Row 2: time is 'soon', which is not a number"),
        (lambda: Sample(np.array([1j])), "Row 1: .* not a number"),
        (lambda: Sample(pd.to_timedelta([1, 2], unit="h")), "dates or durations"),
        (lambda: Sample([1, inf, inf], [1, 0, 0]), "Row 2: time is infinite.* 1 more row"),
        (lambda: Sample([1, 2], [1, 2]), "Row 2: event is 2"),
        (lambda: Sample([1, 2], [1, nan]), "Row 2: event is missing"),
        (lambda: Sample([1, 2], [1]), "Unequal lengths: event has 1 .* row 2"),
        (lambda: Sample([1, 2], covariates={"x": [1, 2, 3]}), "Unequal lengths: covariate 'x'"),
        (lambda: Sample([[1, 2], [3, 4]]), r"shape is \(2, 2\)"),
        (lambda: Sample([[1, 2], [3]]), "one column"),
        (lambda: Sample([]), "empty"),
        (lambda: Sample([1, 2], count=[0, 0]), "every count is 0"),
        (lambda: Sample([1, 2], count=[1, -1]), "Row 2: count is -1"),
        (lambda: Sample([1, 2], count=[1, 0.5]), "Row 2: count is 0.5"),
        (lambda: Sample([1, 2], entry=[0, 2]), "Row 2: the failure .* not after entry"),
        (lambda: Sample([1, 2], [1, 0], entry=[0, 3]), "Row 2: the exit .* before entry"),
        (lambda: Sample.intervals([1], [5], entry=[2]), "Row 1: lower .* before entry"),
        (lambda: Sample.intervals([1, 5], [2, 4]), r"Row 2: lower \(5\) is above upper \(4\)"),
        (lambda: Sample.intervals([1, nan], [2, inf]), "Row 2: lower and upper are both"),
        (lambda: Sample.grouped([1, 3, 3], [1, 1, 1, 1]), "Inspection 3.* out of order"),
        (lambda: Sample.grouped([1, 2], [1, 1]), "2 inspections need 3 counts"),
        (lambda: Sample.progressive([1, 2], [0, -1]), "Row 2: removed is -1"),
        (lambda: Sample.progressive([1, 2], [1.5, 0]), "Row 1: removed is 1.5"),
        (lambda: Sample.ranked_set([1, 2], [1, 4], 3), "Row 2: rank 4 is above the set size 3"),
        (lambda: Sample.ranked_set([1, 2], [0, 1], 3), "Row 1: rank is 0"),
        (lambda: Sample.from_arrays(lower=[1], upper=[inf], removed=[2]), "only at an exact failure"),
        (lambda: Sample.from_arrays(lower=[1], upper=[2], rank=1, set_size=2), "must be exact"),
        (lambda: as_sample(None), "must be a Sample"),
        (lambda: as_sample(np.ones((3, 2))), "one column"),
    ],
)
def test_bad_input_is_refused_with_its_row(build, message):
    with pytest.raises(DataError, match=message):
        build()


@pytest.mark.parametrize(
    ("sample", "support", "message"),
    [
        (Sample([1, -2]), "positive", "Row 2: the value -2 is negative"),
        (Sample([1, -2], [1, 0]), "counts", "Row 2: the value -2 is negative"),
        (Sample([1, 2], entry=[0, -1]), "positive", "Row 2: entry -1 is negative"),
        (Sample([1, 0]), "positive", "Row 2: a failure at time zero.*left-censored"),
        (Sample.intervals([nan], [0]), "positive", "Row 1: a failure at time zero"),
        (Sample([1, 2.5]), "counts", "Row 2: the value 2.5 is not a whole number"),
    ],
)
def test_values_outside_the_support_are_refused(sample, support, message):
    check_support(sample, family("real"))
    with pytest.raises(DataError, match=message):
        check_support(sample, family(support))


def test_zero_is_refused_only_as_a_failure_under_a_positive_family(read_text):
    check_support(read_text("lower,upper,entry,count\n0,5,0,1\n0,,0,1\n0,0,,0\n"), family("positive"))
    zero = read_text("time\n4\n\n0\n")
    check_support(zero, family("counts"))
    with pytest.raises(DataError, match=r"life.csv, line 4 \(row 2\)"):
        check_support(zero, family("positive"))


@pytest.mark.parametrize(
    "data", [[1, 2], (1, 2), np.array([1, 2]), pd.Series([1, 2], [7, 3]), pd.DataFrame([1, 2]), {"x": [1, 2]}]
)
def test_one_column_is_exact_values(data):
    sample = as_sample(data)
    assert sample.lower.tolist() == sample.upper.tolist() == [1, 2]
    assert as_sample(sample) is sample


def test_a_list_may_mark_suspensions():
    assert as_sample([1, "2+"]).upper.tolist() == [1, inf]
