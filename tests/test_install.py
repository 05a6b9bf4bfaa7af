"""Installed away from the checkout, the package runs the main job on its own copy of the data."""

import email
import json
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

import jaxrel as jr
from jaxrel.datasets.catalogue import CREDITS

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
NOTICES = ["LICENSE", "NOTICE.md", *(f"LICENSES/{name}.txt" for name in ("GPL-2.0", "GPL-3.0", "LGPL-2.0"))]
# The sources' own words for their terms, as SPDX expressions.
TERMS = {
    "MIT": "MIT",
    "CC BY 4.0": "CC-BY-4.0",
    "LGPL (>= 2)": "LGPL-2.0-or-later",
    "LGPL (>= 2) for the times; unknown for the scripts": "LGPL-2.0-or-later AND LicenseRef-Unknown",
    "GPL (>= 2)": "GPL-2.0-or-later",
    "GPL-3": "GPL-3.0-only",
    "GPL-2 or GPL-3, as part of R": "(GPL-2.0-only OR GPL-3.0-only)",
    "Unlimited": "LicenseRef-Unlimited",
}
WHERE = """
import jaxrel as jr
print(jr.__file__, jr.datasets.path("bank_full_stress"), jr.datasets.path("bank_full_strength"), sep="\\n")
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=600, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(*PIP, "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    (built,) = folder.glob("jaxrel-*.whl")
    return built


def check_main_job(source, folder):
    """The dependencies are those already here. PYTHONPATH puts the new copy before an editable one."""
    site = folder / "site"
    run(*PIP, "install", "--no-deps", "--target", site, source)
    paths = {"PYTHONPATH": str(site), "JAXREL_CACHE_DIR": str(folder / "cache")}
    elsewhere = {"cwd": folder, "env": os.environ | paths}

    package, stress, strength = map(Path, run(sys.executable, "-c", WHERE, **elsewhere).splitlines())
    assert all(path.is_relative_to(site) for path in (package, stress, strength))

    job = ["stress-strength", "--stress", stress, "--strength", strength, "--family", "poisson-ailamujia"]
    result = json.loads(run(site / "bin" / "jaxrel", *job, "--interval", "wald", "--json", **elsewhere))
    (interval,) = result["intervals"]
    assert result["reliability"] == pytest.approx(0.33319, abs=5e-6)
    assert interval["lower"] < result["reliability"] < interval["upper"]


def test_the_wheel_holds_the_package_with_its_data_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    wanted = [*ROOT.glob("jaxrel/**/*.py"), *ROOT.glob("jaxrel/*.pyi"), *ROOT.glob("jaxrel/datasets/*.csv")]
    assert {path.relative_to(ROOT).as_posix() for path in wanted} <= names
    assert [name for name in names if not name.startswith(("jaxrel/", "jaxrel-"))] == []


def check_notices(metadata, text_of):
    """The licence expression names the terms of every data set, and each notice is there, whole."""
    fields = email.message_from_bytes(metadata)
    terms = {term for each in TERMS.values() for term in each.split(" AND ")}
    assert set(fields["License-Expression"].split(" AND ")) == terms
    assert sorted(fields.get_all("License-File")) == sorted(NOTICES)
    assert all(text_of(name) == (ROOT / name).read_bytes() for name in NOTICES)


def test_the_wheel_ships_its_notices(wheel):
    with zipfile.ZipFile(wheel) as archive:
        about = f"jaxrel-{jr.__version__}.dist-info"
        check_notices(
            archive.read(f"{about}/METADATA"), lambda name: archive.read(f"{about}/licenses/{name}")
        )


@pytest.mark.slow
def test_the_source_archive_ships_its_notices(tmp_path):
    run(sys.executable, "-m", "build", "--sdist", "--outdir", tmp_path, ROOT)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:

        def text_of(name):
            return archive.extractfile(f"jaxrel-{jr.__version__}/{name}").read()

        check_notices(text_of("PKG-INFO"), text_of)


@pytest.mark.parametrize("name", jr.datasets.names())
def test_the_notice_gives_the_terms_of_each_data_set(name):
    (row,) = [
        line for line in (ROOT / "NOTICE.md").read_text("utf-8").splitlines() if f"`{name}.csv`" in line
    ]
    assert row.endswith(f"| `{TERMS[CREDITS[name].licence]}` |")


def test_the_wheel_runs_the_main_job(wheel, tmp_path):
    check_main_job(wheel, tmp_path)


def test_a_type_checker_sees_the_public_names(wheel, tmp_path):
    site = tmp_path / "site"
    run(*PIP, "install", "--no-deps", "--target", site, wheel)
    (tmp_path / "use.py").write_text(
        'import jaxrel as jr\nreveal_type(jr.fit([1.0, 2.0], "weibull").interval("B10"))\n'
    )
    # Without the other packages, which would take a minute to check.
    check = [sys.executable, "-m", "mypy", "--no-site-packages", "--follow-imports=silent", "use.py"]
    said = run(*check, cwd=tmp_path, env=os.environ | {"MYPYPATH": str(site)})
    assert 'Revealed type is "jaxrel.analysis.results.Interval"' in said
    assert (site / "jaxrel" / "py.typed").exists()


@pytest.mark.skipif(
    not (ROOT / ".git").exists() or not shutil.which("git"), reason="This tree is no git checkout."
)
def test_a_git_url_runs_the_main_job(tmp_path):
    check_main_job(f"git+{ROOT.as_uri()}", tmp_path)
