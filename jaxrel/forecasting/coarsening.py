"""A very large sample with its near rows merged, so that it can be refitted thousands of times."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxrel.sample import export
from jaxrel.sample.arrays import Array, is_text
from jaxrel.sample.description import rows_by_kind
from jaxrel.sample.sample import Sample

# From this many distinct rows on, refits take longer than anyone would wait.
MANY_ROWS = 20_000
# The bins that all columns of many values share: each gets a root of this, by rank and again by range.
_BINS = 512
_FEW_VALUES = 32
# Merging must leave no more than this share of the rows.
_WORTHWHILE = 0.25


def coarsened(sample: Sample, covariates: Iterable[str]) -> Sample | None:
    """Rows of one kind that share a bin in every column become one, at their means; or None if few do."""
    if sample.removed is not None or sample.rank is not None:
        return None
    sample = sample.take(sample.count > 0)
    own = {name: column for name, column in export.columns(sample).items() if name != "count"}
    beside = {name: sample.covariates[name] for name in covariates}
    kinds = rows_by_kind(sample.lower, sample.upper)
    # `time` is one end of every row, and only a row between two ends has another.
    watched = [sample.time, np.where(kinds["between"], sample.lower, np.inf), *beside.values()]
    watched += [own[name] for name in own.keys() - {"lower", "upper"}]
    codes = [pd.factorize(column, use_na_sentinel=False)[0] for column in watched]
    dense = [not is_text(x) and code.max() >= _FEW_VALUES for x, code in zip(watched, codes, strict=True)]
    bins = max(round(_BINS ** (1 / max(sum(dense), 1))), _FEW_VALUES)
    group = np.argmax(list(kinds.values()), axis=0)
    for column, code, many in zip(watched, codes, dense, strict=True):
        code = _binned(column, bins) if many else code
        group = pd.factorize(group * (code.max() + 1) + code)[0]
    first, units = np.unique(group, return_index=True)[1], np.bincount(group, sample.count)
    if len(first) > _WORTHWHILE * len(sample):
        return None

    def merged(column: np.ndarray) -> Array:
        if is_text(column):
            return column[first]
        # About a row of the group, so that a value that they all share stays as it is.
        with np.errstate(invalid="ignore"):
            gaps = np.nan_to_num(column - column[first][group])
        return column[first] + np.bincount(group, sample.count * gaps) / units

    return Sample.from_arrays(
        **{name: merged(column) for name, column in own.items()},
        count=units,
        covariates={name: merged(column) for name, column in beside.items()},
    )


def _binned(column: np.ndarray, bins: int) -> np.ndarray:
    """Bins are narrow both in rank and in value, and halve in rank toward each end, where a tail bends."""
    finite = np.isfinite(column)
    tails = 0.5 ** np.arange(1, 13) / bins
    shares = np.concatenate([np.linspace(0, 1, bins), tails, 1 - tails])
    values = column[finite]
    edges = np.append(np.quantile(values, shares), np.linspace(values.min(), values.max(), bins))
    return np.where(finite, 1 + np.searchsorted(np.unique(edges), column), 0)
