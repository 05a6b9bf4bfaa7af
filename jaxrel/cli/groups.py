"""`jaxrel fit --by`."""

import io
import warnings
from argparse import Namespace
from typing import Any

import pandas as pd

from jaxrel.analysis.fit import fit
from jaxrel.analysis.fleet import BAD_DATA, CONVERGED, fit_many
from jaxrel.analysis.report import ESTIMATOR_NAMES, interval_cells
from jaxrel.cli import inputs
from jaxrel.cli.files import reading_options, source
from jaxrel.cli.formulas import formula_in
from jaxrel.cli.output import Outcome, records
from jaxrel.errors import DataError, JaxrelError, JaxrelWarning
from jaxrel.families import resolve
from jaxrel.families.compound.kinds import ByMode
from jaxrel.families.family import Family
from jaxrel.fitting.binding import bound_to, columns_for
from jaxrel.fitting.problem import estimator_named
from jaxrel.output.page import Report, Table, number, table_of
from jaxrel.reading.groups import Groups, read_groups
from jaxrel.reading.history import as_histories
from jaxrel.sample.description import origin

_FOR_ONE_FIT = ("save", "plot", "plot_kind", "goodness", "plan", "forecast", "report")


def fit_groups(options: Namespace, named: Family | ByMode, fixed: dict[str, float]) -> Outcome:
    for name in _FOR_ONE_FIT:
        if getattr(options, name):
            raise DataError(f"--{name.replace('_', '-')} serves one fit, so it does not go with --by.")
    by = inputs.listed(options.by)
    roles: dict[str, Any] = reading_options(options)
    file = source(options.file)
    histories = as_histories(options.history, options.history_by)
    groups = read_groups(file, by, columns_for(formula_in(options.formula, named), histories), roles)
    family = resolve(named, groups.sample.modes)
    formula = formula_in(options.formula, family, groups.sample.covariates)
    if isinstance(file, io.BytesIO):
        file.seek(0)
    asked = inputs.quantities(options, groups.sample, [*family.params], inputs.listed(options.quantity))
    model = {"estimator": options.estimator, "formula": formula, "fixed": fixed, "ties": options.ties}
    model["history"] = histories
    table = fit_many(file, family, by, quantities=asked or None, **model, **roles)
    if (table["status"] == BAD_DATA).all():
        raise DataError(f"No group can be fitted. {table['reason'].iloc[0]}")
    names = [", ".join(map(str, labels)) for labels in table.iloc[:, : len(by)].itertuples(index=False)]
    rows = records(table)
    blocks: list[Any] = [
        _reading(groups, table),
        [f"Model: {family.name}, by {ESTIMATOR_NAMES[estimator_named(options.estimator)]}, for each group."],
        table_of(table.drop(columns="reason")),
    ]
    if options.interval or inputs.interval_options(options):
        for index, row in enumerate(rows):
            usable = row["status"] == CONVERGED
            row["intervals"] = (
                _intervals(options, groups, index, names[index], family, model, asked) if usable else []
            )
        lines = [
            [name, each["quantity"], number(each["estimate"]), *interval_cells(each)]
            for name, row in zip(names, rows, strict=True)
            for each in row["intervals"]
        ]
        notes = dict.fromkeys(each["note"] for row in rows for each in row["intervals"] if each["note"])
        blocks += [Table([", ".join(by), "Quantity", "Estimate", "Lower", "Upper", "Interval"], lines)]
        blocks += [[f"Note: {note}" for note in notes]]
    blocks.append(
        [f"{name}: {row['reason']}" for name, row in zip(names, rows, strict=True) if row["reason"]]
    )
    record = {"family": family.name, "by": by, "groups": rows}
    return Outcome(
        Report(blocks), record, "" if (table["status"] == CONVERGED).any() else "No group has an estimate."
    )


def _reading(groups: Groups, table: pd.DataFrame) -> list[str]:
    """Rows that cannot be used have stand-ins in the sample, so the totals come from the groups."""
    units, failures = int(table["units"].sum()), int(table["failures"].sum())
    uncounted = int(table["units"].isna().sum())
    totals = (
        f"{units:,} units in {len(table):,} groups: {failures:,} failures, {units - failures:,} censored."
    )
    return [
        totals + f" Groups with bad rows ({uncounted:,}) are not counted." * bool(uncounted),
        origin(groups.sample),
    ]


def _intervals(
    options: Namespace,
    groups: Groups,
    index: int,
    name: str,
    family: Family,
    model: dict[str, Any],
    asked: list[Any],
) -> list[dict[str, Any]]:
    """Groups of similar size share their kernels."""
    if options.formula is not None and not groups.faults.code.any():
        model = model | {"formula": bound_to(model["formula"], groups.sample, family, model["history"])}
    try:
        fitted = fit(groups.sample.take(groups.group == index), family, **model)
        return fitted.intervals(
            asked or None, inputs.methods(options), **inputs.interval_options(options)
        ).to_dict("records")
    except JaxrelError as error:
        if isinstance(error, DataError):
            raise DataError(f"{name}: {error}") from None
        warnings.warn(f"{name} has no intervals. {error}", JaxrelWarning, stacklevel=1)
        return []
