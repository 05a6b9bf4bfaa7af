"""Tail-safe special functions and small numerical tools, in pure JAX."""
