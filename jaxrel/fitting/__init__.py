"""Runs estimators on samples and on their resamples."""
