"""A stress and a strength, each at its condition: R = P(stress < strength)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

from jaxrel.errors import ConvergenceError, DataError, unknown
from jaxrel.model.formula import Formula
from jaxrel.model.formula.conditions import TableRow, as_condition, history_in, keys_for
from jaxrel.model.formula.several import variables_in
from jaxrel.model.formula.spelling import Spellings
from jaxrel.overlap.chance import has_closed_form
from jaxrel.overlap.system import MOST_PARTS
from jaxrel.quantities.functions import Overlap
from jaxrel.quantities.target import PROBABILITY, Target
from jaxrel.quantities.unbound import Condition, design_at
from jaxrel.truth.model import Model, true_value

SIDES = ("stress", "strength")
_NAMES = {"reliability": "R", "failure_probability": "1 - R", "tie": "tie"}


@dataclass(frozen=True, eq=False, repr=False)
class Pair:
    """A side is a `Model`, or a fit, which stands for its `model`."""

    stress: Any
    strength: Any
    # The condition of each side.
    at: tuple[Condition, Condition]
    # At least s of k like strengths must exceed the one stress.
    out_of: tuple[int, int] = (1, 1)

    @property
    def sides(self) -> tuple[Any, Any]:
        """The stress and the strength."""
        return self.stress, self.strength

    @property
    def _event(self) -> str:
        """What R is the chance of."""
        s, k = self.out_of
        return "stress < strength" if k == 1 else f"stress < at least {s} of {k} strengths"

    def _target(self, kind: str = "reliability", estimated: tuple[bool, ...] | None = None) -> Target:
        """`estimated` says which sides are fitted to a sample; as a rule, the fits."""
        if any(map(history_in, self.at)):
            raise DataError(
                "A stress and a strength meet at one condition, so at= takes values, not a history."
            )
        estimated = estimated or tuple(not isinstance(side, Model) for side in self.sides)
        models = [_model(side)._bound(at) for side, at in zip(self.sides, self.at, strict=True)]
        known = tuple(
            None if free else theta_map for (theta_map, _), free in zip(models, estimated, strict=True)
        )
        designs = tuple(design_at(formula, at) for (_, formula), at in zip(models, self.at, strict=True))
        closed = has_closed_form(self.stress.family, self.strength.family) and self.out_of == (1, 1)
        overlap = Overlap((known[0], known[1]), (designs[0], designs[1]), kind, closed, self.out_of)
        return Target(_NAMES[kind], PROBABILITY, overlap)

    def _value(self, kind: str) -> float:
        theta_maps = [_model(side)._bound(at)[0] for side, at in zip(self.sides, self.at, strict=True)]
        value = true_value(self._target(kind, (True, True)), theta_maps)
        if value != value:
            raise ConvergenceError(f"P({self._event}) cannot be computed to full accuracy for this pair.")
        return value

    @cached_property
    def reliability(self) -> float:
        """P(stress < strength). Under `out_of=(s, k)` the strength is the s-th largest of k."""
        return self._value("reliability")

    @cached_property
    def failure_probability(self) -> float:
        """P(stress >= strength), with its own digits where it is tiny."""
        return self._value("failure_probability")

    @cached_property
    def tie(self) -> float:
        """P(stress = strength), which only two counts can have."""
        return self._value("tie") if self.stress.family.discrete and self.strength.family.discrete else 0.0


def pair_at(stress: Any, strength: Any, at: Mapping[str, Any] | None, out_of: Any = None) -> Pair:
    return Pair(stress, strength, _conditions(at, [_variables(stress), _variables(strength)]), _parts(out_of))


def _parts(out_of: Any) -> tuple[int, int]:
    if out_of is None:
        return 1, 1
    given = out_of.tolist() if hasattr(out_of, "tolist") else out_of
    if not isinstance(given, list | tuple) or len(given) != 2 or not all(map(_is_whole, given)):
        raise DataError(
            "out_of is two whole numbers (s, k), such as (2, 3) where at least 2 of 3 strengths must exceed "
            f"the stress, not {out_of!r:.60}."
        )
    s, k = map(int, given)
    if not 1 <= s <= k:
        raise DataError(f"out_of=({s}, {k}) asks for at least {s} of {k} parts: it needs 1 <= s <= k.")
    if k > MOST_PARTS:
        raise DataError(f"out_of takes at most {MOST_PARTS:,} parts, not {k:,}.")
    return s, k


def _is_whole(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()


def _model(side: Any) -> Model:
    return side if isinstance(side, Model) else side.model


def _variables(side: Any) -> Spellings:
    formula = side.formula
    if isinstance(formula, Formula):
        return formula.spellings
    return {name: (name,) for name in variables_in(formula)}


def _conditions(at: Any, used: list[Spellings]) -> tuple[Condition, Condition]:
    at = as_condition(at)
    by_side = at and set(at) <= set(SIDES) and all(v is None or hasattr(v, "items") for v in at.values())
    given = [as_condition(at.get(name)) if by_side else at for name in SIDES]
    keys = [keys_for(names, condition) for names, condition in zip(used, given, strict=True)]
    if not by_side and not (isinstance(at, TableRow) and any(used)):
        for name in at.keys() - {*keys[0].values(), *keys[1].values()}:
            if not any(used):
                raise DataError(f"Neither side has a formula, so the condition {name} would have no effect.")
            raise unknown("covariate", name, {**used[0], **used[1]})
    for name, found, names in zip(SIDES, keys, used, strict=True):
        if missing := [each for each in names if each not in found]:
            raise DataError(
                f'The {name} depends on {missing[0]}. Give the condition: at={{"{missing[0]}": ...}}, '
                f"or --at {missing[0]}=VALUE on the command line."
            )
    stress, strength = (
        own if by_side and not isinstance(own, TableRow) else {k: own[k] for k in own if k in found.values()}
        for own, found in zip(given, keys, strict=True)
    )
    return stress, strength
