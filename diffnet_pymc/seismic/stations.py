"""Where the stations are: from a table, an Inventory or the traces' own headers."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc.errors import DiffusionWarning, InputError, import_extra, list_names, suggest
from diffnet_pymc.series import headings, read_places
from diffnet_pymc.series.cells import as_names
from diffnet_pymc.series.sources import open_table
from diffnet_pymc.series.table import Table

COLUMNS = ["lat", "lon", "elevation_m"]
_IDS = ({"id", "seedid", "traceid", "waveformid", "nslc"}, {"station", "sta", "stationcode"})
_ELEVATION = {"elevation", "elevationm", "elev", "altitude", "height"}


def station_name(code: str) -> str:
    """Shorten "NZ.WVZ.10.HHZ" to "NZ.WVZ", and ".DSF..HHZ" to "DSF"."""
    parts = code.split(".")
    return ".".join(parts[:2]).strip(".") if len(parts) in (2, 4) else code


def read_codes(table: Table) -> list[str]:
    """Return the station of each row, with its network if that has a column of its own."""
    # In a table that has both, "id" may only number the rows.
    dotted = [c for c in table.named(_IDS[0]) if "." in str(table.columns[c][0])]
    column = dotted[0] if dotted else table.find("station", None, _IDS[1], *headings.NODE)
    if column is None:
        if table.numbered or table.header[0]:
            raise InputError(
                f"No column of {table.where} ({table.list_columns()}) names the stations. "
                "Call it 'station'."
            )
        column = 0
    codes = list(table.names(column))
    for networks in table.named({"network", "net", "networkcode"})[:1]:
        pairs = zip(as_names(table.columns[networks]), codes, strict=True)
        codes = [code if "." in code else f"{network}.{code}" for network, code in pairs]
    return codes


def need_column(table: Table, name: str, *aliases: Any) -> int:
    """Return a column that must be there."""
    column = table.find(name, None, *aliases)
    if column is None:
        raise InputError(f"There is no column {name!r} in {table.where} ({table.list_columns()}).")
    return column


def read_stations(source: Any, time: pd.Timestamp | None) -> pd.DataFrame:
    """Return `COLUMNS` indexed by code. Of an Inventory, take what was running at ``time``."""
    if isinstance(source, str | os.PathLike) and _is_xml(Path(source).expanduser()):
        with Path(source).expanduser().open("rb") as file:
            read = import_extra("obspy", "seismic").read_inventory
            try:
                source = read(file)
            except Exception as error:  # each format has its own errors
                raise InputError(f"{str(source)!r} is not a station inventory: {error}") from error
    if hasattr(source, "networks"):
        return _checked(_inventory_rows(source, time))
    if isinstance(source, Mapping) and not {headings.fold(k) for k in source} & headings.LATITUDE:
        return _checked([_dict_row(code, place) for code, place in source.items()])
    table = open_table(source, None, None, None)
    columns = [need_column(table, "lat", headings.LATITUDE)]
    columns += [need_column(table, "lon", headings.LONGITUDE), *table.named(_ELEVATION)[:1]]
    numbers = table.numbers(columns, lone_mark="decimal")
    rows = zip(read_codes(table), numbers, strict=True)
    return _checked([(code, *place, 0.0)[:4] for code, place in rows])


def _dict_row(code: Any, place: Any) -> tuple[Any, ...]:
    try:
        lat, lon, *height = map(float, place)
    except (TypeError, ValueError):
        raise InputError(f"Station {code!r} needs (lat, lon) in degrees, not {place!r}.") from None
    return str(code), lat, lon, height[0] if height else 0.0


def _is_xml(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(64).lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<")


def _inventory_rows(inventory: Any, time: pd.Timestamp | None) -> list[tuple[Any, ...]]:
    when = None if time is None else import_extra("obspy", "seismic").UTCDateTime(time.isoformat())
    rows = []
    for network in inventory:
        for station in (each for each in network if each.is_active(time=when)):
            code = f"{network.code}.{station.code}"
            rows.append((code, station.latitude, station.longitude, station.elevation))
            for channel in (each for each in station if each.is_active(time=when)):
                height = channel.elevation  # of the sensor, also down a borehole
                full = f"{code}.{channel.location_code}.{channel.code}"
                rows.append((full, channel.latitude, channel.longitude, height))
    return rows


def from_headers(stream: Any) -> pd.DataFrame:
    """Return the coordinates that traces carry, as `read_stations` does."""
    keys = {"sac": ("stla", "stlo", "stel"), "knet": ("stla", "stlo", "stel")}
    keys["coordinates"] = ("latitude", "longitude", "elevation")
    rows = []
    for trace in stream:
        for group, names in keys.items():
            place = [float(trace.stats.get(group, {}).get(name, np.nan)) for name in names]
            place = [np.nan if value == -12345 else value for value in place]  # SAC's "not set"
            if not np.isnan(place[:2]).any():
                rows.append((trace.id, *place))
    if not rows:
        raise InputError(
            "The traces' headers hold no coordinates. Pass stations=: an Inventory, or a table "
            "with the columns station, lat and lon."
        )
    return _checked(rows)


def _checked(rows: Sequence[tuple[Any, ...]]) -> pd.DataFrame:
    if not rows:
        raise InputError("stations= has no station that was running at the time of the data.")
    table = pd.DataFrame(rows, columns=["name", *COLUMNS]).astype(dict.fromkeys(COLUMNS, float))
    # A station may be listed once for each channel, but not at two sites.
    moved = table.groupby("name")[["lat", "lon"]].agg(np.ptp).max(axis=1) > 0.01
    if moved.any():
        raise InputError(f"{list_names(moved.index[moved])} is listed at two places. Keep one.")
    table = table.drop_duplicates("name").fillna({"elevation_m": 0.0})
    read_places(table[["name", "lat", "lon"]].reset_index(drop=True))  # for its checks
    wrong = table[table["elevation_m"].abs() > 12_000]
    if len(wrong):
        raise InputError(f"The elevation of {list_names(wrong['name'])} must be in metres.")
    return table.set_index("name")


def match(codes: Sequence[str], known: pd.DataFrame) -> pd.DataFrame:
    """Return the rows for some codes, each by its fullest match, and warn of those with none."""
    by_name: dict[str, str] = {}
    for code in known.index:
        by_name.setdefault(station_name(code), code)
    found = {}
    for code in codes:
        name = station_name(code)
        bare = name.split(".")[-1]
        # Without a network on one side or the other, the station's code alone must settle it.
        loose = [other for other in by_name if other.split(".")[-1] == bare]
        loose = [other for other in loose if bare in (name, other)]
        if code in known.index:
            found[code] = code
        elif name in by_name or len(loose) == 1:
            found[code] = by_name.get(name) or by_name[loose[0]]
    placed = set(map(station_name, found))
    if lost := [name for name in dict.fromkeys(map(station_name, codes)) if name not in placed]:
        message = f"There are no coordinates for {list_names(lost)}"
        if not found:
            raise InputError(f"{message}. The stations are {list_names(by_name)}.")
        hint = suggest(lost[0], set(by_name) - placed)
        warnings.warn(f"{message}, which is left out.{hint}", DiffusionWarning, stacklevel=4)
    return known.loc[list(found.values())].set_axis(list(found))
