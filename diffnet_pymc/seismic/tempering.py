"""Sequential Monte Carlo for a few parameters with a standard normal prior.

Starting from the prior finds every mode that outliers or a line of stations may give, and
PyMC's own would first compile for longer than this runs.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from diffnet_pymc._types import Floats

_KEPT = 0.5  # the effective share of particles at each step
_MOVES, _LAST_MOVES = 12, 40


def sample_tempered(
    log_likelihood: Callable[[Floats], Floats], size: int, count: int, rng: np.random.Generator
) -> Floats:
    """Return (count, size) posterior draws. The likelihood takes many points at once."""
    points = rng.normal(size=(count, size))
    logs, power, stride = log_likelihood(points), 0.0, 0.5
    while power < 1:
        step = _next_step(logs, 1 - power)
        power = 1.0 if step == 1 - power else power + step
        weights = np.cumsum(np.exp(step * (logs - logs.max())))
        kept = np.searchsorted(weights, (rng.random() + np.arange(count)) / count * weights[-1])
        points, logs = points[kept], logs[kept]
        for _ in range(_LAST_MOVES if power == 1 else _MOVES):
            # Differences between particles have the shape of the target, whatever that is.
            jump = points[rng.permutation(count)] - points[rng.permutation(count)]
            moved = points + stride * rng.lognormal(0, 0.6, (count, 1)) * jump
            moved_logs = log_likelihood(moved)
            gain = power * (moved_logs - logs) - (moved**2 - points**2).sum(axis=1) / 2
            accepted = gain > -rng.exponential(size=count)
            points[accepted], logs[accepted] = moved[accepted], moved_logs[accepted]
            stride *= np.exp(accepted.mean() - 0.3)
    return points


def _next_step(logs: Floats, most: float) -> float:
    def surplus(step: float) -> float:
        weights = np.exp(step * (logs - logs.max()))
        return float(weights.mean() ** 2 / np.mean(weights**2) - _KEPT)

    return most if surplus(most) >= 0 else float(brentq(surplus, 0, most))
