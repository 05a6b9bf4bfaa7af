"""Clocks, cores, fresh processes and checks of agreement: the rules that both sides are held to."""

import json
import multiprocessing
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# Every side is repeated at least this often, and until this many seconds are spent.
REPEATS, PATIENCE = 3, 0.5
# General-purpose optimisers stop about this far from the optimum, in relative terms.
SAME_FIT = 2e-3
# Sides that draw their own resamples are called different below this Kolmogorov-Smirnov p-value.
SAME_LAW = 1e-6


class Disagreement(Exception):
    """Two sides did not do the same work, so their times mean nothing."""


class Timing(NamedTuple):
    """Seconds, on all cores and on one, and what the first call took beyond that."""

    seconds: float
    one_core: float
    compiling: float


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best(work: Callable[[], Any]) -> tuple[float, Any]:
    times = []
    while len(times) < REPEATS or sum(times) < PATIENCE:
        seconds, result = timed(work)
        times.append(seconds)
    return min(times), result


def time_jaxrel(work: Callable[[], Any]) -> tuple[Timing, Any]:
    first, _ = timed(work)
    seconds, result = best(work)
    return Timing(seconds, on_one_core(lambda: best(work)[0]), max(first - seconds, 0.0)), result


def on_one_core(measure: Callable[[], float]) -> float:
    """NaN where the system cannot hold a process to one core."""
    if not hasattr(os, "sched_setaffinity"):
        return np.nan
    with _held_to({max(os.sched_getaffinity(0))}):
        return measure()


@contextmanager
def _held_to(cores: set[int]) -> Iterator[None]:
    def move(cores: set[int]) -> None:
        # Affinity belongs to a thread, and XLA has started its own.
        for thread in os.listdir("/proc/self/task"):
            with suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread), cores)

    before = os.sched_getaffinity(0)
    move(cores)
    try:
        yield
    finally:
        move(before)


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Nothing is compiled there yet, and no memory is in use."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def has(peer: str) -> bool:
    """Whether R with survival, or this Python package, is installed. If not, a line says so."""
    if peer == "R":
        probe = ["Rscript", "-e", "stopifnot(nzchar(system.file(package = 'survival')))"]
        found = bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0
    else:
        found = find_spec(peer) is not None
    if not found:
        print(f"  skipped {peer}: it is not installed", flush=True)
    return found


def run_r(script: str, table: pd.DataFrame, *arguments: Any) -> dict[str, np.ndarray]:
    """Runs a script of this folder on a table. R keeps its own clock, so its start-up is not counted."""
    here = Path(__file__).parent
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(data := Path(folder, "data.csv"), index=False)
        command = ["Rscript", here / script, here / "measuring.R", data, REPEATS, PATIENCE, *arguments]
        text = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True).stdout
    return {name: np.array(values) for name, values in json.loads(text).items()}


def require_same_fits(what: str, ours: Any, theirs: Any, tolerance: float = SAME_FIT) -> None:
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    if ours.size == 0 or ours.shape != theirs.shape or not np.allclose(theirs, ours, rtol=tolerance, atol=0):
        raise Disagreement(f"{what} differs from jaxrel on the same data:\n{theirs}\nagainst\n{ours}")


def require_same_law(what: str, ours: np.ndarray, theirs: np.ndarray) -> None:
    """For values [draw, column] from different random streams."""
    from scipy.stats import ks_2samp

    chances = ks_2samp(ours, theirs, method="asymp").pvalue
    if not np.all(chances > SAME_LAW):
        raise Disagreement(f"{what} and jaxrel give different distributions: p = {chances}")
