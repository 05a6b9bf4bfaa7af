"""Tests of how well a fitted family matches its sample."""
