"""Arrival times that somebody has already picked."""

import datetime
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc.errors import DiffusionWarning, InputError
from diffnet_pymc.seismic.stations import need_column, read_codes, station_name
from diffnet_pymc.series import headings
from diffnet_pymc.series.cells import as_names
from diffnet_pymc.series.sources import open_table
from diffnet_pymc.series.times import TimeReader

#: In seconds, for a pick that states none.
UNCERTAINTY = 0.05
MOST_SECONDS = 3600
_TIME = ({"picktime"}, headings.ONSET, headings.DATE)
_FIRST_ARRIVALS = r"^[IE]?([PS])[GNB1*]?$"


def read_picks(source: Any) -> pd.DataFrame:
    """Return ``code``, ``phase``, ``time`` and ``uncertainty``: a station's first P and S.

    Times are UTC dates, or seconds if they were given so.
    """
    table = open_table(_as_table(source), None, None, None)
    column = need_column(table, "time", *_TIME)
    cells = table.columns[column]
    if cells.dtype == object:
        cells = np.array([_in_utc(cell) for cell in cells], dtype=object)
    if cells.dtype.kind in "iuf":
        times = pd.Index(cells.astype(float))
    else:
        reader = TimeReader(spaced=False)
        times = reader.read(cells, lambda row: table.locate(column, row))
    picks = pd.DataFrame({"code": read_codes(table), "time": times, "phase": "P"})
    for phase in table.named({"phase", "phasehint", "phasetype"})[:1]:
        names = pd.Series(as_names(table.columns[phase])).replace("", "P")
        picks["phase"] = names.str.upper().str.extract(_FIRST_ARRIVALS)[0]
    picks["uncertainty"] = UNCERTAINTY
    for given in table.named({"uncertainty", "uncertaintys", "error", "sigma"})[:1]:
        values = table.numbers([given], lone_mark="decimal")[:, 0]
        if (wrong := (values < 0) | (values > 60)).any():
            where = table.locate(given, int(wrong.argmax()))
            raise InputError(f"An uncertainty must be from 0 to 60 seconds ({where}).")
        picks["uncertainty"] = np.maximum(np.nan_to_num(values, nan=UNCERTAINTY), 1e-3)
    picks = picks.dropna().sort_values("time", kind="stable")
    if not (picks["phase"] == "P").any():
        raise InputError(f"There is no P pick with a time in {table.where}.")
    span = picks["time"].iloc[-1] - picks["time"].iloc[0]
    if not (span.total_seconds() if isinstance(span, pd.Timedelta) else span) <= MOST_SECONDS:
        raise InputError(
            f"The picks run from {picks['time'].iloc[0]} to {picks['time'].iloc[-1]}, over an "
            "hour. Give those of one event, as dates or in seconds."
        )
    picks["name"] = picks["code"].map(station_name)
    later = picks.duplicated(["name", "phase"])
    if 2 * later.sum() >= len(picks) and span > 0 * span:
        warnings.warn(
            "Most stations have several picks of a phase, and only the first of each is used. "
            "Are these the picks of one event?",
            DiffusionWarning,
            stacklevel=4,
        )
    return picks[~later].reset_index(drop=True)


def _as_table(source: Any) -> Any:
    if hasattr(source, "events"):
        if len(source.events) != 1:
            raise InputError(f"The catalogue has {len(source.events)} events. Pass one of them.")
        source = source.events[0]
    source = source.picks if hasattr(source, "origins") else source
    if isinstance(source, list | tuple) and all(hasattr(pick, "waveform_id") for pick in source):
        rows = [
            (p.waveform_id.get_seed_string(), p.phase_hint, p.time, p.time_errors.uncertainty)
            for p in source
            if p.evaluation_status != "rejected"
        ]
        return pd.DataFrame(rows, columns=["station", "phase", "time", "uncertainty"])
    by_station = isinstance(source, Mapping) and not any(map(np.ndim, source.values()))
    if by_station or isinstance(source, pd.Series):
        return pd.DataFrame(list(source.items()), columns=["station", "time"])
    return source


def _in_utc(cell: Any) -> Any:
    """Convert what has a time zone, as the general reader keeps the clock time instead."""
    if type(cell).__name__ == "UTCDateTime":
        return pd.Timestamp(cell.ns)
    if isinstance(cell, str):
        try:
            parsed = datetime.datetime.fromisoformat(cell.strip())
        except ValueError:
            return cell
        cell = parsed if ":" in cell else cell
    if isinstance(cell, datetime.datetime) and cell.tzinfo is not None:
        return pd.Timestamp(cell).tz_convert(None)
    return cell
