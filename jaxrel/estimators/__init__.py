"""Objectives and their derivatives, in pure JAX."""
