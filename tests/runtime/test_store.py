import os
from dataclasses import replace

import jax
import numpy as np
import pytest

from jaxrel.families import FAMILIES
from jaxrel.model.expression import Expression
from jaxrel.model.parameters import ThetaMap
from jaxrel.quantities.functions import Own
from jaxrel.quantities.target import POSITIVE, REAL
from jaxrel.runtime.identity import identify
from jaxrel.runtime.store import DiskStore, usual_folder


def compiles(folder, name="double", **options):
    """Whether a new store had to compile. Its answer must be right either way."""
    store = DiskStore(folder, **options)
    kernel = kept = store.load(name)
    if kept is None:
        kernel = jax.jit(lambda x: 2 * x).lower(np.float32(0)).compile()
        store.keep(name, kernel)
    assert kernel(np.float32(21)) == 42
    return kept is None


def test_a_kernel_is_kept_privately_and_for_its_own_flags(tmp_path, monkeypatch):
    folder = tmp_path / "kernels"
    assert [compiles(folder), compiles(folder), compiles(folder, "other")] == [True, False, True]
    assert folder.stat().st_mode & 0o777 == 0o700
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=false")
    assert compiles(folder)


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:500] + b"\1\2" + b[502:]])
def test_a_damaged_entry_is_replaced(tmp_path, damage):
    compiles(tmp_path)
    [entry] = tmp_path.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [compiles(tmp_path), compiles(tmp_path)] == [True, False]


def test_a_folder_that_others_could_write_is_ignored(tmp_path, monkeypatch):
    compiles(tmp_path)
    tmp_path.chmod(0o777)
    assert compiles(tmp_path)
    tmp_path.chmod(0o700)
    monkeypatch.setattr(os, "getuid", lambda: tmp_path.stat().st_uid + 1)
    assert compiles(tmp_path)


def test_a_full_or_impossible_folder_costs_only_time(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert compiles(tmp_path) and not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    assert compiles(tmp_path / "file" / "kernels")


def test_the_oldest_entry_makes_room(tmp_path):
    compiles(tmp_path)
    [old] = tmp_path.iterdir()
    os.utime(old, (0, 0))
    compiles(tmp_path, "new", most_bytes=old.stat().st_size * 3 // 2)
    assert not old.exists() and not compiles(tmp_path, "new")


def test_the_environment_moves_the_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path)})
    assert usual_folder() == tmp_path / "jaxrel" / "kernels"
    os.environ["JAXREL_CACHE_DIR"] = str(tmp_path)
    assert usual_folder() == tmp_path / "kernels"
    os.environ["JAXREL_NO_CACHE"] = "1"
    assert usual_folder() is None


def test_kernels_that_differ_have_different_names_and_users_code_has_none():
    weibull = FAMILIES["weibull"]
    named = [
        ThetaMap.of(weibull, {}),
        ThetaMap.of(weibull, {"shape": 2.0}),
        ThetaMap.of(FAMILIES["loglogistic"], {}),
    ]
    named += [Own(Expression("a"), REAL), Own(Expression("2 * a"), REAL), Own(Expression("a"), POSITIVE)]
    names = {identify(jax.tree.structure(each)) for each in named}
    assert len(names) == len(named) and None not in names
    for own in (ThetaMap.of(replace(weibull), {}), Own(lambda p: p["a"], REAL), Own(compiles, REAL)):
        assert identify(jax.tree.structure(own)) is None
