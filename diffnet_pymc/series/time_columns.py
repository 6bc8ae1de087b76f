"""Where a table keeps its times: in columns, or along the header."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from diffnet_pymc.errors import InputError
from diffnet_pymc.series import headings
from diffnet_pymc.series.cells import Cells, is_missing, is_number, is_text
from diffnet_pymc.series.reporting import report
from diffnet_pymc.series.table import Table
from diffnet_pymc.series.times import TimeReader, find_date_parts


def find_time_headings(table: Table, reader: TimeReader, node: Any) -> list[int]:
    """Return the columns whose headings are times, if the table has a row per node."""
    columns = range(table.index_levels, len(table.labels))
    # Node codes such as 2020-01 may look like dates, so a real column of times comes first.
    if table.folded[0] in headings.TIME or not any(map(reader.is_time, table.labels[-50:])):
        return []
    only_times = all(reader.is_time(label) or is_missing(label) for label in table.labels)
    if only_times and table.header[0] and not table.typed:
        raise _no_header(table)
    across = [c for c in columns if reader.is_time(table.labels[c])]
    rest = sorted(set(range(len(table.labels))) - set(across))
    if any(_holds_dates(table.columns[c], reader) for c in rest):
        return []
    dated = [c for c in across if reader.is_date(table.labels[c])]
    if not dated:
        usual = frozenset().union(*headings.NODE)
        named = any(
            table.folded[c] in usual or _holds_names(table.columns[c], reader) for c in rest
        )
        if any(table.folded[c] in headings.TIME for c in rest) or not (named or node is not None):
            return []
    elif not table.typed and _holds_dates(table.columns[dated[0]], reader):
        raise _no_header(table)
    for column in rest:
        name = table.header[column]
        among = across and across[0] < column < across[-1]
        beside = across and column in (across[0] - 1, across[-1] + 1) and name[:1].isdecimal()
        if (among or beside) and table.folded[column] not in headings.TOTAL:
            raise InputError(
                f"The heading {name!r} of {table.where} is among times, but is not one."
            )
    return across


def find_time_columns(
    table: Table, time: Any, reader: TimeReader, node: Any
) -> tuple[Table, list[int]]:
    """Return the table without its totals rows, and the columns that give each row's time."""
    if time is False:
        return _with_row_numbers(table), [0]
    if time is not None:
        if isinstance(time, str) and time not in table.header:
            time = time.split(",")
        names = time if isinstance(time, list | tuple) else [time]
        clock = [table.column("time", name) for name in names]
    else:
        clock = _guess_columns(table, reader, node)
    words = headings.TOTAL | headings.PERHAPS_TOTAL
    table = table.without_totals(clock, words)
    # The word may also stand in a label column, with the time left blank.
    if is_missing(table.columns[clock[0]][-1]) and len(table.rows) > 1:
        last = {headings.fold(cells[-1]) for cells in table.columns[:5]}
        table = table.keep(np.arange(len(table.rows)) < len(table.rows) - bool(last & words))
    return table, clock


def _guess_columns(table: Table, reader: TimeReader, node: Any) -> list[int]:
    if not table.typed and reader.is_date(table.labels[0]):
        raise _no_header(table)
    if table.index_levels == 1 and _holds_dates(table.columns[0], reader):
        return [0]
    dated = [c for c, cells in enumerate(table.columns) if _holds_dates(cells, reader)]
    if dated:
        usual = [c for c in dated if table.folded[c] in headings.DATE]
        usual = usual or [c for c in dated if table.folded[c] in headings.TIME]
        column = table.only("time", usual or dated)
        clocks = [
            c
            for c in table.named({"time", "hour"})
            if re.fullmatch(r"\d\d?:\d\d.*", str(table.columns[c][0]))
        ]
        return [column, *clocks[:1]]
    if parts := find_date_parts(table):
        return parts
    first = int(not table.header[0] and len(table.header) > 1)
    long = node is not None or table.named(headings.NAME | headings.VALUE)
    # Among nodes called A to Z, T is not the time.
    usual = [
        c
        for c in table.named(headings.TIME)
        if table.folded[c] != "t" or long or c == 0 or (c == first and table.header[c] == "t")
    ]
    if usual:
        best = [c for c in usual if c < table.index_levels or table.folded[c] in ("time", "date")]
        return [table.only("time", best or usual)]
    if table.numbered and table.header[first:] and not table.header[first]:
        return [first]
    packed = re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", str(table.columns[0][0]))
    if table.index_levels == 1 or not table.header[0] or packed:
        return [0]
    if _counts_up(table.columns[0]) and len(table.header) > 1:
        report(
            f"The first column of {table.where}, {table.header[0]!r}, was taken as the time. "
            "Pass time= to confirm that, or time=False if every column is a node."
        )
        return [0]
    raise InputError(
        f"None of the columns of {table.where} ({table.list_columns()}) seems to be the time. "
        "Name it with time=, or pass time=False to number the rows."
    )


def _holds_dates(cells: Cells, reader: TimeReader) -> bool:
    if cells.dtype != object:
        return cells.dtype.kind == "M"
    if is_number(cells[0]) and not reader.date_format:
        return False
    sample = [cell for cell in cells[:9] if not is_missing(cell)]
    return 2 * sum(map(reader.is_date, sample)) >= len(sample) > 0


def _holds_names(cells: Cells, reader: TimeReader) -> bool:
    return is_text(cells) and not reader.is_time(cells[0])


def _counts_up(cells: Cells) -> bool:
    try:
        with np.errstate(invalid="ignore"):
            gaps = np.diff(cells.astype(float))
    except (ValueError, TypeError):
        return False
    return bool(len(gaps) > 1 and gaps[0] > 0 and np.allclose(gaps, gaps[0]))


def _with_row_numbers(table: Table) -> Table:
    skip = table.index_levels or int(not table.header[0])
    return replace(
        table,
        labels=[None, *table.labels[skip:]],
        columns=[np.arange(len(table.rows)), *table.columns[skip:]],
        index_levels=1,
    )


def _no_header(table: Table) -> InputError:
    return InputError(
        f"{table.where} seems to have no header: it starts with {table.list_columns()}. "
        "Add a first row that names the columns."
    )
