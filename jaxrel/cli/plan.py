"""`jaxrel plan`."""

import sys
from argparse import Namespace
from typing import Any

from jaxrel import planning, plans
from jaxrel.cli import inputs, process
from jaxrel.cli.formulas import formula_in
from jaxrel.cli.output import Outcome, draw, records
from jaxrel.errors import DataError
from jaxrel.families import resolve
from jaxrel.output.page import Report
from jaxrel.truth.model import Model

_DEMONSTRATION = ("reliability", "mission", "confidence", "failures", "time", "units")
_BY_LEVEL = ("levels", "shares", "units", "failing", "failures", "chance_of_none")


def demonstrate(options: Namespace) -> Outcome:
    fixed, given = inputs.fixed_values("--fix", options.fix), vars(options)
    test = planning.demonstration(
        options.family, fixed=fixed, **{name: given[name] for name in _DEMONSTRATION}
    )
    record = {"family": test.family.name, "fixed": fixed} | {
        name: getattr(test, name) for name in _DEMONSTRATION
    }
    lines = []
    if guess := inputs.fixed_values("--guess", options.guess):
        record["chance"] = test.chance(Model(test.family, None, None, **(fixed | guess)))
        lines.append(f"A product like the guess passes with a chance of {record['chance']:.3g}.")
    draw(options.plot, test.plot)
    return Outcome(Report([*test.summary().blocks, lines]), record)


def count_units(options: Namespace) -> Outcome:
    kind, given = (
        ("type-i", {"stop": options.stop}) if options.plan is None else inputs.plan_settings(options.plan)
    )
    any_size = {"n": 1} if kind in ("complete", "type-i", "inspections") else {}
    plan = plans.plan_from_dict(any_size | given | {"kind": kind})
    wanted = {"ratio": options.ratio, "margin": options.margin, "level": options.level}
    at = _condition("--at", options.at) or None
    units = planning.units(_model(options), plan, options.quantity, at=at, fixed=_fixed(options), **wanted)
    precision = (
        f"limits within {options.margin:g} of the estimate"
        if options.ratio is None
        else f"an upper limit of {options.ratio:g} times the estimate"
    )
    interval = f"{100 * options.level:.10g}% interval of {options.quantity}"
    text = f"Test {units:,} units, for a {interval} with {precision}."
    return Outcome(
        Report([[text]]), {"units": units, "quantity": options.quantity, "plan": plan.to_dict(), **wanted}
    )


def accelerate(options: Namespace) -> Outcome:
    best = planning.accelerated(
        _model(options),
        options.quantity,
        use=_condition("--use", options.use),
        highest=_condition("--highest", options.highest),
        stop=options.stop,
        units=options.units,
        middle=options.middle,
        fixed=_fixed(options),
    )
    record = {name: getattr(best, name) for name in (*_BY_LEVEL, "variance", "se", "fixed", "notes")}
    record["plan"], blocks = best.plan.to_dict(), list(best.summary().blocks)
    if options.check is not None:
        with process.orderly_interrupts():
            check = best.check(replications=options.check, seed=options.seed, progress=sys.stderr.isatty())
        scores = ("predicted_variance", "simulated_variance", "simulated_variance_se", "left_out")
        record["check"] = {name: getattr(check, name) for name in scores} | {"table": records(check.table)}
        blocks.append(repr(check).split("\n"))
    draw(options.plot, best.plot)
    return Outcome(Report(blocks), record)


def _model(options: Namespace) -> Model:
    if options.file is not None:
        from jaxrel.analysis.loading import load

        if options.guess or options.formula or options.coef:
            raise DataError("--fit is the whole guess, so it takes no --guess, --formula or --coef.")
        return load(options.file).model
    family = resolve(options.family)
    try:
        coef = options.coef and [float(x) for text in options.coef for x in text.replace(",", " ").split()]
    except ValueError:
        raise DataError(
            f"--coef takes numbers, such as -16.7,0.73, not {' '.join(options.coef)!r}."
        ) from None
    guess = inputs.fixed_values("--guess", options.guess)
    if clash := guess.keys() & {"family", "formula", "coef"}:
        raise DataError(f"--guess takes parameters. Give the {min(clash)} with --{min(clash)}.")
    return Model(family, formula_in(options.formula, family), coef, **guess)


def _fixed(options: Namespace) -> Any:
    """Names, or names with their values as `jaxrel fit` takes them."""
    names = inputs.listed(options.fix)
    return inputs.fixed_values("--fix", names) if any("=" in name for name in names) else names


def _condition(flag: str, texts: list[str]) -> dict[str, Any]:
    first, *others = inputs.conditions(flag, texts)
    if others:
        raise DataError(f"A plan is made for one condition, and {flag} gives {len(others) + 1}.")
    return first
