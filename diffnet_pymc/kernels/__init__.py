"""Numba on plain arrays. Nothing here knows a label or PyMC."""
