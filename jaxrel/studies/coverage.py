"""A study of an analysis that was run: its fitted model is the truth, and its plan is replayed."""

from typing import Any

from jaxrel.analysis.fit import Fit
from jaxrel.analysis.pair import SIDES, StressStrength
from jaxrel.data.known_plan import Replay, estimated_plan
from jaxrel.errors import DataError
from jaxrel.studies.study import study


def check_coverage(analysis: Fit | StressStrength, quantity: Any, methods: Any, **options: Any) -> Any:
    """Where the plan is not known, samples follow the censoring pattern that the data suggest."""
    if "method" in options:
        methods = options.pop("method")
    if isinstance(analysis, Fit):
        fits = [analysis]
        plan: Any = _replay(analysis)
        fixed: Any = analysis.fixed
    else:
        named = {
            name: side for name, side in zip(SIDES, analysis.sides, strict=True) if isinstance(side, Fit)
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
    return study(analysis, plan, quantity, methods=methods, **(usual | options))


def _replay(fit: Fit) -> Replay:
    if fit.plan is None:
        return estimated_plan(fit.sample, fit.family, fit.formula)
    return Replay(fit.sample, fit.family, fit.formula, fit.plan)
