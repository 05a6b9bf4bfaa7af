"""Formulas as users type them: nothing vanishes or changes in silence."""

import re

import formulaic
import numpy as np
import pandas as pd
import pytest

from jaxrel.errors import DataError, JaxrelWarning
from jaxrel.model.formula import Formula

rng = np.random.default_rng(0)
TABLE = pd.DataFrame({name: rng.uniform(1, 9, 12) for name in ("x", "a", "b", "temp_c", "lambda")}).assign(
    g=list("uvw") * 4, on=[0.0, 1.0] * 6, lot=[1.0, 1.0, 2.0, 2.0] * 3, **{"class": [1.0, 2.0, 3.0] * 4}
)
x, a, b = TABLE.x, TABLE.a, TABLE.b


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("1/x", 1 / x), ("a + 1/x", 1 / x), ("x + x^2", x**2), ("x**2", x**2), ("x*x", x**2), ("x:x", x**2),
        ("log(x) * log( x )", np.log(x) ** 2), ("log(x)^2", np.log(x) ** 2), ("-x", -x), ("a + (-x)", -x),
        ("-log(x)", -np.log(x)), ("(x - 60)", x - 60), ("x + 273.15", x + 273.15), ("a - b", a - b),
        ("a/b", a / b), ("11605/x", 11605 / x), ("1/(x+273.15)", 1 / (x + 273.15)), ("2*x", 2 * x),
        ("1e4/x", 1e4 / x), ("(x-60)^2", (x - 60) ** 2), ("(x-1)^2", (x - 1) ** 2), ("(x-1):a", x - 1),
        ("x^0.5", x**0.5), ("1 - x", 1 - x), ("g * x^2", x**2), ("a/(b + x)", a / (b + x)),
        ("-(1/x)", -1 / x),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)  # fmt: skip
def test_arithmetic_is_refused_with_a_term_that_does_it(text, meant):
    with pytest.raises(DataError) as refusal:
        Formula.bind(text, TABLE)
    advised = re.search(r"write (I\(.*\))[.;]", str(refusal.value))[1]
    np.testing.assert_allclose(Formula.bind(advised, TABLE).matrix(TABLE)[:, 1], meant, rtol=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        "g/x", "x/g", "on/x", "x %in% a", "(a + b)^2", "(a + b + x)^2 - b:a", "(a + b) * (a + x)", "g^2",
        "a*b - a:b", "x - 1", "0 + x - 1", "x + a - a", "(g - 1):x", "g/(a + b)", "I(`x` * x)", "",
    ],
)  # fmt: skip
def test_algebra_keeps_its_meaning(text):
    expected, formula = formulaic.model_matrix(text, TABLE), Formula.bind(text, TABLE)
    assert formula.columns == tuple(expected.columns)
    np.testing.assert_allclose(formula.matrix(TABLE), expected.to_numpy(float))


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("factor(lot)", TABLE.lot == 2), ("as.factor(lot)", TABLE.lot == 2),
        ("C(class)", TABLE["class"] == 2),
        ("factor(lot, levels=c(2, 1))", TABLE.lot == 1), ("log(lambda)", np.log(TABLE["lambda"])),
        ("log (temp.c)", np.log(TABLE.temp_c)), ("Q('Temp C')", TABLE.temp_c), ("exp(`x`)", np.exp(x)),
        ("`Load (kN)`", x), ("I(1/`load (kn)`)", 1 / x),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)  # fmt: skip
def test_other_spellings(text, column):
    formula = Formula.bind(text, TABLE, [("x", "Load (kN)")])
    np.testing.assert_allclose(Formula.from_dict(formula.to_dict()).matrix(TABLE)[:, 1], column)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("offset(log(x))", "fixed="), ("bs(x, 3)", "poly"), ("LN(x)", r"log\(x\)"), ("x^-1", r"I\(\.\.\.\)"),
        ("relevel(factor(g), ref='v')", "Treatment"), ("gl(x)", r"C\(x\).*poly"), ("temp c", "backticks"),
        ("`Load (N)`", "Unknown covariate"), ("Surv(t, e) ~ x", "right-hand side"),
        ("log(a) + V/mm", "backticks, `V/mm`"),
    ],
)  # fmt: skip
def test_other_habits_are_told_what_works(text, advice):
    with pytest.raises(DataError, match=advice):
        Formula.bind(text, TABLE, [("x", "Load (kN)"), ("b", "V/mm")])


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("I(1/(x+273.15))", "I(1 / (x + 273.15))"), ("C(lot)[T.2]", "C(lot)[T.2.0]"),
        ("(Intercept)", "Intercept"),
        ("log(A):factor(lot)[T.2]", "C(lot)[T.2.0]:np.log(a)"), ("poly(b,2)[2]", "poly(b, 2)[2]"),
        ("Temp (°C)", "temp_c"), ("C(lot)[2]", None), ("C(lot)[T.1]", None), ("-Intercept", None),
        ("-temp_c", None), ("log(temp_c)", None), ("I(1/x)", None),
    ],
)  # fmt: skip
def test_a_coefficient_answers_to_its_spellings(name, column):
    formula = Formula.bind("I(1/(x+273.15)) + C(lot) * np.log(a) + poly(b, 2) + temp_c", TABLE)
    assert formula.column_named(name) == column


CELSIUS = np.array([40.0, 60.0, 85.0])
KELVIN, FAHRENHEIT = CELSIUS + 273.15, 1.8 * CELSIUS + 32


@pytest.mark.parametrize(
    ("header", "values", "text"),
    [
        *((h, KELVIN, "arrhenius(t)") for h in ("Temp (K)", "T [K]", "T / K", "temp_K", "TempK", "kelvin")),
        *((h, FAHRENHEIT, "arrhenius(t)") for h in ("Temp (°F)", "temp_f", "Oven degF", "Temp ℉")),
        ("Temp (°F)", FAHRENHEIT, "arrhenius(t - 273.15)"),
        ("Temp (°C)", CELSIUS, "arrhenius(t + 273.15)"),
    ],
)
def test_a_unit_must_agree_with_arrhenius(header, values, text):
    with pytest.raises(DataError, match="takes Celsius") as refusal:
        Formula.bind(text, {"t": values}, [("t", header)])
    advised = Formula.bind(
        re.search(r"as in (.*), or", str(refusal.value))[1], {"t": values}, [("t", header)]
    )
    np.testing.assert_allclose(advised.matrix({"t": values})[:, 1], 11604.518 / KELVIN)


@pytest.mark.parametrize("name", ["tk", "T_K", "oven"])
@pytest.mark.parametrize("values", [KELVIN, np.array([350.0, 400.0, 450.0])])
def test_a_hint_of_kelvin_gives_a_warning(name, values):
    with pytest.warns(JaxrelWarning, match="seems to be in kelvin"):
        Formula.bind(f"arrhenius({name})", {name: values})


@pytest.mark.parametrize("text", ["arrhenius(temp_c + 15)", "arrhenius(temp_c + rise)", "arrhenius(furnace)"])
def test_celsius_passes(text):
    covariates = {"temp_c": CELSIUS, "rise": [5.0, 50.0, 95.0], "furnace": [250.0, 300.0, 350.0]}
    assert Formula.bind(text, covariates, [("rise", "Rise (K)")]).columns == ("Intercept", text)
