"""The mean of the leave-one-out values ± z times their jackknife error, over the strata of all parts."""

from typing import NamedTuple

import numpy as np

from jaxrel.batch.sources import stratum_sums
from jaxrel.intervals.evidence import Evidence
from jaxrel.intervals.limits import Limits, with_fallback, z
from jaxrel.intervals.resampler import cells_of, refuse_lone_units

# Leave-one-out values that differ by less than this share differ by the solver's error alone.
_NO_SPREAD = 1e-9


class Sums(NamedTuple):
    mean: np.ndarray
    se: np.ndarray
    acceleration: np.ndarray
    failed: np.ndarray


def jackknife(evidence: Evidence, tails: np.ndarray) -> Limits:
    for part in evidence.parts:
        refuse_lone_units(cells_of(part), "The jackknife")

    def formula(evidence: Evidence) -> np.ndarray:
        sums = jackknife_sums(evidence)
        return sums.mean[:, None] + sums.se[:, None] * z(tails)

    sums = jackknife_sums(evidence)
    return with_fallback(evidence, formula, np.isnan(sums.se))._replace(failed=sums.failed)


def jackknife_sums(evidence: Evidence) -> Sums:
    """With U = (n - 1)(the stratum's mean value - this one). An infinite value makes the sums NaN."""
    units, total, variance, squares, cubes, failed = np.zeros((6, len(evidence.estimate)))
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        for part, values in zip(evidence.parts, evidence.left_out, strict=True):
            cells = cells_of(part)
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
        flat = np.sqrt(squares) <= _NO_SPREAD * np.minimum(np.abs(mean), np.abs(evidence.se) + 1.0)
        return Sums(
            mean, np.sqrt(variance), np.where(flat, 0.0, cubes / (6 * squares**1.5)), failed.astype(int)
        )
