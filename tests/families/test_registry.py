import pickle

import pytest

from jaxrel.errors import DataError
from jaxrel.families import FAMILIES, resolve


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("Weibull", "weibull"),
        ("log-normal", "lognormal"),
        ("Poisson_Ailamujia", "poisson-ailamujia"),
        ("generalised gamma", "generalized-gamma"),
        ("burr", "burr-xii"),
    ],
)
def test_names_are_forgiving(given, name):
    assert resolve(given) is FAMILIES[name]


@pytest.mark.parametrize(
    ("given", "message"),
    [("weibul", "Did you mean 'weibull'"), (3, "Choose from"), ("gumbel", "two families")],
)
def test_other_names_are_refused(given, message):
    with pytest.raises(DataError, match=message):
        resolve(given)


def test_a_built_in_family_unpickles_as_itself():
    assert all(pickle.loads(pickle.dumps(family)) is family for family in FAMILIES.values())


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("discrete-weibull", {"shape": 1, "scale": 1}, "no counterpart"),
        ("weibull", {"shape": 1}, "takes shape, scale"),
        ("geometric", {"p": 2}, "between 0 and 1"),
    ],
)
def test_to_scipy_says_what_is_wrong(name, params, message):
    with pytest.raises(DataError, match=message):
        resolve(name).to_scipy(params)
