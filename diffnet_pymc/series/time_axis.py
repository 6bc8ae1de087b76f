"""The map between step numbers and the user's dates or numbers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc._types import Floats
from diffnet_pymc.errors import InputError

_MONTH = pd.Timedelta(days=365.25 / 12)


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Evenly spaced times that go on past the data, as onsets and forecasts need.

    ``anchors`` are the first labels, exactly as given; later ones follow at ``step``, which is
    a number, a Timedelta or, where ``months`` is set, that many calendar months. ``step`` is
    None while there is a single row, and then counts as 1 or one day.
    """

    anchors: pd.Index
    step: Any
    length: int
    months: int = 0

    @classmethod
    def from_labels(cls, labels: Any) -> "TimeAxis":
        """Describe sorted labels that have no gaps."""
        index = pd.Index(labels).rename(None)
        if len(index) < 2:
            return cls(index, None, len(index))
        gaps = (index[1:] - index[:-1]).sort_values()
        step, months = gaps[len(gaps) // 2], 0
        if isinstance(index, pd.DatetimeIndex):
            count = round(step / _MONTH)
            in_months = np.diff(index.year * 12 + index.month)
            same_day = index.day.nunique() == 1 or index.is_month_end.all()
            if count and (in_months == count).all() and (same_day or gaps.nunique() > 1):
                step, months = count * _MONTH, count
        else:
            step = step.item()
        return cls(index, step, len(index), months)

    @property
    def dated(self) -> bool:
        """Whether the labels are dates."""
        return isinstance(self.anchors, pd.DatetimeIndex)

    @property
    def spacing(self) -> Any:
        """The step, with its stand-in for a single row."""
        if self.step is not None:
            return self.step
        return pd.Timedelta(days=1) if self.dated else 1

    @property
    def labels(self) -> pd.Index:
        """The label of every step."""
        return self.label(np.arange(self.length))

    @property
    def unit(self) -> str:
        """What steps are called, in the plural: "weeks", "days", "steps"."""
        if self.months:
            return {1: "months", 3: "quarters", 12: "years"}.get(self.months, "steps")
        names = {"7D": "weeks", "1D": "days", "1h": "hours", "1min": "minutes", "1s": "seconds"}
        matches = [name for size, name in names.items() if self.step == pd.Timedelta(size)]
        return matches[0] if matches else "steps"

    def with_length(self, length: int) -> "TimeAxis":
        """Return the same axis, longer or shorter."""
        return replace(self, anchors=self.anchors[: max(length, 1)], length=length)

    def label(self, positions: Any) -> pd.Index:
        """Return the time of each whole step number, inside the data or not; NaN stays missing."""
        positions = np.atleast_1d(np.asarray(positions, dtype=float))
        missing = ~np.isfinite(positions)
        whole = np.round(np.where(missing, 0, positions)).astype(np.int64)
        nearest = np.clip(whole, 0, len(self.anchors) - 1)
        base, beyond = self.anchors[nearest], whole - nearest
        if self.months:
            at_end = self.anchors.is_month_end.all()
            shifted = [
                time + (pd.offsets.MonthEnd(n) if at_end else pd.DateOffset(months=n))
                for time, n in zip(base, (beyond * self.months).tolist(), strict=True)
            ]
            labels = pd.DatetimeIndex(shifted)
        else:
            labels = base + beyond * self.spacing
        return labels.where(~missing) if missing.any() else labels

    def locate(self, times: Any) -> Floats:
        """Return the position of each time in steps, with a fraction where it falls between."""
        index = self._as_own_kind(times)
        anchors = self.anchors
        if self.months:
            # Months differ in length, so interpolate between real labels on both sides.
            reach = np.nan_to_num(np.asarray((index - anchors[0]) / self.step, dtype=float))
            grid = np.arange(np.floor(reach.min(initial=0)) - 2, np.ceil(reach.max(initial=0)) + 3)
            anchors = self.label(grid)
        else:
            grid = np.arange(len(anchors), dtype=float)
        known = np.asarray((anchors - anchors[0]) / self.spacing, dtype=float)
        wanted = np.asarray((index - anchors[0]) / self.spacing, dtype=float)
        inside = np.clip(wanted, known[0], known[-1])
        # Rounding undoes the error of a decimal step: 0.6 / 0.2 must be 3.
        positions: Floats = np.round(np.interp(inside, known, grid) + wanted - inside, 7)
        return positions

    def _as_own_kind(self, times: Any) -> pd.Index:
        index = pd.Index(times)
        numeric = pd.api.types.is_numeric_dtype(index) and index.notna().any()
        try:
            if self.dated and not numeric:
                return pd.DatetimeIndex(index).tz_localize(None)
            if not self.dated and not isinstance(index, pd.DatetimeIndex):
                return index.astype(float)
        except (ValueError, TypeError):
            pass
        raise InputError(
            f"The time {str(index[0])!r} does not fit the data, whose times are "
            f"{'dates' if self.dated else 'numbers'} such as {format_time(self.anchors[0])}."
        )

    def to_settings(self) -> dict[str, Any]:
        """Return a form that JSON can hold."""
        short = replace(self, anchors=self.anchors[:1])
        regular = (short.label(np.arange(len(self.anchors))) == self.anchors).all()
        anchors = short.anchors if regular else self.anchors
        timed = self.dated and self.step is not None
        return {
            "anchors": [time.isoformat() for time in anchors] if self.dated else anchors.tolist(),
            "step": self.step.isoformat() if timed else self.step,
            "length": self.length,
            "months": self.months,
        }

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "TimeAxis":
        """Undo `to_settings`."""
        anchors, step = pd.Index(settings["anchors"]), settings["step"]
        if isinstance(settings["anchors"][0], str):
            anchors = pd.to_datetime(anchors, format="ISO8601")
            step = None if step is None else pd.Timedelta(step)
        return cls(anchors, step, settings["length"], settings["months"])


def format_time(time: Any) -> str:
    """Write a time as briefly as it allows."""
    if isinstance(time, np.datetime64 | pd.Timestamp):
        stamp = pd.Timestamp(time)
        return str(stamp.date() if stamp == stamp.normalize() else stamp)
    return f"{time:.10g}"
