"""Repeats an analysis on simulated data and scores it."""
