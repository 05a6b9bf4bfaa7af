import math
import pickle

import jax
import numpy as np
import pytest

from jaxrel.errors import DataError
from jaxrel.model.expression import Expression


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("exp(-(Intercept + `log(voltage)` * log(110)))", math.exp(4.5) / 110**0.9),
        ("np.log10(x) + jnp.log2(x) - log1p(x)", math.log10(3) + math.log2(3) - math.log(4)),
        ("sqrt(abs(-x)) * sin(x) / cos(x)", math.sqrt(3) * math.tan(3)),
        ("-x ** 2 + I(x) ** -1 + 2 ** -1", -9 + 1 / 3 + 0.5),
        ("(x > 2) + (x >= 3) + (x == 3) - (x != 3) + 10 * (1 < x < 3)", 3),
        ("arrhenius(x)", 11604.518 / 276.15),
        ("`°C é` * size_µm\n + `x`", 17),
    ],
)
def test_values(text, expected):
    values = {"Intercept": -4.5, "log(voltage)": 0.9, "x": 3, "°C é": 2, "size_µm": 7}
    assert Expression(text)(values) == pytest.approx(expected, rel=1e-14)


def test_it_is_a_value():
    expression = Expression("b * `a b` + log(b)")
    assert expression.names == ("b", "a b")
    assert {pickle.loads(pickle.dumps(expression)), Expression(expression.text)} == {expression}


def test_arrays_stay_numpy_and_tracers_differentiate(x64):
    expression = Expression("k * x ** 2 + arrhenius(x) * (x < 0)")
    assert type(expression({"k": 2, "x": [1, 2]})) is np.ndarray
    slope = jax.jit(jax.grad(lambda x: expression({"k": 2, "x": x})))(-3.0)
    assert slope == pytest.approx(-12 - 11604.518 / 270.15**2, rel=1e-14)


def test_outside_a_domain_is_not_a_number():
    assert np.isnan(Expression("arrhenius(x)")({"x": -300}))
    assert np.isnan(Expression("x ** 0.5")({"x": -1}))
    assert Expression("x ** x ** x ** x")({"x": 9}) == np.inf


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()", "x.real", "np.load(x)", "np.np.log(x)", "x[0]", "(lambda: 1)()", "'a'",
        "9 ** 9 ** 9 ** 9", "1" + "0" * 400, "log(x, 2)", "log(x=1)", "log(*x)", "[x for x in y]", "x ^ 2",
        "(y := 1)", "x if x else 1", "f'{x}'", "1j", "None", "x in y", "x +", "", "x; y", "`x", "`a``b`",
        "-" * 1500 + "x", "(" * 900 + "x" + ")" * 900, "x+" * 5000 + "x", "x\0", "`log`(x)", None,
    ],
    ids=lambda text: repr(text)[:30],
)  # fmt: skip
def test_all_else_is_refused(text):
    with pytest.raises(DataError, match=r"Nothing was run\. Allowed are .* log10"):
        Expression(text)


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(DataError, match="'shap'.*shape, scale"):
        Expression("shap")({"shape": 1, "scale": 2})
