"""What a program or its environment has told JAX must neither break jaxrel nor change its results."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import pytest

import jaxrel as jr
from jaxrel.runtime import devices, workers

STRICT = {
    "JAX_NUMPY_RANK_PROMOTION": "raise", "JAX_NUMPY_DTYPE_PROMOTION": "strict", "JAX_DEBUG_NANS": "1",
    "JAX_DEBUG_INFS": "1", "JAX_TRANSFER_GUARD": "disallow_explicit", "JAX_DISABLE_JIT": "1",
    "JAX_CHECK_TRACER_LEAKS": "1", "JAX_THREEFRY_PARTITIONABLE": "0",
}  # fmt: skip
# A fork before JAX starts, a fit, and a fork after it.
FORKS = """
import multiprocessing, jax, jaxrel as jr

def rate(_=None):
    return jr.fit([1.0, 2.0, 3.0, 6.0], "exponential").params["rate"]

def forked():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(rate).get(300)
        except jr.JaxrelError as error:
            return error

jr.fit
print(forked())
jax.devices()
print(forked())
print(jax.numpy_rank_promotion.value, jax.enable_x64.value)
"""
# A stand-in for a GPU, which says when JAX starts it.
CLIENT = """
import jax, jax.extend.backend, jaxrel as jr
from jaxrel.replications.request import prepare
from jaxrel.runtime import workers

jax.config.update("jax_num_cpu_devices", 2)
jax.extend.backend.register_backend_factory("made_up", lambda: print("started"))
cell = {"truth": jr.Model("exponential", rate=2.0), "plan": jr.plans.Complete(4), "quantity": "rate"}
print(prepare([cell], {}, scheduler="elsewhere")[0][0].truths)
with jax.default_device(jax.devices()[1]):
    print(set(workers.spread(lambda _: jax.numpy.zeros(1).device.id, range(8))))
"""


def python(*arguments, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "JAX_PLATFORMS"} | variables
    return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere a fork is unsafe for other reasons.")
def test_forks_under_strict_settings():
    done = python("-c", FORKS, **STRICT)
    before, after, settings = done.stdout.splitlines()
    assert float(before) == pytest.approx(4 / 12)
    assert 'get_context("spawn")' in after and settings == "raise False"


def test_a_client_starts_no_gpu_and_threads_follow_the_default_device():
    done = python("-c", CLIENT)
    assert done.stdout.splitlines() == ["[2.0]", "started", "{1}"], done.stderr


def test_strict_settings_do_not_reach_a_new_family_or_the_core():
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        with jax.debug_nans(True), jax.transfer_guard("disallow_explicit"), jax.disable_jit():
            own = jr.family("own", params={"s": jr.positive}, scale="s", log_sf=lambda t, p: -t / p["s"])
            assert jr.Model(own, s=2.0).estimate("R(2)") == pytest.approx(0.36787944117144233)
        with jax.enable_x64(True):
            found = jr.core.log_likelihood("exponential", {"rate": 1.0}, jr.Sample([1.0, 2.0]))
    assert float(found) == pytest.approx(-3)


def test_host_code_enters_all_the_settings():
    sources = Path(jr.__file__).parent.rglob("*.py")
    alone = [path.name for path in sources if "with jax.enable_x64(True):\n" in path.read_text("utf-8")]
    assert not alone, "Use runtime.settings.computing()."


@pytest.mark.parametrize("platform", ["cuda", pytest.param("nonsense", marks=pytest.mark.slow)])
def test_a_platform_that_cannot_start(platform):
    done = python("-m", "jaxrel", "devices", JAX_PLATFORMS=platform, CUDA_VISIBLE_DEVICES="")
    assert done.returncode == 2 and f"Error: JAX cannot start on JAX_PLATFORMS={platform}" in done.stderr
    assert "set JAX_PLATFORMS=cpu" in done.stderr


def test_the_cpu_stands_in_for_a_device_without_float64(monkeypatch):
    platforms = {None: [SimpleNamespace(platform="METAL")], "cpu": jax.local_devices(backend="cpu")}

    def local_devices(backend):
        if backend not in platforms:
            raise RuntimeError(f"Unknown backend {backend}")
        return platforms[backend]

    monkeypatch.setattr(jax, "local_devices", local_devices)
    assert devices.devices() == platforms["cpu"] and workers.on_cpu()
    del platforms["cpu"]
    with pytest.raises(jr.DataError, match="float64, which the METAL platform lacks"):
        devices.device()
