"""Why a fit with a threshold has no estimate, where the cause is a fixed parameter."""

import numpy as np

from jaxrel.errors import DataError, JaxrelError, NoMaximumError
from jaxrel.model.parameters import ThetaMap
from jaxrel.sample.sample import Sample


def threshold_failure(sample: Sample, theta_map: ThetaMap) -> JaxrelError | None:
    """For a maximum likelihood fit that has failed."""
    if not theta_map.family.has_pole or "threshold" not in theta_map.family.params or sample.failures == 0:
        return None
    fixed = {name: float(value) for name, value in theta_map.fixed.items()}
    row = int(np.argmin(np.where(sample.count > 0, sample.upper, np.inf)))
    first, exact = float(sample.upper[row]), sample.lower[row] == sample.upper[row]
    shape, threshold = fixed.get("shape", np.nan), fixed.get("threshold", np.nan)
    if threshold > first or (threshold == first and not (exact and shape == 1)):
        return DataError(
            f"{sample.place(row)}: the failure {'at' if exact else 'by'} {_plain(first)} is "
            f"{'before' if threshold > first else 'not after'} the fixed threshold, {_plain(threshold)}, and "
            f"a {theta_map.family.name} unit fails only after its threshold. Fix it below {_plain(first)}."
        )
    if "threshold" in fixed or not exact or not shape <= 1:
        return None
    if shape < 1:
        return NoMaximumError(
            f"No finite maximum exists for the {theta_map.family.name} family with a shape below 1: the "
            "likelihood grows without bound as the threshold nears the first failure. Fix the threshold too, "
            f'below {_plain(first)}, or use the estimator "mps".'
        )
    return NoMaximumError(
        "With a shape of 1, the two-parameter exponential, the likelihood is highest with the threshold at "
        f"the first failure, {_plain(first)}. That is a corner and no smooth peak, so the threshold has no "
        f'standard error. Add "threshold": {_plain(first)} to fixed= for that fit; its intervals take the '
        "threshold as known."
    )


def _plain(value: float) -> str:
    """Every digit, so that the number can be typed back."""
    return repr(value).removesuffix(".0")
