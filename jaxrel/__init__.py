"""Reliability inference on JAX.

Names load on first use, so that `import jaxrel` and `jaxrel --help` stay quick.
"""

from importlib import import_module
from typing import Any

from jaxrel.version import __version__

_HOMES = {
    "errors": ["JaxrelError", "DataError", "NoMaximumError", "ConvergenceError", "JaxrelWarning"],
    "families.family": ["Family", "positive", "real", "probability"],
    "families.custom": ["family"],
    "data.sample": ["Sample"],
    "data.reader": ["read"],
    "quantities.life": ["quantile", "reliability", "hazard", "mean", "acceleration_factor", "quantity"],
    "analysis.fit": ["fit", "Fit"],
    "analysis.model": ["Model", "simulate"],
    "analysis.pair": ["stress_strength", "StressStrength"],
    "analysis.results": ["Interval", "Bootstrap"],
    "analysis.zero_failures": ["zero_failure_bound"],
    "analysis.compare": ["compare"],
    "analysis.fleet": ["fit_many"],
    "analysis.storage": ["load"],
    "studies.study": ["study", "study_grid"],
    "studies.files": ["study_file"],
    "studies.result": ["Study", "open_study"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
_MODULES = ["core", "datasets", "families", "plans", "plots"]

__all__ = ["__version__", *_HOME_OF, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"jaxrel.{name}")
    if name in _HOME_OF:
        return getattr(import_module(f"jaxrel.{_HOME_OF[name]}"), name)
    raise AttributeError(f"module 'jaxrel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
