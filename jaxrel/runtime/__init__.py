"""Runs compiled kernels over many lanes, and knows no statistics."""
