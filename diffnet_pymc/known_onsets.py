"""Known times, turned into bounds on step numbers."""

import math
import numbers
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc._types import Integers
from diffnet_pymc.errors import DiffusionWarning, InputError, check_known, list_names
from diffnet_pymc.problem import Cascade
from diffnet_pymc.series.time_axis import TimeAxis, format_time

MOST_STEPS = 10_000_000
#: Numbers count from 0, unless they start further out than this, as years and timestamps do.
_MOST_LEADING_STEPS = 1000
_TELLING_EVIDENCE = 5.0  # a log likelihood ratio


def _by_cascade(known: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return dict(list(known.groupby("cascade", sort=False))) if "cascade" in known else {"": known}


def _bounds(rows: pd.DataFrame, axis: TimeAxis, nodes: pd.Index, unlisted: int) -> Integers:
    """Return (earliest, latest) by node. Unlisted nodes have ``unlisted`` as their earliest."""
    earliest, latest = (np.floor(axis.locate(rows[name])) for name in ("earliest", "latest"))
    earliest = np.where(np.isnan(earliest), np.where(np.isnan(latest), axis.length, 0), earliest)
    listed = np.clip([earliest, np.nan_to_num(latest, nan=axis.length)], 0, axis.length)
    bounds = np.array([[unlisted], [axis.length]]).repeat(len(nodes), axis=1)
    bounds[:, nodes.get_indexer(rows["node"])] = listed
    return bounds


def _report_ties(groups: Mapping[str, pd.DataFrame], axes: Mapping[str, TimeAxis]) -> None:
    """Warn where different times share a step, as such nodes cannot infect each other."""
    tied, example = 0, ""
    for name, rows in groups.items():
        exact = rows[rows["earliest"] == rows["latest"]].sort_values("earliest")
        step, time = np.floor(axes[name].locate(exact["earliest"])), exact["earliest"].to_numpy()
        same = (np.diff(step) == 0) & (time[1:] != time[:-1]) & (step[1:] < axes[name].length)
        tied += int(same.sum())
        if same.any() and not example:
            example = list_names(exact["node"].iloc[same.argmax() :][:2])
            example += f" in cascade {name!r}" if name else ""
    if tied:
        warnings.warn(
            f"The time step creates {tied} tie(s) between onsets that differ, such as {example}. "
            "Tied nodes cannot infect each other; a smaller step keeps them apart.",
            DiffusionWarning,
            stacklevel=5,
        )


def _report_blanks(cascade: Cascade, rows: pd.DataFrame, nodes: pd.Index) -> None:
    """Warn where a blank time, which may have been meant as "unknown", overrules a series."""
    assert cascade.series_evidence is not None
    blank = rows.loc[rows["earliest"].isna() & rows["latest"].isna(), "node"]
    table = cascade.series_evidence[nodes.get_indexer(blank)]
    overruled = blank[table.max(axis=1) > table[:, -1] + _TELLING_EVIDENCE]
    if len(overruled):
        where = f" in cascade {cascade.name!r}" if cascade.name else ""
        warnings.warn(
            f"The blank onset of {list_names(overruled)}{where} means not infected, but the series "
            "says otherwise. If the onset is unknown, leave the node out of onsets=.",
            DiffusionWarning,
            stacklevel=5,
        )


def bound_cascades(
    cascades: Sequence[Cascade], known: pd.DataFrame, nodes: Sequence[str], several: bool
) -> list[Cascade]:
    """Add known onsets to cascades that have series."""
    if several != ("cascade" in known):
        raise InputError("onsets= needs a cascade column if, and only if, the series are a dict.")
    groups, axes = _by_cascade(known), {cascade.name: cascade.axis for cascade in cascades}
    check_known(groups, axes, "Cascade", "the series")
    _report_ties(groups, axes)
    index = pd.Index(nodes)
    for cascade in cascades:
        if cascade.name in groups:
            _report_blanks(cascade, groups[cascade.name], index)
    return [
        replace(cascade, bounds=_bounds(groups[cascade.name], cascade.axis, index, 0))
        if cascade.name in groups
        else cascade
        for cascade in cascades
    ]


def _as_step(step: Any, times: pd.Series, dated: bool) -> Any:
    if step is None:
        if not (times == (times.dt.normalize() if dated else times.round())).all():
            raise InputError(
                "These times are not whole days or whole numbers, so give step=: the shortest "
                "delay that matters, such as step=0.1 or step='1h'."
            )
        return pd.Timedelta(days=1) if dated else 1
    try:
        # NumPy counts its timedelta as a number.
        if (isinstance(step, numbers.Real) and not isinstance(step, np.timedelta64)) != dated:
            value = pd.Timedelta(step) if dated else np.asarray(step).item()
            if value > value * 0:
                return value
    except (ValueError, TypeError):
        pass
    wanted = "a length of time such as '7D'" if dated else "a positive number"
    raise InputError(f"For these times, step must be {wanted}; got {step!r}.")


def _for_cascade(value: Any, name: str, argument: str, dated: bool) -> Any:
    if isinstance(value, Mapping | pd.Series):
        if not name:
            raise InputError(f"There is only one cascade, so {argument} must be a single time.")
        by_name = {str(key): item for key, item in value.items()}
        check_known([name], by_name, "Cascade", f"{argument}=")
        value = by_name[name]
    try:
        if value is None or (
            isinstance(value, numbers.Real) and not dated and math.isfinite(value)
        ):
            return value
        if dated and not isinstance(value, numbers.Real) and pd.notna(pd.Timestamp(value)):
            return pd.Timestamp(value).tz_localize(None)
    except (ValueError, TypeError):
        pass
    raise InputError(f"{argument} must be a {'date' if dated else 'number'}, not {value!r}.")


def _axis(times: pd.Series, step: Any, start: Any, end: Any, dated: bool) -> TimeAxis:
    first = times.min()
    if start is None:
        start = 0 * step if not dated and 0 <= first < _MOST_LEADING_STEPS * step else first
    end = times.max() if end is None else end
    if first < start or end < start:
        raise InputError(
            f"The time {format_time(min(first, end))} is before the start, {format_time(start)}."
        )
    # An onset at the very end is inside the window.
    last = round((times.where(times <= end, start).max() - start) / step, 7)
    length = int(max(np.ceil(round((end - start) / step, 7)), np.floor(last) + 1))
    if length > MOST_STEPS:
        raise InputError(
            f"From {format_time(start)} to {format_time(end)} is {length:,} steps, more than the "
            f"limit of {MOST_STEPS:,}. Use a larger step=."
        )
    return TimeAxis(pd.Index([start]), step, length)


def cascades_from_onsets(
    known: pd.DataFrame, nodes: Sequence[str], step: Any, start: Any, end: Any
) -> list[Cascade]:
    """Make cascades that have only bounds. A node that is not listed was not infected."""

    def times_of(rows: pd.DataFrame) -> pd.Series:
        return pd.concat([rows["earliest"], rows["latest"]]).dropna()

    everything = times_of(known)
    if everything.empty:
        raise InputError("The table of onsets has no times.")
    dated = everything.dtype.kind == "M"
    step, groups, axes = _as_step(step, everything, dated), _by_cascade(known), {}
    late = 0
    for name, rows in groups.items():
        times = times_of(rows) if len(times_of(rows)) else everything
        begin = _for_cascade(start, name, "start", dated)
        stop = _for_cascade(end, name, "end", dated)
        try:
            axes[name] = _axis(times, step, begin, stop, dated)
        except InputError as error:
            raise InputError(f"Cascade {name!r}: {error}" if name else error) from None
        # The last step may reach past the end, so go by the times and not by their steps.
        if stop is not None:
            after, latest = rows["earliest"] > stop, rows["latest"]
            rows = rows.assign(latest=latest.mask(latest > stop, latest + step))
            groups[name], late = rows[~after], late + int(after.sum())
    if late:
        message = f"{late} onset(s) are after the end, and count as not infected."
        warnings.warn(message, DiffusionWarning, stacklevel=4)
    _report_ties(groups, axes)
    index = pd.Index(nodes)
    return [
        Cascade(name, axes[name], bounds=_bounds(rows, axes[name], index, axes[name].length))
        for name, rows in groups.items()
    ]
