"""Study files: TOML that names truths, plans and quantities, and never runs code."""

import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from jaxrel.errors import DataError
from jaxrel.model.history import History
from jaxrel.plans.saved import plan_from_dict
from jaxrel.quantities.names import parse_quantity
from jaxrel.replications.request import DEFAULTS, blaming, prepare, refuse_unknown
from jaxrel.replications.result import Study
from jaxrel.replications.runner import run
from jaxrel.studies.axes import expand
from jaxrel.truth.model import Model
from jaxrel.truth.pair import pair_at

_SETTINGS = (*DEFAULTS, "at", "out_of")
_SIDES = ("stress", "strength")


def study_file(
    path: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    scheduler: Any = None,
    replications: int | None = None,
    resamples: int | None = None,
    *,
    seed: int | None = None,
    progress: bool = True,
) -> Study:
    """Runs the study in a TOML file. `replications`, `resamples` and `seed` override it in every cell."""
    given = {"replications": replications, "resamples": resamples, "seed": seed}
    title, cells = read_cells(path, {name: value for name, value in given.items() if value is not None})
    return run(prepare(cells, {}, scheduler), out, scheduler, progress, title)


def read_cells(path: str | PathLike[str], overrides: Mapping[str, int]) -> tuple[str, list[dict[str, Any]]]:
    """The file's title, and its cells as `study_grid` takes them."""
    document = _document(Path(path).expanduser())
    refuse_unknown("key", document, [*_SETTINGS, "title", "vary"])
    title, vary = str(document.pop("title", "")), document.pop("vary", {})
    expanded = expand(document, vary, _SETTINGS)
    if varied := overrides.keys() & vary.keys():
        raise DataError(f"The file varies {min(varied)}, so it cannot be overridden.")
    cells = []
    for number, (labels, settings) in enumerate(expanded):
        with blaming(number, labels, len(expanded)):
            cells.append({**_keywords(settings), **overrides, "labels": labels})
    return title, cells


def _document(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise DataError(f"Cannot read {path}: a study file is TOML, saved as UTF-8 text.") from None
    except (ValueError, RecursionError) as error:
        raise DataError(
            f"{path} is not valid TOML: {error}. A study file holds settings, never code."
        ) from None


def _keywords(settings: Mapping[str, Any]) -> dict[str, Any]:
    keywords = dict(settings)
    at, out_of = keywords.pop("at", None), keywords.pop("out_of", None)
    truth, plan = (_table(name, keywords.get(name)) for name in ("truth", "plan"))
    if _is_pair(truth):
        refuse_unknown("key in a pair's truth:", truth, [*_SIDES, "at", "out_of"])
        models = {side: _model(f"truth.{side}", truth.get(side)) for side in _SIDES}
        for name in ("at", "out_of"):
            if name in settings and name in truth:
                raise DataError(f"`{name}` is given twice: at the top and in `truth`.")
        keywords["truth"] = pair_at(**models, at=truth.get("at", at), out_of=truth.get("out_of", out_of))
        at = None
    elif out_of is not None or "out_of" in truth:
        raise DataError("`out_of` counts the strengths of a pair: give `truth` a stress and a strength.")
    else:
        keywords["truth"] = _model("truth", truth)
    if _is_pair(plan):
        refuse_unknown("key in a pair's plan:", plan, _SIDES)
        keywords["plan"] = {side: plan_from_dict(_table(f"plan.{side}", plan.get(side))) for side in _SIDES}
    else:
        keywords["plan"] = plan_from_dict(plan)
    if "quantity" in keywords:
        keywords["quantity"] = _quantities(keywords["quantity"], at)
    elif at is not None:
        raise DataError("`at` is given, but no `quantity` to take there.")
    return keywords


def _is_pair(table: Mapping[str, Any]) -> bool:
    return any(isinstance(table.get(side), Mapping) for side in _SIDES)


def _table(name: str, value: Any) -> Mapping[str, Any]:
    if value is None:
        raise DataError(f"The study file needs a [{name}] table.")
    if not isinstance(value, Mapping):
        raise DataError(f"`{name}` must be a table of settings, not {value!r:.60}. Nothing in it was run.")
    return value


def _model(name: str, value: Any) -> Model:
    table = _table(name, value)
    if not isinstance(table.get("family"), str):
        raise DataError(f'[{name}] needs the name of a family, such as family = "weibull".')
    return Model(**table)


def _quantities(given: Any, at: Any) -> Any:
    if isinstance(given, Mapping):
        return {name: _quantity(entry, at) for name, entry in given.items()}
    return [_quantity(entry, at) for entry in (given if isinstance(given, list) else [given])]


def _quantity(entry: Any, at: Any) -> Any:
    table = entry if isinstance(entry, Mapping) else {"value": entry}
    refuse_unknown("key in a quantity:", table, ["value", "at", "range"])
    if not isinstance(table.get("value"), str):
        raise DataError(
            f'A quantity is text such as "B10", or a table with it as `value`, not {entry!r:.60}.'
        )
    at = table.get("at", at)
    at = None if at is None else _table("at", at)
    if at is not None and isinstance(at.get("history"), Mapping):
        at = {**at, "history": History.from_dict(at["history"])}
    return parse_quantity(table["value"], at, str(table.get("range", "real")))
