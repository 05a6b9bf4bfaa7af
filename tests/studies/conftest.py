"""One cheap design serves nearly every test, so that little compiles."""

import subprocess
import sys

import pandas as pd
import pytest

import jaxrel as jr
from jaxrel.replications.cell import Cell

DESIGN = """
import jaxrel as jr

design = dict(
    truth=jr.Model("exponential", rate=2.0), plan=jr.plans.Complete(10), quantity="rate",
    methods=["wald", "percentile"], resamples=99, replications=400,
)
"""
# Runs the design on two devices. Then runs it again, and is killed while writing its third piece.
OTHER_PROCESS = f"""
import os, jax, psutil
jax.config.update("jax_num_cpu_devices", 2)
from jaxrel.replications import runner
from jaxrel.replications.cell import Cell
{DESIGN}
run, devices = Cell.run, set()
Cell.block = property(lambda _: 10, lambda *_: None)
Cell.run = lambda *arguments: devices.add(jax.config.jax_default_device) or run(*arguments)
jr.study(**design, out="devices")
print(len(devices), "devices", flush=True)

runner.SECONDS_BETWEEN_SAVES = runner._WORK_PER_SAVE = 0
writes = iter(["manifest", "10 replications", "20 replications"])
os.fsync = lambda _: next(writes, None) or psutil.Process().kill()
jr.study(**design, out="killed")
"""


@pytest.fixture(scope="session")
def design():
    names = {}
    exec(DESIGN, names)
    return names["design"]


@pytest.fixture(scope="session")
def plain(design):
    """The design, run in one go."""
    return jr.study(**design)


@pytest.fixture
def assert_plain(plain):
    def check(result):
        pd.testing.assert_frame_equal(result.table, plain.table, rtol=1e-9, atol=0)
        pd.testing.assert_frame_equal(result.replications, plain.replications, rtol=1e-9, atol=0)

    return check


@pytest.fixture
def set_block(monkeypatch):
    def patch(size):
        monkeypatch.setattr(Cell, "block", property(lambda _: size, lambda *_: None), raising=False)

    return patch


@pytest.fixture
def ran(monkeypatch):
    """Collects the number of each replication that this process runs."""
    numbers, run = [], Cell.run

    def counting(cell, first, count):
        numbers.extend(range(first, first + count))
        return run(cell, first, count)

    monkeypatch.setattr(Cell, "run", counting)
    return numbers


@pytest.fixture(scope="session")
def other_process(tmp_path_factory):
    """The folder that `OTHER_PROCESS` wrote in, and how that process ended."""
    folder = tmp_path_factory.mktemp("other")
    command = [sys.executable, "-c", OTHER_PROCESS]
    return folder, subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
