"""The largest table that is read. Each limit is far above real use, and keeps reading within memory."""

from jaxrel.errors import DataError

LIMITS = {
    "bytes": 500_000_000,
    "bytes when unpacked": 1_000_000_000,
    "rows": 10_000_000,
    "columns": 16_384,
    "cells": 100_000_000,
}


def check_limit(source: str, amount: int, what: str) -> None:
    if amount > LIMITS[what]:
        raise DataError(
            f"{source} is too large: the limit is {LIMITS[what]:,} {what}. "
            "Leave out unused columns, or merge equal rows and give a count column."
        )


def check_shape(source: str, rows: int, columns: int) -> None:
    check_limit(source, rows, "rows")
    check_limit(source, columns, "columns")
    check_limit(source, rows * columns, "cells")
