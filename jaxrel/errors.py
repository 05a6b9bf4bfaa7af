"""What jaxrel raises and warns with."""

import sys
import traceback
import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class JaxrelError(Exception):
    """The base of every error that jaxrel raises on purpose."""


class DataError(JaxrelError, ValueError):
    """The data or the request cannot be used. The message names the cause. It is a `ValueError`."""


class NoMaximumError(JaxrelError):
    """No finite estimate exists for these data and this family."""


class ConvergenceError(JaxrelError):
    """An estimate may exist, but the solver did not reach it."""


class JaxrelWarning(UserWarning):
    """A result was returned, and there is a reason to doubt it."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> DataError:
    """The error for a name that is not among `choices`, with the nearest one if any is near."""
    choices = list(choices)
    nearest = get_close_matches(str(name).lower(), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return DataError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}.")


def warn(text: str) -> None:
    """A JaxrelWarning that points at the caller's own line, however deep in the package this was reached."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe()))
    depth = next((i for i, name in enumerate(modules, 1) if name.partition(".")[0] != "jaxrel"), 1)
    warnings.warn(text, JaxrelWarning, stacklevel=depth)
