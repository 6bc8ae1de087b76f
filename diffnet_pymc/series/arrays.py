"""Series that come as xarray objects or plain arrays."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from diffnet_pymc.errors import InputError, check_known, list_names
from diffnet_pymc.limits import check_cells
from diffnet_pymc.series import headings
from diffnet_pymc.series.cells import as_name, as_numbers
from diffnet_pymc.series.layouts import Block, Request


def array_to_block(source: Any, request: Request) -> Block:
    """Take the series from a Dataset, a DataArray, an array or nested lists."""
    if isinstance(source, xr.Dataset):
        source = _choose_variable(source, request.value)
    array = source if isinstance(source, xr.DataArray) else _label(source)
    if array.ndim not in (1, 2):
        raise InputError(
            f"Series have the dimensions (time, node), but these have the shape {array.shape}. "
            "Give several cascades as a dict of series."
        )
    if not array.size:
        raise InputError(f"The series are empty: their shape is {array.shape}.")
    time = _time_dimension(array, request)
    check_cells(array.size // array.sizes[time], array.sizes[time], "Select fewer of either.")
    if array.ndim == 1:
        name = array.coords.get("node", "0" if array.name is None else array.name)
        nodes = [as_name(name.item() if isinstance(name, xr.DataArray) and not name.ndim else name)]
        cells = array.to_numpy()[:, None]
    else:
        node = array.dims[array.dims[0] == time]
        nodes = [as_name(name) for name in _labels(array, node, request.node)]
        cells = array.to_numpy() if array.dims[0] == time else array.to_numpy().T
    if "" in nodes:
        raise InputError(f"The node at position {nodes.index('')} has no name.")
    labels = _labels(array, time, request.time)
    if labels.dtype.kind in "if":
        times = pd.Index(labels)
    else:
        times = request.reader.read(labels, lambda position: f"time at position {position}")
    if times.hasnans:
        raise InputError(f"The time at position {times.isna().argmax()} is missing.")
    if request.exclude:
        keep = request.wanted(nodes, "the series")
        nodes, cells = [n for n, wanted in zip(nodes, keep, strict=True) if wanted], cells[:, keep]

    def locate(position: int) -> str:
        row, column = divmod(position, len(nodes))
        return f"node {nodes[column]!r}, time {labels[row]}"

    values = as_numbers(cells, locate, request.reader.decimal, missing=request.missing)
    return Block(times, nodes, values)


def _choose_variable(dataset: xr.Dataset, value: Any) -> xr.DataArray:
    names = [str(name) for name in dataset.data_vars]
    if value is not None:
        check_known([value], names, "The variable", "the dataset")
        return dataset[str(value)]
    tables = [name for name in dataset.data_vars if dataset[name].ndim > 1]
    if len(tables) == 1 or "series" in tables:
        return dataset["series" if "series" in tables else tables[0]]
    if not tables and len({array.dims for array in dataset.data_vars.values()}) == 1:
        return dataset.to_dataarray("node")
    raise InputError(f"The dataset holds {list_names(names) or 'nothing'}. Name one with value=.")


def _label(source: Any) -> xr.DataArray:
    if isinstance(source, np.ma.MaskedArray):
        source = np.ma.filled(source.astype(float), np.nan)
    try:
        cells = np.asarray(source)
    except ValueError as error:
        raise InputError("The rows of the series differ in length.") from error
    if not cells.ndim:
        raise InputError(f"Expected a path, a table or an array, not {source!r}.")
    return xr.DataArray(cells, dims=("time", "node")[: cells.ndim] if cells.ndim < 3 else None)


def _time_dimension(array: xr.DataArray, request: Request) -> Any:
    """Tell time from node by argument, name or type; failing those, time comes first."""
    first, last = array.dims[0], array.dims[-1]
    for argument, given in (("time", request.time), ("node", request.node)):
        if given not in (None, False):
            known = [*array.dims, *(name for name, c in array.coords.items() if c.ndim == 1)]
            check_known([given], map(str, known), f"The {argument} dimension", "the array")
            is_first = array[given].dims[0] == first
            return first if is_first == (argument == "time") else last

    def likeness(dimension: Any) -> int:
        name, labels = headings.fold(dimension), _labels(array, dimension, None)
        if labels.dtype.kind == "M" or name in headings.TIME:
            return 2
        if any(name in names for names in headings.NODE):
            return -2
        return int(request.reader.is_date(labels[0])) if request.reader.is_time(labels[0]) else -1

    return first if first == "time" or likeness(first) >= likeness(last) else last


def _labels(array: xr.DataArray, dimension: Any, given: Any) -> Any:
    """Return a dimension's labels: the named coordinate, its own, or the only one along it."""
    if given not in (None, False):
        return array[given].to_numpy()
    if dimension in array.indexes:
        return array.indexes[dimension].to_numpy()
    along = [c for c in array.coords.values() if c.dims == (dimension,) and c.dtype.kind in "MOUS"]
    return along[0].to_numpy() if len(along) == 1 else np.arange(array.sizes[dimension])
