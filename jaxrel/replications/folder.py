"""The folder in which a study keeps its finished work.

`study.json` holds the format version, each cell's outline and the package versions. `pieces/cell-N.npz` holds
the first so many replications of cell N, and is replaced as more are done. `table.csv` holds the scores.
"""

import csv
import io
import json
import math
import os
import platform
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxrel.errors import DataError, JaxrelWarning
from jaxrel.output.atomic import PARTIAL, write_atomically
from jaxrel.output.spreadsheet import inert
from jaxrel.replications.cell import Outcomes
from jaxrel.replications.locking import lock
from jaxrel.replications.outline import Outline, cell_name, counted
from jaxrel.version import __version__

FORMAT = "jaxrel study"
FORMAT_VERSION = 1
MANIFEST = "study.json"
_LOCK = "study.lock"
# What a run killed at its very start, or a file manager, leaves in a folder that is otherwise empty.
_LITTER = {_LOCK, f"{MANIFEST}.partial", ".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep", "lost+found"}
# A definition holds computed values, whose last digits differ between machines.
_SAME_NUMBER = 1e-11


@dataclass(frozen=True)
class Folder:
    """A study's folder, as its `study.json` describes it."""

    path: Path
    title: str
    outlines: Sequence[Outline]
    versions: list[dict[str, str]]

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        path = _absolute(path)
        try:
            manifest = json.loads((path / MANIFEST).read_bytes())
            if manifest["format"] != FORMAT:
                raise ValueError("it describes no jaxrel study")
            written = manifest["version"]
            if written <= FORMAT_VERSION:
                outlines = [Outline(**cell) for cell in manifest["cells"]]
                return cls(path, str(manifest["title"]), outlines, list(manifest["versions"]))
        except OSError as error:
            raise DataError(f"There is no study to read in {path}: {MANIFEST}: {error.strerror}.") from None
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise DataError(
                f"{path / MANIFEST} is damaged or belongs to another program "
                f"({type(error).__name__}: {error}). Choose another folder."
            ) from None
        raise DataError(
            f"{path} is in a newer format (version {written}) than jaxrel {__version__} knows "
            f"(version {FORMAT_VERSION}). Upgrade jaxrel."
        )

    def load(self, number: int) -> Outcomes | None:
        """The kept replications of a cell, or None if there are none that can be trusted."""
        outline = self.outlines[number]
        try:
            with self._piece(number).open("rb") as file, np.load(file, allow_pickle=False) as piece:
                arrays = {name: piece[name] for name in ("estimate", "lower", "upper")}
                fingerprint = str(piece["fingerprint"])
            count = arrays["estimate"].shape[-1]
        # The archive's checksums catch damage, which zipfile and NumPy report in a dozen ways.
        except Exception:
            return None
        fits = [array.shape for array in arrays.values() if array.dtype == float] == outline.shapes(count)
        if fits and count <= outline.replications and fingerprint == _fingerprint(outline):
            return Outcomes(**arrays)
        return None

    def finished(self, number: int) -> Outcomes:
        """All the replications of a cell."""
        outline, outcomes = self.outlines[number], self.load(number)
        if outcomes is None or counted(outcomes) < outline.replications:
            raise DataError(
                f"The study in {self.path} is unfinished or damaged: {cell_name(number, outline.labels)} has "
                f"{0 if outcomes is None else counted(outcomes):,} of {outline.replications:,} replications. "
                "Run the study again with this folder to finish it."
            )
        return outcomes

    def save(self, number: int, outcomes: Outcomes) -> None:
        piece, arrays = io.BytesIO(), outcomes._asdict()
        np.savez(piece, fingerprint=_fingerprint(self.outlines[number]), **arrays)
        _write(self._piece(number), piece.getvalue())

    def save_table(self, table: pd.DataFrame) -> None:
        text = table.map(_inert).rename(columns=_inert).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC)
        # Excel reads anything beyond ASCII rightly only after a byte-order mark.
        _write(
            self.path / "table.csv", text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")
        )

    def save_manifest(self) -> None:
        manifest = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "title": self.title,
            "versions": self.versions,
        }
        _write(
            self.path / MANIFEST,
            json.dumps(manifest | {"cells": list(map(asdict, self.outlines))}, indent=1).encode(),
        )

    def record_versions(self) -> None:
        """Notes that the packages now installed are about to add work."""
        now = _versions()
        if now in self.versions:
            return
        replace(self, versions=[*self.versions, now]).save_manifest()
        if (before := self.versions[-1].get("jaxrel")) != __version__:
            message = (
                f"The study in {self.path} was begun with jaxrel {before} and goes on with {__version__}."
            )
            warnings.warn(message, JaxrelWarning, stacklevel=2)

    def _piece(self, number: int) -> Path:
        return self.path / "pieces" / f"cell-{number:04d}.npz"


@contextmanager
def claim(out: str | os.PathLike[str], outlines: Sequence[Outline], title: str) -> Iterator[Folder]:
    """Locks the folder for this study, after making it or checking that it holds the same one."""
    path = _absolute(out)
    try:
        path.mkdir(parents=True, exist_ok=True)
        _refuse_other_files(path)
        held = lock(path / _LOCK)
    except OSError as error:
        cause = "it is a file" if path.is_file() else error.strerror
        raise DataError(f"Cannot use {path} as the study's folder: {cause}.") from None
    with held:
        if (path / MANIFEST).exists():
            folder = Folder.read(path)
            _refuse_other_study(folder, outlines)
        else:
            folder = Folder(path, title, outlines, [_versions()])
            folder.save_manifest()
        for left_behind in (*path.glob(PARTIAL), *path.glob("pieces/*.partial")):
            with suppress(OSError):
                left_behind.unlink()
        yield folder


def _absolute(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise DataError(f"A study's folder is given by its path, not by {path!r:.60}.")
    return Path(path).expanduser().absolute()


def _refuse_other_files(path: Path) -> None:
    names = sorted(set(os.listdir(path)) - _LITTER - {each.name for each in path.glob(PARTIAL)})
    if names and MANIFEST not in names:
        shown = ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")
        raise DataError(
            f"{path} holds other files ({shown}) and no {MANIFEST}. Choose a new or empty folder."
        )


def _refuse_other_study(folder: Folder, outlines: Sequence[Outline]) -> None:
    def differences() -> Iterator[str]:
        yield from _differences(len(folder.outlines), len(outlines), "the number of cells")
        for number, (kept, asked) in enumerate(zip(folder.outlines, outlines, strict=True)):
            where = f"in cell {number}, " if len(outlines) > 1 else ""
            # The definition goes first, because it names the setting that the user changed.
            for there, here in [(kept.definition, asked.definition), (asdict(kept), asdict(asked))]:
                yield from (where + found for found in _differences(there, json.loads(json.dumps(here)), ""))

    if difference := next(differences(), None):
        raise DataError(f"{folder.path} holds another study: {difference}. Choose another folder.")


def _differences(there: Any, here: Any, name: str) -> Iterator[str]:
    if isinstance(there, dict) and isinstance(here, dict):
        for key in there | here:
            yield from _differences(there.get(key), here.get(key), f"{name}.{key}" if name else key)
    elif isinstance(there, list) and isinstance(here, list) and len(there) == len(here):
        for pair in zip(there, here, strict=True):
            yield from _differences(*pair, name)
    elif there != here and not _same_number(there, here):
        yield f"{name} is {there!r:.80} there and {here!r:.80} here"


def _same_number(a: Any, b: Any) -> bool:
    if not (isinstance(a, float) and isinstance(b, float)):
        return False
    return math.isclose(a, b, rel_tol=_SAME_NUMBER) or (math.isnan(a) and math.isnan(b))


def _fingerprint(outline: Outline) -> str:
    """Ties a piece to its cell, so that one copied from elsewhere is not believed."""
    return sha256(json.dumps(asdict(outline), sort_keys=True).encode()).hexdigest()


def _versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("jax", "jaxlib", "numpy", "scipy")}
    return {"jaxrel": __version__, **packages, "python": platform.python_version()}


def _inert(value: Any) -> Any:
    return inert(value) if isinstance(value, str) else value


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(exist_ok=True)
        write_atomically(path, content)
    except OSError as error:
        raise DataError(
            f"Cannot write {path}: {error.strerror or error}. Work saved earlier is kept, and once this is "
            "put right the same call resumes."
        ) from error
