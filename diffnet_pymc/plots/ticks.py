"""Axes of times and of names, whose labels are thinned to fit whenever they are drawn."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, FuncFormatter, Locator, MaxNLocator, NullLocator

from diffnet_pymc._types import Floats
from diffnet_pymc.plots import style
from diffnet_pymc.series.time_axis import TimeAxis

_FEW_STEPS = 10


def _view(axis: Any) -> tuple[float, float, float]:
    """Return an axis' lowest and highest value, and its length in points."""
    low, high = sorted(axis.get_view_interval())
    return low, high, style.points(axis.axes)[axis.axis_name == "y"]


def _type_size(axis: Any) -> float:
    return float(axis.majorTicks[0].label1.get_fontsize())


class _Rows(Locator):
    """Ticks as many rows as there is room to name, the most important first."""

    def __init__(self, order: Sequence[int]) -> None:
        self.order = order

    def __call__(self) -> Sequence[float]:
        low, high, length = _view(self.axis)
        gap = max(int(np.ceil(1.1 * _type_size(self.axis) * (high - low) / max(length, 1))), 1)
        free, rows = np.ones(len(self.order), bool), []
        for row in self.order:
            if free[row] and low <= row <= high:
                rows.append(row)
                free[max(row - gap + 1, 0) : row + gap] = False
        return sorted(rows)


def name_rows(axis: Axis, names: Sequence[str], importance: Floats | None = None) -> None:
    """Label the positions 0, 1, ... with literal text. Zooming in shows more of it."""
    order = np.arange(len(names)) if importance is None else np.argsort(-importance, kind="stable")
    labels = {row: style.literal(name) for row, name in enumerate(names)}
    axis.set_major_locator(_Rows(order.tolist()))
    axis.set_major_formatter(FuncFormatter(lambda row, _: labels.get(round(row), "")))
    axis.set_minor_locator(NullLocator())


class Spaced(Locator):
    """Round dates or numbers, as many as have room for their labels."""

    def __init__(self, time: TimeAxis | None = None, whole: bool = False) -> None:
        self.time, self.whole = time, whole
        self._last: tuple[tuple[float, ...], list[float]] = (), []

    def __call__(self) -> Sequence[float]:
        """Return the ticks for the present view."""
        # One drawing asks a dozen times, and dates are slow to format.
        view = (*_view(self.axis), _type_size(self.axis))
        if view != self._last[0]:
            self._last = view, self._choose(*view)
        return self._last[1]

    def _choose(self, low: float, high: float, length: float, size: float) -> list[float]:
        axis: Any = self.axis
        for most in range(int(np.clip(length / size / 4.5, 3, 9)), 1, -1):
            ticks = self._round_values(low, high, most)
            lines = "\n".join(axis.get_major_formatter().format_ticks(ticks)).split("\n")
            tallest = 1 + (len(lines) > len(ticks))
            room = (
                (0.5 + 1.2 * tallest)
                if axis.axis_name == "y"
                else max(map(len, lines)) * style.CHARACTER + 0.8
            )
            gaps = np.diff(ticks, append=np.inf) * length / (high - low)
            # The 29th crowds the 1st of the next month, so it goes whatever the room.
            even = gaps > 0.6 * np.median(gaps[:-1]) if len(ticks) > 2 else gaps > 0
            if (gaps[even] >= room * size).all():
                return list(ticks[even])
        return list(ticks[even][:: int(np.ceil(room * size / gaps[even].min()))])

    def _round_values(self, low: float, high: float, most: int) -> Floats:
        if len(steps := self._few_steps(low, high)):
            return steps
        if self.time is not None and self.time.dated:
            # With less leeway than this the locator may find no interval, and warn.
            locator = dates.AutoDateLocator(tz="UTC", minticks=2, maxticks=max(most + 1, 6))  # type: ignore[no-untyped-call]
            ticks = locator.tick_values(*dates.num2date([low, high], "UTC"))  # type: ignore[no-untyped-call]
        else:
            ticks = MaxNLocator(most, steps=[1, 2, 5, 10], integer=self.whole).tick_values(
                low, high
            )
        values = np.asarray(ticks, dtype=float)
        return np.asarray(values[(values >= low) & (values <= high)])

    def _few_steps(self, low: float, high: float) -> Floats:
        """Return the data's own times if few are in view, as round ones would fall between."""
        if self.time is None:
            return np.empty(0)
        step = self.time.spacing / (pd.Timedelta(days=1) if self.time.dated else 1)
        ends = (np.array([low, high]) - as_numbers(self.time.anchors[:1])) / step
        if ends[1] - ends[0] > _FEW_STEPS:
            return np.empty(0)
        values = as_numbers(self.time.label(np.arange(np.floor(ends[0]), np.ceil(ends[1]) + 1)))
        return np.asarray(values[(values >= low) & (values <= high)])


class _Dates(Formatter):
    """Writes what changes from tick to tick, and under it the rest wherever that changes."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0].replace("\n", " ")

    def format_ticks(self, values: list[float]) -> list[str]:
        return list(_write_dates(tuple(values)))


@functools.lru_cache(maxsize=64)
def _write_dates(values: tuple[float, ...]) -> tuple[str, ...]:
    times = pd.to_datetime(dates.num2date(values, "UTC"), utc=True).round("10us")  # type: ignore[no-untyped-call]
    if (times != times.normalize()).any():
        fine = times.strftime("%H:%M:%S" if times.second.any() else "%H:%M")
        if times.microsecond.any():
            fine = times.strftime("%H:%M:%S.%f").str.rstrip("0").str.rstrip(".")
        coarse = times.strftime("%Y-%m-%d")
    elif times.is_year_start.all():
        return tuple(times.strftime("%Y"))
    else:
        fine = times.strftime("%b" if times.is_month_start.all() else "%d %b").str.lstrip("0")
        coarse = times.strftime("%Y")
    return tuple(
        upper if index and lower == coarse[index - 1] else f"{upper}\n{lower}"
        for index, (upper, lower) in enumerate(zip(fine, coarse, strict=True))
    )


def as_numbers(times: Any) -> Floats:
    """Return dates or numbers as matplotlib's coordinates, with NaN for blanks."""
    index = pd.Index(times).infer_objects()
    if isinstance(index, pd.DatetimeIndex):
        return np.asarray(dates.date2num(index.to_numpy()))  # type: ignore[no-untyped-call]
    return np.asarray(index.to_numpy(float, na_value=np.nan))


def at_steps(time: TimeAxis, steps: Any) -> Floats:
    """Return the coordinates of step numbers, which may be halves or beyond the data."""
    steps = np.atleast_1d(np.asarray(steps, dtype=float))
    whole = np.floor(steps)
    before, after = as_numbers(time.label(whole)), as_numbers(time.label(whole + 1))
    return np.asarray(before + (steps - whole) * (after - before))


def mark_times(axis: Axis, time: TimeAxis) -> None:
    """Tick an axis with the data's dates or numbers."""
    if time.dated:
        axis.axis_date("UTC")  # so that users can add their own dates to the figure
        axis.set_major_formatter(_Dates())
    axis.set_major_locator(Spaced(time, isinstance(time.spacing, int)))
    axis.set_minor_locator(NullLocator())


def time_label(what: str, time: TimeAxis, brief: bool = False) -> str:
    """Name an axis of times. Plain numbers have no unit that we know, but they have a step."""
    if not time.dated:
        return what if brief else f"{what} (in steps of {time.spacing:.6g})"
    kind = "date" if time.spacing >= pd.Timedelta(days=1) else "time"
    return kind.capitalize() if what == "Time" else f"{what} ({kind})"


def rows_over_time(
    ax: Axes, time: TimeAxis, names: Sequence[str], importance: Floats | None = None
) -> None:
    """Set up a panel with time across and a named row for each node, the first on top."""
    mark_times(ax.xaxis, time)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    name_rows(ax.yaxis, [style.shorten(name) for name in names], importance)
    ax.grid(axis="y", color="#F0F0F0", lw=0.4)
    ax.set_axisbelow(True)


def rows_note(ax: Axes, rows: int) -> str:
    """Say so if the rows are far too many to name."""
    crowded = bool(style.points(ax)[1] < 0.6 * style.SMALL * rows)
    return f"Only some of the {rows:,} rows are named." * crowded


def right_column(ax: Axes, heading: str, texts: Sequence[str], importance: Floats | None) -> None:
    """Write beside each row that `rows_over_time` names."""
    side = ax.secondary_yaxis("right")
    side.spines[:].set_visible(False)
    side.tick_params(labelsize=style.SMALL, length=0, pad=4, labelcolor="#4D4D4D")
    name_rows(side.yaxis, texts, importance)
    side.set_ylabel(heading, fontsize=style.NORMAL)
