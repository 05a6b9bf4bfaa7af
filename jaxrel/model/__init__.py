"""A statistical model as the arrays that kernels read."""
