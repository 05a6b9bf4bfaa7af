"""Writes a fit as JSON: its data, its choices and its results."""

from os import PathLike
from typing import Any, NamedTuple

from jaxrel.analysis.estimates import Estimates
from jaxrel.analysis.saved_versions import NEWEST, version_for
from jaxrel.families.family import Family
from jaxrel.output import strict_json
from jaxrel.output.atomic import write_for_user
from jaxrel.version import __version__

FORMAT = "jaxrel-fit"


class Results(NamedTuple):
    params: dict[str, float]
    se: dict[str, float]
    loglik: float


def save(fit: Estimates, path: str | PathLike[str]) -> None:
    """Replaces `path` only once the whole file is written."""
    document = {
        "format": FORMAT,
        "version": NEWEST,
        "jaxrel": __version__,
        "family": outline(fit.family),
        "estimator": fit.estimator,
        "ties": fit.ties,
        "fixed": fit.fixed,
        "formula": None if fit.formula is None else fit.formula.to_dict(),
        "results": Results(fit.params, fit.se, fit.loglik)._asdict(),
        "plan": None if fit.plan is None else fit.plan.to_dict(),
        "sample_plan": None if fit.sample.plan is None else fit.sample.plan.to_dict(),
        "sample": fit.sample.to_dict(),
    }
    document["version"] = version_for(document)
    lines = (f' "{key}": {strict_json.dumps(value)}' for key, value in document.items())
    write_for_user(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def outline(family: Family) -> dict[str, Any]:
    return {
        "name": family.name,
        "built_in": family.lasting_name is not None,
        "params": list(family.params),
        "support": family.support,
    }
