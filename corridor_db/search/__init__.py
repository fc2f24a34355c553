"""Numba kernels over the graph that a kit and its cost rasters imply."""
