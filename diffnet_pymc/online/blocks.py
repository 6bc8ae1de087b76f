"""A new block of series, joined to the data so far."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from diffnet_pymc._types import Floats
from diffnet_pymc.errors import DiffusionWarning, InputError, check_known
from diffnet_pymc.inputs import aligned
from diffnet_pymc.problem import Cascade
from diffnet_pymc.series import read_series
from diffnet_pymc.series.reporting import report
from diffnet_pymc.series.spacing import fill_grid, without_hours
from diffnet_pymc.series.time_axis import TimeAxis, format_time


@dataclass(frozen=True)
class Joined:
    """A cascade with a block added, and how it differs from what it was."""

    cascade: Cascade
    restated: int  # earlier values that changed
    regridded: bool  # earlier steps have new numbers
    changed: bool


def read_block(block: Any, nodes: Sequence[str], old: Cascade | None) -> xr.DataArray:
    """Read a block. One without labels continues the series, with its nodes in order."""
    if isinstance(block, xr.DataArray) and "time" in block.coords and "time" not in block.dims:
        block = block.expand_dims("time")
    if isinstance(block, pd.Series) and (
        isinstance(block.name, pd.Timestamp) or (nodes and set(map(str, block.index)) <= set(nodes))
    ):
        block = block.to_frame().T if block.name is not None else _as_next_row(block, old)
    rows = isinstance(block, list | tuple) and not any(isinstance(x, dict) for x in block[:1])
    if nodes and (rows or isinstance(block, np.ndarray)):
        series = read_series([block] if len(nodes) > 1 and _is_row(block) else block)
        if series.sizes["node"] != len(nodes):
            raise InputError(
                f"This block has {series.sizes['node']} columns, for {len(nodes)} nodes. Give "
                "one for each, or pass a DataFrame that names its columns."
            )
        return series.assign_coords(node=list(nodes), time=_next_times(old, len(series)))
    if old is None or old.axis.step is None:
        return read_series(block)
    try:
        return read_series(block)
    except InputError as error:
        try:  # a few rows with gaps may not show their spacing
            return read_series(block, step=_stated_step(old.axis))
        except InputError:
            raise error from None


def _is_row(block: Any) -> bool:
    return np.shape(block) != () and len(block) > 0 and np.ndim(block[0]) == 0


def _next_times(old: Cascade | None, count: int) -> Any:
    steps = np.arange(count)
    return steps if old is None else old.axis.label(old.axis.length + steps).to_numpy()


def _as_next_row(row: pd.Series, old: Cascade | None) -> pd.DataFrame:
    return row.to_frame().T.set_axis(_next_times(old, 1))


def _stated_step(axis: TimeAxis) -> Any:
    return f"{axis.months} months" if axis.months else axis.step


def join(old: Cascade, block: xr.DataArray, nodes: Sequence[str]) -> Joined:
    """Add a block's rows. Its values replace earlier ones, and its blanks leave them."""
    check_known(map(str, block["node"].values), nodes, "Node", "the network")
    times, incoming = block.indexes["time"], aligned(block, nodes)
    if isinstance(times, pd.DatetimeIndex) != old.axis.dated:
        raise InputError(
            f"This block's times start at {format_time(times[0])}, which does not go with the "
            f"{format_time(old.axis.anchors[0])} of the data so far. Give it times of that kind."
        )
    axis, old_rows, new_rows = _common_axis(old, times, len(nodes))
    values = np.full((axis.length, len(nodes)), np.nan)
    if old.values is not None:
        values[old_rows, : old.values.shape[1]] = old.values
    before, seen = values[new_rows], ~np.isnan(incoming)
    earlier = (new_rows <= old_rows[-1])[:, None]
    restated = int((earlier & seen & (incoming != before)).sum())
    named = pd.Index(nodes).isin(block["node"].values)
    if blanks := int((named & ~seen & ~np.isnan(before)).sum()):
        report(f"{blanks} value(s) that were reported before are blank in this block, and stay.")
    values[new_rows] = np.where(seen, incoming, before)
    regridded = bool((old_rows != np.arange(old.axis.length)).any())
    if regridded and (old.given_evidence is not None or old.bounds is not None):
        raise InputError(
            "This block starts before the onsets or evidence that the fit was given, or has a "
            "finer step. Fit again from the start."
        )
    cascade = Cascade(old.name, axis, values, None, *_extended(old, axis.length, len(nodes)))
    return Joined(cascade, restated, regridded, bool(restated) or axis.length > old.axis.length)


def _common_axis(old: Cascade, times: pd.Index, nodes: int) -> tuple[TimeAxis, Any, Any]:
    """Return the axis that a batch fit would have, and where the old and new rows lie on it."""
    axis, labels = old.axis, old.axis.labels
    if axis.dated and axis.spacing >= pd.Timedelta(hours=20):
        days = without_hours(labels.append(times[~times.normalize().isin(labels.normalize())]))
        if (days == days.normalize()).all() and times.normalize().is_unique:
            labels, times = labels.normalize(), times.normalize()  # a daily report's varying hour
    positions = np.round(axis.locate(times), 3)
    known = np.isin(positions, np.arange(axis.length))  # so that 0.1 + 0.2 restates 0.3
    fresh = times[~known & ~times.isin(labels)]
    if fresh.empty:
        rows = np.where(known, positions, labels.get_indexer(times)).astype(np.int64)
        return axis, np.arange(axis.length), rows
    union = labels.append(fresh).sort_values()
    with warnings.catch_warnings(action="ignore", category=DiffusionWarning):
        grid = _grid(union, axis, nodes)
    joined = TimeAxis.from_labels(grid)
    old_rows, new_rows = (np.round(joined.locate(x)).astype(np.int64) for x in (labels, times))
    if (skipped := new_rows.min() - old_rows.max() - 1) > 0:
        report(
            f"No rows came between {format_time(labels[-1])} and {format_time(times[0])}. Those "
            f"{skipped:,} step(s) count as missing."
        )
    return joined, old_rows, new_rows


def _grid(times: pd.Index, axis: TimeAxis, nodes: int) -> pd.Index:
    """Keep the step, unless the new rows show a finer one."""
    try:
        grid = fill_grid(times, None, nodes)[0]
        if axis.step is None or TimeAxis.from_labels(grid).step < 1.05 * axis.step:
            return grid
    except InputError:
        if axis.step is None or (times[-1] - times[0]) / axis.step > max(100 * len(times), 1000):
            raise
    return fill_grid(times, _stated_step(axis), nodes)[0]


def _extended(old: Cascade, length: int, nodes: int) -> tuple[Floats | None, Floats | None]:
    """Carry a user's evidence and bounds on: "not infected" becomes any later onset."""
    given, bounds = old.given_evidence, old.bounds
    if given is not None:
        given = np.pad(given, ((0, 0), (0, length - old.axis.length)), "edge")
        given = np.pad(given, ((0, nodes - len(given)), (0, 0)))
    if bounds is not None:
        added = np.array([[0], [old.axis.length]]).repeat(nodes - bounds.shape[1], axis=1)
        bounds = np.hstack([bounds, added])
        bounds[1, bounds[1] == old.axis.length] = length
    return given, bounds


def widened(old: Cascade, nodes: int) -> Cascade:
    """Return a cascade with further nodes, about which it says nothing."""
    given, bounds = _extended(old, old.axis.length, nodes)
    values = old.values
    if values is not None:
        values = np.pad(values, ((0, 0), (0, nodes - values.shape[1])), constant_values=np.nan)
    return replace(old, values=values, series_evidence=None, given_evidence=given, bounds=bounds)
