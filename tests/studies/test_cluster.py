import socket
import subprocess
import sys
import threading
from concurrent.futures import Future
from types import ModuleType

import pytest

import jaxrel as jr
from jaxrel.replications import cluster, remote, runner
from jaxrel.replications.cell import Cell
from jaxrel.runtime.sources import source_digest
from jaxrel.runtime.stopping import Stopped, raise_if_stopped

distributed = pytest.importorskip("distributed")

LOOPBACK = {
    "host": "127.0.0.1", "protocol": "tcp", "processes": False, "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}  # fmt: skip
WORKER = (
    "-m dask worker --nthreads 1 --no-nanny --host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
)


def test_a_worker_killed_midway_changes_nothing(design, assert_plain, monkeypatch, ran, set_block, tmp_path):
    """The first worker is a process of its own. Its successor is in this one, which has compiled already."""
    add = runner.Ledger.add

    def killing(ledger, block, outcomes):
        if worker.poll() is None and ledger.done[0] >= 100:
            assert any(client.processing().values()) or any(client.has_what().values())
            worker.kill()
            worker.wait()
            local.scale(1)
        add(ledger, block, outcomes)

    set_block(10)
    monkeypatch.setattr(runner.Ledger, "add", killing)
    with (
        distributed.LocalCluster(n_workers=0, threads_per_worker=1, **LOOPBACK) as local,
        distributed.Client(local, set_as_default=False) as client,
        subprocess.Popen([sys.executable, *WORKER.split(), local.scheduler_address]) as worker,
    ):
        try:
            client.wait_for_workers(1, timeout=300)
            assert_plain(jr.study(**design, scheduler=client, out=tmp_path))
        finally:
            worker.kill()
    assert 0 < len(ran) <= 300


def test_an_address_will_do(design, assert_plain, set_block):
    set_block(30)
    with distributed.LocalCluster(n_workers=1, **LOOPBACK) as local:
        assert_plain(jr.study(**design, scheduler=local.scheduler_address))
        assert local.scheduler.n_tasks == 14


def test_a_cluster_without_workers_is_warned_of(design, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0)
    with (
        distributed.LocalCluster(n_workers=0, **LOOPBACK) as local,
        pytest.raises(jr.JaxrelWarning, match="no workers"),
    ):
        jr.study(**design, scheduler=local)


def test_an_address_that_does_not_answer(design, monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf, pytest.raises(jr.DataError, match="No Dask scheduler answers at"):
        deaf.bind(("127.0.0.1", 0))
        jr.study(**design, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_what_is_no_scheduler(design):
    with pytest.raises(jr.DataError, match="client or an address, not 4"):
        jr.study(**design, scheduler=4)


def test_without_dask(design, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(jr.DataError, match=r"jaxrel\[dask\]"):
        jr.study(**design, scheduler=object())


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **LOOPBACK) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def test_a_task_takes_and_returns_a_fit(client):
    fit = client.submit(jr.fit, [1.0, 2.0, 3.0, 6.0], "exponential").result()
    assert client.submit(lambda fit: fit.params["rate"], fit).result() == pytest.approx(4 / 12)


def test_a_worker_with_other_sources_is_refused(client, design, monkeypatch):
    here = threading.current_thread()
    monkeypatch.setattr(remote, "source_digest", lambda: "aa" if threading.current_thread() is here else "bb")
    with pytest.raises(jr.DataError, match=r"worker has jaxrel .*sources bb.*started with .*sources aa"):
        jr.study(**design, scheduler=client)


def test_only_the_code_tells_copies_apart(tmp_path):
    copies = {
        "first": {"a.py": b"x = 1\n"},
        "checkout": {"a.py": b"x = 1\r\n", ".ipynb_checkpoints/a.py": b"", "._a.py": b""},
        "edited": {"a.py": b"x = 2\n"},
    }
    for copy, files in copies.items():
        for name, content in files.items():
            (tmp_path / copy / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / copy / name).write_bytes(content)
    first, checkout, edited = (source_digest(tmp_path / copy) for copy in copies)
    assert first == checkout != edited


def test_a_module_that_the_worker_lacks(client, design, monkeypatch):
    module, pack = ModuleType("my_quantities"), remote.pack
    exec("def double(p): return 2 * p['rate']", vars(module))
    monkeypatch.setitem(sys.modules, "my_quantities", module)
    monkeypatch.setattr(cluster, "pack", lambda cell: (pack(cell), sys.modules.pop("my_quantities"))[0])
    with pytest.raises(jr.DataError, match="cannot load your own .*'my_quantities'.*upload_file"):
        jr.study(**design | {"quantity": module.double}, scheduler=client)


def test_a_function_that_cannot_be_sent(client, design):
    lock = threading.Lock()
    with pytest.raises(jr.DataError, match="cannot be sent to Dask's workers.*lock"):
        jr.study(**design | {"quantity": lambda p: lock and p["rate"]}, scheduler=client)


def test_ctrl_c_keeps_finished_blocks_and_stops_the_rest(client, design, monkeypatch, set_block, tmp_path):
    run, add, begun, ended = Cell.run, runner.Ledger.add, threading.Event(), Future()

    def endless_second_block(cell, first, count):
        if first == 0:
            return begun.wait(120) and run(cell, first, count)
        begun.set()
        try:
            while not threading.Event().wait(0.01):
                raise_if_stopped()
        except Stopped as stop:
            ended.set_result(stop)
            raise

    def interrupted(*arguments):
        add(*arguments)
        raise KeyboardInterrupt

    set_block(200)
    monkeypatch.setattr(Cell, "run", endless_second_block)
    monkeypatch.setattr(runner.Ledger, "add", interrupted)
    with pytest.raises(KeyboardInterrupt):
        jr.study(**design, scheduler=client, out=tmp_path)
    assert isinstance(ended.result(120), Stopped)
    with pytest.raises(jr.DataError, match="200 of 400"):
        jr.open_study(tmp_path)
