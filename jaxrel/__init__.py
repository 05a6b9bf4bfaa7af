"""Reliability inference on JAX.

Names load on first use, so that `import jaxrel` and `jaxrel --help` stay quick. They are listed once, in
`__init__.pyi`, where editors and type checkers see them too.
"""

from functools import cache
from importlib import import_module
from typing import Any

from jaxrel.runtime import forks as _forks  # noqa: F401
from jaxrel.runtime.garbage import uncollected
from jaxrel.version import __version__ as __version__


@cache
def _homes() -> dict[str, str]:
    """The module that holds each public name."""
    import ast
    from pkgutil import get_data

    statements = ast.parse(get_data(__name__, "__init__.pyi") or b"").body
    imports = [each for each in statements if isinstance(each, ast.ImportFrom)]
    return {alias.name: str(each.module) for each in imports for alias in each.names}


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return list(_homes())
    if name.startswith("_") or name not in _homes():
        raise AttributeError(f"module 'jaxrel' has no attribute {name!r}")
    home = _homes()[name]
    with uncollected():
        return import_module(f"{home}.{name}") if home == __name__ else getattr(import_module(home), name)


def __dir__() -> list[str]:
    return sorted(_homes())
