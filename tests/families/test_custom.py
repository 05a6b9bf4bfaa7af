import subprocess
import sys

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaincc
from numpy.testing import assert_allclose

from jaxrel.errors import DataError
from jaxrel.families.custom import family
from jaxrel.families.family import positive, real

A = {"a": positive}
AB = {"a": positive, "b": positive}


def burr():
    params = {"c": positive, "k": positive, "s": positive}
    return family(
        "burr", params=params, scale="s", log_sf=lambda t, p: -p["k"] * jnp.log1p((t / p["s"]) ** p["c"])
    )


@pytest.mark.parametrize(
    ("log_sf", "options", "reason"),
    [
        (lambda t, p: jnp.exp(-p["a"] * t), {}, "it is positive"),
        (lambda t, p: jnp.log(-jnp.expm1(-p["a"] * t)), {}, "it increases"),
        (lambda t, p: -p["a"] * t * (1 + 0.9 * jnp.sin(5 * t)), {}, "it increases"),
        (lambda t, p: -1 - p["a"] * t, {}, "must start from 0"),
        (lambda t, p: jnp.expm1(-p["a"] * t), {}, "levels off"),
        (lambda t, p: -p["a"] * jnp.sqrt(-t), {}, "NaN"),
        (lambda t, p: -p["a"] * np.sqrt(t), {}, "cannot trace"),
        (lambda t, p: -p["a"] * t if t > 0 else 0.0, {}, "cannot trace"),
        (lambda t, p: -p["b"] * t, {}, "asks for 'b'"),
        (lambda t, p: -p["a"] * jnp.sum(t), {}, "for each t"),
        (lambda t, p: -p["a"] * jnp.floor(t), {}, "discrete=True"),
        (lambda t, p: jnp.log(gammaincc(p["a"], t)), {}, "differentiate it twice"),
        (lambda t, p: -t, {}, "does not depend on 'a'"),
        (lambda t, p: -p["a"] * t, {"scale": "b"}, "Unknown scale parameter"),
        (lambda t, p: -p["a"] * t, {"support": "real"}, "it is positive"),
        (lambda t, p: -p["a"] * t, {"support": "real", "discrete": True}, "lives on the counts"),
        (lambda t, p: -p["a"] * t, {"params": {"a": "positive"}}, "jr.positive"),
    ],
)
def test_what_is_no_survival_function_is_refused_with_the_reason(log_sf, options, reason):
    with pytest.raises(DataError, match=reason):
        family("mine", **{"params": A, "log_sf": log_sf, **options})


@pytest.mark.parametrize(
    ("params", "log_sf", "traits"),
    [
        (A, lambda t, p: -p["a"] * t, ("positive", -1, (), True)),
        (A, lambda t, p: jnp.log(1 - (1 - jnp.exp(-t / p["a"])) ** 2), ("positive", 1, (), True)),
        (AB, lambda t, p: -p["a"] * t ** p["b"], ("positive", -1, (), False)),
        (AB, lambda t, p: -p["b"] * jnp.expm1(p["a"] * t), ("positive", -1, (), True)),
        (A, lambda t, p: jnp.log1p(p["a"] * t / (1 + p["a"])) - p["a"] * t, ("positive", -1, (), False)),
        (
            {"a": real, "b": positive},
            lambda t, p: -jnp.logaddexp(0, (t - p["a"]) / p["b"]),
            ("real", 1, ("a",), True),
        ),
    ],
)
def test_probing_finds_how_the_parameters_act(params, log_sf, traits):
    f = family("mine", params=params, log_sf=log_sf, scale="a")
    assert (f.support, f.direction, f.locations, f.rescalable) == traits


def test_the_mean_of_a_heavy_tail_is_right_or_infinite(x64):
    from scipy.special import beta

    c, k = np.array([2.0, 1.0, 10.0, 1.0, 1.0, 0.3]), np.array([3.0, 1.01, 0.11, 1.0, 0.5, 40.0])
    exact = np.where(c * k > 1, 1e9 * k * beta(np.maximum(k - 1 / c, 1e-9), 1 + 1 / c), np.inf)
    assert_allclose(jax.jit(burr().mean)({"c": c, "k": k, "s": 1e9}), exact, rtol=1e-9)


def test_the_mean_of_large_counts_and_its_gradient(x64):
    f = family("geometric", params=A, log_sf=lambda k, p: -p["a"] * (k + 1), discrete=True)
    a = np.array([2.0, 3e-3, 1e-7])
    mean, slope = jax.jit(jax.vmap(jax.value_and_grad(f.mean)))({"a": a})
    assert_allclose(mean, 1 / np.expm1(a), rtol=1e-10)
    assert_allclose(slope["a"], -np.exp(a) / np.expm1(a) ** 2, rtol=1e-9)


def test_a_family_reaches_another_process_and_is_one_object_there():
    script = (
        "import pickle, sys; data = sys.stdin.buffer.read(); f = pickle.loads(data);"
        "assert f is pickle.loads(data); print(f.log_pdf(1.0, dict(c=2.0, k=1.0, s=1.0)))"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], input=cloudpickle.dumps(burr()), capture_output=True, check=True
    )
    assert float(run.stdout) == pytest.approx(np.log(0.5), rel=1e-6)
