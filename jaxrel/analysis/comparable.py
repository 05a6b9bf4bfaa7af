"""Whether likelihoods can be ranked together."""

from collections.abc import Mapping, Sequence, ValuesView
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.analysis.fit import Fit
from jaxrel.errors import DataError, warn
from jaxrel.families.family import Family
from jaxrel.sample.sample import Sample

# A trip through a text file may change the last digits of a value.
_ROUNDING = 1e-12


def fits_in(data: Any) -> dict[Any, Fit]:
    """Fits by their key or their place; empty for anything else."""
    if isinstance(data, Fit):
        return {0: data}
    labelled = isinstance(data, Mapping) or (isinstance(data, pd.Series) and data.dtype == object)
    if not labelled and not isinstance(data, list | tuple | set | ValuesView):
        return {}
    given = dict(data.items() if labelled else enumerate(data))
    others = [key for key, each in given.items() if not isinstance(each, Fit)]
    if 0 < len(others) < len(given):
        raise DataError(
            f"Item {others[0]!r} is a {type(given[others[0]]).__name__}, and the others are fits."
        )
    return {} if others else given


def check_comparable(fits: Mapping[Any, Fit]) -> None:
    (first, one), *_ = fits.items()
    rows = _rows(one.sample)
    for key, each in fits.items():
        own = _rows(each.sample)
        if own.shape != rows.shape or not np.allclose(own, rows, rtol=_ROUNDING, atol=0):
            raise DataError(
                f"Fits {first!r} and {key!r} are to different data, so their likelihoods cannot be ranked. "
                "Fit each to the same units, with the same times and censoring."
            )
    check_one_measure([each.family for each in fits.values()], one.sample)
    if others := [repr(key) for key, each in fits.items() if each.estimator != "ml"]:
        warn(
            "AIC is meant for maximum likelihood, and another estimator's is never better. "
            f'Refit {" and ".join(others)} with estimator="ml" for a fair ranking.'
        )


def check_one_measure(families: Sequence[Family], sample: Sample) -> None:
    counts, others = ([f.name for f in families if f.discrete == kind] for kind in (True, False))
    if counts and others and "failed" in sample.kinds:
        raise DataError(
            f"{counts[0]} gives a value a probability and {others[0]} gives it a density, so their "
            'likelihoods cannot be ranked together. Compare "counts" and "continuous" families apart.'
        )


def _rows(sample: Sample) -> np.ndarray:
    """The distinct observations in order, with their counts, however the rows were listed."""
    absent = {"entry": -np.inf, "until": np.inf, "rank": 1.0, "set_size": 1.0}
    others = {
        name: value if getattr(sample, name) is None else getattr(sample, name)
        for name, value in absent.items()
    }
    rows = pd.DataFrame({"lower": sample.lower, "upper": sample.upper, **others, "count": sample.count})
    if sample.removed is not None:
        rows = pd.concat([rows, rows.assign(upper=np.inf, count=sample.count * sample.removed)])
    totals = rows[rows["count"] > 0].groupby(["lower", "upper", *absent], as_index=False).sum()
    return np.asarray(totals, float)
