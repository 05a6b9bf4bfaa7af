"""Which families are special cases of which, and at what values of the parameters."""

from collections.abc import Callable, Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from jaxrel.families.compound.mixture import weight_names, weights
from jaxrel.families.family import Compound, Family, Params
from jaxrel.numerics.pytree import Array

# These stand for 0 and infinity where a case is a limit.
_SMALL, _LARGE = 1e-9, 1e9


class Case(NamedTuple):
    # The wider family's parameters from the narrower one's. It leaves out those that then make no difference.
    values: Callable[[Params], Params]
    # Why the likelihood ratio is not chi-square there, if it is not.
    irregular: str = ""


_LIMIT = "the smaller model is only a limit of the larger"
_THRESHOLD = "a threshold moves the edge of the lives that are possible"
_FRACTION = "a fraction of 1 is on the boundary"
_PARTS = "the two models differ in their number of parts"

_CASES: dict[tuple[str, str], Case] = {
    ("exponential", "weibull"): Case(lambda p: {"shape": 1.0, "scale": 1 / p["rate"]}),
    ("exponential", "gamma"): Case(lambda p: {"shape": 1.0, "rate": p["rate"]}),
    ("exponential", "lomax"): Case(lambda p: {"shape": _LARGE, "scale": _LARGE / p["rate"]}, _LIMIT),
    ("rayleigh", "weibull"): Case(lambda p: {"shape": 2.0, "scale": np.sqrt(2) * p["scale"]}),
    ("weibull", "weibull3"): Case(lambda p: {**p, "threshold": 0.0}, _THRESHOLD),
    ("weibull", "generalized-gamma"): Case(
        lambda p: {"mu": np.log(p["scale"]), "sigma": 1 / p["shape"], "q": 1.0}
    ),
    ("lognormal", "generalized-gamma"): Case(lambda p: {**p, "q": 0.0}),
    ("gamma", "generalized-gamma"): Case(
        lambda p: {"mu": np.log(p["shape"] / p["rate"]), "sigma": p["shape"] ** -0.5, "q": p["shape"] ** -0.5}
    ),
    ("loglogistic", "burr-xii"): Case(lambda p: {"c": p["shape"], "k": 1.0, "scale": p["scale"]}),
    ("lomax", "burr-xii"): Case(lambda p: {"c": 1.0, "k": p["shape"], "scale": p["scale"]}),
    ("weibull", "burr-xii"): Case(
        lambda p: {"c": p["shape"], "k": _LARGE, "scale": p["scale"] * _LARGE ** (1 / p["shape"])}, _LIMIT
    ),
    ("geometric", "negative-binomial"): Case(lambda p: {"size": 1.0, "mean": (1 - p["p"]) / p["p"]}),
    ("geometric", "discrete-weibull"): Case(lambda p: {"shape": 1.0, "scale": -1 / np.log1p(-p["p"])}),
    ("poisson-ailamujia", "negative-binomial"): Case(lambda p: {"size": 2.0, "mean": 1 / p["alpha"]}),
    ("poisson", "negative-binomial"): Case(lambda p: {"size": _LARGE, "mean": p["mean"]}, _LIMIT),
}


def cases(narrow: Family, wide: Family) -> Iterator[Case]:
    """Each known way in which `wide` can be `narrow`."""
    if narrow is wide:
        yield Case(dict)
    if wide.compound is None:
        yield from _plain(narrow.lasting_name, wide.lasting_name)
    elif wide.compound.kind == "limited":
        yield from _limited(narrow, wide.compound)
    else:
        yield from _in_parts(narrow, wide.compound)


def _plain(narrow: str | None, wide: str | None) -> Iterator[Case]:
    for (first, between), case in _CASES.items():
        if first == narrow:
            yield from [case] if between == wide else (_then(case, each) for each in _plain(between, wide))


def _then(first: Case, second: Case) -> Case:
    return Case(lambda p: second.values(first.values(p)), first.irregular or second.irregular)


def _limited(narrow: Family, wide: Compound) -> Iterator[Case]:
    own = narrow.compound
    if own is None or own.kind != "limited":
        every_unit = Case(lambda p: {**p, "fraction": 1 - _SMALL}, _FRACTION)
        yield from (_then(case, every_unit) for case in cases(narrow, wide.parts[0]))
        return

    def with_fraction(case: Case) -> Case:
        return case._replace(values=lambda p: {**case.values(own.params_of(0, p)), "fraction": p["fraction"]})

    yield from map(with_fraction, cases(own.parts[0], wide.parts[0]))


def _in_parts(narrow: Family, wide: Compound) -> Iterator[Case]:
    """Each part of `narrow` takes a place among those of `wide`, and any others play no role."""
    own = narrow.compound if narrow.compound and narrow.compound.kind == wide.kind else None
    parts = own.parts if own else (narrow,)
    orders: Iterator[tuple[int, ...]] = permutations(range(len(wide.parts)), len(parts))
    if own and own.named and wide.named:
        alike = set(own.labels) == set(wide.labels)
        orders = iter([tuple(map(wide.labels.index, own.labels))] if alike else [])
    for places in orders:
        found = [next(cases(part, wide.parts[k]), None) for part, k in zip(parts, places, strict=True)]
        if all(found):
            yield _placed(own, wide, dict(zip(places, filter(None, found), strict=True)))


def _placed(own: Compound | None, wide: Compound, found: dict[int, Case]) -> Case:
    spare = [k for k in range(len(wide.parts)) if k not in found]

    def values(p: Params) -> Params:
        result: dict[str, Array] = {}
        for i, (k, case) in enumerate(found.items()):
            part = case.values(own.params_of(i, p) if own else p)
            result |= {wide.name_of(k, name): value for name, value in part.items()}
        if wide.kind == "mixture":
            shares = dict(zip(found, weights(own, p) if own else [1.0], strict=True))
            whole = 1 + _SMALL * len(spare)
            return result | {name: shares.get(k, _SMALL) / whole for k, name in enumerate(weight_names(wide))}
        for k in spare:
            if (scale := (part_family := wide.parts[k]).scale) is not None:
                far = np.float64(part_family.direction * np.log(_LARGE) ** 2)
                result[wide.name_of(k, scale)] = part_family.params[scale].from_real(far)
        return result

    return Case(
        values, _PARTS if spare else next((each.irregular for each in found.values() if each.irregular), "")
    )
