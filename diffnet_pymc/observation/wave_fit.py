"""Least-squares log-normal curves, one for each candidate onset of a series."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from diffnet_pymc._types import Floats

_LOG_WIDTHS = np.linspace(np.log(0.02), np.log(3.0), 48)
_SPACING = _LOG_WIDTHS[1] - _LOG_WIDTHS[0]


class Curves(NamedTuple):
    """Log-normal curves, in arrays of one shape. A curve is 0 until the step before its onset."""

    onset: Floats
    rise: Floats  # steps from that one to the peak
    width: Floats  # the standard deviation of the log of the time since it
    height: Floats  # above the level
    level: Floats  # what the curve stands on

    def values(self, steps: int) -> Floats:
        """Return the curves along a further, last axis, without their levels."""
        onset, rise, width, height = (np.asarray(part)[..., None] for part in self[:4])
        age = np.arange(steps) - onset + 1
        return np.where(age > 0, height * _shape(np.maximum(age, 1), rise, width), 0)


def _shape(age: Floats, rise: Floats | int, width: Floats) -> Floats:
    """Return the log-normal density, divided by its value at the mode."""
    return np.asarray(np.exp(-0.5 * (np.log(age / rise) / width) ** 2))


def fit_curves(values: Floats) -> Curves:
    """Fit one series from each onset on, with the curve's peak on one of its values.

    The last of the ``len(values) + 1`` onsets is "not infected". Where no value follows an onset
    the curve is flat.
    """
    return _fit(np.asarray(values, dtype=float).tobytes())


@functools.lru_cache(maxsize=1024)  # a season is fitted again by every model that pools it
def _fit(packed: bytes) -> Curves:
    values = np.frombuffer(packed)
    steps, seen = len(values), ~np.isnan(values)
    floor = values[seen].min() if seen.any() else 0.0
    # Row t of these starts at step t, so that one matrix product serves every onset.
    ahead, known = (
        sliding_window_view(np.append(each, np.zeros(steps)), steps)[:steps].copy()
        for each in (np.where(seen, values - floor, 0), seen)
    )
    total, number = ahead.sum(axis=1), known.sum(axis=1)
    ages, least = np.arange(1, steps + 1), np.full(steps + 1, np.inf)
    best = Curves(np.arange(steps + 1), *np.ones((2, steps + 1)), *np.zeros((2, steps + 1)))
    for rise in range(1, steps + 1):
        count = steps - rise + 1  # the onsets whose peak would lie within the series
        top = ahead[:count, rise - 1]
        # The fit is top - height * drop, which is linear in the height.
        drop = 1 - _shape(ages, rise, np.exp(_LOG_WIDTHS)[:, None])
        cross = top * (drop @ known[:count].T) - drop @ ahead[:count].T
        square = drop**2 @ known[:count].T
        height = np.clip(cross / np.maximum(square, 1e-12), 0, top)
        # The squared error, less a term that is the same for all curves of an onset.
        error = top * (top * number[:count] - 2 * total[:count])
        log_width, lowest = _between_grid_points(error + height * (height * square - 2 * cross))
        better = np.flatnonzero(seen[rise - 1 :] & (lowest < least[:count]))
        least[better], best.rise[better] = lowest[better], rise
        best.width[better] = np.exp(log_width[better])
    # The parabola misses where the level meets its floor, so search once more around it.
    rises, coarse = best.rise[:-1, None], best.width[:-1].copy()
    top, least = np.take_along_axis(ahead, rises.astype(int) - 1, 1), np.full(steps, np.inf)
    for shift in np.linspace(-_SPACING, _SPACING, 41):
        width = coarse * np.exp(shift)
        drop, rest = (1 - _shape(ages, rises, width[:, None])) * known, (top - ahead) * known
        height = (rest * drop).sum(axis=1) / np.maximum((drop**2).sum(axis=1), 1e-12)
        height = np.clip(height, 0, top[:, 0])
        error = ((rest - height[:, None] * drop) ** 2).sum(axis=1)
        better = np.flatnonzero(error < least)
        least[better], best.width[better] = error[better], width[better]
        best.height[better] = height[better]
    best.level[:-1] = floor + top[:, 0] - best.height[:-1]
    for part in best:
        part.flags.writeable = False
    return best


def _between_grid_points(error: Floats) -> tuple[Floats, Floats]:
    """Find each column's minimum, from a parabola through its lowest point and its neighbours."""
    lowest = error.argmin(axis=0)
    middle = np.clip(lowest, 1, len(error) - 2)
    left, centre, right = np.take_along_axis(error, middle + np.arange(-1, 2)[:, None], 0)
    slope, bend = (right - left) / 2, left - 2 * centre + right
    inside = (lowest == middle) & (bend > 0)
    shift = np.where(inside, -slope / np.where(inside, bend, 1), 0)
    return _LOG_WIDTHS[lowest] + shift * _SPACING, error.min(axis=0) + slope * shift / 2
