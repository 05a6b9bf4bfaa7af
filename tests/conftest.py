import jax
import pytest


@pytest.fixture
def x64():
    """For tests that call kernels directly. Host functions switch to float64 themselves."""
    with jax.enable_x64(True):
        yield
