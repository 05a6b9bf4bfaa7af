import json
import pickle
import subprocess
import sys

import formulaic
import jax
import numpy as np
import pandas as pd
import pytest

from jaxrel.errors import DataError
from jaxrel.model.formula import Formula, check_identifies

rng = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "voltage": rng.uniform(100, 250, 60),
        "temp_c": rng.choice([40, 60, 80], 60),
        "Load (kN)": rng.uniform(1, 2, 60),
        "spray": rng.choice(["B", "A", "C"], 60),
        "line": rng.choice(["north", "east"], 60),
        "shift": rng.choice(["day", "night"], 60),
        "grade": pd.Categorical(rng.choice(["low", "high"], 60), ["low", "high"]),
        "coated": rng.random(60) < 0.5,
    }
)
COVARIATES = {name: TABLE[name].values for name in TABLE}
FORMULAS = [
    "1", "log(voltage)", "~ arrhenius(temp_c) + log(voltage) + 1 + log(voltage)", "voltage + spray",
    "np.log( voltage )", "spray - 1", "0 + voltage", "0 + voltage + spray + line", "spray * voltage",
    "voltage:spray + temp_c", "spray:line", "0 + spray:line", "spray * line * shift", "spray:line:shift",
    "line + spray:line:shift", "spray / voltage", "(spray + voltage + line)**2", "C(temp_c)", "C(temp_c / 8)",
    "C(temp_c, Treatment(60))", 'C(spray, contr.treatment(base="C")) * voltage', "grade", "coated",
    "C(spray, levels=['C', 'A', 'B'])", "C(coated)", "I(1/voltage) + I(temp_c>50)", "{voltage ** 2}",
    "C(temp_c > 50)", "`Load (kN)` + log(`Load (kN)`)", "center(voltage) * scale(log(temp_c))",
    "poly(voltage, 3):line", "poly(temp_c, degree=2)",
]  # fmt: skip


@pytest.mark.parametrize("text", FORMULAS)
def test_columns_are_formulaics(text):
    expected = formulaic.model_matrix(text, TABLE, context={"arrhenius": lambda c: 11604.518 / (c + 273.15)})
    bound = Formula.bind(text, COVARIATES)
    saved = Formula.from_dict(json.loads(json.dumps(bound.to_dict())))
    assert {saved, pickle.loads(pickle.dumps(bound)), Formula.bind(text, TABLE)} == {bound}
    assert saved.columns == tuple(expected.columns)
    np.testing.assert_allclose(saved.matrix(COVARIATES), expected.to_numpy(float), rtol=1e-11, atol=1e-13)
    as_typed = {name: str(column[7]) for name, column in COVARIATES.items()}
    np.testing.assert_allclose(saved.matrix(as_typed), expected.to_numpy(float)[7:8], rtol=1e-11, atol=1e-13)
    check_identifies(saved, saved.matrix(COVARIATES))


def test_a_plain_sum_does_not_import_formulaic():
    script = (
        "import sys; from jaxrel.model.formula import Formula;"
        "Formula.bind('arrhenius(t) + C(g)', {'t': [1, 2], 'g': [1, 2]});"
        "sys.exit('formulaic' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_names_match_exactly_then_in_any_case():
    formula = Formula.bind("log(VOLTAGE) + t", {"Voltage": [1, 2], "T": [1, 2], "t": [5, 6]})
    assert formula.variables == ("Voltage", "t")
    assert Formula.variables_of("log(VOLTAGE) * C(t, Treatment('a'))") == ("VOLTAGE", "t")
    assert formula.matrix({"voltage": 1, "t": [3, 4]}).tolist() == [[1, 0, 3], [1, 0, 4]]


def test_rows_and_levels_as_text():
    assert Formula.bind("1", {}).matrix({}, rows=3).tolist() == [[1], [1], [1]]
    formula = Formula.bind("C(lot)", {"lot": [1.0, 2.0]})
    assert formula.matrix({"lot": "2"}, rows=2).tolist() == [[1, 1], [1, 1]]


def test_numeric_covariates_may_be_traced(x64):
    def design(voltage):
        covariates = {"voltage": voltage, "spray": np.array(["A", "B"])}
        return Formula.bind("log(voltage) * spray", covariates).matrix(covariates)

    slopes = jax.jit(lambda v: jax.jvp(design, (v,), (np.ones(2),))[1])(np.array([2.0, 4.0]))
    assert slopes.tolist() == [[0, 0.5, 0, 0], [0, 0.25, 0, 0.25]]
    with pytest.raises(DataError, match="must not be traced"):
        jax.jit(lambda v: Formula.bind("center(v)", {"v": v}))(np.ones(2))


@pytest.mark.parametrize(
    ("text", "covariates", "message"),
    [
        ("volts", {"volt": [1], "x": [1]}, "'volts'.*Choose from: volt, x"),
        ("x", {}, "no covariates"),
        ("ab", {"Ab": [1], "AB": [1]}, "Ab, AB"),
        ("log(v)", {"v": [1, 0]}, r"Row 2: the term log\(v\) is not finite at v = 0"),
        ("arrhenius(t)", {"t": [20, 30, -300]}, "Row 3.*absolute zero"),
        ("I(v > 1)", {"v": [1, np.nan]}, "Row 2: v is missing"),
        ("v", {"v": [1, None]}, "Row 2: v is missing"),
        ("g", {"g": ["a", np.nan, "b"]}, "Row 2: g is missing"),
        ("g", {"g": pd.array(["a", "b", None], dtype="string")}, "Row 3: g is missing"),
        ("C(g)", {"g": [1, np.nan]}, "Row 2: g is missing"),
        ("log(v)", {"v": ["1", "high"]}, "Row 2: v is 'high'"),
        ("a:b", {"a": [1, 1e200], "b": [1, 1e200]}, "Row 2: the term a:b"),
        ("a + b", {"a": [1, 2], "b": [1, 2, 3]}, "3 values"),
        ("C(g, Treatment('z'))", {"g": ["a", "b"]}, "'z'.*a, b"),
        ("C(g, levels=['a'])", {"g": ["a", "b"]}, "Row 2: Unknown level of g, 'b'.*Choose from: a"),
        ("C(g, contr.sum)", {"g": ["a"]}, "Allowed are C"),
        ("poly(v, 2)", {"v": [1, 2, 2]}, "levels of v"),
        ("life ~ v", {"v": [1]}, "right-hand side"),
        ("2:v", {"v": [1]}, r"I\(2 \* x\)"),
        ("0", {}, "no terms"),
        ("(a + b) ** 999999999", {}, "expands"),
        ("*".join("abcdefghijklmnopqrstuvwxyz"), {}, "expands"),
        *((text, {"v": [1]}, "syntax error") for text in ["log(v", "v +", "v v", "v | v", ".", "log(v +)"]),
    ],
)
def test_errors_name_the_cause(text, covariates, message):
    with pytest.raises(DataError, match=message):
        Formula.bind(text, covariates)


@pytest.mark.parametrize(
    "form", ["{}", "I({})", "{{{}}}", "C(v, {})", "C(v, Treatment({}))", "v ** {}", "{} ~ v"]
)
def test_code_in_a_saved_formula_is_not_run(form, tmp_path):
    text = form.format(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(DataError, match="Nothing was run|right-hand side"):
        Formula.from_dict({**Formula.bind("v", {"v": [1]}).to_dict(), "text": text})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("factors", [{}, None, {"C(g)": {}}, {"C(g)": {"levels": [[1]]}}])
def test_a_damaged_record_is_refused(factors):
    with pytest.raises(DataError, match="damaged"):
        Formula.from_dict({"text": "C(g)", "covariates": {"g": "g"}, "factors": factors})


def identify(text, covariates):
    formula = Formula.bind(text, covariates)
    check_identifies(formula, formula.matrix(covariates))


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-150, 0), (1e150, 0), (0.1, 1e8)])
def test_identification_ignores_units_and_offsets(unit, offset):
    a, b = np.array([[1, 2, 3, 4, 5, 7], [1, -1, 2, 0, 5, 3]]) * unit + offset
    g = list("xyxyxy")
    identify("a + b", {"a": a, "b": b})
    identify("0 + g + a", {"a": a, "g": g})
    with pytest.raises(DataError, match="only one stress level of a"):
        identify("b + log(a)", {"a": np.full(6, a[2]), "b": b})
    with pytest.raises(DataError, match="the terms a and c are collinear"):
        identify("a + b + c", {"a": a, "b": b, "c": 1.8 * a + 32 * unit})


@pytest.mark.parametrize(
    ("text", "covariates", "message"),
    [
        ("g", {"g": ["a", "a"]}, "only one level of g"),
        ("x + I(x**2)", {"x": [1, 2, 1, 2]}, "3 coefficients but the data have only 2 distinct conditions"),
        ("x + y", {"x": [1, 2], "y": [5, 3]}, "only 2 distinct"),
        ("g * h", {"g": list("aabb"), "h": list("xyxx")}, r"no row has the condition g\[T.b\]:h\[T.y\]"),
        ("0 + x", {"x": [0, 0]}, "only one stress level of x"),
    ],
)
def test_designs_that_identify_nothing(text, covariates, message):
    with pytest.raises(DataError, match=message):
        identify(text, covariates)
