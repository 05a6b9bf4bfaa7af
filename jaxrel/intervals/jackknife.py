"""The mean of the leave-one-out values ± z times their jackknife error, over the strata of all samples."""

from typing import NamedTuple

import numpy as np

from jaxrel.fitting.sources import stratum_sums
from jaxrel.intervals.inference import Inference
from jaxrel.intervals.limits import Limits, with_fallback, z
from jaxrel.intervals.resampler import cells_of, refuse_single_units

# Leave-one-out values that differ by less than this share differ by the solver's error alone.
_NO_SPREAD = 1e-9


class Sums(NamedTuple):
    mean: np.ndarray
    se: np.ndarray
    acceleration: np.ndarray
    failed: np.ndarray


def jackknife(inference: Inference, tails: np.ndarray) -> Limits:
    for fitted in inference.fits:
        refuse_single_units(cells_of(fitted), "The jackknife")

    def formula(inference: Inference) -> np.ndarray:
        sums = jackknife_sums(inference)
        return sums.mean[:, None] + sums.se[:, None] * z(tails)

    sums = jackknife_sums(inference)
    return with_fallback(inference, formula, np.isnan(sums.se))._replace(failed=sums.failed)


def jackknife_sums(inference: Inference) -> Sums:
    """With U = (n - 1)(the stratum's mean value - this one). An infinite value makes the sums NaN."""
    units, total, variance, squares, cubes, failed = np.zeros((6, len(inference.estimate)))
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        for fitted, values in zip(inference.fits, inference.left_out, strict=True):
            cells = cells_of(fitted)
            count = np.where(np.isnan(values), 0.0, cells.count)
            values = np.where(count > 0, values, 0.0)
            n, sums = (
                np.take_along_axis(stratum_sums(cells, x), cells.stratum, 1) for x in (count, count * values)
            )
            share = np.where(count > 0, (n - 1) * (sums / n - values) / n, 0.0)
            units, total = units + count.sum(axis=1), total + (count * values).sum(axis=1)
            variance += (count * share**2 * n / np.maximum(n - 1, 1)).sum(axis=1)
            squares += (count * share**2).sum(axis=1)
            cubes += (count * share**3).sum(axis=1)
            failed += (cells.count - count).sum(axis=1)
        mean = total / units
        flat = np.sqrt(squares) <= _NO_SPREAD * np.minimum(np.abs(mean), np.abs(inference.se) + 1.0)
        return Sums(
            mean, np.sqrt(variance), np.where(flat, 0.0, cubes / (6 * squares**1.5)), failed.astype(int)
        )
