"""Onsets that are known, exactly or within bounds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc.errors import InputError
from diffnet_pymc.series import headings
from diffnet_pymc.series.cells import Cells, as_name, as_names, distinct, is_text
from diffnet_pymc.series.sources import open_table
from diffnet_pymc.series.table import Table, check_distinct
from diffnet_pymc.series.time_axis import format_time
from diffnet_pymc.series.times import TimeReader, find_date_parts

_NEVER = {"inf", "+inf", "-inf", "infinity", "never"}


def read_onsets(
    source: Any,
    *,
    node: str | None = None,
    time: str | None = None,
    cascade: str | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read when each node was infected.

    Parameters
    ----------
    source : path, DataFrame, Series or mapping
        Long, with the columns ``node``, ``time`` or ``earliest`` and ``latest``, and optionally
        ``cascade``; wide, with a row per cascade and a column per node; or a mapping from node
        to a time or an (earliest, latest) pair.
    node, time, cascade : str, optional
        The columns, where they do not have one of the usual headings.
    dayfirst, date_format, decimal, encoding, sheet : optional
        As in `read_series`.

    Returns
    -------
    pandas.DataFrame
        ``node``, ``earliest``, ``latest`` and, if the source has cascades, ``cascade``. A known
        time is both bounds; a missing bound is open; with both missing, the node was not infected.
    """
    table = open_table(_from_mapping(source), decimal, encoding, sheet)
    reader = TimeReader(dayfirst, date_format, decimal, spaced=False)
    group = table.find("cascade", cascade, headings.CASCADE)
    label = table.find("node", node, *headings.NODE)
    parts = find_date_parts(table) if time is None and not table.named(headings.DATE) else []
    # Among nodes called A to Z, T is not the time.
    usual = headings.TIME if label is not None else headings.TIME - {"t"}
    exact = None if parts else table.find("time", time, headings.ONSET, headings.DATE, usual)
    bounds = [table.find("earliest", None, headings.EARLIEST)]
    bounds.append(table.find("latest", None, headings.LATEST))
    if label is None and exact is None and not parts and bounds == [None, None]:
        onsets = _from_wide(table, group, reader)
    else:
        onsets = _from_long(table, label, group, parts or [exact], bounds, reader)
    _check(onsets)
    return onsets


def _from_mapping(source: Any) -> Any:
    if isinstance(source, pd.Series) and source.index.nlevels > 1:
        return source.to_frame("time")
    if isinstance(source, list) and all(isinstance(p, tuple) and len(p) == 2 for p in source):
        return pd.DataFrame(source, columns=["node", "time"], dtype=object)
    if not isinstance(source, Mapping | pd.Series):
        return source
    if isinstance(source, Mapping) and any(
        isinstance(v, list | np.ndarray | pd.Series | range) for v in source.values()
    ):
        return source
    rows = []
    for key, entry in source.items():
        nested = isinstance(entry, Mapping)
        for name, time in entry.items() if nested else [(key, entry)]:
            if isinstance(time, tuple) and len(time) != 2:
                raise InputError(f"The onset of {name!r} must be a time or (earliest, latest).")
            earliest, latest = time if isinstance(time, tuple) else (time, time)
            row = {"node": name, "earliest": earliest, "latest": latest}
            rows.append({**row, "cascade": key} if nested else row)
    return pd.DataFrame(rows, dtype=object)


def _read_times(table: Table, columns: list[int], reader: TimeReader) -> pd.Index:
    """Read columns end to end, so that one order of day and month holds for them all."""
    chosen = [table.columns[column] for column in columns]
    if len({cells.dtype for cells in chosen}) > 1:
        chosen = [pd.Series(cells).astype(object).to_numpy() for cells in chosen]
    cells: Cells = np.concatenate(chosen)
    if cells.dtype.kind in "Of":
        codes, found = distinct(cells)
        never = np.array([as_name(cell).lower() in _NEVER for cell in found])[codes]
        cells = np.where(never, np.nan, cells)

    def locate(position: int) -> str:
        column, row = divmod(position, len(table.rows))
        return table.locate(columns[column], row)

    return reader.read(cells, locate, table.folded[columns[0]])


def _from_wide(table: Table, group: int | None, reader: TimeReader) -> pd.DataFrame:
    first, guessed = table.columns[table.numbered], group is None
    if group is None and is_text(first) and not any(map(reader.is_time, first)):
        group = int(table.numbered)
    if group is None and (table.index_levels or not table.header[0]):
        group = None if table.numbered and len(table.rows) == 1 else 0
    start = table.index_levels or int(not table.header[0])
    columns = [column for column in range(start, len(table.header)) if column != group]
    nodes = [table.header[column] for column in columns]
    if not nodes or "" in nodes:
        raise InputError(f"Each column of onsets in {table.where} needs the name of its node.")
    if guessed and len(nodes) == 1 < len(table.rows):
        raise InputError(
            f"It is unclear whether the rows of {table.where} are nodes or cascades. "
            "Name the columns with node= and time=, or with cascade=."
        )
    check_distinct(nodes, table.where)
    by_row = np.arange(len(nodes) * len(table.rows)).reshape(len(nodes), -1).T.ravel()
    times = _read_times(table, columns, reader)[by_row]
    onsets = pd.DataFrame({"node": nodes * len(table.rows), "earliest": times, "latest": times})
    if group is not None or len(table.rows) > 1:
        names = as_names(np.arange(len(table.rows))) if group is None else table.names(group)
        onsets["cascade"] = np.repeat(names, len(nodes))
    return onsets


def _from_long(
    table: Table,
    label: int | None,
    group: int | None,
    exact: list[Any],
    bounds: list[int | None],
    reader: TimeReader,
) -> pd.DataFrame:
    taken = {label, group, *exact, *bounds}
    rest = [c for c in range(table.numbered, len(table.header)) if c not in taken]
    if label is None:
        texts = [column for column in rest if is_text(table.columns[column])]
        label = table.only("node", texts or rest or ([0] if table.numbered else []))
    elif exact == [None] and bounds == [None, None]:
        exact = [table.only("time", [column for column in rest if table.header[column]])]
    if len(exact) > 1:
        earliest = latest = pd.Series(reader.read_columns(table, exact))
    else:
        columns = [column for column in (*exact, *bounds) if column is not None]
        times, count = _read_times(table, columns, reader), len(table.rows)
        read = {c: pd.Series(times[n * count : (n + 1) * count]) for n, c in enumerate(columns)}
        blank = read[columns[0]].where(np.zeros(count, dtype=bool))
        known, earliest, latest = (read.get(column, blank) for column in (*exact, *bounds))
        if (outside := (known < earliest) | (known > latest)).any():
            cell = table.locate(exact[0], int(outside.argmax()))
            raise InputError(f"A time lies outside its own earliest and latest ({cell}).")
        if exact != [None]:
            earliest, latest = known.fillna(earliest), known.fillna(latest)
    onsets = pd.DataFrame({"node": table.names(label), "earliest": earliest, "latest": latest})
    return onsets if group is None else onsets.assign(cascade=table.names(group))


def _check(onsets: pd.DataFrame) -> None:
    def describe(row: pd.Series) -> str:
        return repr(row["node"]) + (f" in cascade {row['cascade']!r}" if "cascade" in row else "")

    repeated = onsets.duplicated([name for name in ("cascade", "node") if name in onsets])
    if repeated.any():
        hint = "" if "cascade" in onsets else " If there are several cascades, pass cascade=."
        raise InputError(f"{describe(onsets[repeated].iloc[0])} has more than one onset.{hint}")
    if (backwards := onsets["earliest"] > onsets["latest"]).any():
        row = onsets[backwards].iloc[0]
        raise InputError(
            f"The earliest onset of {describe(row)}, {format_time(row['earliest'])}, is after "
            f"the latest, {format_time(row['latest'])}."
        )
