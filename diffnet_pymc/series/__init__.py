"""Files and frames, turned into checked and labelled arrays and tables."""

from diffnet_pymc.series.links import read_links
from diffnet_pymc.series.onsets import read_onsets
from diffnet_pymc.series.places import read_places
from diffnet_pymc.series.reading import read_series
from diffnet_pymc.series.seasons import split_seasons
from diffnet_pymc.series.writing import write_table

__all__ = [
    "read_links",
    "read_onsets",
    "read_places",
    "read_series",
    "split_seasons",
    "write_table",
]
