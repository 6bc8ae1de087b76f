"""The three shapes of a table of series: wide, long, and a row per node."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.errors import InputError, check_known, list_names
from diffnet_pymc.limits import check_cells
from diffnet_pymc.series import headings
from diffnet_pymc.series.cells import Cells, as_names, distinct, is_missing, is_text
from diffnet_pymc.series.dates import looks_like_date
from diffnet_pymc.series.reporting import report
from diffnet_pymc.series.spacing import without_hours
from diffnet_pymc.series.table import Table
from diffnet_pymc.series.time_axis import format_time
from diffnet_pymc.series.time_columns import find_time_columns, find_time_headings
from diffnet_pymc.series.times import TimeReader


class Block(NamedTuple):
    """Values with shape (time, node), in the order of the source."""

    times: pd.Index
    nodes: list[str]
    values: Floats


@dataclass(frozen=True)
class Request:
    """The arguments of `read_series` that say what to take from a source."""

    time: Any
    node: Any
    value: Any
    exclude: list[str]
    missing: Collection[Any]
    reader: TimeReader

    def wanted(self, names: Any, where: str) -> Any:
        """Mark the names that are not excluded."""
        if not self.exclude:
            return np.ones(len(names), dtype=bool)
        check_known(self.exclude, names, "The excluded name", where)
        keep = ~pd.Index(names).isin(self.exclude)
        if not keep.any():
            raise InputError(f"exclude= leaves no nodes in {where}.")
        return keep


def table_to_block(table: Table, request: Request) -> Block:
    """Recognise a table's layout and take its series."""
    if request.time is None and request.value is None:
        across = find_time_headings(table, request.reader, request.node)
        if across:
            return _without_total(_from_node_rows(table, across, request), request)
    table, clock = find_time_columns(table, request.time, request.reader, request.node)
    times = request.reader.read_columns(table, clock)
    others = [c for c, name in enumerate(table.header) if c not in clock and (name or c > 0)]
    if table.index_levels and not table.header[0] and 0 not in clock and is_text(table.columns[0]):
        others.insert(0, 0)
    if times.hasnans:
        table, times = _without_blank_rows(table, times, clock, others)
    _check_no_wrap(times, table.folded[clock[0]], table.where)
    node = _find_long_node(table, times, others, request)
    if node is not None:
        block = _from_long(table, times, node, [c for c in others if c != node], request)
    else:
        block = _from_wide(table, times, others, request)
    return _without_total(block, request)


def _without_blank_rows(
    table: Table, times: pd.Index, clock: list[int], others: list[int]
) -> tuple[Table, pd.Index]:
    for row in np.flatnonzero(times.isna()):
        if times.isna().all() or not all(is_missing(table.columns[c][row]) for c in others):
            raise InputError(f"A time is missing ({table.locate(clock[0], int(row))}).")
    return table.keep(times.notna()), times.dropna()


def _check_no_wrap(times: pd.Index, heading: str, where: str) -> None:
    """Refuse weeks or months that start again at new year, which sorting would scramble."""
    last = 52 if heading in headings.WEEK else 12 if heading in headings.MONTH else 0
    if last and times.dtype.kind != "M":
        order = times.unique().to_numpy()
        falls = np.flatnonzero(np.diff(order) < 0)
        if (
            len(falls) == 1
            and len(order) > 2
            and order[-1] < order[0]
            and order.max() - last in (0, 1)
        ):
            raise InputError(
                f"The {heading} in {where} goes from {order[falls[0]]} back to "
                f"{order[falls[0] + 1]}. Add a year column, or sort the rows if it is all one year."
            )


def _find_long_node(
    table: Table, times: pd.Index, others: list[int], request: Request
) -> int | None:
    """Return the column that names the nodes, if the table is long."""
    if request.node is not None:
        return table.column("node", request.node)
    others = [column for column in others if table.header[column] not in request.exclude]
    usual = [c for names in headings.NODE for c in others if table.folded[c] in names]
    if times.is_unique:
        # No time repeats, so this may be a wide table with a node that is called "City".
        valued = request.value is not None or table.named(headings.VALUE)
        for column in usual if len(others) > 1 else []:
            cells = table.columns[column]
            named = table.folded[column] in headings.NAME
            if is_text(cells) or (valued and (named or len(distinct(cells)[1]) == 1)):
                return column
        return None
    texts = [c for c in others if c not in usual and is_text(table.columns[c])]
    if len(usual + texts) < 2:
        return next(iter(usual + texts), None)
    moments = pd.factorize(times)[0]

    def identifies(column: int) -> bool:
        codes, names = pd.factorize(as_names(table.columns[column]))
        return "" not in names and pd.Index(moments * len(names) + codes).is_unique

    fitting = [column for column in usual + texts if identifies(column)]
    # Beside a column of places that repeat, the one that fits may be sex or age group.
    doubtful = usual and not set(usual) & set(fitting)
    return _choose_node(table, [] if doubtful else fitting, usual + texts)


def _choose_node(table: Table, fitting: list[int], candidates: list[int]) -> int:
    """Of the columns that tell nodes apart, take the one with the most usual name."""
    for names in headings.NODE[:2]:
        if found := [column for column in fitting if table.folded[column] in names]:
            return table.only("node", found)
    return table.only("node", fitting or candidates)


def _from_wide(table: Table, times: pd.Index, others: list[int], request: Request) -> Block:
    if request.value is not None:
        others = [table.column("value", request.value)]
    else:
        keep = request.wanted([table.header[c] for c in others], table.where)
        others = [column for column, wanted in zip(others, keep, strict=True) if wanted]
        aside = [column for column in others if _is_no_series(table, column, request.missing)]
        others = sorted(set(others) - set(aside))
        if aside and others:
            report(
                f"The columns {table.list_columns(aside)} of {table.where} hold text, times or "
                "row numbers, and were left out. Pass exclude= to confirm that."
            )
    if not others:
        raise InputError(f"There are no columns of numbers beside the times in {table.where}.")
    for column in others:
        if not table.header[column]:
            raise InputError(
                f"Column {column + 1 - table.index_levels} of {table.where} has no name."
            )
    check_cells(len(others), len(times), "Keep only the places and times that you need.")
    return Block(times, [table.header[c] for c in others], table.numbers(others, request.missing))


def _is_no_series(table: Table, column: int, missing: Collection[Any]) -> bool:
    cells, heading = table.columns[column], table.folded[column]
    if heading in ("id", "index") or (heading in headings.TIME and heading != "t"):
        return True
    # Cells such as "<5" or "12 cases" are values to be corrected, and not remarks.
    words = set(as_names(cells)) - {"", *missing} if is_text(cells) else set()
    return any(word[0].isalpha() or looks_like_date(word) for word in words if not is_missing(word))


def _from_long(
    table: Table, times: pd.Index, node: int, others: list[int], request: Request
) -> Block:
    if request.value is not None or table.named({"value"}):
        value = table.column("value", "value" if request.value is None else request.value)
    else:
        numeric = [c for c in others if not is_text(table.columns[c])]
        filled = [c for c in numeric if not all(map(is_missing, table.columns[c]))] or numeric
        likely = [c for c in filled if table.folded[c] not in headings.NOT_VALUES]
        value = table.only("value", likely or filled)
    keep = request.wanted(as_names(table.columns[node]), table.where) if request.exclude else None
    if keep is not None:
        table, times = table.keep(keep), times[keep]
    columns, names = pd.factorize(table.names(node))
    rows, moments = pd.factorize(without_hours(times, columns))
    columns, names = _merge_spellings(columns, names, rows, table.where)
    check_cells(len(names), len(moments), "Check that node= and time= name the right columns.")
    repeated = pd.Index(rows * len(names) + columns).duplicated()
    if repeated.any():
        row = int(repeated.argmax())
        raise InputError(
            f"{names[columns[row]]!r} has more than one value at {format_time(moments[rows[row]])} "
            f"(row {table.rows[row]} of {table.where}); names that repeat: "
            f"{list_names(names[np.unique(columns[repeated])])}. Keep one row for each, "
            "leave them out with exclude=, or name another column with node=."
        )
    values = np.full((len(moments), len(names)), np.nan)
    values[rows, columns] = table.numbers([value], request.missing)[:, 0]
    return Block(moments, list(names), values)


def _merge_spellings(
    columns: Integers, names: Cells, rows: Integers, where: str
) -> tuple[Integers, Cells]:
    """Join names that differ only in case or spacing, unless they ever share a time."""
    keys = np.array([" ".join(name.casefold().split()) for name in names], dtype=object)
    groups, merged = pd.factorize(keys)
    if len(merged) == len(names) or not pd.Index(rows * len(merged) + groups[columns]).is_unique:
        return columns, names
    first = np.unique(groups, return_index=True)[1]
    report(
        f"In {where}, {list_names(np.delete(names, first))} differ from other names only in "
        "case or spacing, and were taken as the same nodes."
    )
    return groups[columns], names[first]


def _from_node_rows(table: Table, across: list[int], request: Request) -> Block:
    labels = [
        c for c in sorted(set(range(len(table.header))) - set(across)) if c or not table.numbered
    ]
    table = table.without_totals(labels[:1]) if len(labels) > 1 else table
    if request.node is not None:
        node = table.column("node", request.node)
    else:
        usual = set(table.named(frozenset().union(*headings.NODE)))
        named = [c for c in labels if c in usual or is_text(table.columns[c])] or labels[:1] or [0]
        fitting = [c for c in named if pd.Index(as_names(table.columns[c])).is_unique]
        node = _choose_node(table, fitting, named)
    table = table.keep(request.wanted(as_names(table.columns[node]), table.where))
    cells = np.array([table.labels[column] for column in across], dtype=object)
    times = request.reader.read(cells, lambda _: f"the header of {table.where}")
    return Block(times, list(table.names(node)), table.numbers(across, request.missing).T)


def _without_total(block: Block, request: Request) -> Block:
    """Leave out a node that is the total of the others."""
    for position, name in enumerate(block.nodes if len(block.nodes) > 1 else []):
        folded = headings.fold(name)
        if folded in headings.TOTAL or folded in headings.PERHAPS_TOTAL:
            rest, total = np.delete(block.values, position, axis=1), block.values[:, position]
            with np.errstate(invalid="ignore"):
                adds_up = np.isclose(np.nansum(rest, axis=1), total) | np.isnan(total)
            if not adds_up.all() and folded not in headings.TOTAL:
                continue
            if not adds_up.all() and not request.exclude:
                report(
                    f"{name!r} was left out as a total, though it is not the sum of the other "
                    "nodes. Rename it if it is a place."
                )
            return Block(block.times, block.nodes[:position] + block.nodes[position + 1 :], rest)
    return block
