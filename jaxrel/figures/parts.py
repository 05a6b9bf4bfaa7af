"""The parts of a compound family, and the failure modes of a sample's points."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxrel.families.compound.mixture import weights
from jaxrel.families.family import Family, Params
from jaxrel.figures.axes import GUIDE, MARKERS, Axes, plain
from jaxrel.intervals.curve import Curve
from jaxrel.model.parameters import ThetaMap
from jaxrel.runtime.settings import computing
from jaxrel.sample.sample import Sample

_DASHES = ("--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_UNKNOWN = "unknown"


class Part(NamedTuple):
    label: str
    curve: Curve
    # Its share of the units.
    weight: float


def _known(family: Family, params: Params) -> Curve:
    values = {name: float(value) for name, value in params.items()}
    return Curve(ThetaMap.of(family, values), np.zeros(0), np.zeros((0, 0)), None)


def _params(curve: Curve) -> Params:
    with computing():
        return {name: float(value) for name, value in curve.theta_map.at(curve.theta, curve.design).items()}


def parts_of(curve: Curve) -> list[Part]:
    """The parts of a mixture or a series, at the curve's condition."""
    if (compound := curve.family.compound) is None or len(compound.parts) < 2:
        return []
    params, mixed = _params(curve), compound.kind == "mixture"
    shares = weights(compound, params) if mixed else [1.0] * len(compound.parts)
    names = [label if compound.named else f"Part {label}" for label in compound.labels]
    return [
        Part(f"{name} ({100 * share:.3g}% of units)" if mixed else f"{name} alone", _known(part, own), share)
        for k, (name, part, share) in enumerate(zip(names, compound.parts, shares, strict=True))
        for own in [compound.params_of(k, params)]
    ]


def plainest(curve: Curve) -> Curve:
    """The curve whose paper to use: a compound's first part, so that the parts' bends show."""
    while (compound := curve.family.compound) is not None:
        curve = _known(compound.parts[0], compound.params_of(0, _params(curve)))
    return curve


def draw_parts(ax: Axes, curve: Curve, time: np.ndarray, kind: str, colour: Any, labelled: bool) -> None:
    """`kind` is cdf, survival or hazard. With no `colour`, each part has its own.

    A mode is drawn as if it were the only one. A mixture's parts are drawn as what they add to the whole.
    """
    compound = curve.family.compound
    if compound is not None and compound.kind == "limited" and kind != "hazard" and colour is None:
        fraction = _params(curve)["fraction"]
        label = f"{100 * fraction:.3g}% can ever fail"
        ax.axhline(fraction if kind == "cdf" else 1 - fraction, linestyle=":", label=label, **GUIDE)
    for index, part in enumerate(parts_of(curve)):
        log_cdf, log_sf, log_pdf = part.curve.logs(time)[0]
        if kind != "hazard":
            failed = part.weight * np.exp(log_cdf)
            y = failed if kind == "cdf" else 1 - failed
        else:
            with np.errstate(all="ignore"):
                whole = curve.logs(time)[0][1] if compound and compound.kind == "mixture" else log_sf
                y = part.weight * np.exp(log_pdf - whole)
        style: dict[str, Any] = {"linestyle": _DASHES[index % len(_DASHES)], "linewidth": 1.1}
        ax.plot(time, y, color=colour or f"C{index + 1}", label=plain(part.label) * labelled, **style)


def by_mode(sample: Sample, family: Family, time: np.ndarray) -> Iterator[tuple[np.ndarray, dict[str, Any]]]:
    """For each mode, which of the points at `time` are its failures, and how to mark them."""
    assert sample.mode is not None
    failed = (sample.upper < np.inf) & (sample.count > 0)
    # A mode has the colour of its line.
    modes = [*dict.fromkeys([*family.modes, *sample.modes]), ""]
    unclaimed = np.ones(len(time), bool)
    for index, mode in enumerate(modes):
        rows = failed & (sample.mode == mode)
        own = np.isin(time, sample.upper[rows])
        count, unclaimed = int(sample.count[rows].sum()), unclaimed & ~own
        label = plain(f"{mode or _UNKNOWN}: {count:,} failure{'s' * (count != 1)}") * bool(count)
        look = {"marker": MARKERS[index % len(MARKERS)], "color": f"C{index + 1}", "fillstyle": "none"}
        if not mode:
            own, look = own | unclaimed, {"marker": "x", "color": "0.4"}
        if own.any():
            yield own, look | {"label": label}
