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


def check_same_likelihood(fits: Mapping[Any, Fit]) -> None:
    """Refuses fits whose likelihoods are of different observations."""
    (first, one), *_ = fits.items()
    check_use_of_modes([each.family for each in fits.values()], [each.sample for each in fits.values()])
    for key, each in fits.items():
        if not same_units(one.sample, each.sample, modes=bool(each.family.modes)):
            raise DataError(
                f"Fits {first!r} and {key!r} are to different data, so their likelihoods cannot be ranked. "
                "Fit each to the same units, with the same times and censoring."
            )
    check_one_measure([each.family for each in fits.values()], one.sample)


def same_units(one: Sample, other: Sample, covariates: Sequence[str] = (), modes: bool = False) -> bool:
    """Whether the two hold the same observations, with the same values of these covariates."""
    if one is other:
        return True
    extras: list[dict[str, Any]] = [{}, {}]
    for index, name in enumerate([*covariates, *[None] * modes]):
        cells = [_column(sample, name) for sample in (one, other)]
        if any(each.dtype.kind not in "biuf" for each in cells):
            codes = pd.factorize(np.concatenate([each.astype(object).astype(str) for each in cells]))[0]
            cells = np.split(codes, [len(one)])
        for extra, column in zip(extras, cells, strict=True):
            extra[f"extra {index}"] = column.astype(float)
    first, second = _rows(one, extras[0]), _rows(other, extras[1])
    return first.shape == second.shape and np.allclose(first, second, rtol=_ROUNDING, atol=0)


def _column(sample: Sample, name: str | None) -> np.ndarray:
    """A covariate, or for None the modes."""
    if name is not None:
        return np.asarray(sample.covariates[name])
    return np.full(len(sample), None) if sample.mode is None else np.asarray(sample.mode)


def check_use_of_modes(families: Sequence[Family], samples: Sequence[Sample]) -> None:
    using = [bool(family.modes and sample.modes) for family, sample in zip(families, samples, strict=True)]
    if any(using) and not all(using):
        named, blind = families[using.index(True)], families[using.index(False)]
        raise DataError(
            f"{named.name} explains the mode of each failure as well as its time, and {blind.name} only the "
            "time, so their likelihoods are of different data. Compare families that all use the modes, such "
            "as by_mode(weibull) and by_mode(lognormal), or that all ignore them."
        )


def check_comparable(fits: Mapping[Any, Fit]) -> None:
    check_same_likelihood(fits)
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


def _rows(sample: Sample, extra: Mapping[str, np.ndarray]) -> np.ndarray:
    """The distinct observations in order, with their counts, however the rows were listed."""
    absent = {"entry": -np.inf, "until": np.inf, "rank": 1.0, "set_size": 1.0}
    others = {
        name: value if getattr(sample, name) is None else getattr(sample, name)
        for name, value in absent.items()
    }
    rows = pd.DataFrame(
        {"lower": sample.lower, "upper": sample.upper, **others, **extra, "count": sample.count}
    )
    if sample.removed is not None:
        rows = pd.concat([rows, rows.assign(upper=np.inf, count=sample.count * sample.removed)])
    totals = rows[rows["count"] > 0].groupby(["lower", "upper", *absent, *extra], as_index=False).sum()
    return np.asarray(totals, float)
