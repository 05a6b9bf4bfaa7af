"""The closed form for complete normal and lognormal samples. As a start, it leaves Newton one step."""

import jax.numpy as jnp

from jaxrel.estimators.setup import LIKELIHOODS, Setup
from jaxrel.families import resolve
from jaxrel.numerics import elementary
from jaxrel.numerics.linalg import inverse, times, total
from jaxrel.numerics.pytree import Array
from jaxrel.rows import Rows


def has_closed_form(setup: Setup, rows: Rows) -> bool:
    layout = setup.layout
    complete = all(kind is None for kind in (rows.survived, rows.left, rows.between, rows.late, rows.rank))
    gaussian = layout.family in (resolve("normal"), resolve("lognormal"))
    small = layout.columns is None or 0 < layout.coefficients <= 3
    return setup.estimator in LIKELIHOODS and complete and gaussian and small and not layout.fixed


def least_squares(setup: Setup, rows: Rows) -> Array:
    layout = setup.layout
    y = rows.time - layout.shift if layout.family.locations else elementary.log(rows.time)
    columns = [jnp.ones_like(y)]
    if layout.columns is not None:
        y, columns = (
            y - (times(rows.design, layout.origin) - layout.shift),
            list(layout.whitened(rows.design).T),
        )
    gram = jnp.array([[total(rows.count * a * b) for b in columns] for a in columns])
    coef = times(inverse(gram), jnp.array([total(rows.count * a * y) for a in columns]))
    residual = y - sum(c * column for c, column in zip(coef, columns, strict=True))
    freedom = total(rows.count) - (setup.estimator == "reml") * len(columns)
    return jnp.append(coef / layout.unit, elementary.log(total(rows.count * residual**2) / freedom) / 2)
