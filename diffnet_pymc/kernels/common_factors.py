"""The prior's common scale and concentration.

Thousands of strengths would pin both. So they are updated with every link that has at
most one infection integrated out, which the nodes' clocks make possible.
"""

import math

from numpy.random import Generator

from diffnet_pymc._types import Floats
from diffnet_pymc.kernels.jit import inlined, kernel
from diffnet_pymc.kernels.numerics import log_add
from diffnet_pymc.kernels.structures import Prior, State, StrengthWork

_ROUNDS = 2


@inlined
def _log_mean_hazard(shape: float, log_scale: float) -> float:
    """Return log E[1 - exp(-a)] for a Gamma strength a."""
    if log_scale < -40.0:
        return math.log(shape) + log_scale
    return math.log(-math.expm1(-shape * log_add(0.0, log_scale)))


@kernel
def _log_density(
    prior: Prior,
    state: State,
    work: StrengthWork,
    log_scale: float,
    log_concentration: float,
    log_clocks: Floats,
) -> float:
    value = -0.5 * ((log_scale - prior.log_scale_centre) / prior.log_scale_width) ** 2
    if prior.log_concentration_width > 0.0:
        distance = log_concentration - prior.log_concentration_centre
        value -= 0.5 * (distance / prior.log_concentration_width) ** 2
    scale, concentration = math.exp(log_scale), math.exp(log_concentration)
    for node, log_clock in enumerate(log_clocks):
        log_rate = log_add(0.0, log_scale + log_clock)
        value += len(state.onset) * log_clock
        unchosen = prior.node_shape[node]
        for link in work.used[work.used_start[node] : work.used_start[node + 1]]:
            unchosen -= prior.shape[link]
            shape, chosen = concentration * prior.shape[link], work.chosen[link]
            value -= math.lgamma(shape)
            if work.infections[link] > 1:
                log_ratio = state.log_strength[link] - log_scale
                value += shape * log_ratio - math.exp(log_ratio + log_rate)
            else:
                log_own_rate = log_add(log_rate, math.log(scale * work.exposure[link]))
                value += math.lgamma(shape + chosen) + chosen * log_scale
                value -= (shape + chosen) * log_own_rate
                if work.infections[link] == 1:
                    value += _log_mean_hazard(shape + chosen, log_scale - log_own_rate)
        value -= concentration * unchosen * log_rate
    return float(value)


@kernel
def _follow_ridge(
    work: StrengthWork, log_scale: float, step: float, slope: float
) -> tuple[float, float]:
    """Move the clocks and the scale along with a step in the log concentration.

    One cascade shows how strong the chosen links are, and little else. That leaves a long
    ridge, along which log(1 + scale x clock) is inversely proportional to the concentration.
    Fill ``work.trial_clock``, and return the new log scale and the log Jacobian.
    """
    nodes, factor = len(work.log_clock), math.exp(-step)
    shift, log_jacobian = -slope * step, 0.0
    for node in range(nodes):
        before = log_scale + work.log_clock[node]
        old = log_add(0.0, before)
        new = factor * old
        after = new + math.log(-math.expm1(-new))
        work.trial_clock[node] = after
        shift += (new - old) / nodes  # keeps the chosen links' mean log strength
        log_jacobian += (before - old) - (after - new) - step
    for node in range(nodes):
        work.trial_clock[node] -= log_scale + shift
    return log_scale + shift, log_jacobian


@kernel
def update_common_factors(prior: Prior, state: State, work: StrengthWork, rng: Generator) -> None:
    """Make Metropolis moves in the scale and the concentration, alone and with the clocks."""
    common, nodes, trial = state.log_common, len(work.log_clock), work.trial_clock
    present = _log_density(prior, state, work, common[0], common[1], work.log_clock)
    kinds = 4 if prior.log_concentration_width > 0.0 else 2
    for move in range(kinds * _ROUNDS):
        # Step sizes are drawn over a range, so that nothing needs tuning.
        step = rng.standard_normal() * math.exp(0.5 + 1.5 * rng.random()) / math.sqrt(nodes)
        log_scale, log_concentration, log_jacobian = common[0], common[1], 0.0
        kind = move % kinds
        if kind < 2:
            log_scale += step
        else:
            log_concentration += step
        for node in range(nodes):
            trial[node] = work.log_clock[node] - (step if kind == 1 else 0.0)
        if kind == 3:
            log_scale, log_jacobian = _follow_ridge(work, log_scale, step, 0.7 * rng.random())
        proposed = _log_density(prior, state, work, log_scale, log_concentration, trial)
        if proposed + log_jacobian > present - rng.standard_exponential():
            present, common[0], common[1] = proposed, log_scale, log_concentration
            for node in range(nodes):
                work.log_clock[node] = trial[node]
