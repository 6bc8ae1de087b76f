"""Who infected whom, and when, from one noisy time series per place."""

from diffnet_pymc.errors import DiffusionWarning, InputError
from diffnet_pymc.series import read_series

__all__ = ["DiffusionWarning", "InputError", "read_series"]
