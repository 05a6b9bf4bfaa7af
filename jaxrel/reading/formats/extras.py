"""The libraries that only some formats need."""

from importlib import import_module
from typing import Any

from jaxrel.errors import DataError

_EXTRAS = {"xlrd": "spreadsheets", "python_calamine": "spreadsheets", "pyarrow": "parquet"}


def library(module: str, name: str, kind: str) -> Any:
    """Imports `module` for the file `name`, which is `kind`, or says how to get it."""
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except ImportError:
        raise DataError(
            f"{name} is {kind}, and reading one needs {package.replace('_', '-')}. Install it with "
            f"pip install 'jaxrel[{_EXTRAS[package]}]', or save the table as CSV."
        ) from None
