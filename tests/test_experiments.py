"""The experiments run, and their committed results agree with values found without jaxrel."""

import json
from importlib import import_module
from pathlib import Path

import jax
import pandas as pd
import pytest

import jaxrel as jr
from experiments import runner
from experiments.kamal.study import SIZES, removals

FOLDER = Path(runner.__file__).parent
NAMES = ["kamal", "lee_cho", "erbayram_akdogan", "baklizi_al_nasser", "beyond"]


@pytest.fixture
def quick_compiling():
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)


def outputs(folder):
    return {path.name: path for path in folder.iterdir() if path.suffix in (".csv", ".png")}


@pytest.mark.parametrize("name", NAMES)
def test_a_quick_run_writes_every_result_and_leaves_the_full_ones(name, tmp_path, quick_compiling):
    script = import_module(f"experiments.{name}.__main__")
    before = {file: path.read_bytes() for file, path in outputs(FOLDER / name).items()}
    runner.main(script.experiment, script.__file__, ["--quick", "--out", str(tmp_path)])

    assert {file: path.read_bytes() for file, path in outputs(FOLDER / name).items()} == before
    assert set(outputs(tmp_path)) == {file for file in before if not file.startswith("published")}
    table = pd.read_csv(tmp_path / "results.csv")
    assert table.coverage.between(0.7, 1).all()
    if name != "beyond":
        assert len(pd.read_csv(tmp_path / "comparison.csv")) == len(table)


@pytest.mark.slow
def test_a_quick_run_of_one_kind_of_model_prints_its_tails(tmp_path, capsys, quick_compiling):
    script = import_module("experiments.models.__main__")
    runner.main(
        lambda run: script.experiment(run, ["truncation"]),
        script.__file__,
        ["--quick", "--out", str(tmp_path)],
    )
    first = pd.read_csv(tmp_path / "results" / "truncation" / "results.csv").iloc[0]
    assert 0.85 < first.coverage <= 1
    assert f"| B10 | {100 * first.lower_error:.1f} / {100 * first.upper_error:.1f}" in capsys.readouterr().out


@pytest.mark.slow
def test_the_study_of_imperfect_ranking_runs_from_its_file(tmp_path, quick_compiling):
    script = import_module("experiments.imperfect_ranking.__main__")
    runner.main(script.experiment, script.__file__, ["--quick", "--out", str(tmp_path)])
    assert set(outputs(tmp_path)) == set(outputs(FOLDER / "imperfect_ranking"))
    assert pd.read_csv(tmp_path / "results.csv").coverage.between(0.7, 1).all()


def test_a_quick_run_is_refused_among_the_full_results(capsys):
    with pytest.raises(SystemExit):
        runner.main(
            print, str(FOLDER / "kamal" / "__main__.py"), ["--quick", "--out", str(FOLDER / "beyond")]
        )
    assert "never writes among the full results" in capsys.readouterr().err


def test_time_adds_up_over_an_interrupted_run_and_then_stands_still(tmp_path, monkeypatch):
    now = [0.0]

    def study_grid(cells, out):
        out.mkdir(exist_ok=True)
        now[0] += 10
        if now[0] == 10:
            raise KeyboardInterrupt
        return pd.Series({"table": None})

    monkeypatch.setattr(jr, "study_grid", study_grid, raising=False)
    monkeypatch.setattr(runner.time, "process_time", lambda: now[0])
    run = runner.Run(tmp_path, tmp_path, quick=False, note="")
    with pytest.raises(KeyboardInterrupt):
        run.study("main", [])
    assert not json.loads((tmp_path / "runs" / "main.clock.json").read_text())["finished"]
    for _ in range(2):
        run.study("main", [])
        assert pd.read_csv(tmp_path / "timing.csv").cpu_seconds.tolist() == [20]


def test_kamals_removals_add_up():
    assert removals(1, 20, 10) == [10, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    assert removals(2, 20, 15) == [1] * 5 + [0] * 10
    assert all(sum(removals(scheme, n, m)) + m == n for n, m in SIZES for scheme in (1, 2))
