"""Moves that hand strength from one of a node's links to another, with the choices summed out.

Under a sparse prior, several cascades that chose one link keep it strong, and its strength keeps
them choosing it. Where another parent would explain them as well, they can only leave together.
"""

import math

from numpy.random import Generator

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.kernels.choices import SAFE_SUM
from diffnet_pymc.kernels.jit import inlined, kernel
from diffnet_pymc.kernels.numerics import (
    decay,
    draw_gamma,
    hazard_and_survival,
    log_add,
    onset_of,
    steps_escaped,
)
from diffnet_pymc.kernels.strengths import derive_node
from diffnet_pymc.kernels.structures import Links, Prior, State, StrengthWork

_SPREAD = 0.4  # of the step in the log of a pair's summed strength
# A trade that changes a cascade's chance by more than this factor, either way, is refused. So
# taking terms off a sum never cancels.
_MOST_CHANGE = 1e6


@inlined
def _add_terms(
    totals: Floats,
    sign: float,
    links: Links,
    state: State,
    lengths: Integers,
    link: int,
    strength: float,
) -> None:
    """Add to each cascade's total the strength times the chance of the child's onset."""
    child, parent, hazard = links.child[link], links.parent[link], hazard_and_survival(strength)[0]
    for cascade in range(len(totals)):
        onset, start = state.onset[cascade, child], onset_of(state.onset[cascade], parent)
        if onset == lengths[cascade] or onset > start:
            term = sign * strength * decay(strength * steps_escaped(onset, start))
            totals[cascade] += term if onset == lengths[cascade] else term * hazard


@inlined
def _log_change(totals: Floats, trial: Floats) -> float:
    """Return the log of the product of their ratios, or -inf if one is not to be trusted."""
    value, product = 0.0, 1.0
    for cascade in range(len(totals)):
        ratio = trial[cascade] / totals[cascade]
        safe = min(trial[cascade], totals[cascade]) > SAFE_SUM
        if not (safe and 1.0 / _MOST_CHANGE < ratio < _MOST_CHANGE):
            return -math.inf
        product *= ratio
        if cascade % 32 == 31:
            value, product = value + math.log(product), 1.0
    return value + math.log(product)


@inlined
def _log_weight(shapes: tuple[float, float], logs: tuple[float, float], log_beta: float) -> float:
    """Return a pair's prior over its proposal, but for the prior's exponential factors.

    The split is proposed from its Beta prior or uniformly, and the pair by its summed strength.
    """
    log_sum = log_add(logs[0], logs[1])
    split = (shapes[0] - 1.0) * (logs[0] - log_sum) + (shapes[1] - 1.0) * (logs[1] - log_sum)
    return (shapes[0] + shapes[1] + 1.0) * log_sum - log_add(0.0, log_beta - split)


@kernel
def trade_strengths(
    links: Links, prior: Prior, state: State, work: StrengthWork, lengths: Integers, rng: Generator
) -> None:
    """Make Metropolis moves on pairs of each node's links. The choices must then be redrawn."""
    scale, concentration = math.exp(state.log_common[0]), math.exp(state.log_common[1])
    totals, trial = work.totals, work.trial_totals
    for node in range(len(state.log_total)):
        incoming = links.in_link[links.in_start[node] : links.in_start[node + 1]]
        totals[:], whole = 0.0, 0.0
        for link in incoming:
            _add_terms(totals, 1.0, links, state, lengths, link, state.strength[link])
            whole += state.strength[link]
        for _ in range(len(incoming) - 1):
            left, place = rng.random() * whole, 0
            while place < len(incoming) - 1 and left >= state.strength[incoming[place]]:
                left -= state.strength[incoming[place]]
                place += 1
            other = (place + 1 + int(rng.random() * (len(incoming) - 1))) % len(incoming)
            pair = incoming[place], incoming[other]
            shapes = concentration * prior.shape[pair[0]], concentration * prior.shape[pair[1]]
            uniform = rng.random() < 0.5
            one = draw_gamma(1.0 if uniform else shapes[0], rng)[1]
            two = draw_gamma(1.0 if uniform else shapes[1], rng)[1]
            old = state.log_strength[pair[0]], state.log_strength[pair[1]]
            shift = log_add(old[0], old[1]) - log_add(one, two) + _SPREAD * rng.standard_normal()
            new = one + shift, two + shift

            for cascade in range(len(totals)):
                trial[cascade] = totals[cascade]
            ratio, trial_whole = 0.0, whole
            for side in range(2):
                link, strength = pair[side], math.exp(new[side])
                _add_terms(trial, -1.0, links, state, lengths, link, state.strength[link])
                _add_terms(trial, 1.0, links, state, lengths, link, strength)
                ratio -= (strength - state.strength[link]) / (scale * prior.scale[link])
                trial_whole += strength - state.strength[link]
            log_beta = math.lgamma(shapes[0]) + math.lgamma(shapes[1])
            log_beta -= math.lgamma(shapes[0] + shapes[1])
            ratio += _log_weight(shapes, new, log_beta) - _log_weight(shapes, old, log_beta)
            ratio += _log_change(totals, trial) - (len(totals) + 1) * math.log(trial_whole / whole)
            if ratio > -rng.standard_exponential():
                whole = trial_whole
                for side in range(2):
                    state.log_strength[pair[side]] = new[side]
                    state.strength[pair[side]] = math.exp(new[side])
                for cascade in range(len(totals)):
                    totals[cascade] = trial[cascade]
        derive_node(links, state, node)
