"""The record section: every station's seismogram, with its arrival."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from diffnet_pymc._types import Floats
from diffnet_pymc.plots import style
from diffnet_pymc.seismic.location import Location, check_location
from diffnet_pymc.seismic.records import Segment

_MOST_NAMES = 60
_COLUMNS = 1500  # of a trace's outline
_HALF_HEIGHT = 0.48  # of a trace, in rows


def plot_record_section(location: Location, *, ax: Axes | None = None) -> Axes:
    """Draw the filtered records from the nearest station down, with their arrivals.

    Rows are evenly spaced, so that stations at one distance do not hide each other. Each
    trace is scaled to its P wave, and clipped where later waves are larger.

    Parameters
    ----------
    location : Location
        From picks there are times but no traces. Without an event, whole records are drawn.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes
    """
    table = check_location(location).arrivals
    rows = np.arange(len(table))
    ax = style.panel(ax, style.WIDTH, style.height_for(2 * len(table)))
    entries: dict[str, Artist] = {}
    if location.detected:
        origin = float(_seconds(location.time - location._zero))
        time = _seconds(table["time"] - location.time)
        fitted = _seconds(table["fitted_time"] - location.time)
        last = np.nanmax([time, np.where(np.isnan(time), np.nan, fitted)])
        span = min(np.nanmin(time), 0) - 1 - 0.03 * last, 1.25 * last + 3
        entries = _draw_times(ax, location, time, fitted)
        names = [f"{name}, {km:.0f} km" for name, km in table["distance_km"].items()]
        ax.set_xlabel("Seconds after the origin time")
    else:
        parts = [part for own in location._records.values() for part in own]
        origin = min((part.start for part in parts), default=0.0)
        span = 0.0, max((part.end for part in parts), default=1.0) - origin
        names, time = list(table.index), np.full(len(table), np.nan)
        ax.set_xlabel("Seconds after the first sample")
    for row, name in enumerate(table.index):
        own = location._records.get(name, [])
        shown = [part.cut(origin + span[0], origin + span[1]) for part in own]
        _draw_trace(ax, [part for part in shown if len(part.values)], row, origin, time[row])

    named = rows[:: int(np.ceil(len(rows) / _MOST_NAMES))]
    ax.set_yticks(named, [style.literal(style.shorten(names[row])) for row in named])
    ax.set(xlim=span, ylim=(len(rows) - 0.3, -0.7))
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    style.legend(ax, entries, drop=28)
    style.title(ax, "Arrivals by distance from the epicentre" if location else "No event")
    return ax


def _seconds(lag: Any) -> Floats:
    dated = isinstance(lag, pd.Timedelta) or np.asarray(lag).dtype.kind == "m"
    return np.asarray(lag / pd.Timedelta(seconds=1) if dated else lag, float)


def _draw_times(ax: Axes, location: Location, time: Floats, fitted: Floats) -> dict[str, Artist]:
    table = location.arrivals
    rows, outlier = np.arange(len(table)), (table["status"] == "outlier").to_numpy()
    kinds = {
        "P arrival": (np.where(outlier, np.nan, time), style.VERMILION),
        "Outlier": (np.where(outlier, time, np.nan), style.PURPLE),
    }
    if "s_time" in table:
        kinds["S pick"] = _seconds(table["s_time"] - location.time), style.GREEN
    entries: dict[str, Artist] = {}
    for label, (seconds, colour) in kinds.items():
        if (known := ~np.isnan(seconds)).any():
            ends = rows[known] - _HALF_HEIGHT, rows[known] + _HALF_HEIGHT
            ax.vlines(seconds[known], *ends, color=colour, lw=1.3, zorder=4, gid=label)
            entries[label] = Line2D([], [], ls="", marker="|", color=colour, ms=8, mew=1.3)
    size = 4.5 if len(rows) <= _MOST_NAMES else 2
    ax.plot(fitted, rows, "o", ms=size, mfc="none", mec=style.BLUE, mew=0.8, zorder=3, gid="fit")
    return entries | {"Fitted P time": style.marker("o", "none", style.BLUE)}


def _draw_trace(ax: Axes, parts: list[Segment], row: int, origin: float, arrival: float) -> None:
    scaled = parts
    if not np.isnan(arrival):
        scaled = [part.cut(part.start, origin + 1.2 * arrival + 1) for part in parts]
    size = max((np.abs(part.values).max(initial=0) for part in scaled), default=0) or 1.0
    for part in parts:
        times, values = part.times - origin, np.clip(part.values / size, -1, 1)
        if len(values) > 2 * _COLUMNS:  # the extremes of each stretch look the same as all of it
            starts = np.arange(0, len(values), len(values) // _COLUMNS)
            extremes = [pick.reduceat(values, starts) for pick in (np.minimum, np.maximum)]
            times, values = np.repeat(times[starts], 2), np.column_stack(extremes).ravel()
        colour = style.GREY if np.isnan(arrival) else style.INK
        ax.plot(times, row - 0.85 * _HALF_HEIGHT * values, color=colour, lw=0.35, gid="trace")
