"""Programs, seeds, saved fits and study folders of each recorded release still work.

When one of these fails, mend the code. The records are what users have, and `record.py` writes each once.
"""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import jaxrel as jr
from tests.release import cases, surface

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_bytes())


def each_case(kind):
    found = [(release, name) for release in RELEASES for name in recorded(release, kind)]
    return pytest.mark.parametrize(("release", "name"), found, ids=[f"{r.name}-{name}" for r, name in found])


def assert_same(then, now, tolerance=cases.TOLERANCE):
    assert list(cases.differences(then, cases.as_json(now), tolerance)) == []


def copied(release, name, tmp_path):
    return shutil.copytree(release / "studies" / name, tmp_path / name)


def resume(folder):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*was begun with jaxrel", jr.JaxrelWarning)
        return cases.run_study(folder)


def test_the_first_release_is_recorded():
    assert "0.1.0" in [release.name for release in RELEASES]


@each_release
@pytest.mark.parametrize("part", ["names", "imports"])
def test_names_and_signatures_are_kept(release, part):
    broken = []
    for route, then in recorded(release, "surface")[part].items():
        try:
            thing = surface.reach(route)
        except ImportError as error:
            broken.append(f"{route} is gone ({error})")
        else:
            broken += surface.breaks(then, surface.describe(thing), route)
    assert broken == []


@each_release
def test_families_and_data_sets_are_kept(release):
    assert_same(recorded(release, "surface")["catalogue"], surface.catalogue())


@each_release
def test_commands_and_flags_are_kept(release):
    assert list(surface.flag_breaks(recorded(release, "surface")["commands"], surface.commands())) == []


@each_case("fits")
def test_a_saved_fit_opens_whole(release, name):
    assert_same(recorded(release, "fits")[name], cases.of_fit(jr.load(release / "fits" / f"{name}.json")))


@each_case("seeded")
def test_a_seed_keeps_its_results(release, name):
    tolerance = cases.TOLERANCES.get(name, cases.TOLERANCE)
    assert_same(recorded(release, "seeded")[name], cases.SEEDED[name](cases.SEED), tolerance)


@each_release
def test_a_finished_study_opens_whole(release, tmp_path):
    folder = copied(release, "finished", tmp_path)
    for reopen in (jr.open_study, resume):
        assert_same(recorded(release, "study"), cases.of_study(reopen(folder)), 1e-10)


@each_release
def test_a_half_done_study_resumes_to_the_finished_one(release, tmp_path):
    folder = copied(release, "half-done", tmp_path)
    with pytest.raises(jr.DataError):
        jr.open_study(folder)
    for reopen in (resume, jr.open_study):
        assert_same(recorded(release, "study"), cases.of_study(reopen(folder)))


@each_release
def test_resuming_does_not_repeat_finished_work(release, tmp_path):
    """The kept estimates are doubled, so any that is computed again loses its mark."""
    folder = copied(release, "half-done", tmp_path)
    for path in (folder / "pieces").iterdir():
        with np.load(path) as piece:
            arrays = dict(piece)
        np.savez(path, **arrays | {"estimate": 2 * arrays["estimate"]})
    then = recorded(release, "study")["replications"]
    ratio = resume(folder).replications["estimate"].to_numpy() / then["estimate"]
    # The axes are cell, method and replication.
    expected = np.full((2, 2, cases.REPLICATIONS), 2.0)
    expected[1, :, cases.REPLICATIONS // 2 :] = 1.0
    np.testing.assert_allclose(ratio, expected.ravel(), rtol=cases.TOLERANCE)


@pytest.mark.parametrize(
    ("later", "allowed"),
    [
        (lambda a, b=1, *, c=2, **more: 0, True),
        (lambda a=0, b=1, new=3, *, c=2, **more: 0, True),
        (lambda a, b=1, c=2, **renamed: 0, True),
        (lambda a, b=1, *, c=2, spelled=3: 0, True),
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a, b=1, **more: 0, False),
        (lambda renamed, b=1, *, c=2, **more: 0, False),
        (lambda a, new=3, b=1, *, c=2, **more: 0, False),
        (lambda a, *, b=1, c=2, **more: 0, False),
        (lambda a, /, b=1, *, c=2, **more: 0, False),
        (lambda a, b=5, *, c=2, **more: 0, False),
        (lambda a, b, *, c=2, **more: 0, False),
        (lambda a, b=1, *, c=2, new, **more: 0, False),
    ],
)
def test_only_additions_to_a_signature_pass(later, allowed):
    then = surface.describe(lambda a, b=1, *, c=2, **more: 0)
    assert any(surface.breaks(then, surface.describe(later), "f")) != allowed
