"""A correlated series whose level, spread or rhythm changes once."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import gammaln

from diffnet_pymc._types import Flags, Floats, Integers
from diffnet_pymc.errors import DiffusionWarning, InputError, check_count, list_names
from diffnet_pymc.observation.base import Observation, refuse, sums_before

MOST_ORDER = 30
_ROWS_AT_ONCE = 2048
# Products of values up to 1e8 times the noise lose it to rounding. This keeps them factorable.
_JITTER = 1e-13


class _Regression(NamedTuple):
    """One series as a regression on its own past, in units of its noise.

    A row holds 1, the lags from the nearest back, and the value. With v the variance of the
    innovations, 1 / v is chi-squared with one degree of freedom, and the coefficients are
    independent normals with mean 0 and variance v / precision.
    """

    rows: Floats  # (time, order + 2), with the last value seen in place of a missing one
    seen: Flags
    whole: Flags  # rows in which nothing is missing
    centre: float
    unit: float
    precision: Floats  # (side, order + 2); the last entry is the variance's prior sum of squares

    @classmethod
    def of(cls, values: Floats, order: int) -> "_Regression":
        seen = ~np.isnan(values)
        centre = float(np.median(values[seen][:12])) if seen.any() else 0.0
        latest = np.maximum.accumulate(np.where(seen, np.arange(len(values)), 0))
        filled = np.nan_to_num(values[latest] - centre)
        windows = np.lib.stride_tricks.sliding_window_view
        recent = windows(np.append(np.zeros(order), filled), order + 1)
        whole = windows(np.append(np.zeros(order, bool), seen), order + 1).all(axis=1)
        rows = np.column_stack([np.ones(len(values)), recent[:, -2::-1], filled])
        unit = _noise(rows[whole], filled[seen])
        rows[:, 1:] /= unit
        # The level before is near the first values and the level after is vague. That
        # difference is what tells a steady series from one that changed before it began.
        precision = np.ones((2, order + 2))
        precision[1, 0] = 1 / max(100.0, float(np.max(rows[:, -1] ** 2, initial=0)))
        return cls(rows, seen, whole, centre, unit, precision)

    def log_evidence(self) -> Floats:
        rows = self.rows[self.whole]
        before = _running_marginals(rows, self.precision[0])
        after = _running_marginals(rows[::-1], self.precision[1])[::-1]
        # Values that lack a lag say nothing about the onset, but they are still scored, by a
        # regression on the last value seen, so that models can be compared on the same data.
        others = self.rows[self.seen & ~self.whole][:, [0, 1, -1]]
        constant = _running_marginals(others, np.ones(3))[-1] - self.seen.sum() * np.log(self.unit)
        table: Floats = (before + after)[sums_before(self.whole).astype(int)] + constant
        return table

    def draw(self, onsets: Integers, informed: bool, rng: np.random.Generator) -> Floats:
        """Return (side, draw, order + 2): the intercept, coefficients and innovations' sd."""
        distinct, which = np.unique(onsets, return_inverse=True)
        used, time = self.whole & informed, np.arange(len(self.rows))
        sides = []
        for side, precision in enumerate(self.precision):
            parts = [self.rows[used & ((time >= onset) == side)] for onset in distinct]
            factor = _factor(np.array([part.T @ part for part in parts]), precision)[which]
            count = np.array([len(part) for part in parts])[which]
            sigma = factor[:, -1, -1] / np.sqrt(rng.chisquare(count + 1))
            target = factor[:, -1, :-1] + sigma[:, None] * rng.normal(size=factor[:, -1, :-1].shape)
            drawn = np.linalg.solve(factor[:, :-1, :-1].swapaxes(1, 2), target[..., None])[..., 0]
            sides.append(np.column_stack([drawn[:, 0], _tamed(drawn[:, 1:]), sigma]))
        return np.array(sides)


def _noise(rows: Floats, values: Floats) -> float:
    """Return the innovations' size: early on or overall, whichever is less."""
    width, sizes = rows.shape[1], []
    for stretch in rows[: 12 + 3 * width], rows:
        if len(stretch) >= 2 * width:
            scaled = stretch[:, :-1] / np.maximum(np.abs(stretch[:, :-1]).max(axis=0), 1e-300)
            residual = stretch[:, -1] - scaled @ np.linalg.lstsq(scaled, stretch[:, -1])[0]
            sizes.append(np.sqrt(residual @ residual / (len(stretch) - width + 1)))
    reach = float(np.abs(values).max(initial=0))
    usable = [float(size) for size in sizes if size > 1e-9 * reach]
    return min(usable) if usable else float(np.std(values)) if reach > 1e-100 else 1.0


def _factor(products: Floats, precision: Floats) -> Floats:
    """Return Cholesky factors, whose last diagonal entry is the root of the residual squares."""
    identity = np.eye(len(precision))
    return np.linalg.cholesky(products * (1 + _JITTER * identity) + precision * identity)


def _running_marginals(rows: Floats, precision: Floats) -> Floats:
    """Return the log marginal likelihood of the first 0, 1, 2, ... rows."""
    total, diagonals = np.zeros((len(precision),) * 2), [np.sqrt(precision)[None]]
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = rows[start : start + _ROWS_AT_ONCE]
        products = total + np.cumsum(part[:, :, None] * part[:, None, :], axis=0)
        diagonals.append(np.diagonal(_factor(products, precision), axis1=1, axis2=2).copy())
        total = products[-1]
    logs, count = np.log(np.concatenate(diagonals)), np.arange(len(rows) + 1)
    marginal = gammaln((count + 1) / 2) - count / 2 * np.log(np.pi)
    marginal -= logs[:, :-1].sum(axis=1) + (count + 1) * logs[:, -1]
    return np.asarray(marginal - marginal[0])


def _tamed(coefficients: Floats) -> Floats:
    """Shrink explosive (draw, lag) coefficients until their largest root is on the unit circle."""
    draws, order = coefficients.shape
    companion = np.tile(np.eye(order, k=-1), (draws, 1, 1))
    companion[:, 0] = coefficients
    radius = np.maximum(np.abs(np.linalg.eigvals(companion)).max(axis=1), 1)
    return np.asarray(coefficients / radius[:, None] ** np.arange(1, order + 1))


@dataclass(repr=False)
class Autoregressive(Observation):
    """Values that follow one autoregression before the onset and another from it on.

    Use it where noise is correlated in time, which `Gaussian` mistakes for a change. Each
    side's intercept, coefficients and variance are integrated out, for each node.

    Parameters
    ----------
    order : int
        How many earlier values each one depends on, from 1 to 30. With 1 a series can drift,
        and with 2 it can also oscillate.

    Notes
    -----
    The first ``order`` values, and as many after each gap, say nothing about the onset.
    Simulated series start from the first values given, and coefficients that would make them
    explode are shrunk.
    """

    order: int = 2

    def __post_init__(self) -> None:
        self.order = check_count("order", self.order)
        if self.order > MOST_ORDER:
            raise InputError(f"order can be at most {MOST_ORDER}, not {self.order}.")

    def log_evidence(self, series: xr.DataArray) -> Floats:
        """See `Observation.log_evidence`."""
        refuse(series, np.abs(series.values) > 1e50, "That is too large: rescale the series.")
        rows, broken = [], []
        for node, values in zip(series["node"].values, series.values.T, strict=True):
            regression = _Regression.of(values, self.order)
            rows.append(regression.log_evidence())
            if 4 * regression.whole.sum() < regression.seen.sum() - 4 * self.order:
                broken.append(node)
        if broken:
            warnings.warn(
                f"{self!r} learns only from runs of {self.order + 1} values without a gap, and "
                f"most values of {list_names(broken)} end no such run. Lower order=, use a "
                "coarser time step, or use Gaussian().",
                DiffusionWarning,
                stacklevel=2,
            )
        return np.array(rows)

    def simulate(self, like: xr.DataArray, onsets: Integers, rng: np.random.Generator) -> Floats:
        """See `Observation.simulate`."""
        return self._draw(like.values, onsets, False, rng)

    def replicate(self, series: xr.DataArray, onsets: Integers, rng: np.random.Generator) -> Floats:
        """See `Observation.replicate`."""
        return self._draw(series.values, onsets, True, rng)

    def _draw(
        self, values: Floats, onsets: Integers, informed: bool, rng: np.random.Generator
    ) -> Floats:
        drawn = np.empty((len(onsets), *values.shape))
        parameters = np.empty((2, *onsets.shape, self.order + 2))
        centre, unit = np.empty((2, values.shape[1]))
        for node, column in enumerate(values.T):
            regression = _Regression.of(column, self.order)
            parameters[:, :, node] = regression.draw(onsets[:, node], informed, rng)
            drawn[:, : self.order, node] = regression.rows[: self.order, -1]
            centre[node], unit[node] = regression.centre, regression.unit
        for time in range(self.order, len(values)):
            now = np.where((time >= onsets)[..., None], parameters[1], parameters[0])
            lags = drawn[:, time - self.order : time][:, ::-1]
            drawn[:, time] = now[..., 0] + np.einsum("dnl,dln->dn", now[..., 1:-1], lags)
            drawn[:, time] += now[..., -1] * rng.normal(size=onsets.shape)
        return np.asarray(centre + unit * drawn)
