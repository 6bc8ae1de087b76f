"""Split R-hat and effective sample size for many integer variables at once.

These are the rank-normalised bulk statistics of Vehtari et al. (2021), and agree with ArviZ's.
Ranking by counting, and stopping at the first negative pair of autocorrelations, makes them
cheap enough to run after every fit.
"""

import math

import numpy as np

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.kernels.jit import allocating, summing

_MOST_LAGS = 2000


@allocating
def _normal_quantile(probability: float) -> float:
    # Newton's method from the centre converges, as the distribution function is concave here.
    value, tail = 0.0, min(probability, 1.0 - probability)
    for _ in range(50):
        excess = 0.5 * math.erfc(value / math.sqrt(2.0)) - tail
        value += excess * math.sqrt(2.0 * math.pi) * math.exp(0.5 * value * value)
        if excess < 1e-9 * tail:
            break
    return value if probability > 0.5 else -value


@summing
def _lagged(scores: Floats, lag: int) -> float:
    total = 0.0
    for chain in range(len(scores)):
        early, late = scores[chain], scores[chain, lag:]
        for draw in range(len(late)):
            total += early[draw] * late[draw]
    return total / scores.size


@allocating
def _statistics(scores: Floats) -> tuple[float, float]:
    """Return R-hat and the effective size of (half chain, draw) scores, which are centred."""
    chains, draws = scores.shape
    grand = between = 0.0
    for chain in range(chains):
        row, mean = scores[chain], 0.0
        for draw in range(draws):
            mean += row[draw]
        mean /= draws
        for draw in range(draws):
            row[draw] -= mean
        grand, between = grand + mean, between + mean * mean
    between = max(between - grand * grand / chains, 0.0) / (chains - 1)
    within = _lagged(scores, 0) * draws / (draws - 1)
    pooled = within * (draws - 1) / draws + between
    if within < 1e-20 * pooled:
        return np.inf, float(chains // 2)
    time, least, even, lag = -1.0, np.inf, 1.0, 0
    while lag < min(draws - 4, _MOST_LAGS):
        pair = even + 1.0 - (within - _lagged(scores, lag + 1)) / pooled
        if pair <= 0.0:
            break
        least, lag = min(least, pair), lag + 2
        time += 2.0 * least
        even = 1.0 - (within - _lagged(scores, lag)) / pooled
    time = max(time + max(even, 0.0), 1.0 / math.log10(scores.size))
    return math.sqrt(pooled / within), scores.size / time


@allocating
def integer_convergence(values: Integers) -> Floats:
    """Return R-hat and effective size, as (2, variable), of (variable, chain, draw) integers.

    Both are NaN for a variable that never changes.
    """
    variables, chains, draws = values.shape
    half = draws // 2
    result, scores = np.full((2, variables), np.nan), np.empty((2 * chains, half))
    for variable in range(variables if half > 1 else 0):
        own = values[variable]
        low = high = own[0, 0]
        for value in own.ravel():
            low, high = min(low, value), max(high, value)
        if low == high:
            continue
        score = np.zeros(high - low + 1)
        for part in range(2 * chains):
            for value in own[part // 2, part % 2 * (draws - half) :][:half]:
                score[value - low] += 1.0
        below = 0.0
        for index in range(len(score)):
            count = score[index]
            if count == scores.size:
                below = -1.0  # only the unused middle draw differs
                break
            if count > 0.0:
                rank = below + (count + 1.0) / 2.0
                score[index] = _normal_quantile((rank - 0.375) / (scores.size + 0.25))
                below += count
        if below > 0.0:
            for part in range(2 * chains):
                source, row = own[part // 2, part % 2 * (draws - half) :], scores[part]
                for draw in range(half):
                    row[draw] = score[source[draw] - low]
            result[0, variable], result[1, variable] = _statistics(scores)
    return result
