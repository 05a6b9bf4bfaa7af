"""`jaxrel fit` and `jaxrel show`."""

import warnings
from argparse import Namespace
from typing import Any

import pandas as pd

from jaxrel.analysis.fit import Fit, fit
from jaxrel.analysis.report import fit_report
from jaxrel.cli import handouts, inputs
from jaxrel.cli.files import reading_options
from jaxrel.cli.formulas import formula_in
from jaxrel.cli.output import Outcome, draw, records
from jaxrel.cli.records import fit_record
from jaxrel.errors import ConvergenceError, DataError, JaxrelWarning, NoMaximumError
from jaxrel.families import resolve, understood
from jaxrel.families.combining import by_mode
from jaxrel.output.page import Report, table_of
from jaxrel.quantities.names import AVERAGES, parameter
from jaxrel.quantities.unbound import Quantity, design_at


def fit_file(options: Namespace) -> Outcome:
    named = by_mode(options.family) if options.by_mode else understood(options.family)
    fixed = inputs.fixed_values("--fix", options.fix)
    inputs.interval_options(options)
    handouts.horizons(options)
    if options.by:
        from jaxrel.cli.groups import fit_groups

        return fit_groups(options, named, fixed)
    sample = inputs.sample_in(
        options.file, reading_options(options), formula_in(options.formula, named), options.history_by
    )
    family = resolve(named, sample.modes)
    formula = formula_in(options.formula, family, sample.covariates)
    plan = inputs.plan_for(options.plan, sample)
    try:
        fitted = fit(
            sample,
            family,
            options.estimator,
            formula,
            fixed,
            options.ties,
            plan,
            options.history,
            options.history_by,
        )
    except NoMaximumError:
        if sample.failures or options.formula or set(family.params) - set(fixed) != {family.scale}:
            raise
        from jaxrel.cli.survivors import bound_life

        return bound_life(options, sample, family, fixed)
    outcome = _answer(options, fitted)
    if options.save is not None:
        fitted.save(options.save)
    return outcome


def show_saved(options: Namespace) -> Outcome:
    from jaxrel.analysis.loading import load

    return _answer(options, load(options.file))


def _answer(options: Namespace, fitted: Fit) -> Outcome:
    if options.plot_kind is not None and options.plot is None:
        raise DataError("--plot-kind needs --plot FILE.")
    handouts.horizons(options)
    methods, request = inputs.methods(options), inputs.interval_options(options)
    for at in filter(None, inputs.conditions_of_use(options, fitted.sample)):
        design_at(fitted.formula, at)
    named = [_as_reported(text, fitted) for text in inputs.listed(options.quantity)]
    asked = inputs.quantities(options, fitted.sample, fitted.params, named)
    free = [name for name in fitted.params if name not in fitted.fixed]
    table = _intervals(
        fitted,
        asked,
        [name for name in free if name not in named or _is_life(name, fitted)],
        methods,
        request,
    )
    rows = records(table)
    record = fit_record(fitted) | {
        "intervals": rows[: len(asked) * len(methods)] if named else rows,
        "parameter_intervals": [row for row in rows if row["quantity"] in free],
    }
    blocks, tests = list(fit_report(fitted, table).blocks), None
    if options.goodness:
        tests = fitted.goodness_of_fit(**{k: request[k] for k in request.keys() & {"resamples", "seed"}})
        tests = tests if isinstance(tests.index, pd.RangeIndex) else tests.reset_index()
        record["goodness_of_fit"] = records(tests)
        blocks += [["Goodness of fit (a small p-value speaks against the model):"], table_of(tests)]
    if forecast := handouts.forecaster(options, fitted):
        record["forecast"], words = handouts.told(forecast())
        blocks += words
    if options.report is not None:
        handouts.write_page(options, fitted, table if asked else None, tests, forecast)
    draw(options.plot, lambda: handouts.plot(options, fitted, forecast))
    return Outcome(Report(blocks), record)


def _as_reported(text: str, fitted: Fit) -> str:
    """A coefficient's name as `params` spells it, so that it is asked for once."""
    column = (
        None if fitted.formula is None or text in fitted.family.params else fitted.formula.column_named(text)
    )
    return text if column is None or _is_life(column, fitted) else column


def _is_life(name: str, fitted: Fit) -> bool:
    return name.lower() in AVERAGES and name not in fitted.family.params


def _intervals(
    fitted: Fit, asked: list[Quantity], parameters: list[str], methods: list[str], request: dict[str, Any]
) -> pd.DataFrame:
    """One call, so that all share the resamples. Trouble with a parameter must not cost the answer."""
    if not asked and not parameters:
        return pd.DataFrame()
    try:
        return fitted.intervals([*asked, *map(parameter, parameters)], methods, **request)
    except ConvergenceError as error:
        table = fitted.intervals(asked, methods, **request) if asked else pd.DataFrame()
        warnings.warn(f"The parameters are shown without limits. {error}", JaxrelWarning, stacklevel=1)
        return table
