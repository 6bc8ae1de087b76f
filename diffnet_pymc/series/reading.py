"""The one way in for series."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from diffnet_pymc.errors import InputError, check_option
from diffnet_pymc.series.arrays import array_to_block
from diffnet_pymc.series.cells import as_name
from diffnet_pymc.series.cumulative import looks_cumulative, new_counts
from diffnet_pymc.series.layouts import Block, Request, table_to_block
from diffnet_pymc.series.reporting import report
from diffnet_pymc.series.sources import is_file, open_file, open_table
from diffnet_pymc.series.spacing import fill_grid, has_one_row_a_step, without_hours
from diffnet_pymc.series.table import Table, check_distinct
from diffnet_pymc.series.time_axis import format_time
from diffnet_pymc.series.times import TimeReader


def read_series(
    source: Any,
    *,
    time: str | Sequence[str] | bool | None = None,
    node: str | None = None,
    value: str | None = None,
    cumulative: bool = False,
    exclude: str | Iterable[str] | None = None,
    step: Any = None,
    missing: Any = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> xr.DataArray:
    """Read one time series per node, from a file, a frame or an array.

    A table may be wide (a column per node), long (a row per time and node) or have a row per
    node. Most need no arguments; where one is ambiguous, the error names the one to pass.

    Parameters
    ----------
    source : path, DataFrame, Series, DataArray, Dataset or array
        Delimited text, Excel, Parquet or netCDF, or data in memory. Arrays are (time, node).
    time : str, list of str or False, optional
        The column or dimension of times, or the columns of a date's parts. False numbers the rows.
    node, value : str, optional
        The columns of node names and of values; for xarray, the dimension and the variable.
    cumulative : bool, default False
        The values are running totals. Each becomes its excess over the highest total before it.
    exclude : str or list of str, optional
        Nodes to leave out.
    step : number, Timedelta or str, optional
        The spacing, such as ``"7D"`` or ``"1 month"``. By default, the commonest gap.
    missing : value or list, optional
        Further values that mean missing, such as ``-999`` or ``"<5"``.
    dayfirst : bool, optional
        Whether 01/02/2020 is in February. Needed only where the whole column allows both.
    date_format : str, optional
        A ``strptime`` format, for dates in an unusual form.
    decimal : {".", ","}, optional
        The decimal mark. Needed only where every number is like 1,234.
    encoding : str, optional
        The encoding of a text file.
    sheet : str or int, optional
        The name of an Excel sheet, or its position from 0.

    Returns
    -------
    xarray.DataArray
        Floats with dimensions (time, node). Times are sorted and evenly spaced, with NaN for
        absent rows; names are text, in the order of the source.

    Raises
    ------
    InputError
        If the source cannot be read, or could be read in more than one way.
    """
    if decimal is not None:
        check_option("decimal", decimal, (".", ","))
    reader = TimeReader(dayfirst, date_format, decimal)
    excluded = [as_name(name) for name in _as_list(exclude)]
    request = Request(time, node, value, excluded, _as_list(missing), reader)
    # What was read before has been reported on before.
    again = isinstance(source, xr.DataArray) and source.name == "series"
    if is_file(source):
        source = open_file(source, encoding, sheet)
    if isinstance(source, pd.Series):
        source = source.to_frame(0 if source.name is None else source.name)
    if _is_table(source):
        block = table_to_block(open_table(source, decimal, None, None), request)
    else:
        block = array_to_block(source, request)
    block = _sorted(block)
    _check(block)
    if not (again and step is None and has_one_row_a_step(block.times)):
        block = _on_grid(block, step)
    values = new_counts(block) if cumulative else block.values
    if not (cumulative or again) and looks_cumulative(values):
        report(
            "These counts look cumulative: they keep rising and hardly ever fall. "
            "If they are running totals, read them with cumulative=True."
        )
    coords = {"time": block.times.to_numpy(), "node": np.array(block.nodes, dtype=object)}
    return xr.DataArray(np.ascontiguousarray(values), coords, ("time", "node"), name="series")


def _as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _is_table(source: Any) -> bool:
    if isinstance(source, xr.DataArray | xr.Dataset):
        return False
    records = isinstance(source, list) and any(isinstance(row, Mapping) for row in source[:1])
    return records or isinstance(source, Table | Mapping) or hasattr(source, "columns")


def _sorted(block: Block) -> Block:
    times = without_hours(block.times)
    if times.is_monotonic_increasing:
        return block._replace(times=times)
    order = times.argsort()
    return Block(times[order], block.nodes, block.values[order])


def _check(block: Block) -> None:
    check_distinct(block.nodes, "the series")
    times = block.times
    if times.dtype.kind == "f" and np.isinf(times).any():
        raise InputError("A time is infinite.")
    if not times.is_unique:
        raise InputError(
            f"The time {format_time(times[times.duplicated()][0])} appears more than once. Keep "
            "one row for it; or, if the table has a row per time and node, pass node= and value=."
        )
    if (infinite := np.isinf(block.values)).any():
        step, node = np.argwhere(infinite)[0]
        raise InputError(
            f"The value of {block.nodes[node]!r} at time {format_time(times[step])} is infinite. "
            "Correct it, or make it missing (NaN)."
        )


def _on_grid(block: Block, step: Any) -> Block:
    times, positions = fill_grid(block.times, step, len(block.nodes))
    if len(times) == len(block.times):
        return block
    values = np.full((len(times), len(block.nodes)), np.nan)
    values[positions] = block.values
    return Block(times, block.nodes, values)
