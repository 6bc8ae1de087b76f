"""Counts whose rate changes once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import gammaln, xlogy

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.observation.base import (
    Observation,
    affected,
    check_counts,
    first_seen,
    split_sums,
    sums_after,
    sums_before,
)
from diffnet_pymc.observation.parameters import as_pair, by_node


@dataclass(repr=False)
class Poisson(Observation):
    """Poisson counts with one rate before the onset and another from it on.

    For an epidemic wave, `Outbreak` is better: a step puts the onset halfway up the wave.

    Parameters
    ----------
    rate : (before, after), optional
        Each a number, a number for each node, or a dict by node name. If left out, both rates
        are integrated out for each node.
    """

    rate: Any = None

    def __post_init__(self) -> None:
        self.rate = as_pair("rate", self.rate, least=0.0)

    def log_evidence(self, series: xr.DataArray) -> Floats:
        """See `Observation.log_evidence`."""
        check_counts(series, "Poisson")
        values = series.values
        ways = -gammaln(np.nan_to_num(values) + 1)
        if self.rate is not None:
            rates = by_node("rate", self.rate, series)
            before, after = (xlogy(values, rate) - rate + ways for rate in rates)
            return split_sums(values, before, after)
        (shape, rate), (new_shape, new_rate) = _prior(values), _posterior(values)
        sides = gammaln(new_shape) - new_shape * np.log(new_rate)
        sides -= gammaln(shape) - shape * np.log(rate)
        table: Floats = sides.sum(axis=0) + ways.sum(axis=0)
        return table.T

    def simulate(self, like: xr.DataArray, onsets: Integers, rng: np.random.Generator) -> Floats:
        """See `Observation.simulate`."""
        if self.rate is not None:
            return _counts(by_node("rate", self.rate, like)[:, None], like, onsets, rng)
        shape, rate = _prior(like.values)
        return _counts(rng.gamma(shape, 1 / rate, (2, *onsets.shape)), like, onsets, rng)

    def replicate(self, series: xr.DataArray, onsets: Integers, rng: np.random.Generator) -> Floats:
        """See `Observation.replicate`."""
        if self.rate is not None:
            return self.simulate(series, onsets, rng)
        shape, rate = (np.take_along_axis(x, onsets[None], 1) for x in _posterior(series.values))
        return _counts(rng.gamma(shape, 1 / rate), series, onsets, rng)


def _prior(values: Floats) -> tuple[Floats, Floats]:
    """Return the Gamma shape and rate for each side, as (side, 1, node).

    The rate before is near the first count and the rate after is vague. That difference is
    what tells a flat series from one that changed before it began.
    """
    top = np.nan_to_num(values).max(axis=0)
    shape = np.stack([0.5 + 0.5 * first_seen(values), np.full(len(top), 2.0)])
    rate = np.stack([np.full(len(top), 0.5), 1 / (top + 2)])
    return shape[:, None], rate[:, None]


def _posterior(values: Floats) -> tuple[Floats, Floats]:
    """Return the Gamma shape and rate given the data, as (side, onset, node)."""
    shape, rate = _prior(values)
    counts, seen = np.nan_to_num(values), ~np.isnan(values)
    return (
        shape + np.stack([sums_before(counts), sums_after(counts)]),
        rate + np.stack([sums_before(seen), sums_after(seen)]),
    )


def _counts(
    rates: Floats, like: xr.DataArray, onsets: Integers, rng: np.random.Generator
) -> Floats:
    rate = np.where(affected(len(like), onsets), rates[1][:, None], rates[0][:, None])
    return np.asarray(rng.poisson(rate), dtype=float)
