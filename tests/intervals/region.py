"""The likelihood region of a complete sample, explored by differential evolution.

It shares only the families' curves with the interval code: no constraint, no derivative and no secant.
"""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

POPULATION, GENERATIONS = 48, 250
# A point this far from the estimate, on the unconstrained scale, stands for one at infinity.
FAR = 12.0
QUICK = {"xla_backend_optimization_level": 0}


class Region:
    def __init__(self, fit, values, level):
        self.family, self.unit = fit.family, values.std()
        self.centre = np.array(
            [domain.to_real(fit.params[name]) for name, domain in self.family.params.items()]
        )
        self.steps = np.array([self.unit if name in self.family.locations else 1 for name in fit.params])
        self.floor = fit.loglik - stats.chi2.ppf(level, 1) / 2
        self.kernels = {}
        self.loglik = jax.jit(
            lambda x: self.family.log_pdf(values[:, None], self.params(x)).sum(0), compiler_options=QUICK
        )

    def params(self, x):
        point = self.centre + self.steps * x
        return {name: d.from_real(point[:, i]) for i, (name, d) in enumerate(self.family.params.items())}

    def holds(self, x):
        inside = (np.asarray(self.loglik(x)) >= self.floor) & (np.abs(x).max(axis=1) < 2 * FAR)
        # The pole is no part of the region.
        return inside & (self.params(x)["shape"] >= 1) if self.family.has_pole else inside

    def height(self, kind, argument, x):
        """The quantity: on the logit scale if it is R(t), and on the log scale if it is h(t)."""
        family = self.family

        def compute(argument, x):
            p = self.params(x)
            if kind == "R":
                return family.log_sf(argument, p) - family.log_cdf(argument, p)
            if kind == "h":
                return family.log_hazard(argument, p) + jnp.zeros(len(x))
            if kind == "quantile":
                return family.quantile(jnp.full(len(x), argument), p)
            return jax.vmap(family.mean)(p) if kind == "mean" else p[kind]

        if kind not in self.kernels:
            self.kernels[kind] = jax.jit(compute, compiler_options=QUICK)
        return np.asarray(self.kernels[kind](float(argument), x))

    def furthest(self, kind, argument, heading):
        """The most extreme value found in the region, and whether it was found at infinity."""
        rng = np.random.default_rng(0)
        x = 1e-4 * rng.normal(size=(POPULATION, len(self.centre)))
        x[~self.holds(x)] = 0
        best = heading * self.height(kind, argument, x)
        for generation in range(GENERATIONS):
            a, b = rng.integers(POPULATION, size=(2, POPULATION))
            trial = x + rng.uniform(0.2, 1.0, (POPULATION, 1)) * (x[a] - x[b])
            found = heading * self.height(kind, argument, trial)
            # The first generations spread over the whole region.
            kept = self.holds(trial) & ((found >= best) | (generation < GENERATIONS / 3)) & ~np.isnan(found)
            x[kept], best[kept] = trial[kept], found[kept]
        top = np.argmax(best)
        with np.errstate(over="ignore"):
            back = {"R": lambda v: np.exp(-np.logaddexp(0, -v)), "h": np.exp}.get(kind, float)
            return back(heading * best[top]), np.abs(x[top]).max() > FAR
