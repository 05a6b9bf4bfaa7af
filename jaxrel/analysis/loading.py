"""Opens a saved fit: it is fitted again, and checked against the saved results."""

import json
import math
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from jaxrel import plans
from jaxrel.analysis.fit import Fit, fit
from jaxrel.analysis.saved_versions import NEWEST
from jaxrel.analysis.saving import FORMAT, Results, outline
from jaxrel.errors import ConvergenceError, DataError, JaxrelWarning, NoMaximumError, warn
from jaxrel.families import resolve
from jaxrel.families.family import Family
from jaxrel.model.formula import Formula
from jaxrel.model.formula.changing import Changing
from jaxrel.model.formula.several import bound, restored
from jaxrel.model.history import Histories
from jaxrel.sample.known_plan import known_plan
from jaxrel.sample.sample import Sample
from jaxrel.version import __version__

# Above the saved form of the largest table that the reader takes.
LARGEST_FILE = 4 << 30
# Machines and releases round differently. A real difference exceeds this share of a standard error, or
# this much log-likelihood, and also the rounding of the value itself.
_SAME = 1e-5
_ROUNDING = 1e-10


def load(path: str | PathLike[str], family: str | Family | None = None) -> Fit:
    """The fit that `Fit.save` wrote. A family of your own is saved by name only, so pass it as `family`.

    Nothing in the file is run as code.
    """
    document = _document(path)
    try:
        chosen = _family(document["family"], family)
        choices = _choices(document, chosen)
        saved, release = _results(document["results"]), str(document["jaxrel"])
        loaded = fit(family=chosen, **choices)
    except (DataError, NoMaximumError, ConvergenceError) as error:
        raise DataError(f"Cannot load {path}. {error}") from None
    except (AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise DataError(f"Cannot load {path}: the file is damaged ({cause}).") from None
    for advice, _ in loaded.formula.doubts(loaded.sample.covariates)[:1] if loaded.formula else ():
        warn(
            f"{path} opens as it was fitted, with the parameters {', '.join(loaded.params)}. "
            f"That may not be what its formula meant: {advice}."
        )
    if difference := _difference(saved, loaded):
        if not document["family"]["built_in"]:
            raise DataError(
                f"Cannot load {path}: {difference}. This {chosen.name} family is not the one that was "
                "saved, or the file has been edited."
            )
        warnings.warn(
            f"{path} does not give its saved results: {difference}. The file has been edited, or jaxrel "
            f"{__version__} differs from {release}, which wrote it. The new results are used.",
            JaxrelWarning,
            stacklevel=2,
        )
    return loaded


def _document(path: str | PathLike[str]) -> dict[str, Any]:
    try:
        file = Path(path).expanduser()
        if file.stat().st_size > LARGEST_FILE:
            raise OSError(0, f"a saved fit has at most {LARGEST_FILE >> 30} GB")
        content = file.read_bytes()
    except (OSError, TypeError, ValueError) as error:
        raise DataError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        if FORMAT.encode() in content[:100]:
            raise DataError(f"Cannot load {path}: the file is damaged or cut short ({error}).") from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DataError(f"{path} is not a saved jaxrel fit. `fit.save` and `jaxrel fit --save` write those.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise DataError(f"Cannot load {path}: the file is damaged (its version is {version!r:.40}).")
    if version > NEWEST:
        raise DataError(
            f"{path} has format version {version}, from a newer jaxrel. This one, {__version__}, reads up "
            f"to version {NEWEST}: upgrade jaxrel."
        )
    return document


def _family(saved: Mapping[str, Any], given: str | Family | None) -> Family:
    name, params = saved["name"], ", ".join(saved["params"])
    if given is None and not saved["built_in"]:
        raise DataError(
            f"Its family, {name!r} ({params}), is your own, and a file holds no code. Define it again and "
            "pass it in: jr.load(path, family=...)."
        )
    family = resolve(name if given is None else given)
    if any(saved[key] != value for key, value in outline(family).items()):
        kinds = ["your own", "the built-in"]
        raise DataError(
            f"It was fitted with {kinds[bool(saved['built_in'])]} family {name!r} ({params}; "
            f"{saved['support']}), not with {kinds[outline(family)['built_in']]} {family.name!r} "
            f"({', '.join(family.params)}; {family.support})."
        )
    return family


def _choices(document: Mapping[str, Any], family: Family) -> dict[str, Any]:
    """The keywords of `fit`."""
    formula = document["formula"]
    if isinstance(formula, str):
        # Not a form that is ever written; but if the text is code, that is the thing to say.
        Formula.variables_of(formula)
    formula = None if formula is None else bound(family, restored(formula), {})
    if formula is not None and "history" in document["formula"]:
        formula = Changing.of(formula, Histories.from_dict(document["formula"]))
    plan, own = (
        None if document[key] is None else plans.plan_from_dict(document[key])
        for key in ("plan", "sample_plan")
    )
    sample = Sample.from_dict(document["sample"])
    # A plan that the data show by themselves was not stated, and need not meet a stated plan's checks.
    stated = None if own is None and _shown_plan(sample, family, formula) == plan else plan
    choices = {name: document[name] for name in ("estimator", "ties", "fixed")}
    return choices | {"data": sample.with_plan(own), "formula": formula, "plan": stated}


def _shown_plan(sample: Sample, family: Family, formula: Formula | None) -> plans.Plan | None:
    try:
        return known_plan(sample, family, formula, None)
    except DataError:
        return None


def _results(saved: Mapping[str, Any]) -> Results:
    def number(value: Any) -> float:
        return math.nan if value is None else float(value)

    params, se = ({name: number(saved[key][name]) for name in saved["params"]} for key in ("params", "se"))
    return Results(params, se, number(saved["loglik"]))


def _difference(saved: Results, loaded: Fit) -> str:
    """The first real difference in words, or an empty string."""
    params, se = loaded.params, loaded.se
    if set(params) != set(saved.params):
        return f"the parameters were {', '.join(saved.params)} and are now {', '.join(params)}"
    checks = [(name, saved.params[name], params[name], se[name]) for name in params]
    checks.append(("the log-likelihood", saved.loglik, loaded.loglik, 1.0))
    # A standard error rests on second derivatives, which keep fewer digits.
    checks += [(f"the standard error of {name}", saved.se[name], se[name], 100 * se[name]) for name in se]
    for name, then, now, unit in checks:
        slack = _SAME * unit if math.isfinite(unit) else 0.0
        both_missing = math.isnan(then) and math.isnan(now)
        if not (both_missing or math.isclose(then, now, rel_tol=_ROUNDING, abs_tol=slack)):
            return f"{name} was {then:.10g} and is now {now:.10g}"
    return ""
