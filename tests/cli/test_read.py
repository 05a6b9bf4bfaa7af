import csv
import json
import subprocess
import sys

import pytest

from jaxrel import read
from jaxrel.cli import main

FIELD = "Asset,Installed,Failed,Site\n71,2024-02-27,2024-03-03,north\n72,2024-03-01,,south\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Reads `text` with the command, and gives the exit status and what was printed."""
    monkeypatch.chdir(tmp_path)

    def run_on(text, *options):
        (tmp_path / "in.csv").write_text(text, encoding="utf-8")
        return main(["read", "in.csv", *options]), "".join(capsys.readouterr())

    return run_on


def test_it_shows_roles_totals_and_rows(run):
    status, shown = run(FIELD, "--as-of", "2024-03-08", "--rows", "1")
    lines = [" ".join(line.split()) for line in shown.splitlines()]
    assert status == 0 and lines[0] == "2 units: 1 failure, 1 right-censored."
    assert {"Unit: days.", "start Installed", "covariate Site", "5 1 71 north", "... and 1 more."} <= set(
        lines
    )
    record = json.loads(run(FIELD, "--as-of", "2024-03-08", "--json")[1])
    assert record["roles"] == {"start": "Installed", "end": "Failed", "as_of": "2024-03-08"}
    assert [(row["time"], row["event"]) for row in record["rows"]] == [(5, 1), (7, 0)]


def test_a_question_is_bad_input_and_its_flags_settle_it(run):
    text = "Hours,Status,Weight,Replicates\n5,F,2,1\n7,S,30,3\n"
    status, said = run(text)
    assert status == 2 and "(--count Weight)" in said
    assert run(text, "--count", "Weight")[1].startswith("32 units")
    assert run(text, "--covariates", "Weight", "--covariates", "Replicates")[1].startswith("2 units")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (FIELD, {"as_of": "2024-03-08"}),
        ("Week,At risk,Failed\n10,50,2\n20,47,3\n30,44,1\n", {}),
        ("Hours,Qty\n0.30000000000000004,2\n7e-30,30\n", {"count": "none"}),
    ],
)
def test_the_tidy_table_reads_back_the_same(run, text, options):
    flags = [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", value)]
    assert run(text, *flags, "--out", "out.csv")[0] == 0
    first, again = read("in.csv", **options), read("out.csv")
    assert again.reading.unit == first.reading.unit
    for name in ("lower", "upper", "count"):
        assert getattr(again, name).tolist() == getattr(first, name).tolist()


def test_the_tidy_table_keeps_text_as_text(run):
    notes = ["=1+1", "+A1", "-A1", "@SUM(A1)", "x;=1+1", "plain"]
    run("time,event,=note,offset\n" + "".join(f'5,1,"{note}",-2\n' for note in notes), "--out", "out.csv")
    with open("out.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["time", "event", "note", "offset"] and {row[3] for row in rows} == {"-2"}
    assert [row[2] for row in rows] == ["'=1+1", "'+A1", "'-A1", "'@SUM(A1)", "x;'=1+1", "plain"]


@pytest.mark.parametrize(
    ("name", "message"), [("in.csv", "would overwrite an input"), ("a.xlsx", "writes CSV")]
)
def test_a_bad_destination_is_refused(run, name, message):
    status, said = run("time\n5\n", "--out", name)
    assert status == 2 and message in said


def test_it_loads_neither_jax_nor_a_reader_library(tmp_path):
    (tmp_path / "in.csv").write_text(FIELD)
    script = (
        "import sys; from jaxrel.cli import main;"
        "assert main(['read', sys.argv[1], '--as-of', '2024-03-08', '--out', sys.argv[2]]) == 0;"
        "print(sorted({'jax', 'scipy', 'openpyxl', 'xlrd', 'python_calamine', 'polars'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", script, tmp_path / "in.csv", tmp_path / "out.csv"]
    assert subprocess.run(command, capture_output=True, text=True).stdout.endswith("\n[]\n")
