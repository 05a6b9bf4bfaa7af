"""Turns a keyword that a function does not take into an error that names those it does."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from jaxrel.errors import DataError, unknown

Function = TypeVar("Function", bound=Callable[..., Any])

# Other tools' keywords, and what does their job here: the first of these options that the function has.
_ELSEWHERE = {
    "level": "alpha ci CI conf confidence conf_level confidence_level alpha_ci",
    "resamples": "B R n_boot nboot n_resamples samples",
    "seed": "random_state rng",
    "at": "newdata covariates condition X",
    "family": "dist distribution",
    "families": "family dist",
    "methods": "method",
    "method": "methods type",
    "estimator": "method how",
}
_OF_A_TABLE = (
    "time",
    "event",
    "censored",
    "count",
    "entry",
    "until",
    "mode",
    "duration_col",
    "event_col",
    "weights",
)


def checks_options(function: Function, passed_to: Callable[..., Any] | None = None) -> Function:
    """The `**options` of `function` are the keywords of `passed_to`; without that, they are left to it."""
    own = inspect.signature(function).parameters.values()
    if passed_to is None and any(each.kind is each.VAR_KEYWORD for each in own):
        return function
    choices = [each.name for each in own if each.kind is not each.VAR_KEYWORD and each.name != "self"]
    choices = list(dict.fromkeys([*choices, *(inspect.signature(passed_to).parameters if passed_to else ())]))

    @wraps(function)
    def checked(*arguments: Any, **options: Any) -> Any:
        for name in options:
            if name not in choices:
                raise _refusal(function.__name__, name, choices)
        return function(*arguments, **options)

    return cast(Function, checked)


def passes_options_to(passed_to: Callable[..., Any]) -> Callable[[Function], Function]:
    return lambda function: checks_options(function, passed_to)


def _refusal(function: str, name: str, choices: list[str]) -> DataError:
    if name in _OF_A_TABLE and "data" in choices:
        return DataError(
            f"`{function}` has no option {name!r}. Give columns their roles first, with "
            "jr.read(table, time=..., event=..., count=...) or jr.Sample(time, event), and pass that."
        )
    if name == "given" and "at" in choices:
        return DataError(
            f"`{function}` has no option 'given'. An age goes with a reliability or a mean, as in "
            "jr.reliability(300, given=1000) or jr.mean(given=1000)."
        )
    for ours, theirs in _ELSEWHERE.items():
        if ours in choices and name in theirs.split():
            example = ", such as level=0.9 for 90%" * (ours == "level")
            return DataError(f"`{function}` has no option {name!r}. Use {ours}={example}.")
    error = unknown(f"option of `{function}`,", name, choices)
    return DataError(f"{error} Covariates go in at=, as a dict.") if "at" in choices else error
