"""How many of the units that are still running will fail."""
