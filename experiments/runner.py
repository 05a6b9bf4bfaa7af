"""The command line that the experiments share: where results go, checkpoints, and the time taken."""

import argparse
import json
import os
import platform
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import pandas as pd
import psutil
from matplotlib.figure import Figure

import jaxrel as jr
from experiments.machine import peak_bytes, processor

QUICK = {"replications": 200, "resamples": 39}  # 39 is the fewest that reach a 2.5% tail
QUICK_METHODS = ["wald", "percentile", "profile"]
SAVE_CLOCK_EVERY = 5.0  # seconds: the most that a killed run leaves uncounted

Cell = dict[str, Any]


@dataclass(frozen=True)
class Run:
    """One run of an experiment. `source` holds its published figures, and `out` receives its results."""

    source: Path
    out: Path
    quick: bool
    note: str

    def study(self, name: str, cells: list[Cell], **settings: Any) -> pd.DataFrame:
        """The scores of a grid, resumed from runs/<name>. A quick run takes a corner of it."""
        if self.quick:
            cells, settings = [_corner(settings | cells[0])], {}
        with self.clock(name):
            return jr.study_grid(cells, out=self.out / "runs" / name, **settings).table

    @contextmanager
    def clock(self, name: str) -> Iterator[None]:
        """Keeps in timing.csv what the work in runs/<name> takes."""
        with self._clock(name):
            yield
        clocks = sorted((self.out / "runs").glob("*.clock.json"))
        self.write("timing", pd.DataFrame([json.loads(path.read_text()) for path in clocks]))

    def published(self, name: str = "published") -> pd.DataFrame:
        return pd.read_csv(self.source / f"{name}.csv", comment="#")

    def write(self, name: str, table: pd.DataFrame) -> None:
        table.dropna(axis="columns", how="all").to_csv(
            self.out / f"{name}.csv", index=False, float_format="%.5g"
        )

    def draw(self, name: str, figure: Figure) -> None:
        figure.savefig(self.out / f"{name}.png", dpi=110)

    @contextmanager
    def _clock(self, name: str) -> Iterator[None]:
        """Add this block's wall and CPU time to the study's total, until the study has once finished."""
        path = self.out / "runs" / f"{name}.clock.json"
        path.parent.mkdir(parents=True, exist_ok=True)
        before = json.loads(path.read_text()) if path.exists() else {}
        if before.get("finished") and (path.parent / name).exists():
            yield
            return
        if not (path.parent / name).exists():
            before = {}
        wall = time.perf_counter() - before.get("wall_seconds", 0)
        cpu = time.process_time() - before.get("cpu_seconds", 0)
        stop = threading.Event()

        def save(finished: bool) -> None:
            used = {
                "wall_seconds": round(time.perf_counter() - wall, 1),
                "cpu_seconds": round(time.process_time() - cpu, 1),
                "peak_memory_mib": max(round(peak_bytes() / 2**20), before.get("peak_memory_mib", 0)),
            }
            draft = path.with_suffix(".draft")
            record = {"study": name, **used, "finished": finished, **_machine(), "note": self.note or None}
            draft.write_text(json.dumps(record))
            draft.replace(path)

        def tick() -> None:
            while not stop.wait(SAVE_CLOCK_EVERY):
                save(finished=False)

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        finished = False
        try:
            yield
            finished = True
        finally:
            stop.set()
            ticker.join()
            save(finished)


def _corner(cell: Cell) -> Cell:
    """Few draws, and few estimators and methods, as compiling those takes most of a quick run's time."""
    methods = [method for method in cell.get("methods", []) if method in QUICK_METHODS]
    return cell | QUICK | {"estimators": cell.get("estimators", ["ml"])[:1], "methods": methods}


def _machine() -> dict[str, Any]:
    return {
        "processor": processor(),
        "cores": os.cpu_count(),
        "memory_gib": round(psutil.virtual_memory().total / 2**30),
        "device": jax.devices()[0].device_kind,
        "python": platform.python_version(),
        "jax": version("jax"),
        "jaxrel": jr.__version__,
    }


def main(experiment: Callable[[Run], None], script: str, arguments: list[str] | None = None) -> None:
    """Run the experiment whose script is the file `script`."""
    source = Path(script).resolve().parent
    parser = argparse.ArgumentParser(f"python -m experiments.{source.name}", description=experiment.__doc__)
    parser.add_argument("--quick", action="store_true", help="run a small version, into a scratch folder")
    parser.add_argument("--out", type=Path, help="write here instead")
    parser.add_argument("--note", default="", help="a remark to keep beside the timings")
    options = parser.parse_args(arguments)
    out = options.out or (Path(tempfile.mkdtemp(prefix=f"{source.name}-")) if options.quick else source)
    if options.quick and out.resolve().is_relative_to(source.parent):
        parser.error("--quick never writes among the full results: give --out a folder outside experiments/")
    out.mkdir(parents=True, exist_ok=True)
    experiment(Run(source, out, options.quick, options.note))
    print(f"Results are in {out}")
