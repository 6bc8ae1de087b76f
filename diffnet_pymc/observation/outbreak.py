"""Case counts that rise into a wave of any shape."""

import functools
from dataclasses import dataclass

import numpy as np
import xarray as xr

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.kernels.outbreak import Waves, outbreak_evidence, outbreak_levels
from diffnet_pymc.observation.base import Observation, check_counts

_LOWEST_LEVEL = 0.003  # cases a step
_SPACING = 0.25  # of the grid of log levels
_DISPERSIONS = (2.0, 8.0, 40.0)
_GROWTHS = (0.12, 0.3, 0.7)  # of the log level, a step, while it climbs
_WANDERS = (0.18, 0.3, 0.5)  # the spread of a step in the log level afterwards
_TYPICAL_CLIMB = 4.0  # e-folds
_JUMP = 1e-4


@dataclass(repr=False)
class Outbreak(Observation):
    """Counts that are flat until the onset, then climb, then rise and fall freely.

    Counts are negative binomial. The background level, dispersion, growth rate and the shape
    of the wave are all integrated out, for each node, so there is nothing to set. The onset is
    where the climb starts. Use new cases per step, not running totals.
    """

    def log_evidence(self, series: xr.DataArray) -> Floats:
        """See `Observation.log_evidence`."""
        check_counts(series, "Outbreak")
        rows = np.ascontiguousarray(series.values.T)
        table = np.array([outbreak_evidence(row, _waves_for(row)) for row in rows])
        return np.where(np.isnan(rows).all(axis=1, keepdims=True), 0, table)

    def simulate(self, like: xr.DataArray, onsets: Integers, rng: np.random.Generator) -> Floats:
        """See `Observation.simulate`."""
        return _draw(like.values, np.full(like.shape, np.nan), onsets, rng)

    def replicate(self, series: xr.DataArray, onsets: Integers, rng: np.random.Generator) -> Floats:
        """See `Observation.replicate`."""
        return _draw(series.values, series.values, onsets, rng)


def _draw(like: Floats, given: Floats, onsets: Integers, rng: np.random.Generator) -> Floats:
    counts = np.empty((len(onsets), *given.shape))
    for node in range(given.shape[1]):
        own, waves = onsets[:, node].astype(np.int64), _waves_for(like[:, node])
        mean, size = outbreak_levels(given[:, node].copy(), own, waves, rng)
        counts[:, :, node] = rng.poisson(rng.gamma(size, mean / size))
    return counts


def _waves_for(counts: Floats) -> Waves:
    """Return a grid that reaches well above the largest count."""
    top = 4 * max(np.fmax.reduce(counts, initial=0), 25)
    return _waves(4 * int(np.ceil(np.log(top / _LOWEST_LEVEL) / _SPACING / 4)))


def _bell(points: Floats, centre: Floats | float, spread: Floats | float) -> Floats:
    density = np.exp(-0.5 * ((points - centre) / spread) ** 2)
    density[density < 1e-4] = 0
    chances: Floats = density / density.sum(axis=-1, keepdims=True)
    return chances


@functools.cache
def _waves(levels: int) -> Waves:
    log_level = np.log(_LOWEST_LEVEL) + _SPACING * np.arange(levels)
    level = np.exp(log_level)
    # Half of the places have next to no cases before the onset; the rest may have any number.
    baseline = 0.5 * _bell(log_level, log_level[0], 1.0) + 0.5 / levels
    # The onset adds a case or two, or a quarter of an endemic background.
    seed = np.maximum(1.5, 0.25 * level)
    centre = np.minimum(np.log(level + seed), log_level[-1])
    spread = np.maximum(0.7 * seed / (level + seed), 0.6 * _SPACING)
    start = 0.99 * _bell(log_level, centre[:, None], spread[:, None])
    above = log_level >= centre[:, None]
    start += 0.01 * above / above.sum(axis=1, keepdims=True)  # or a backlog arrives at once
    start = (1 - 1e-8) * start + 1e-8 / levels
    moves = _SPACING * np.arange(-8, 9)
    move = [
        [_bell(moves, growth, 0.6 * _SPACING + growth / 4), _bell(moves, 0.0, wander)]
        for growth, wander in zip(_GROWTHS, _WANDERS, strict=True)
    ]
    switch = np.array(_GROWTHS) / _TYPICAL_CLIMB
    return Waves(level, baseline, start, np.array(_DISPERSIONS), np.array(move), switch, _JUMP)
