"""Puts results into text and files, safely."""
