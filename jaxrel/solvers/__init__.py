"""Newton and optax steps, in pure JAX."""
