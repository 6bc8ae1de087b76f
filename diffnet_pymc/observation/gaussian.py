"""Gaussian noise whose mean, variance or both change once."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import gammaln

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.errors import InputError, check_option
from diffnet_pymc.observation.base import (
    Observation,
    affected,
    first_seen,
    refuse,
    split_sums,
    sums_after,
    sums_before,
)
from diffnet_pymc.observation.parameters import as_pair, by_node

_LOG_TAU = np.log(2 * np.pi)
_PRIOR_DEGREES = 1.0  # the prior on a variance is worth this many observations
_FIRST_VALUE_WEIGHT = 0.5
# Quadrature for a mean that both sides share, in standard errors: dense in the middle, and far
# enough out for heavy tails.
_GRID = np.linspace(-6, 6, 41)


class _Sides(NamedTuple):
    """Statistics of the values on each side of each onset, as (side, onset, node)."""

    count: Floats  # type: ignore[assignment]
    mean: Floats
    squares: Floats  # about the mean

    @classmethod
    def of(cls, values: Floats) -> "_Sides":
        seen = ~np.isnan(values)
        sides = []
        # Each side is measured from its own far end, so that a large jump costs no precision.
        for sums, origin in (
            (sums_before, first_seen(values)),
            (sums_after, first_seen(values[::-1])),
        ):
            shifted = np.where(seen, values - origin, 0)
            count, total = sums(seen), sums(shifted)
            mean = total / np.maximum(count, 1)
            sides.append((count, mean + origin, np.maximum(sums(shifted**2) - total * mean, 0)))
        return cls(*(np.stack(pair) for pair in zip(*sides, strict=True)))


class _Units(NamedTuple):
    """What sets the vague priors' units for each node."""

    centre: Floats
    noise: Floats  # a variance
    reach: Floats  # how far a mean may be from the centre, squared

    @classmethod
    def of(cls, values: Floats) -> "_Units":
        # Gaps are closed before differencing. The quieter stretch sets the noise, because the
        # prior has a long upper tail and a short lower one.
        packed = np.take_along_axis(values, np.argsort(np.isnan(values), 0, kind="stable"), 0)
        halves = np.diff(packed, axis=0) ** 2 / 2
        noise = np.full(values.shape[1], np.inf)
        for stretch in halves[:12], halves:
            mean = np.nansum(stretch, 0) / np.maximum((~np.isnan(stretch)).sum(0), 1)
            noise = np.where(mean > 1e-200, np.minimum(noise, mean), noise)
        noise = np.where(np.isfinite(noise), noise, 1.0)
        centre = first_seen(values)
        reach = np.nan_to_num((values - centre) ** 2).max(axis=0)
        return cls(centre, noise, np.maximum(reach, 100 * noise))

    @property
    def weight(self) -> Floats:
        """Observations that the prior on each side's mean is worth, as (side, 1, node).

        The mean before is near the first value and the mean after is vague. That difference
        is what tells a flat series from one that changed before it began.
        """
        before = np.full(len(self.noise), _FIRST_VALUE_WEIGHT)
        return np.stack([before, self.noise / self.reach])[:, None]


@dataclass(repr=False)
class Gaussian(Observation):
    """Gaussian values with one mean and spread before the onset and others from it on.

    Parameters
    ----------
    mean, sigma : (before, after), optional
        Each side is a number, a number for each node, or a dict by node name. A single number
        stands for both sides. What is left out is integrated out, for each node.
    change : {"both", "mean", "variance"}
        Which of the parameters that are left out may change at the onset.
    """

    mean: Any = None
    sigma: Any = None
    change: str = "both"

    def __post_init__(self) -> None:
        check_option("change", self.change, ("both", "mean", "variance"))
        self.mean = as_pair("mean", self.mean)
        self.sigma = as_pair("sigma", self.sigma, least=1e-100)
        same_mean = self.mean[0] == self.mean[1] if self.mean else self._shared_mean
        same_sigma = self.sigma[0] == self.sigma[1] if self.sigma else self.change == "mean"
        if same_mean and same_sigma and not (self.mean and self.sigma):
            raise InputError(
                f"With change={self.change!r} and that parameter fixed, nothing changes."
            )

    @property
    def _shared_mean(self) -> bool:
        return self.mean is None and self.change == "variance"

    def log_evidence(self, series: xr.DataArray) -> Floats:
        """See `Observation.log_evidence`."""
        values = series.values
        refuse(series, np.abs(values) > 1e50, "That is too large: rescale the series.")
        if self.mean is not None and self.sigma is not None:
            means, sigmas = by_node("mean", self.mean, series), by_node("sigma", self.sigma, series)
            before, after = (
                -0.5 * (((values - mean) / sigma) ** 2 + _LOG_TAU) - np.log(sigma)
                for mean, sigma in zip(means, sigmas, strict=True)
            )
            return split_sums(values, before, after)
        sides, units = _Sides.of(values), _Units.of(values)
        table: Floats = np.full(sides.count.shape[1:], -np.inf)
        for _, log_weight in self._means(series, sides, units):
            table = np.logaddexp(table, log_weight)
        return np.where(np.isnan(values).all(axis=0), 0, table).T

    def _means(self, series: xr.DataArray, sides: _Sides, units: _Units) -> Any:
        """Yield each value that the means may take (None if free), with its log evidence."""
        if not self._shared_mean:
            mean = None if self.mean is None else by_node("mean", self.mean, series)[:, None]
            yield mean, self._log_marginal(series, sides, units, mean)
            return
        if self.sigma is None:
            variance = (sides.squares + units.noise) / (sides.count + 1)
        else:
            variance = by_node("sigma", self.sigma, series)[:, None] ** 2
        precision = (sides.count / variance).sum(axis=0) + 1 / units.reach
        offset = (sides.count / variance * (sides.mean - units.centre)).sum(axis=0) / precision
        for point in _GRID:
            shift = offset + np.sinh(point) / np.sqrt(precision)
            width = (_GRID[1] - _GRID[0]) * np.cosh(point) / np.sqrt(precision)
            log_prior = -0.5 * (shift**2 / units.reach + _LOG_TAU + np.log(units.reach))
            mean = np.stack([units.centre + shift] * 2)
            yield mean, np.log(width) + log_prior + self._log_marginal(series, sides, units, mean)

    def _spread(self, sides: _Sides, units: _Units, mean: Floats | None) -> tuple[Floats, Floats]:
        """Return the counts and sums of squares that inform each variance."""
        if mean is None:
            shrunk = sides.count * units.weight / (sides.count + units.weight)
            squares = sides.squares + shrunk * (sides.mean - units.centre) ** 2
        else:
            squares = sides.squares + sides.count * (sides.mean - mean) ** 2
        if self.sigma is None and self.change == "mean":
            return sides.count.sum(axis=0, keepdims=True), squares.sum(axis=0, keepdims=True)
        return sides.count, squares

    def _log_marginal(
        self, series: xr.DataArray, sides: _Sides, units: _Units, mean: Floats | None
    ) -> Floats:
        count, squares = self._spread(sides, units, mean)
        if self.sigma is None:
            shape, rate = _PRIOR_DEGREES / 2, _PRIOR_DEGREES * units.noise / 2
            logs = gammaln(shape + count / 2) - (shape + count / 2) * np.log(rate + squares / 2)
            logs -= gammaln(shape) - shape * np.log(rate)
        else:
            sigma = by_node("sigma", self.sigma, series)[:, None]
            logs = -count * np.log(sigma) - squares / (2 * sigma**2)
        total: Floats = (logs - count * _LOG_TAU / 2).sum(axis=0)
        if mean is None:
            total -= 0.5 * np.log1p(sides.count / units.weight).sum(axis=0)
        return total

    def simulate(self, like: xr.DataArray, onsets: Integers, rng: np.random.Generator) -> Floats:
        """See `Observation.simulate`."""
        nothing = _Sides(*np.zeros((3, 2, *onsets.shape)))
        return self._draw(like, nothing, onsets, rng)

    def replicate(self, series: xr.DataArray, onsets: Integers, rng: np.random.Generator) -> Floats:
        """See `Observation.replicate`."""
        sides = _Sides(*(np.take_along_axis(x, onsets[None], 1) for x in _Sides.of(series.values)))
        return self._draw(series, sides, onsets, rng)

    def _draw(
        self, series: xr.DataArray, sides: _Sides, onsets: Integers, rng: np.random.Generator
    ) -> Floats:
        """Draw the parameters given (side, draw, node) statistics, then the series."""
        units = _Units.of(series.values)
        means, log_weights = zip(*self._means(series, sides, units), strict=True)
        mean = means[0]
        if self._shared_mean:
            drawn = np.argmax(log_weights + rng.gumbel(size=np.shape(log_weights)), axis=0)
            mean = np.take_along_axis(np.array(means), drawn[None, None], 0)[0]
        if self.sigma is None:
            count, squares = self._spread(sides, units, mean)
            squares = squares + _PRIOR_DEGREES * units.noise
            sigma = np.sqrt(squares / rng.chisquare(count + _PRIOR_DEGREES))
        else:
            sigma = by_node("sigma", self.sigma, series)[:, None]
        if mean is None:
            weight = sides.count + units.weight
            centre = units.centre + sides.count * (sides.mean - units.centre) / weight
            mean = rng.normal(centre, sigma / np.sqrt(weight))
        after = affected(len(series), onsets)
        level, spread = (np.where(after, x[-1][:, None], x[0][:, None]) for x in (mean, sigma))
        return np.asarray(rng.normal(level, spread))
