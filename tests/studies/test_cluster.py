import socket
import subprocess
import sys

import pytest

import jaxrel as jr
from jaxrel.replications import cluster, runner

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
