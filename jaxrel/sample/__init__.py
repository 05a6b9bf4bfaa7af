"""The data of an analysis, however they were obtained."""
