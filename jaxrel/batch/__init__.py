"""Runs kernels over many lanes: chunks, threads, devices and passes."""
