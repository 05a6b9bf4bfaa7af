"""Keeps the API page whole: it gains any public name that it does not place, and each needs a docstring."""

import ast
import logging
import re
from pathlib import Path

STUB = Path(__file__).parents[2] / "jaxrel" / "__init__.pyi"
log = logging.getLogger("mkdocs.hooks.api")


def public_names():
    imports = [each for each in ast.parse(STUB.read_text("utf-8")).body if isinstance(each, ast.ImportFrom)]
    return [alias.name for each in imports for alias in each.names]


def unplaced(markdown):
    placed = re.findall(r"^::: jaxrel\.(\w+)", markdown, re.MULTILINE)
    return [name for name in public_names() if name not in placed]


def on_page_markdown(markdown, page, config, files):
    if page.file.src_uri != "api.md":
        return markdown
    rest = "".join(f"\n::: jaxrel.{name}\n" for name in unplaced(markdown))
    markdown += f"\n\n## Other names\n{rest}" if rest else ""
    handler = config.plugins["mkdocstrings"].get_handler("python")
    for path in re.findall(r"^::: (\S+)", markdown, re.MULTILINE):
        for name in _undocumented(handler.collect(path, handler.get_options({})), path):
            log.warning("%s is public and has no docstring.", name)
    return markdown


def _undocumented(found, path):
    """Fields and constants are described by what holds them."""
    if not found.docstring and (not found.is_attribute or "property" in found.labels):
        yield path
    if found.is_module or found.is_class:
        for name in (found.exports or ()) if found.is_module else found.all_members:
            # An override is described by the class that it overrides.
            overrides = (
                found.is_class and name in found.members and any(name in c.members for c in found.mro())
            )
            if not name.startswith(("_", "tree_")) and not overrides:
                yield from _undocumented(found.all_members[name], f"{path}.{name}")
