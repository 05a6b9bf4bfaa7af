"""The ways to simulate a level, one to a file."""
