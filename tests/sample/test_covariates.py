"""Numbers stay numbers and labels stay labels, by every route."""

import io

import numpy as np
import pandas as pd
import pytest

from jaxrel import DataError, JaxrelWarning, Sample, read
from jaxrel.model.formula import Formula
from jaxrel.reading.groups import read_groups

TIMES = [410, 520, 380, 150, 210, 170]


def frame(cells, dtype=object):
    return pd.DataFrame({"time": TIMES, "x": pd.Series(cells, dtype=dtype)})


def saved(cells):
    return io.StringIO(frame(cells).to_csv(index=False))


ROUTES = {
    "list": lambda cells: Sample(TIMES, covariates={"x": cells}),
    "objects": lambda cells: read(frame(cells), covariates="x"),
    "strings": lambda cells: read(frame(cells, "string"), covariates="x"),
    "file": lambda cells: read(saved(cells), covariates="x"),
    "some rows": lambda cells: Sample(TIMES, covariates={"x": cells}).take(slice(None)),
}
by_route = pytest.mark.parametrize("sample_of", ROUTES.values(), ids=ROUTES)


def design(sample, text):
    return Formula.bind(text, sample.covariates).matrix(sample.covariates)[:, 1:]


@by_route
@pytest.mark.parametrize("labels", [["1.1", "1.10", "1.2"], ["001", "01", "1E1"], ["007", "07", "7"]])
def test_labels_that_read_as_one_number_stay_apart(sample_of, labels):
    assert design(sample_of(labels * 2), "C(x)").tolist() == [[0, 0], [1, 0], [0, 1]] * 2
    assert read_groups(saved(labels * 2), "x", (), {}).labels["x"].tolist() == labels


@by_route
def test_such_numbers_still_have_a_slope(sample_of):
    sample = sample_of(["1.5", "1.50", "2"] * 2)
    with pytest.warns(JaxrelWarning, match=r"'1.5' and '1.50' are the same. Write C\(x\)"):
        assert design(sample, "x").ravel().tolist() == [1.5, 1.5, 2] * 2
    assert design(sample, "I(x)").ravel().tolist() == [1.5, 1.5, 2] * 2


@by_route
def test_numbers_held_as_text_are_numbers(sample_of):
    sample = sample_of(["40", "40.0", "60", "60.00", ".5", "0.5"])
    assert sample.covariates["x"].tolist() == [40, 40, 60, 60, 0.5, 0.5]


@by_route
@pytest.mark.parametrize("mark", ["NA", "n/a", "-", "nan", "?"])
def test_marks_among_numbers_are_missing(sample_of, mark):
    with pytest.raises(DataError, match="Row 1: x is missing"):
        design(sample_of([mark, "24", "48", "48", "12", "12"]), "x")


@by_route
def test_a_slip_among_numbers_makes_no_categories_unasked(sample_of):
    slip = sample_of(["24", "24", "4B", "48", "12", "12"])
    with pytest.raises(DataError, match=r"row 3 has '4B'.*C\(x\)"):
        design(slip, "x")
    assert design(slip, "C(x)").shape == (6, 3)
    with pytest.warns(JaxrelWarning, match="each value is a category"):
        assert design(sample_of(["1", "2", "2B"] * 2), "x").shape == (6, 2)


@pytest.mark.parametrize(
    "soak",
    [
        pd.to_timedelta([24, 30, 90] * 2, unit="h"),
        pd.to_timedelta([24, 30, 90] * 2, unit="h").to_pytimedelta().tolist(),
        np.array([np.timedelta64(1, "D"), np.timedelta64(30, "h"), np.timedelta64(5400, "m")] * 2, object),
    ],
)
def test_durations_are_hours(soak):
    assert Sample(TIMES, covariates={"x": soak}).covariates["x"].tolist() == [24, 30, 90] * 2
    with pytest.raises(DataError, match="dates or durations"):
        Sample(soak)


@pytest.mark.parametrize("form", [list, pd.to_datetime, lambda days: pd.to_datetime(days).date])
def test_dates_are_categories_only_on_request(form):
    sample = Sample(TIMES, covariates={"x": form(["2024-01-05", "2024-02-05"] * 3)})
    with pytest.raises(DataError, match=r"x holds dates.*C\(x\)"):
        design(sample, "x")
    assert design(sample, "C(x)").ravel().tolist() == [0, 1] * 3


def test_declared_categories_stay_so_from_sample_to_sample():
    first = Sample(TIMES, covariates={"x": pd.Categorical([1, 2, 3] * 2)})
    copies = Sample(TIMES, covariates=first.covariates), Sample.from_dict(first.to_dict())
    for sample in (first, first.take([0, 1, 2]), read(first.to_frame()), *copies):
        assert design(sample, "x").shape[1] == 2
