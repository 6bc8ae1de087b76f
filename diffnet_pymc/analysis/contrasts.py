"""Measures of how two sets of draws differ, and of the Monte Carlo error in them."""

import numpy as np
from scipy.stats import rankdata

from diffnet_pymc._types import Floats

#: Stretches of draws that are compared to find the Monte Carlo error.
_BATCHES = 16


def batches(draws: Floats) -> list[Floats]:
    """Cut (chain, draw, ...) values into stretches, each from one chain."""
    count = min(-(-_BATCHES // len(draws)), draws.shape[1])
    return [part for chain in draws for part in np.array_split(chain, count)]


def error_variance(batch_means: Floats) -> Floats:
    """Return the squared standard error of the mean of batches. NaN if there is just one."""
    if len(batch_means) < 2:
        return np.full(batch_means.shape[1:], np.nan)
    return np.asarray(batch_means.var(axis=0, ddof=1) / len(batch_means))


def probability_greater(first: Floats, second: Floats) -> Floats:
    """Return the chance, by column, that a draw of one exceeds an independent draw of the other.

    Ties count half and NaN is left out. Every draw meets every other, so runs that shared a
    seed do not bias it.
    """
    chances = np.full(first.shape[1], np.nan)
    width = 1 + 2_000_000 // (len(first) + len(second))
    for start in range(0, len(chances), width):
        part = np.s_[start : start + width]
        # Rounding keeps a tie a tie after a change of units.
        both = np.concatenate([first[:, part], second[:, part]]).astype(np.float32)
        seen = ~np.isnan(both)
        own, other = seen[: len(first)].sum(axis=0), seen[len(first) :].sum(axis=0)
        ranks = rankdata(np.where(seen, both, np.inf), axis=0).astype(float)
        wins = (ranks * seen)[: len(first)].sum(axis=0) - own * (own + 1) / 2
        np.divide(wins, own * other, out=chances[part], where=own * other > 0)
    return chances


def quantiles(draws: Floats, levels: Floats) -> Floats:
    """Return (level, column) quantiles that leave out NaN. Each is one of the draws."""
    count = (~np.isnan(draws)).sum(axis=0)
    rank = np.ceil(np.round(np.asarray(levels)[:, None] * count, 6)).astype(np.int64)
    return np.take_along_axis(np.sort(draws, axis=0), np.maximum(rank - 1, 0), axis=0)
