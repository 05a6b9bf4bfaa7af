"""Models whose parameters are known."""
