"""Draws results on matplotlib axes."""
