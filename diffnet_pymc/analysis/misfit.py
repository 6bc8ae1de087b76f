"""Which series the observation model fits badly, by posterior predictive checks."""

import numpy as np

from diffnet_pymc._types import Floats
from diffnet_pymc.analysis.result import Result, pooled, spaced
from diffnet_pymc.observation import Observation
from diffnet_pymc.sampling import generator

#: A series is flagged when it lies this many of its replicates' standard deviations out.
MOST_MISFIT = 5.0
_REPLICATES = 40
_MOST_VALUES = 4_000_000  # replicated at a time


def misfit(result: Result, observation: Observation | None) -> Floats:
    """Return, by cascade and node, how far a series is from its replicates. NaN if unknown."""
    problem, rng = result.problem, generator(0)
    scores = np.full(result.onset.shape[2:], np.nan)
    onsets = pooled(result.onset)[spaced(result.draws, _REPLICATES)].astype(np.int64)
    for index, cascade in enumerate(problem.cascades):
        if observation is None or cascade.values is None:
            continue
        try:
            replicates = observation.replicate(cascade.series(problem.nodes), onsets[:, index], rng)
        except NotImplementedError:
            break
        width = max(1, _MOST_VALUES // replicates[..., 0].size)
        for start in range(0, len(problem.nodes), width):
            part = np.s_[..., start : start + width]
            scores[index][part] = _score(cascade.values[part], replicates[part])
    return scores


def _score(values: Floats, replicates: Floats) -> Floats:
    """Compare the size of the residuals, and their correlation from one step to the next."""
    seen = ~np.isnan(values)
    everything = np.where(seen, np.concatenate([values[None], replicates]), 0)
    residual = everything - everything[1:].mean(axis=0)
    # The data count towards the spread, so they are treated just as a replicate is. Adding a
    # part of the series' overall spread keeps a lone case among zeros from looking huge.
    variance = (residual**2).mean(axis=0)
    residual /= np.sqrt(variance + 0.05 * variance.mean(axis=0) + 1e-300)
    size = (residual**2).sum(axis=1)
    lagged = (residual[:, 1:] * residual[:, :-1]).sum(axis=1) / (size + 1e-300)
    count = np.maximum(seen.sum(axis=0), 1)
    # The floors are the spreads that Gaussian residuals would have.
    statistics = ((np.sqrt(size / count), np.sqrt(0.5 / count)), (lagged, np.sqrt(1 / count)))
    scores = [
        (statistic[0] - statistic[1:].mean(axis=0)) / np.maximum(statistic[1:].std(axis=0), floor)
        for statistic, floor in statistics
    ]
    return np.where(seen.sum(axis=0) > 2, np.max(scores, axis=0), np.nan)
