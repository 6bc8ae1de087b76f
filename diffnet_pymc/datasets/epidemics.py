"""Three epidemics, each read by the same readers as a user's own files."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from diffnet_pymc.datasets import originals
from diffnet_pymc.errors import DiffusionWarning
from diffnet_pymc.series import read_places, read_series
from diffnet_pymc.series.time_axis import TimeAxis, format_time

_CITIES = [
    ("London", 51.517, -0.105),
    ("Bristol", 51.477, -2.57),
    ("Liverpool", 53.417, -2.942),
    ("Manchester", 53.482, -2.25),
    ("Newcastle", 54.973, -1.602),
    ("Birmingham", 52.485, -1.86),
    ("Sheffield", 53.383, -1.467),
]
_NOT_PROVINCES = ["In fase di definizione/aggiornamento", "Fuori Regione / Provincia Autonoma"]


@dataclass(frozen=True, eq=False, repr=False)
class Epidemic:
    """Case counts by place.

    Attributes
    ----------
    series : xarray.DataArray
        New cases, with dimensions (time, node).
    places : pandas.DataFrame
        ``name``, ``lat``, ``lon`` and, where known, ``population``, in the order of the series.
    credit : str
        Whom to credit, and the licence.
    path : pathlib.Path
        The original file of counts.
    """

    series: xr.DataArray
    places: pd.DataFrame
    credit: str
    path: Path

    def __repr__(self) -> str:
        axis = TimeAxis.from_labels(self.series.indexes["time"])
        first, last = map(format_time, axis.anchors[[0, -1]])
        size = f"{len(self.places)} places, {axis.length} {axis.unit}"
        return f"<Epidemic: {size}, {first} to {last}>\n{self.credit}"


def measles() -> Epidemic:
    """Return weekly measles cases in seven English cities, 1948-87.

    The day of the week shifts once, in January 1967. `split_seasons` cuts out the epidemics.
    """
    path = originals.fetch(originals.MEASLES)
    places = read_places(pd.DataFrame(_CITIES, columns=["name", "lat", "lon"]))
    credit = "Reports of the Registrar General and OPCS, published by Ben Bolker as is."
    return Epidemic(_read_quietly(path), places, credit, path)


def ebola() -> Epidemic:
    """Return weekly Ebola cases in 63 districts of Guinea, Sierra Leone and Liberia, 2014-15.

    Six districts had no cases, and Mandiana has no data.
    """
    path = originals.fetch(originals.EBOLA_CASES)
    series = read_series(path, node="standard")
    places = read_places(
        originals.fetch(originals.EBOLA_PLACES),
        lat="Pop_Centroid_Y",
        lon="Pop_Centroid_X",
        encoding="mac_roman",
    )
    credit = (
        "WHO counts combined by Gytis Dudas, locations by Andy Tatem (Dudas et al. 2017), "
        "CC BY-SA 4.0."
    )
    return Epidemic(series, _in_order(places, series), credit, path)


def covid_italy() -> Epidemic:
    """Return daily new COVID-19 cases in Italy's 107 provinces, February to July 2020.

    The original holds running totals, with corrections; see ``cumulative`` in `read_series`.
    Cases that were not assigned to a province are left out.
    """
    path = originals.fetch(originals.ITALY)
    name = "denominazione_provincia"
    series = _read_quietly(
        path, node=name, value="totale_casi", exclude=_NOT_PROVINCES, cumulative=True
    ).sortby("node")
    rows = pd.read_csv(path, usecols=[name, "lat", "long"]).drop_duplicates(name, keep="last")
    places = read_places(rows[~rows[name].isin(_NOT_PROVINCES)])
    credit = "Dipartimento della Protezione Civile, CC BY 4.0."
    return Epidemic(series, _in_order(places, series), credit, path)


def _read_quietly(path: Path, **arguments: Any) -> xr.DataArray:
    """Read a file whose oddities are documented, and beyond the user's power to change."""
    with warnings.catch_warnings(action="ignore", category=DiffusionWarning):
        return read_series(path, **arguments)


def _in_order(places: pd.DataFrame, series: xr.DataArray) -> pd.DataFrame:
    return places.set_index("name").loc[list(series.indexes["node"])].reset_index()
