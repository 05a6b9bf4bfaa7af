"""The chance that one random value is below another."""
