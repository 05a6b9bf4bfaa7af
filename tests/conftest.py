import os
import shutil
import tempfile

import jax
import pytest

import jaxrel as jr


def pytest_configure(config):
    """Workers and child processes share a cache of their own, which starts empty unless one is named."""
    if "JAXREL_CACHE_DIR" not in os.environ:
        folder = os.environ["JAXREL_CACHE_DIR"] = tempfile.mkdtemp(prefix="jaxrel-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.fixture
def x64():
    """For tests that call kernels directly. Host functions switch to float64 themselves."""
    with jax.enable_x64(True):
        yield


@pytest.fixture
def read_text(tmp_path):
    """Saves text or bytes as life.csv, and reads it."""

    def save_and_read(content, **options):
        path = tmp_path / "life.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return jr.read(path, **options)

    return save_and_read
