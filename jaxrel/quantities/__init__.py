"""Functions of the parameters that an analysis reports."""
