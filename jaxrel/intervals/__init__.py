"""One file per kind of interval."""
