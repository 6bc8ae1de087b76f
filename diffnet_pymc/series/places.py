"""Where the nodes are."""

from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc._types import Flags
from diffnet_pymc.errors import InputError
from diffnet_pymc.series import headings
from diffnet_pymc.series.cells import as_names, is_text
from diffnet_pymc.series.sources import open_table
from diffnet_pymc.series.table import Table, check_distinct


def read_places(
    source: Any,
    *,
    name: str | None = None,
    lat: str | None = None,
    lon: str | None = None,
    population: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a table with one row per place.

    Parameters
    ----------
    source : path or DataFrame
        Names, in a column or the index, with coordinates in decimal degrees.
    name, lat, lon, population : str, optional
        The columns, where they do not have one of the usual headings.
    decimal, encoding, sheet : optional
        As in `read_series`.

    Returns
    -------
    pandas.DataFrame
        ``name``, ``lat``, ``lon`` and, if any is given, ``population``.
    """
    table = open_table(source, decimal, encoding, sheet)
    north = table.only("lat", [table.find("lat", lat, headings.LATITUDE)])
    east = table.only("lon", [table.find("lon", lon, headings.LONGITUDE)])
    size = table.find("population", population, headings.POPULATION)
    label = _find_name(table) if name is None else table.column("name", name)
    table = table.without_totals([label])
    names = table.names(label)
    check_distinct(list(names), table.where)
    degrees = table.numbers([north, east], lone_mark="decimal")
    places = pd.DataFrame({"name": names, "lat": degrees[:, 0], "lon": degrees[:, 1]})
    advice = "in decimal degrees. Are lat and lon swapped, or projected?"
    _check(places, "lat", places["lat"].between(-90, 90), f"from -90 to 90, {advice}")
    _check(places, "lon", places["lon"].between(-180, 360), f"from -180 to 360, {advice}")
    if (
        size is not None
        and not np.isnan(sizes := table.numbers([size], lone_mark="thousands")[:, 0]).all()
    ):
        places["population"] = sizes
        _check(places, "population", ~((sizes <= 0) | np.isinf(sizes)), "positive, or left blank.")
    return places


def _find_name(table: Table) -> int:
    """Prefer a usual heading, then any text; of several, the one that tells places apart."""
    usual = [column for names in ({"name"}, *headings.NODE) for column in table.named(names)]
    if usual and table.folded[usual[0]] in headings.NAME:
        return usual[0]
    candidates = usual + [c for c, cells in enumerate(table.columns) if is_text(cells)]
    unique = [c for c in candidates if pd.Index(as_names(table.columns[c])).is_unique]
    for names in headings.NODE:
        if found := [column for column in dict.fromkeys(unique) if table.folded[column] in names]:
            return table.only("name", found)
    indexed = table.index_levels == 1 or not table.header[0]
    return table.only("name", unique or candidates[:1] or ([0] if indexed else []))


def _check(places: pd.DataFrame, column: str, good: Flags, expected: str) -> None:
    if not good.all():
        place = places[~good].iloc[0]
        if np.isnan(place[column]):
            raise InputError(f"The {column} of {place['name']!r} is missing.")
        raise InputError(
            f"The {column} of {place['name']!r} is {place[column]:g}, but must be {expected}"
        )
