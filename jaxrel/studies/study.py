"""Repeats an analysis on data simulated from a known truth, and scores it."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

from jaxrel.plans.plan import Plan
from jaxrel.replications.request import prepare
from jaxrel.replications.result import Study
from jaxrel.replications.runner import run


def study(
    truth: Any,
    plan: Plan | Mapping[str, Plan],
    quantity: Any = None,
    *,
    estimators: Sequence[str] = ("ml",),
    methods: Sequence[str] = (),
    fixed: Mapping[str, Any] | None = None,
    level: float = 0.95,
    side: str = "two-sided",
    ties: str = "mid",
    scale: str = "link",
    resampling: str = "auto",
    replications: int = 1000,
    resamples: int = 2000,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Study:
    """Scores `estimators` and interval `methods` on samples that `plan` draws from `truth`.

    `truth` is a `Model`, or `stress_strength` of two; then `plan` is one plan or a dict of `stress` and
    `strength`, and the quantity is R. With `out`, work is kept in that folder and the same call resumes it.
    `scheduler` is a Dask client or address; without it, all local cores and devices are used.

    >>> import jaxrel as jr
    >>> result = study(jr.Model("exponential", rate=2), jr.plans.Complete(10), "rate", replications=4000)
    >>> float(result.table["mean"][0].round(1))  # the exact mean is 2 * 10 / 9
    2.2
    """
    cell = {
        "truth": truth, "plan": plan, "quantity": quantity, "estimators": estimators, "methods": methods,
        "fixed": fixed, "level": level, "side": side, "ties": ties, "scale": scale, "resampling": resampling,
        "replications": replications, "resamples": resamples, "seed": seed,
    }  # fmt: skip
    return run(prepare([cell], {}, scheduler), out, scheduler, progress)


def study_grid(
    cells: Iterable[Mapping[str, Any]],
    *,
    title: str = "",
    out: str | PathLike[str] | None = None,
    scheduler: Any = None,
    progress: bool = True,
    **shared: Any,
) -> Study:
    """Runs many cells as one study, with one table and one folder.

    A cell is a dict of the keywords of `study`, over the `shared` ones. Its `labels`, a dict, become the
    first columns of the table. Its random stream is its position in `cells`, unless it sets `stream`.
    """
    return run(prepare(cells, shared, scheduler), out, scheduler, progress, str(title))
