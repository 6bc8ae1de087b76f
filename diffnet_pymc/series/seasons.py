"""One long series, cut into seasons."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd
import xarray as xr

from diffnet_pymc.errors import InputError, check_count
from diffnet_pymc.series.reading import read_series
from diffnet_pymc.series.time_axis import TimeAxis, format_time


def split_seasons(
    series: Any,
    start: Any = None,
    *,
    months: int = 12,
    length: int | None = None,
    every: int | None = None,
    years: Iterable[int] | None = None,
) -> dict[str, xr.DataArray]:
    """Cut a long series into seasons, each of which can be fitted as one cascade.

    Seasons that the series does not cover from start to end are left out.

    Parameters
    ----------
    series : DataArray, or anything that `read_series` takes
        The long series.
    start : str or number, optional
        For dates, the month and day on which a season starts (default ``"09-01"``). For
        numbers, the time at which the first one starts (default: the first time).
    months : int, default 12
        How long a dated season lasts. 16 runs from September to the end of the next year.
    length : int, optional
        How long a season lasts in time steps, in place of ``months``. Needed for numbers.
    every : int, optional
        Years (dates) or steps (numbers) from one start to the next. By default, the fewest
        for which seasons do not overlap.
    years : list of int, optional
        The years in which the wanted seasons start, in place of ``every``.

    Returns
    -------
    dict of str to xarray.DataArray
        Named like ``"1958-59"``, like ``"1958"`` within one year, or by first and last time.

    Examples
    --------
    >>> split_seasons(series, "09-01", months=16, years=range(1948, 1966, 2))  # doctest: +SKIP
    """
    series = read_series(series)
    axis = TimeAxis.from_labels(series.indexes["time"])
    for name, count in (("months", months), ("length", length), ("every", every)):
        if count is not None:
            check_count(name, count)
    if axis.dated:
        windows = _by_calendar(
            axis, "09-01" if start is None else start, months, length, every, years
        )
    elif length is None or years is not None or isinstance(start, str):
        raise InputError("The times are numbers, so give a season's length= in steps, not dates.")
    else:
        first = 0 if start is None else int(axis.anchors.searchsorted(start))
        windows = {
            "-".join(map(format_time, axis.anchors[[at, at + length - 1]])): slice(at, at + length)
            for at in range(first, axis.length - length + 1, every or length)
        }
    if not windows:
        raise InputError(f"No whole season lies within the series, {_span(axis)}.")
    return {name: series.isel(time=window) for name, window in windows.items()}


def _by_calendar(
    axis: TimeAxis,
    start: Any,
    months: int,
    length: int | None,
    every: int | None,
    years: Iterable[int] | None,
) -> dict[str, slice]:
    times = axis.anchors
    before, after = axis.label([-1, axis.length])
    windows: dict[str, slice] = {}
    free_from = times[0].year - 1
    for year in range(free_from, times[-1].year + 1) if years is None else years:
        opens = _opening(check_count("years", year), start)
        first = int(times.searchsorted(opens))
        closes = opens + pd.DateOffset(months=months)
        if length is not None:
            closes = axis.label(first + length - 1)[0] + pd.Timedelta(microseconds=1)
        stop = int(times.searchsorted(closes))
        if opens <= before or closes > after or stop == first:
            if years is not None:
                raise InputError(f"The season of {year} is not within the series, {_span(axis)}.")
        elif years is not None or year >= free_from:
            last_year = (closes - pd.Timedelta(microseconds=1)).year
            name = str(year) if last_year == year else f"{year}-{last_year % 100:02d}"
            windows[name] = slice(first, stop)
            free_from = (
                year + every if every else closes.year + (_opening(closes.year, start) < closes)
            )
    return windows


def _opening(year: int, start: Any) -> pd.Timestamp:
    found = re.fullmatch(r"(\d\d?)-(\d\d?)", str(start))
    try:
        return pd.Timestamp(year, *map(int, found.groups() if found else (0, 0)))
    except ValueError as error:
        raise InputError(
            f"start must be a month and day of every year, such as '09-01', not {start!r}."
        ) from error


def _span(axis: TimeAxis) -> str:
    return f"which runs from {format_time(axis.anchors[0])} to {format_time(axis.anchors[-1])}"
