import csv
import errno
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from filelock import FileLock

import jaxrel as jr
from jaxrel.replications import runner
from jaxrel.replications.cell import Cell

PIECE = "pieces/cell-0000.npz"


def contents(folder):
    return {
        path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"
    }


def test_a_finished_study_is_not_run_again(design, assert_plain, plain, ran, tmp_path):
    jr.study(**design, out=tmp_path)
    assert_plain(jr.study(**design, out=tmp_path))
    assert_plain(jr.open_study(tmp_path))
    assert sorted(ran) == list(range(400))
    assert set(contents(tmp_path)) == {tmp_path / name for name in (PIECE, "study.json", "table.csv")}
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "table.csv"), plain.table, rtol=1e-9)
    assert json.loads((tmp_path / "study.json").read_text())["versions"][0]["jaxrel"] == jr.__version__


def test_resuming_after_ctrl_c_with_another_block_size(design, assert_plain, ran, set_block, tmp_path):
    run = Cell.run

    def interrupted(cell, first, count):
        if first >= 150:
            raise KeyboardInterrupt
        return run(cell, first, count)

    set_block(50)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Cell, "run", interrupted)
        jr.study(**design, out=tmp_path)
    with pytest.raises(jr.DataError, match="unfinished.*150 of 400"):
        jr.open_study(tmp_path)
    set_block(64)
    assert_plain(jr.study(**design, out=tmp_path))
    assert sorted(ran) == list(range(400))


def test_resuming_after_a_kill_in_the_middle_of_a_write(design, assert_plain, other_process, ran):
    folder, process = other_process[0] / "killed", other_process[1]
    assert process.returncode != 0 and list(folder.rglob("*.partial")), process.stderr
    assert_plain(jr.study(**design, out=folder))
    assert sorted(ran) == list(range(20, 400))
    assert not list(folder.rglob("*.partial"))


@pytest.mark.parametrize(("writes", "kept"), [(0, 0), (3, 200), (5, 400)])
def test_resuming_after_a_full_disk(
    design, assert_plain, monkeypatch, ran, set_block, tmp_path, writes, kept
):
    room = iter(range(writes))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    set_block(100)
    monkeypatch.setattr(runner, "SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr(runner, "_WORK_PER_SAVE", 0)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(jr.DataError, match="No space left.*resumes"):
        patch.setattr(os, "fsync", fsync)
        jr.study(**design, out=tmp_path)
    assert not list(tmp_path.rglob("*.partial"))
    ran.clear()
    assert_plain(jr.study(**design, out=tmp_path))
    assert sorted(ran) == list(range(kept, 400))


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-100],
        lambda data: data[:2000] + bytes([data[2000] ^ 1]) + data[2001:],
        lambda data: data.replace(b"<f8", b"<f4"),
    ],
)
def test_a_damaged_piece_is_run_again(design, assert_plain, tmp_path, damage):
    jr.study(**design, out=tmp_path)
    (tmp_path / PIECE).write_bytes(damage((tmp_path / PIECE).read_bytes()))
    assert_plain(jr.study(**design, out=tmp_path))


def test_a_piece_of_another_study_is_not_believed(design, assert_plain, tmp_path):
    jr.study(**design, out=tmp_path / "ours")
    jr.study(**design, seed=1, out=tmp_path / "theirs")
    shutil.copy(tmp_path / "theirs" / PIECE, tmp_path / "ours" / PIECE)
    assert_plain(jr.study(**design, out=tmp_path / "ours"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"replications": 500}, "replications is 400 there and 500 here"),
        ({"quantity": jr.quantity(lambda p: p["rate"], name="rate")}, "'positive' there and 'real' here"),
        ({"level": 0.9}, "level is 0.95 there and 0.9 here"),
        ({"plan": jr.plans.Complete(11)}, "10 there and 11 here"),
        ({"truth": jr.Model("exponential", rate=2.000001)}, "there and"),
    ],
)
def test_a_folder_with_another_study_is_refused(design, tmp_path, change, message):
    jr.study(**design, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(jr.DataError, match=f"another study.*{message}"):
        jr.study(**design | change, out=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("table.csv", "mine", r"other files \(table.csv\)"),
        ("study.json", "{", "damaged or belongs to another program"),
        ("study.json", "[1]", "damaged or belongs to another program"),
        ("study.json", '{"format": "jaxrel study", "version": 2}', r"newer format \(version 2\)"),
    ],
)
def test_a_folder_with_other_contents_is_refused(design, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(jr.DataError, match=message):
        jr.study(**design, out=tmp_path)
    with pytest.raises(jr.DataError, match="it is a file"):
        jr.study(**design, out=tmp_path / name)
    assert contents(tmp_path) == {tmp_path / name: text.encode()}


def test_a_folder_in_use_is_refused(design, tmp_path):
    with FileLock(tmp_path / "study.lock"), pytest.raises(jr.DataError, match="in use by another run"):
        jr.study(**design, out=tmp_path)


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_warned_of(design, assert_plain, monkeypatch, tmp_path, number):
    def flock(*_):
        raise OSError(number, "no locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with pytest.warns(jr.JaxrelWarning, match="has no locks"):
        assert_plain(jr.study(**design, out=tmp_path))


def test_going_on_with_another_version_is_warned_of(design, tmp_path):
    jr.study(**design, out=tmp_path)
    manifest = json.loads((tmp_path / "study.json").read_text())
    manifest["versions"][0]["jaxrel"] = "0.0.0"
    (tmp_path / "study.json").write_text(json.dumps(manifest))
    (tmp_path / PIECE).unlink()
    with pytest.warns(jr.JaxrelWarning, match="begun with jaxrel 0.0.0"):
        jr.study(**design, out=tmp_path)
    assert len(json.loads((tmp_path / "study.json").read_text())["versions"]) == 2


def test_labels_stay_text_in_a_spreadsheet(design, tmp_path):
    labels = {"=name": "=1+1", "b": " @x", "c": -1.5, "ψ": 'a;"b'}
    result = jr.study_grid([{"labels": labels}], **design, out=tmp_path)
    header, row, _ = csv.reader((tmp_path / "table.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (header[:4], row[:4]) == (["'=name", "b", "c", "ψ"], ["'=1+1", "' @x", "-1.5", 'a;"b'])
    assert result.table["=name"][0] == jr.open_study(tmp_path).table["=name"][0] == "=1+1"


def test_a_folder_of_format_1_opens_and_resumes(design, ran, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "study")
    written = pd.read_csv(folder / "table.csv")
    pd.testing.assert_frame_equal(jr.open_study(folder).table[written.columns], written, rtol=1e-12)
    cells = [{"labels": {"run": run}, "replications": 20} for run in "ab"]
    resumed = jr.study_grid(cells, **design, out=folder)
    pd.testing.assert_frame_equal(resumed.table[written.columns], written, rtol=1e-12)
    assert not ran
