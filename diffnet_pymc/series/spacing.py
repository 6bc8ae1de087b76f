"""Times placed on an even grid, with room for the rows that are absent."""

import numbers
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.errors import InputError
from diffnet_pymc.limits import check_cells
from diffnet_pymc.series.reporting import report
from diffnet_pymc.series.time_axis import format_time

_DAY = np.timedelta64(1, "D")
_MONTHS_IN = {"m": 1, "ms": 1, "me": 1, "month": 1, "q": 3, "qs": 3, "qe": 3, "quarter": 3}
_MONTHS_IN |= {"y": 12, "ys": 12, "ye": 12, "year": 12}
_DAYS_IN = {"d": 1, "day": 1, "dai": 1, "w": 7, "week": 7}
#: Decimal times are often rounded: weeks as 1944.019, 1944.038, 1944.058.
_ROUNDING = 0.06


@dataclass(frozen=True, eq=False)
class _Spacing:
    """How many steps each gap spans; ``step`` is in ``unit``: months, days or the times' own."""

    counts: Floats
    step: Any
    unit: str = ""
    shifts: tuple[int, ...] = ()
    doubtful: bool = False

    @property
    def present(self) -> float:
        return float((len(self.counts) + 1) / (self.counts.sum() + 1))


def share_present(times: pd.Index) -> float:
    """Return the share of an even grid that these times fill; 0 if they fit none."""
    values = np.unique(without_hours(times.unique()).to_numpy())
    try:
        return 1.0 if len(values) < 2 else _measure(values, None).present
    except InputError:
        return 0.0


def without_hours(times: pd.Index, nodes: Integers | None = None) -> pd.Index:
    """Drop the time of day from reports that come at most once a day (for each of ``nodes``)."""
    if times.dtype.kind != "M":
        return times
    values = times.to_numpy()
    days = values.astype("M8[D]")
    if (days == values).all() or days.min() == days.max():
        return times
    gaps = np.diff(np.unique(values))
    # A steady step such as 36 hours, or an hour that happens to cross midnight, is what it says.
    steady = len(gaps) > 1 and (gaps == gaps[0]).all() and gaps[0] / _DAY % 1
    keys = days.view(np.int64) if nodes is None else days.view(np.int64) * (nodes.max() + 1) + nodes
    if steady or gaps.sum() < np.timedelta64(20, "h"):
        return times
    return times.normalize() if pd.Index(keys).is_unique else times


def has_one_row_a_step(times: pd.Index) -> bool:
    """Whether sorted dates are a week or more apart, each within half a step of its place."""
    if times.dtype.kind != "M" or len(times) < 2:
        return False
    gaps = np.diff(times.to_numpy()) / _DAY
    usual = np.sort(gaps)[len(gaps) // 2]
    return bool(usual >= 6 and (np.abs(gaps - usual) < usual / 2).all())


def fill_grid(times: pd.Index, step: Any, nodes: int) -> tuple[pd.Index, Integers]:
    """Return the whole grid for sorted, distinct times, and where each of them stands on it."""
    stated = None if step is None else _parse_step(step, times.dtype.kind == "M")
    if len(times) < 2:
        return times, np.arange(len(times))
    values = times.to_numpy()
    spacing = _measure(values, stated)
    length = int(min(spacing.counts.sum(), 1e18)) + 1
    widest = _describe_gap(values, int(spacing.counts.argmax()))
    check_cells(nodes, length, f"The widest gap is {widest}. Check those times, or cut the series.")
    if stated is None and length > max(100 * len(times), 1000):
        raise InputError(
            f"The {len(times)} times would be spread over {length:,} steps; the widest gap is "
            f"{widest}. Check those times, or confirm the spacing with step=."
        )
    if stated is None and (spacing.doubtful or spacing.present < 0.5):
        report(
            f"Only {len(times)} of {length} time steps have a row; the widest gap is {widest}. "
            "The rest are taken as missing. Pass step= to confirm or change the spacing."
        )
    if spacing.shifts:
        report(
            f"The dates shift {len(spacing.shifts)} time(s), first in the gap "
            f"{_describe_gap(values, spacing.shifts[0])}. They are kept, and taken as "
            "evenly spaced."
        )
    positions = np.concatenate([[0], np.cumsum(spacing.counts)]).astype(np.int64)
    if length == len(times):
        return times, positions
    before = np.searchsorted(positions, np.arange(length), side="right") - 1
    return _advance(times[before], np.arange(length) - positions[before], spacing), positions


def _advance(bases: pd.Index, steps: Integers, spacing: _Spacing) -> pd.Index:
    values = bases.to_numpy()
    if spacing.unit == "months":
        starts = values.astype("M8[M]")
        month = np.timedelta64(1, "M")
        months = starts + steps * int(spacing.step) * month
        ends = (months + month).astype(values.dtype) - _DAY
        within = np.minimum(months.astype(values.dtype) + (values - starts), ends)
        return pd.Index(np.where(steps == 0, values, ends if bases.is_month_end.all() else within))
    if spacing.unit == "days":
        tick = np.ones(1, dtype=f"m8[{bases.unit}]")
        ticks = np.round(steps * (spacing.step * (_DAY / tick))).astype(np.int64)
        return pd.Index(values + ticks * tick)
    if values.dtype.kind == "i" and float(spacing.step).is_integer():
        return pd.Index(values + steps * int(spacing.step))
    digits = 9 - int(np.floor(np.log10(spacing.step)))
    return pd.Index(np.where(steps == 0, values, np.round(values + steps * spacing.step, digits)))


def _parse_step(step: Any, dated: bool) -> tuple[float, str]:
    """Return a stated step and its unit."""
    size, unit = np.nan, "days" if dated else ""
    text = str(step).strip()
    words = re.fullmatch(r"(\d*)\s*([a-z]+?)(?:(?<=[a-z]{3})s|ly)?", text.lower())
    # As in pandas, a small m or ms is a minute or a millisecond.
    word = words[2] if words and not re.search(r"\d\s*ms?$", text) else ""
    try:
        if dated and words and word in _MONTHS_IN:
            size, unit = int(words[1] or 1) * _MONTHS_IN[word], "months"
        elif dated and words and word in _DAYS_IN:
            size = int(words[1] or 1) * _DAYS_IN[word]
        elif not isinstance(step, np.timedelta64) and (
            isinstance(step, numbers.Real) or re.fullmatch(r"[-+.\de]+", text)
        ):
            size = float(step)
        elif dated:
            size = pd.Timedelta(f"1{text}" if text.isalpha() else step) / pd.Timedelta(days=1)
    except (ValueError, TypeError):
        pass
    if not 0 < size < np.inf:
        expected = "a length of time such as '7D' or '1 month'" if dated else "a positive number"
        kind = "dates" if dated else "numbers"
        raise InputError(f"The times are {kind}, so step must be {expected}, not {step!r}.")
    return size, unit


def _measure(values: Any, stated: tuple[float, str] | None) -> _Spacing:
    """Find the spacing of two or more sorted, distinct times."""
    if values.dtype.kind != "M":
        tolerance = _ROUNDING if (values % 1).any() else 1e-9
        return _fit(values, np.diff(values).astype(float), stated, "", tolerance)
    days = np.diff(values) / _DAY
    if stated[1] == "months" if stated else days.min() > 24 and _is_monthly(values, days):
        return _fit(values, np.diff(values.astype("M8[M]")).astype(float), stated, "months", 1e-9)
    return _fit(values, days, stated, "days", 0.01 if (days % 1).any() else 1e-9)


def _is_monthly(values: Any, gaps: Floats) -> bool:
    dates = pd.DatetimeIndex(values)
    if (dates.day == np.minimum(dates.day.max(), dates.days_in_month)).all():
        return True
    # Mid-month, or the first or last working day; but four-weekly dates also drift slowly.
    near = min(np.ptp(dates.day), np.ptp(dates.days_in_month - dates.day)) <= 3
    return bool(near and len(set(gaps)) > 1 and (gaps % 7).any())


def _fit(
    values: Any, gaps: Floats, stated: tuple[float, str] | None, unit: str, tolerance: float
) -> _Spacing:
    step = stated[0] if stated else _usual_gap(gaps, unit, tolerance)
    counts = np.round(gaps / step)
    errors = np.abs(gaps - counts * step)
    off = (errors > tolerance * step) | (counts == 0)
    if not off.any():
        return _Spacing(counts, step, unit)
    if unit == "days" and step >= 7 and counts.all() and errors.max() < step / 2:
        once = off.sum() == 1 and errors.max() <= 3 and len(gaps) > 1
        seldom = off.sum() <= min(max(2, len(gaps) / 20), len(gaps) / 2) and errors.max() <= 2
        if stated or (step % 7 == 0 and (once or seldom)):
            return _Spacing(counts, step, unit, tuple(np.flatnonzero(off)))
    if not stated and gaps.min() > 0:
        # More rows may be absent than not: gaps of 14, 14 and 7 days are weekly.
        finer = _Spacing(np.round(gaps / gaps.min()), gaps.min(), unit, doubtful=True)
        if np.allclose(gaps / gaps.min(), finer.counts, rtol=0, atol=1e-6) and finer.present > 0.55:
            return finer
    size = str(pd.Timedelta(days=step).round("us")) if unit == "days" and step % 1 else ""
    raise InputError(
        f"The times are not evenly spaced: the step is {size or f'{step:.6g} {unit}'.strip()}, "
        f"but there is a gap {_describe_gap(values, int(off.argmax()))}. Correct those times, "
        "or state a spacing that fits them all with step=."
    )


def _usual_gap(gaps: Floats, unit: str, tolerance: float) -> float:
    """Return the commonest gap; of equals, whole weeks and then the shortest."""
    sizes = np.sort(gaps[gaps > 0])
    if not len(sizes):
        return 1.0
    starts = np.searchsorted(sizes, sizes * (1 - tolerance))
    ends = np.searchsorted(sizes, sizes * (1 + tolerance), side="right")
    weekly = (sizes % 7 == 0) & (sizes < 2 * sizes[0]) & (unit == "days")
    best = np.argmax(ends - starts + 0.5 * weekly)
    alike = sizes[starts[best] : ends[best]]
    return float(alike[0] if alike[0] == alike[-1] else alike.mean())


def _describe_gap(values: Any, position: int) -> str:
    return f"from {format_time(values[position])} to {format_time(values[position + 1])}"
