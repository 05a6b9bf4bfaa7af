"""The commands, in this process. Reference values are from R's survreg and from mpmath."""

import json
import math

import pytest

import jaxrel as jr
from jaxrel.cli import main

FANS = ["fit", jr.datasets.path("genfan"), "--family", "weibull"]
DEVICE = ["fit", jr.datasets.path("device_a"), "--family", "lognormal", "--formula", "arrhenius(temp_c)"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("time,lot\n1,x\n2,x\n3,y\n6,y\n")
    (tmp_path / "b.csv").write_text("time\n4\n8\n10\n14\n")
    (tmp_path / "none.csv").write_text("time,event,count\n1000,0,30\n")
    return lambda *arguments: (main([str(each) for each in arguments]), *capsys.readouterr())


@pytest.fixture
def record(run):
    def parsed(*arguments, status=0):
        found, out, err = run(*arguments, "--json")
        assert found == status, err
        return json.loads(out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    return parsed


def test_fit_gives_what_was_asked_for(record):
    found = record(*FANS, "--quantity", "B10", "--interval", "wald,profile")
    assert found["params"] == pytest.approx({"shape": 1.05844584995292, "scale": 26296.8451742304}, 1e-6)
    assert found["loglik"] == pytest.approx(-135.152719943356, 1e-9)
    limits = [each[end] for each in found["intervals"] for end in ("lower", "upper")]
    assert limits == pytest.approx([1686.207372, 5836.933145, 1420.246577, 5662.484314], 1e-5)


def test_the_report_opens_with_the_data_and_has_the_parameters_limits(run):
    status, out, err = run(*FANS)
    assert (status, err) == (0, "")
    assert out.startswith("70 units: 12 failures, 58 right-censored.")
    assert "0.60597" in out and "1.6579" in out
    assert out.count("calibrated") == 1


def test_a_saved_fit_answers_new_questions_and_an_open_end_is_text(run, record, tmp_path):
    assert run(*FANS, "--save", "fans.json", "--plot", "fans.png")[0] == 0
    assert (tmp_path / "fans.png").read_bytes().startswith(b"\x89PNG")
    [bound] = record("show", "fans.json", "--quantity", "B10", "--side", "lower", "--level", 0.975)[
        "intervals"
    ]
    assert (bound["lower"], bound["upper"]) == (pytest.approx(1420.246577, 1e-5), "inf")


def test_an_accelerated_test_leads_with_life_in_use(run):
    status, out, _ = run(*DEVICE, "--at", "temp_c=10", "--acceleration", "temp_c=80", "--interval", "wald")
    factor = math.exp(0.627879035759304 * 11604.518 * (1 / 283.15 - 1 / 353.15))
    assert status == 0 and f"{factor:.2f}" in out
    assert (
        out.index("B10 at temp_c=10") < out.index("B50 at") < out.index("Activation energy 0.62788 eV (95%")
    )


def test_no_failures_give_the_bound_and_status_3(record):
    [bound] = record("fit", "none.csv", "--family", "exponential", "--quantity", "mean", status=3)[
        "intervals"
    ]
    assert bound["lower"] == pytest.approx(30_000 / -math.log(0.05))


def test_stress_strength(record):
    files = ["--stress", "a.csv", "--strength", "b.csv"]
    found = record("stress-strength", *files, "--family", "exponential", "--interval", "wald")
    assert found["reliability"] == pytest.approx(9 / (9 + 3))
    assert found["params"]["strength"]["rate"] == pytest.approx(1 / 9)


def test_groups_and_comparison(record):
    groups = record("fit", "a.csv", "--family", "exponential", "--by", "lot", "--interval", "wald")["groups"]
    assert {each["lot"]: each["rate"] for each in groups} == pytest.approx({"x": 2 / 3, "y": 2 / 9})
    assert groups[0]["intervals"][0]["upper"] == pytest.approx(2 / 3 * math.exp(1.959964 / math.sqrt(2)))
    [row] = record("compare", "a.csv", "--families", "exponential")["families"]
    assert row["aic"] == pytest.approx(2 + 8 * (1 + math.log(3)))


def test_a_plan_takes_what_the_sample_shows_and_reader_options_pass_through(record, tmp_path):
    (tmp_path / "c.csv").write_text("h;code\n1,5;2\n2,5;2\n4;7\n4;7\n")
    reading = ["--time", "h", "--event", "code", "--failed", "2", "--decimal", ","]
    found = record(
        "fit", "c.csv", "--family", "exponential", "--plan", "type-i", "--interval", "wald", *reading
    )
    assert found["plan"] == {"kind": "type-i", "n": 4, "stop": 4}
    assert found["params"]["rate"] == pytest.approx(2 / 12)


def test_study(record, tmp_path):
    text = 'quantity = "rate"\n[truth]\nfamily = "exponential"\nrate = 2\n[plan]\nkind = "complete"\nn = 10\n'
    (tmp_path / "s.toml").write_text(text)
    [row] = record("study", "s.toml", "--out", "kept", "--replications", 400)["table"]
    assert row["mean"] == pytest.approx(20 / 9, abs=4 * 20 / 9 / math.sqrt(8 * 400))
    assert (tmp_path / "kept" / "table.csv").exists()


def test_examples_are_copied_and_overwrite_nothing(run, record, tmp_path):
    assert list(record("examples")["examples"]) == jr.datasets.names()
    assert run("examples", "genfan")[0] == 0
    assert (tmp_path / "genfan.csv").read_bytes() == jr.datasets.path("genfan").read_bytes()
    (tmp_path / "genfan.csv").write_text("mine")
    assert run("examples", "genfan")[0] == 2
    assert (tmp_path / "genfan.csv").read_text() == "mine"
    assert record("devices")["cores"] >= 1


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["fit", "ifluid.csv", "--family", "weibull"], 2, "jaxrel examples ifluid"),
        (["fit", "gone\x1b[2J.csv", "--family", "weibull"], 2, "gone"),
        (["fit", "a.csv", "--family", "weibul"], 2, "Did you mean 'weibull'"),
        (["fit", "a.csv", "--family", "weibull", "--save", "a.csv"], 2, "overwrite an input"),
        (["fit", "none.csv", "--family", "weibull"], 3, "no failures"),
        ([*FANS, "--quantiy", "B10"], 2, "'--quantity'"),
        ([*FANS, "--fix", "shape"], 2, "NAME=VALUE"),
        ([*FANS, "--fix", "shape=big"], 2, "needs a number"),
        ([*FANS, "--level", "95"], 2, "between 0 and 1"),
        ([*FANS, "--plan", "type-i:stop"], 2, "A plan is written"),
        ([*FANS, "--at", "temp_c=10"], 2, "no formula"),
        ([*FANS, "--save", "no/such/fit.json"], 2, "Cannot write"),
        ([*FANS, "--plot", "fit.doc"], 2, ".png"),
        ([*FANS, "--by", "event", "--goodness"], 2, "--by"),
        (["stress-strength", "--stress", "a.csv", "--strength", "b.csv"], 2, "--stress-family"),
        (["show", "a.csv"], 2, "not a saved jaxrel fit"),
        (["study", "a.csv"], 2, "TOML"),
    ],
)
def test_refusals(run, arguments, status, words):
    found, out, err = run(*arguments, "--json")
    assert (found, out) == (status, "")
    assert words in err and "\x1b" not in err
