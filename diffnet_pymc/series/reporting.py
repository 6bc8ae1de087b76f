"""Warnings about input that was tolerated."""

import inspect
import warnings

from diffnet_pymc.errors import DiffusionWarning


def report(message: str) -> None:
    """Warn, pointing at the user's own line rather than one of ours."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("diffnet_pymc."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DiffusionWarning, stacklevel=level)
