"""The totals of a sample, and the lines that open every report."""

import numpy as np

from jaxrel.sample.columns import Columns

# More names than this would push the notes out of sight.
LISTED_COLUMNS = 8


def rows_by_kind(lower: np.ndarray, upper: np.ndarray) -> dict[str, np.ndarray]:
    left, survived, failed = lower == -np.inf, upper == np.inf, lower == upper
    return {"failed": failed, "survived": survived, "left": left, "between": ~(failed | survived | left)}


def tally(sample: Columns) -> dict[str, int]:
    """Units of each kind. Removals count as survived."""
    count = np.asarray(sample.count)
    kinds = rows_by_kind(np.asarray(sample.lower), np.asarray(sample.upper))
    units = {kind: int(count.sum(where=rows)) for kind, rows in kinds.items()}
    if sample.removed is not None:
        units["survived"] += int((count * np.asarray(sample.removed)).sum())
    return units


def describe(sample: Columns) -> str:
    return f"{totals(sample)}.\n{' '.join(filter(None, [origin(sample), _modes(sample)]))}".removesuffix("\n")


def totals(sample: Columns) -> str:
    each = tally(sample)
    units = sum(each.values())
    text = f"{_some(units, 'unit')}: {_some(units - each['survived'], 'failure')}"
    if each["left"] or each["between"]:
        words = {"failed": "exact", "left": "left-censored", "between": "interval-censored"}
        text += f" ({', '.join(f'{each[kind]:,} {word}' for kind, word in words.items() if each[kind])})"
    text += f", {each['survived']:,} right-censored" if each["survived"] else ", 0 censored"
    if sample.removed is not None and sample.removed.any():
        text += " (progressive removals)" if np.isfinite(sample.upper).all() else " (removals included)"
    counts = sample.count if sample.removed is None else sample.count * (1 + sample.removed)
    if sample.entry is not None:
        late = int(np.sum(counts, where=np.isfinite(sample.entry) & (sample.entry != 0)))
        text += f"; {late:,} entered late" if late else ""
    if sample.until is not None:
        text += f"; {int(np.sum(counts, where=np.isfinite(sample.until))):,} right-truncated"
    if sample.set_size is not None:
        least, most = int(sample.set_size.min()), int(sample.set_size.max())
        text += f"; ranked in sets of {least}" + (f" to {most}" if most > least else "")
    return text


def _modes(sample: Columns) -> str:
    if sample.mode is None or not sample.modes:
        return ""
    names, which = np.unique(sample.mode, return_inverse=True)
    units = dict(zip(names, np.bincount(which, sample.count * (sample.upper < np.inf)), strict=True))
    listed = [f"{name[:40]!r} ({int(units[name]):,})" for name in sample.modes[:LISTED_COLUMNS]]
    listed += ["..."] * (len(sample.modes) > LISTED_COLUMNS)
    listed += [f"unknown ({int(units['']):,})"] if units.get("") else []
    return f"Failure modes: {', '.join(listed)}."


def origin(sample: Columns) -> str:
    """How the sample was read, if it came from a table."""
    if (reading := sample.reading) is None:
        return ""
    others = list(sample.covariates)
    columns = ", ".join(
        role if role == header else f"{role} = {header!r}" for role, header in reading.columns
    )
    unit = f"; unit: {reading.unit}" if reading.unit else ""
    source = f" from {reading.source}" if reading.source else ""
    rest = ", ".join(others[:LISTED_COLUMNS]) + (", ..." if len(others) > LISTED_COLUMNS else "")
    rest = f" Other columns: {rest}." if others else ""
    return " ".join([f"Columns used{source}: {columns}{unit}.{rest}", *reading.notes])


def _some(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
