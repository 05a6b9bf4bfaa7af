"""Turns a file or a table into a sample."""
