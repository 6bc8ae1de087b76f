"""The prior's common scale and concentration.

Thousands of strengths would pin both. So they are updated with every link that infected
nobody integrated out, which the nodes' clocks make possible.
"""

import math

from numpy.random import Generator

from diffnet_pymc.kernels.jit import kernel
from diffnet_pymc.kernels.numerics import log_add
from diffnet_pymc.kernels.structures import Prior, State, StrengthWork


@kernel
def _log_density(
    prior: Prior,
    state: State,
    work: StrengthWork,
    log_scale: float,
    log_concentration: float,
    clock_shift: float,
) -> float:
    value = -0.5 * ((log_scale - prior.log_scale_centre) / prior.log_scale_width) ** 2
    if prior.log_concentration_width > 0.0:
        distance = log_concentration - prior.log_concentration_centre
        value -= 0.5 * (distance / prior.log_concentration_width) ** 2
    scale, concentration = math.exp(log_scale), math.exp(log_concentration)
    for node in range(len(work.log_clock)):
        log_clock = work.log_clock[node] + clock_shift
        log_rate = log_add(0.0, log_scale + log_clock)
        value += len(state.onset) * clock_shift
        unchosen = prior.node_shape[node]
        for link in work.used[work.used_start[node] : work.used_start[node + 1]]:
            unchosen -= prior.shape[link]
            shape, chosen = concentration * prior.shape[link], work.chosen[link]
            value -= math.lgamma(shape)
            if work.infections[link] > 0:
                log_ratio = state.log_strength[link] - log_scale
                value += shape * log_ratio - math.exp(log_ratio + log_rate)
            else:
                log_own_rate = log_add(log_rate, math.log(scale * work.exposure[link]))
                value += math.lgamma(shape + chosen) + chosen * log_scale
                value -= (shape + chosen) * log_own_rate
        value -= concentration * unchosen * log_rate
    return float(value)


@kernel
def update_common_factors(prior: Prior, state: State, work: StrengthWork, rng: Generator) -> None:
    """Make Metropolis moves in the scale, the concentration, and the latter with the clocks."""
    common = state.log_common
    present = _log_density(prior, state, work, common[0], common[1], 0.0)
    for move in range(3 if prior.log_concentration_width > 0.0 else 1):
        # Step sizes are drawn over a range, so that nothing needs tuning.
        step = rng.standard_normal() * math.exp(1.5 * rng.random()) / math.sqrt(len(work.log_clock))
        log_scale = common[0] + (step if move == 0 else 0.0)
        log_concentration = common[1] + (step if move > 0 else 0.0)
        clock_shift = -step if move == 2 else 0.0
        proposed = _log_density(prior, state, work, log_scale, log_concentration, clock_shift)
        if proposed > present - rng.standard_exponential():
            present, common[0], common[1] = proposed, log_scale, log_concentration
            for node in range(len(work.log_clock)):
                work.log_clock[node] += clock_shift
