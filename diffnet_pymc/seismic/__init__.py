"""Locating an earthquake from seismograms or picks. Only reading files needs ObsPy."""

import importlib
from typing import TYPE_CHECKING

from diffnet_pymc.seismic.location import Location
from diffnet_pymc.seismic.locator import locate

# As in the package itself, figures are imported on first use.
if TYPE_CHECKING:
    from diffnet_pymc.seismic.map import plot_map
    from diffnet_pymc.seismic.section import plot_record_section
else:
    _FIGURES = {"plot_map": "map", "plot_record_section": "section"}

    def __getattr__(name):
        if name not in _FIGURES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_FIGURES[name]}"), name)

    def __dir__():
        return sorted({*globals(), *__all__})


__all__ = ["Location", "locate", "plot_map", "plot_record_section"]
