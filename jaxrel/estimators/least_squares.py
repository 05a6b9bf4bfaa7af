"""The closed form for complete normal and lognormal samples. As a start, it leaves Newton one step."""

import jax.numpy as jnp

from jaxrel.estimators.criterion import LIKELIHOODS, Criterion
from jaxrel.families import resolve
from jaxrel.model.rows import Rows
from jaxrel.numerics import elementary
from jaxrel.numerics.linalg import inverse, times, total
from jaxrel.numerics.pytree import Array


def has_closed_form(criterion: Criterion, rows: Rows) -> bool:
    theta_map = criterion.theta_map
    complete = all(
        kind is None for kind in (rows.survived, rows.left, rows.between, rows.late, rows.until, rows.rank)
    )
    gaussian = theta_map.family in (resolve("normal"), resolve("lognormal"))
    small = theta_map.columns is None or (theta_map.moved == ("mu",) and 0 < theta_map.coefficients <= 3)
    return criterion.estimator in LIKELIHOODS and complete and gaussian and small and not theta_map.fixed


def least_squares(criterion: Criterion, rows: Rows) -> Array:
    theta_map = criterion.theta_map
    y = rows.time - theta_map.shift if theta_map.family.locations else elementary.log(rows.time)
    columns = [jnp.ones_like(y)]
    if theta_map.columns is not None:
        y, columns = (
            y - (times(rows.design, theta_map.origin) - theta_map.shift),
            list(theta_map.whitened(rows.design).T),
        )
    gram = jnp.array([[total(rows.count * a * b) for b in columns] for a in columns])
    coef = times(inverse(gram), jnp.array([total(rows.count * a * y) for a in columns]))
    residual = y - sum(c * column for c, column in zip(coef, columns, strict=True))
    freedom = total(rows.count) - (criterion.estimator == "reml") * len(columns)
    return jnp.append(coef / theta_map.unit, elementary.log(total(rows.count * residual**2) / freedom) / 2)
