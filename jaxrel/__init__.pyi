"""The public names. `__init__.py` reads this file to learn where each one lives."""

from jaxrel import core, datasets, families, planning, plans, plots
from jaxrel.analysis.compare import compare
from jaxrel.analysis.fit import Fit, fit
from jaxrel.analysis.fleet import fit_many
from jaxrel.analysis.likelihood_ratio import LikelihoodRatio, likelihood_ratio
from jaxrel.analysis.loading import load
from jaxrel.analysis.pair import StressStrength, stress_strength
from jaxrel.analysis.results import Bootstrap, Interval
from jaxrel.analysis.zero_failures import zero_failure_bound
from jaxrel.errors import ConvergenceError, DataError, JaxrelError, JaxrelWarning, NoMaximumError
from jaxrel.families.combining import by_mode, limited, mixture, series
from jaxrel.families.custom import family
from jaxrel.families.family import Family, positive, probability, real
from jaxrel.model.history import History
from jaxrel.quantities.life import (
    acceleration_factor,
    cause,
    hazard,
    mean,
    quantile,
    quantity,
    reliability,
    replacement_age,
)
from jaxrel.reading.reader import read
from jaxrel.replications.result import Study, open_study
from jaxrel.sample.sample import Sample
from jaxrel.studies.files import study_file
from jaxrel.studies.study import study, study_grid
from jaxrel.truth.model import Model, simulate
from jaxrel.version import __version__

__all__ = [
    "Bootstrap", "ConvergenceError", "DataError", "Family", "Fit", "History",
    "LikelihoodRatio", "likelihood_ratio",
    "Interval", "JaxrelError",
    "JaxrelWarning", "Model", "NoMaximumError", "Sample", "StressStrength", "Study", "__version__",
    "acceleration_factor", "compare", "core", "datasets", "families", "family", "fit", "fit_many", "hazard",
    "load", "mean", "open_study", "planning", "plans", "plots", "positive", "probability", "quantile",
    "quantity", "read", "real", "reliability", "replacement_age",
    "simulate", "stress_strength", "study", "study_file", "study_grid",
    "zero_failure_bound",
    "by_mode", "cause", "limited", "mixture", "series",
]  # fmt: skip
