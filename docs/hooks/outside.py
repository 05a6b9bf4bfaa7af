"""Brings into the site, under project/, the files outside docs/ that its pages link to."""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
# In the navigation, whether or not a page links to them.
LISTED = ["CONTRIBUTING.md", "NOTICE.md", "CHANGELOG.md"]
# Code is matched first, so that it is passed over.
CODE_OR_LINK = re.compile(r"```.*?```|`[^`\n]*`|\]\((?![a-z]+:)(?P<path>[^)#\s]+)", re.DOTALL)


def _target(source, link):
    """The file of the repository that a link leads to, if there is one. A folder stands for its README."""
    path = (source.parent / link).resolve()
    path = path / "README.md" if path.is_dir() else path
    return path if path.is_file() and path.is_relative_to(ROOT) else None


def _place(path):
    inside = path.is_relative_to(DOCS)
    return (path.relative_to(DOCS) if inside else "project" / path.relative_to(ROOT)).as_posix()


def on_files(files, config):
    waiting, seen = [*DOCS.glob("*.md"), *filter(Path.exists, map(ROOT.joinpath, LISTED))], set()
    while waiting:
        if (path := waiting.pop()) is None or path in seen:
            continue
        seen.add(path)
        if not path.is_relative_to(DOCS):
            files.append(File.generated(config, _place(path), abs_src_path=str(path)))
        if path.suffix == ".md":
            links = CODE_OR_LINK.findall(path.read_text("utf-8"))
            waiting += [_target(path, link) for link in links if link]
    return files


def on_page_markdown(markdown, page, config, files):
    def moved(found):
        target = found["path"] and _target(Path(page.file.abs_src_path), found["path"])
        here = posixpath.dirname(page.file.src_uri) or "."
        return f"]({posixpath.relpath(_place(target), here)}" if target else found[0]

    return CODE_OR_LINK.sub(moved, markdown)
