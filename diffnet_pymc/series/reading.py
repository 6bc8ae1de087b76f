"""Read tidy tables."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def _frame(source: Any, **options: Any) -> pd.DataFrame:
    if isinstance(source, str | Path):
        return pd.read_csv(source, **options)
    return pd.DataFrame(source)


def read_series(source: Any) -> xr.DataArray:
    """Read a wide table as a (time, node) array."""
    if isinstance(source, xr.DataArray):
        source = source.transpose("time", "node").to_pandas()
    frame = _frame(source, index_col=0, parse_dates=True)
    coords = {"time": np.asarray(frame.index), "node": [str(name) for name in frame.columns]}
    return xr.DataArray(frame.to_numpy(float), coords, ("time", "node"), name="series")


def read_places(source: Any) -> pd.DataFrame:
    """Read name, lat, lon and optional population."""
    return _frame(source)


def read_links(source: Any) -> pd.DataFrame:
    """Read parent, child and optional shape, scale and weight."""
    return _frame(source)


def read_onsets(source: Any) -> pd.DataFrame:
    """Read cascade, node, earliest and latest."""
    frame = _frame(source)
    return frame.assign(earliest=frame["time"], latest=frame["time"]).drop(columns="time")
