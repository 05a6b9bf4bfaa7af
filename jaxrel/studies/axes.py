"""Expands the `[vary]` table of a study file into the labels and settings of each cell."""

import math
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

from jaxrel.errors import DataError, unknown
from jaxrel.model.expression import Expression
from jaxrel.replications.outline import Label
from jaxrel.replications.request import RESERVED_LABELS, as_label, blaming, refuse_unknown

# Each cell is checked before any runs, so a slip that multiplies the grid must be caught sooner.
MOST_CELLS = 100_000
# So that 0.1 * 30 counts as a whole number of units.
_ROUNDING = 1e-14

Path = tuple[str, ...]


class Choice(NamedTuple):
    """One value of an axis: a case to merge, or a value to put at a path, or just labels."""

    labels: dict[str, Label]
    case: Mapping[str, Any] = {}
    path: Path = ()
    value: Any = None


def expand(
    base: Mapping[str, Any], vary: Any, keys: Collection[str]
) -> list[tuple[dict[str, Label], dict[str, Any]]]:
    """All combinations of the axes, the last changing fastest. `keys` are the names of the settings."""
    if not isinstance(vary, Mapping):
        raise DataError("`vary` must be a table of lists, such as plan.n = [20, 50].")
    listed = list(_axes(vary, ()))
    axes = [_choices(path, values, [path for path, _ in listed], keys) for path, values in listed]
    if (size := math.prod(map(len, axes))) > MOST_CELLS:
        raise DataError(f"`vary` makes {size:,} cells. The limit is {MOST_CELLS:,}.")
    cells, used = [], set[str]()
    for number, choices in enumerate(product(*axes)):
        labels = _all_labels(choices)
        settings = dict(base)
        for choice in choices:
            settings = _merged(settings, choice.case)
        # Paths go last, longest last of all, so that nothing undoes a value that a label reports.
        for choice in sorted((choice for choice in choices if choice.path), key=lambda c: len(c.path)):
            settings = _placed(settings, choice.path, choice.value)
        with blaming(number, labels, size):
            cells.append((labels, _computed(settings, labels, used)))
    for path, values in listed:
        if path[0] not in keys and not isinstance(values[0], Mapping) and path[0] not in used:
            raise DataError(
                f"`vary` has {path[0]!r}, which is no setting and which no '=' expression uses. Name a "
                f"setting by its path, such as plan.n or truth.shape. The settings are: {', '.join(keys)}."
            )
    return cells


def _axes(table: Mapping[str, Any], above: Path) -> Iterator[tuple[Path, list[Any]]]:
    for key, values in table.items():
        path = (*above, *key.split("."))
        if isinstance(values, Mapping):
            yield from _axes(values, path)
        elif isinstance(values, list) and values:
            yield path, values
        else:
            raise DataError(f"In `vary`, {'.'.join(path)} must be a list of at least one value.")


def _choices(path: Path, values: list[Any], paths: list[Path], keys: Collection[str]) -> list[Choice]:
    if path[0] in keys:
        ambiguous = sum(other[-1] == path[-1] for other in paths) > 1 or path[-1] in RESERVED_LABELS
        name = ".".join(path) if ambiguous else path[-1]
        name = f"varied_{name}" if name in RESERVED_LABELS else name
        return [Choice({name: as_label(value)}, path=path, value=value) for value in values]
    if len(path) > 1:
        raise unknown("key in `vary`", path[0], keys)
    cases = [isinstance(value, Mapping) for value in values]
    if any(cases) != all(cases):
        raise DataError(f"In `vary`, {path[0]} mixes tables with plain values.")
    if not any(cases):
        return [Choice({path[0]: as_label(value)}) for value in values]
    return [_case(path[0], position, case, keys) for position, case in enumerate(values, 1)]


def _case(axis: str, position: int, case: Mapping[str, Any], keys: Collection[str]) -> Choice:
    refuse_unknown(f"key in case {position} of vary.{axis}:", case, [*keys, "label", "labels"])
    labels = case.get("labels", {})
    if not isinstance(labels, Mapping):
        raise DataError(f"In vary.{axis}, `labels` must be a table, such as {{ n = 20 }}.")
    if "label" in case or not labels:
        labels = {axis: case.get("label", position), **labels}
    settings = {key: value for key, value in case.items() if key in keys}
    return Choice({name: as_label(value) for name, value in labels.items()}, settings)


def _all_labels(choices: tuple[Choice, ...]) -> dict[str, Label]:
    labels: dict[str, Label] = {}
    for choice in choices:
        if twice := labels.keys() & choice.labels.keys():
            raise DataError(f"Two axes of `vary` give the label {min(twice)!r}. Rename one.")
        labels |= choice.labels
    return labels


def _merged(old: Any, new: Any) -> Any:
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)) or "kind" in new or "family" in new:
        return new
    return {**old, **{key: _merged(old.get(key), value) for key, value in new.items()}}


def _placed(table: Any, path: Path, value: Any) -> Any:
    if not path:
        return value
    if not isinstance(table, Mapping):
        raise DataError(f"`vary` cannot set {'.'.join(path)} inside {table!r:.60}, which is not a table.")
    return {**table, path[0]: _placed(table.get(path[0], {}), path[1:], value)}


def _computed(value: Any, labels: Mapping[str, Label], used: set[str]) -> Any:
    """`value` with each text that starts with = replaced by its number."""
    if isinstance(value, Mapping):
        return {key: _computed(item, labels, used) for key, item in value.items()}
    if isinstance(value, list):
        return [_computed(item, labels, used) for item in value]
    if not (isinstance(value, str) and value.startswith("=")):
        return value
    expression = Expression(value[1:])
    used.update(expression.names)
    numbers = {name: label for name, label in labels.items() if isinstance(label, int | float)}
    for name in expression.names:
        if name not in numbers:
            choices = ", ".join(numbers) or "none"
            raise DataError(f"{value!r} uses {name!r}, which is not among the numeric labels ({choices}).")
    number = float(expression(numbers))
    if not math.isfinite(number):
        raise DataError(f"{value!r} is not a finite number.")
    return (
        round(number)
        if abs(number) < 2**53 and math.isclose(number, round(number), rel_tol=_ROUNDING)
        else number
    )
