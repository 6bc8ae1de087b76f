"""Locating an earthquake from seismograms or picks."""

from diffnet_pymc.seismic.location import Location
from diffnet_pymc.seismic.locator import locate

__all__ = ["Location", "locate"]
