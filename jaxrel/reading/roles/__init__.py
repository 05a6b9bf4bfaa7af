"""Giving columns their roles. The layouts share these searches."""
