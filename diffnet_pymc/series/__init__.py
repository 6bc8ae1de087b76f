"""Files and frames, turned into checked and labelled arrays and tables."""

from diffnet_pymc.series.reading import read_links, read_onsets, read_places, read_series

__all__ = ["read_links", "read_onsets", "read_places", "read_series"]
