"""Fits, stress-strength pairs and their results."""
