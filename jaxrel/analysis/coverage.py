"""A study of an analysis that was run: its fitted model is the truth, and its plan is replayed."""

from typing import Any

from jaxrel.analysis.estimates import Estimates
from jaxrel.errors import DataError
from jaxrel.sample.known_plan import Replay, estimated_plan
from jaxrel.truth.pair import SIDES, Pair


def check_coverage(analysis: Estimates | Pair, quantity: Any, methods: Any, **options: Any) -> Any:
    """Where the plan is not known, samples follow the censoring pattern that the data suggest."""
    if "method" in options:
        methods = options.pop("method")
    if isinstance(analysis, Estimates):
        fits = [analysis]
        plan: Any = _replay(analysis)
        fixed: Any = analysis.fixed
    else:
        named = {
            name: side
            for name, side in zip(SIDES, analysis.sides, strict=True)
            if isinstance(side, Estimates)
        }
        fits = list(named.values())
        plan = dict.fromkeys(SIDES) | {name: _replay(fit) for name, fit in named.items()}
        fixed = {name: fit.fixed for name, fit in named.items()}
    if not fits:
        raise DataError("Both sides are models, which have no plan to replay. Use jr.study.")
    if "estimators" not in options and len({(fit.estimator, fit.ties) for fit in fits}) > 1:
        raise DataError(
            "A study fits both sides by one estimator, and these differ: name it with estimators=."
        )
    usual = {"estimators": [fits[0].estimator], "ties": fits[0].ties, "fixed": fixed}
    # Most fits are never checked, and need not wait for these to load.
    from jaxrel.replications.request import prepare
    from jaxrel.replications.runner import run

    where = options.pop("out", None), options.pop("scheduler", None), options.pop("progress", True)
    cell = {"truth": analysis, "plan": plan, "quantity": quantity, "methods": methods}
    return run(prepare([cell], usual | options, scheduler=where[1]), *where)


def _replay(fit: Estimates) -> Replay:
    if fit.plan is None:
        return estimated_plan(fit.sample, fit.family, fit.formula)
    return Replay(fit.sample, fit.family, fit.formula, fit.plan)
