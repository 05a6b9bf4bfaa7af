"""The Fisher information that a plan is expected to give, by sums and quadrature."""
