"""Time jaxrel beside the baselines, check that they agree, and write the tables of docs/performance.md."""

import argparse
import os
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import pandas as pd

from experiments.benchmarks import suite, table
from experiments.benchmarks.measuring import Disagreement, in_fresh_process

HERE = Path(__file__).resolve().parent
# Baselines get one thread, and several processes must be able to share a GPU.
ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
    # Compiling is measured, so nothing is kept from one run to the next.
    "JAXREL_NO_CACHE": "1",
}


def main() -> None:
    names = list(suite.BENCHMARKS)
    parser = argparse.ArgumentParser("python -m experiments.benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", action="extend", choices=names, help="keep the other results")
    parser.add_argument("--quick", action="store_true", help="run small versions, into a scratch folder")
    parser.add_argument("--out", type=Path, help="write results.csv and performance.md here instead")
    options = parser.parse_args()
    results, page = HERE / "results.csv", HERE.parents[1] / "docs" / "performance.md"
    if options.out or options.quick:
        out = options.out or Path(tempfile.mkdtemp(prefix="benchmarks-"))
        if options.quick and out.resolve() in (results.parent, page.parent):
            parser.error("--quick never writes among the full results: give --out another folder")
        out.mkdir(parents=True, exist_ok=True)
        results, page = out / results.name, out / page.name

    os.environ.update(ENVIRONMENT)
    flags = ["--quick"] * options.quick + (["--only", *options.only] if options.only else [])
    about = date.today().isoformat(), suite.hardware(), suite.versions(), " ".join([parser.prog, *flags])
    done = []
    for name in dict.fromkeys(options.only or names):
        print(name, flush=True)
        start = time.perf_counter()
        try:
            rows = pd.DataFrame(in_fresh_process(suite.run, name, options.quick))
        except Disagreement as error:
            sys.exit(f"The {name} benchmark failed, and its times are not saved. {error}")
        rows.insert(0, "benchmark", name)
        done.append(rows.assign(**dict(zip(table.RUN, about, strict=True))))
        table.save(done[-1], results, page, names)
        print(f"  took {time.perf_counter() - start:.0f} s", flush=True)
    print(f"\n{table.markdown(pd.concat(done, ignore_index=True))}\n\nResults are in {results} and {page}")


if __name__ == "__main__":
    main()
