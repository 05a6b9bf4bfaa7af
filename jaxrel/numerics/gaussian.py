"""The standard normal distribution in its tails.

Everything follows from the excess of the hazard over its argument, g(z) = phi(z) / Q(z) - z, which is smooth,
falls like 1 / z and closes the chain of derivatives: (log Q)' = -h, h' = h g, g' = h g - 1.
"""

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri

from jaxrel.numerics.logspace import LOG_2, LOG_ROOT_2PI, floats, log1mexp, polynomial, quotient, wide_log
from jaxrel.numerics.pytree import Array

# (z + 4) g(z) on z >= 0 as a polynomial in (z - 4) / (z + 4), highest power first: its Chebyshev
# interpolant, computed to 60 digits.
_EXCESS = (
    -3.906712967328505e-08, 1.2092741813969258e-07, 2.840160156567987e-07, -1.3026750419347125e-06,
    -6.640976331250119e-07, 7.464075733573773e-06, -1.9553370535132873e-06, -3.10058340101023e-05,
    2.5961055667509984e-05, 0.0001043747773562374, -0.0001505119796174784, -0.0002890349979157957,
    0.0006655572509822367, 0.0005947679786218075, -0.002485806198287187, -0.00037356575928000895,
    0.007961413170404778, -0.004488592869381738, -0.020800454483315568, 0.031656527751079556,
    0.03370366766085787, -0.13822449149106505, 0.06751792792265662, 0.40195670380644866,
    -1.1822045015192792, 1.804857155915768,
)  # fmt: skip


def log_pdf(z: Array) -> Array:
    return -0.5 * z * z - LOG_ROOT_2PI


@jax.jit
def excess(z: Array) -> Array:
    """g(z) for z >= 0."""
    inverse = 1 / (z + 4)
    return polynomial(_EXCESS, 1 - 8 * inverse) * inverse


@jax.custom_jvp
@jax.jit
def tail(z: Array) -> tuple[Array, Array, Array]:
    """log Q(z), the hazard h(z) and its excess g(z), for one exponential and one logarithm."""
    upper, far = z > 0, jnp.abs(z)
    # Left to itself, XLA repeats the polynomial for each derivative.
    far_excess = jax.lax.optimization_barrier(excess(far))
    far_hazard = far + far_excess
    density = jnp.exp(log_pdf(z))
    beyond = density / far_hazard
    logarithm = jnp.log1p(jnp.where(upper, far_hazard - 1, -beyond))
    hazard = jnp.where(upper, far_hazard, density / (1 - beyond))
    return (
        jnp.where(upper, log_pdf(z) - logarithm, logarithm),
        hazard,
        jnp.where(upper, far_excess, hazard - z),
    )


@tail.defjvp
def _tail_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (z,), (dz,) = primals, tangents
    _, h, g = values = tail(z)
    return values, (-h * dz, h * g * dz, (h * g - 1) * dz)


def log_sf(z: Array) -> Array:
    return tail(*floats(z))[0]


def log_cdf(z: Array) -> Array:
    return log_sf(-z)


def log_hazard(z: Array) -> Array:
    """log h(z). Below the median h can underflow, and there its logarithm does not cancel."""
    log_q, h, _ = tail(*floats(z))
    return jnp.where(z > 0, wide_log(jnp.where(z > 0, h, 1.0)), log_pdf(z) - log_q)


@jax.custom_jvp
@jax.jit
def _at_hazard(total: Array) -> Array:
    upper = total > LOG_2
    depth = jnp.where(upper, total, -log1mexp(total))
    # Hastings's approximation is good to 0.003, and each Halley step cubes the error.
    root = jnp.sqrt(2 * depth)
    z = root - (2.30753 + 0.27061 * root) / (1 + root * (0.99229 + 0.04481 * root))
    z = jnp.maximum(z, 0.0)
    for _ in range(2):
        g = excess(z)
        step = (depth + log_pdf(z) - jnp.log(z + g)) / (z + g)
        z = z + step / (1 + step * g / 2)
    z = jnp.where(depth == jnp.inf, jnp.inf, z)
    return jnp.where(upper, z, -z)


_at_hazard.defjvps(lambda d, z, total: quotient(d, tail(z)[1]))


def at_hazard(total: Array) -> Array:
    """The z with -log Q(z) = total."""
    return _at_hazard(*floats(total))


@jax.custom_jvp
def _ppf(share: Array) -> Array:
    return ndtri(share)


_ppf.defjvps(lambda d, z, share: d * jnp.exp(-log_pdf(z)))


def ppf(share: Array) -> Array:
    return _ppf(*floats(share))
