"""What the caller said about a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from jaxrel.errors import DataError, unknown

ROLES = (
    "time", "value", "failure_times", "suspension_times", "start", "end", "as_of", "last_inspected", "event",
    "censored", "count", "lower", "upper", "entry", "removed", "rank", "set_size", "failures", "suspensions",
    "at_risk", "survivors", "inspected", "passed", "shipped", "until", "mode",
)  # fmt: skip
FILE_OPTIONS = ("decimal", "encoding", "delimiter", "sheet")
_OPTIONS = ("failed", "running", "covariates", "date_order", *FILE_OPTIONS)
DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Request:
    """`roles` has a header, "none" or a constant for each role that was named."""

    roles: Mapping[str, Any] = field(default_factory=dict)
    covariates: tuple[str, ...] = ()
    failed: Any = None
    running: Any = None
    date_order: str | None = None
    # The keywords of FILE_OPTIONS.
    file: Mapping[str, Any] = field(default_factory=dict)

    def plus(self, options: Mapping[str, Any]) -> "Request":
        """With these keywords of `read` as well."""
        given = {name: value for name, value in options.items() if value is not None}
        for name in given.keys() - {*ROLES, *_OPTIONS}:
            raise unknown("column role or option", name, (*ROLES, *_OPTIONS))
        if {"time", "value"} <= given.keys():
            raise DataError("time and value are the same role. Give one of them.")
        order = given.get("date_order", self.date_order)
        if order is not None and (order := str(order).lower()) not in DATE_ORDERS:
            raise unknown("date_order", order, DATE_ORDERS)
        roles = {"time" if name == "value" else name: given[name] for name in given if name in ROLES}
        covariates = given.get("covariates", ())
        return Request(
            roles={**self.roles, **roles},
            covariates=(
                *self.covariates,
                *map(str, [covariates] if isinstance(covariates, str) else covariates),
            ),
            failed=given.get("failed", self.failed),
            running=given.get("running", self.running),
            date_order=order,
            file={**self.file, **{name: given[name] for name in FILE_OPTIONS if name in given}},
        )

    @property
    def headers(self) -> list[str]:
        """Those that the header row should hold."""
        return [name for name in self.roles.values() if isinstance(name, str) and not name.isdecimal()]
