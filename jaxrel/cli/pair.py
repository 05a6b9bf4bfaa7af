"""`jaxrel stress-strength`."""

import re
from argparse import Namespace
from typing import Any

from jaxrel.analysis.fit import Fit, fit
from jaxrel.analysis.pair import stress_strength
from jaxrel.analysis.report import pair_report
from jaxrel.cli import inputs
from jaxrel.cli.files import reading_options
from jaxrel.cli.formulas import formula_in
from jaxrel.cli.output import Outcome, draw, records
from jaxrel.cli.parser import READING, SIDES
from jaxrel.cli.records import fit_record
from jaxrel.errors import DataError, JaxrelError, unknown
from jaxrel.families import resolve, understood
from jaxrel.model.formula.conditions import keys_for


def stress_strength_files(options: Namespace) -> Outcome:
    request = inputs.interval_options(options)
    for side in SIDES:
        if _choice(options, side, "family") is None:
            raise DataError(f"The {side} needs a family: give --family, or --{side}-family.")
    out_of = _out_of(options.out_of)
    fits = {side: _fit(options, side) for side in SIDES}
    pair = stress_strength(
        stress=fits["stress"], strength=fits["strength"], at=_condition(options, fits), out_of=out_of
    )
    table = pair.intervals(inputs.methods(options), **request)
    sides = {side: fit_record(fits[side]) | {"at": at} for side, at in zip(SIDES, pair.at, strict=True)}
    record = {
        "reliability": pair.reliability,
        "reliability_se": pair.se,
        "failure_probability": pair.failure_probability,
        "tie": pair.tie,
        "out_of": list(pair.out_of),
        "intervals": records(table),
        **{name: {side: sides[side][name] for side in SIDES} for name in ("params", "se")},
        **sides,
    }
    draw(options.plot, pair.plot)
    return Outcome(pair_report(pair, pair.doubt, lambda: pair.se, table), record)


def _out_of(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (found := re.fullmatch(r"[(\[]?\s*(\d{1,9})\s*(?:,|/|of|oo)\s*(\d{1,9})\s*[)\]]?", text.strip())):
        raise DataError(f"--out-of takes two whole numbers, such as 2,3 for 2 of 3 parts, not {text!r:.60}.")
    return int(found[1]), int(found[2])


def _choice(options: Namespace, side: str, name: str) -> Any:
    own = getattr(options, f"{side}_{name}")
    return getattr(options, name) if own is None else own


def _fit(options: Namespace, side: str) -> Fit:
    family, formula, plan = (_choice(options, side, name) for name in ("family", "formula", "plan"))
    fixed = inputs.fixed_values("--fix", options.fix)
    fixed |= inputs.fixed_values(f"--{side}-fix", getattr(options, f"{side}_fix"))
    try:
        family = understood(family)
        sample = inputs.sample_in(
            getattr(options, side), _reading(options, side), formula_in(formula, family)
        )
        family = resolve(family, sample.modes)
        formula = formula_in(formula, family, sample.covariates)
        return fit(
            sample, family, options.estimator, formula, fixed, options.ties, inputs.plan_for(plan, sample)
        )
    except JaxrelError as error:
        raise type(error)(f"{side.capitalize()}: {error}") from None


def _reading(options: Namespace, side: str) -> dict[str, str]:
    reading = reading_options(options)
    for name, value in inputs.settings(f"--{side}-read", getattr(options, f"{side}_read")):
        if (name := name.replace("-", "_")) not in READING:
            raise unknown("reading option", name, READING)
        if name in ("time", "value"):
            reading = {key: text for key, text in reading.items() if key not in ("time", "value")}
        reading[name] = value
    return reading


def _condition(options: Namespace, fits: dict[str, Fit]) -> dict[str, Any]:
    def one(flag: str, texts: list[str], *sides: str) -> dict[str, Any]:
        first, *others = inputs.conditions(flag, texts, *(fits[side].sample for side in sides))
        if others:
            raise DataError(f"{flag} gives a covariate two values, and R is taken at one condition.")
        return first

    shared = one("--at", options.at, *SIDES)
    own = {side: one(f"--{side}-at", getattr(options, f"{side}_at"), side) for side in SIDES}
    if not any(own.values()):
        return shared
    used = {side: formula.spellings if (formula := fits[side].formula) else {} for side in SIDES}
    keys = {side: keys_for(used[side], shared) for side in SIDES}
    for name in shared.keys() - {key for side in SIDES for key in keys[side].values()}:
        raise unknown("covariate", name, used["stress"] | used["strength"])
    return {
        side: {
            key: shared[key]
            for name, key in keys[side].items()
            if name not in keys_for(used[side], own[side])
        }
        | own[side]
        for side in SIDES
    }
