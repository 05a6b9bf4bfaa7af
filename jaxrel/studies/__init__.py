"""The ways to describe a study: a call, a grid or a file."""
