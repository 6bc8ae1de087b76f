"""Strengths, given the choices and onsets.

A clock u ~ Gamma(cascades, rate S) for each node makes its links independent. A link that n
cascades chose, m of them ending in infection, after W escaped steps, then has the density
a^(shape + n - 1) exp(-a (1 / scale + u + W)) (1 - exp(-a))^m. It is drawn directly
for m of 0 or 1, and otherwise by slice sampling.
"""

import math

import numpy as np
from numpy.random import Generator

from diffnet_pymc._types import Integers
from diffnet_pymc.kernels.common_factors import update_common_factors
from diffnet_pymc.kernels.jit import inlined, kernel
from diffnet_pymc.kernels.numerics import (
    draw_gamma,
    hazard_and_survival,
    log_add,
    log_hazard,
    onset_of,
    steps_escaped,
)
from diffnet_pymc.kernels.structures import Links, Prior, State, StrengthWork

_MOST_STEPS_OUT = 32


@inlined
def derive_node(links: Links, state: State, node: int) -> None:
    """Bring what is derived from one node's strengths up to date."""
    incoming = links.in_link[links.in_start[node] : links.in_start[node + 1]]
    total = 0.0
    for link in incoming:
        state.hazard[link], state.survival[link] = hazard_and_survival(state.strength[link])
        total += state.strength[link]
    if total > 1e-20:
        state.log_total[node] = math.log(total)
        for link in incoming:
            state.share[link] = state.strength[link] / total
    else:
        log_total = -np.inf
        for link in incoming:
            log_total = log_add(log_total, state.log_strength[link])
        state.log_total[node] = log_total
        for link in incoming:
            state.share[link] = math.exp(state.log_strength[link] - log_total)


@kernel
def derive(links: Links, state: State) -> None:
    """Bring everything that is derived from ``state.log_strength`` up to date."""
    for link in range(len(state.strength)):
        state.strength[link] = math.exp(state.log_strength[link])
    for node in range(len(state.log_total)):
        derive_node(links, state, node)


@kernel
def tally(links: Links, state: State, work: StrengthWork, lengths: Integers) -> None:
    """Count what the cascades say about each link."""
    work.chosen[:] = 0
    work.infections[:] = 0
    work.exposure[:] = 0.0
    for cascade in range(len(lengths)):
        onset = state.onset[cascade]
        for node in range(len(onset)):
            link = state.choice[cascade, node]
            work.chosen[link] += 1
            work.infections[link] += onset[node] < lengths[cascade]
            work.exposure[link] += steps_escaped(onset[node], onset_of(onset, links.parent[link]))
    count = 0
    for node in range(len(state.log_total)):
        for link in links.in_link[links.in_start[node] : links.in_start[node + 1]]:
            work.used[count] = link
            count += work.chosen[link] > 0
        work.used_start[node + 1] = count


@inlined
def _log_density(
    state: State,
    work: StrengthWork,
    group: Integers,
    shift: float,
    power: float,
    rate: float,
    precision: float,
) -> float:
    factor = math.exp(shift)
    value = shift * (power - 0.5 * precision * shift) - rate * factor
    for link in group:
        if work.infections[link] > 0:
            strength, log_strength = state.strength[link] * factor, state.log_strength[link] + shift
            value += work.infections[link] * log_hazard(strength, log_strength)
    return value


@kernel
def _slice_rescale(
    state: State,
    work: StrengthWork,
    group: Integers,
    power: float,
    rate: float,
    precision: float,
    width: float,
    rng: Generator,
) -> float:
    """Multiply a group of strengths by exp(x), drawn by slice sampling, and return x.

    Its log density is power x - precision x^2 / 2 - rate exp(x), plus the log chance of the
    group's infections. One link, one node's links and all links are all updated this way.
    """
    height = _log_density(state, work, group, 0.0, power, rate, precision)
    height -= rng.standard_exponential()
    left = -width * rng.random()
    right = left + width
    to_left = int(_MOST_STEPS_OUT * rng.random())
    for _ in range(to_left):
        if not _log_density(state, work, group, left, power, rate, precision) > height:
            break
        left -= width
    for _ in range(_MOST_STEPS_OUT - 1 - to_left):
        if not _log_density(state, work, group, right, power, rate, precision) > height:
            break
        right += width
    shift = 0.0
    while right - left > 1e-12:
        trial = left + (right - left) * rng.random()
        if _log_density(state, work, group, trial, power, rate, precision) >= height:
            shift = trial
            break
        if trial < 0.0:
            left = trial
        else:
            right = trial
    for link in group:
        state.log_strength[link] += shift
        state.strength[link] = math.exp(state.log_strength[link])
    return shift


@inlined
def _pressure(state: State, work: StrengthWork, group: Integers) -> tuple[float, int]:
    """Return a group's strengths times the steps escaped, and its number of infections."""
    escaped, infections = 0.0, 0
    for link in group:
        escaped += state.strength[link] * work.exposure[link]
        infections += work.infections[link]
    return escaped, infections


@kernel
def _rescale_all(prior: Prior, state: State, work: StrengthWork, rng: Generator) -> None:
    """Rescale every strength along with the common scale, which leaves the choices alone."""
    group = work.used[: work.used_start[-1]]
    escaped, infections = _pressure(state, work, group)
    precision = 1.0 / prior.log_scale_width**2
    power = precision * (prior.log_scale_centre - state.log_common[0])
    width = 4.0 / math.sqrt(precision + infections)
    shift = _slice_rescale(state, work, group, power, escaped, precision, width, rng)
    state.log_common[0] += shift
    for node in range(len(work.log_clock)):
        work.log_clock[node] -= shift


@kernel
def _rescale_nodes(
    links: Links, prior: Prior, state: State, work: StrengthWork, rng: Generator
) -> None:
    """Rescale each node's strengths together. With many cascades its clock would pin their sum."""
    scale, concentration = math.exp(state.log_common[0]), math.exp(state.log_common[1])
    for node in range(len(state.log_total)):
        group = work.used[work.used_start[node] : work.used_start[node + 1]]
        rate, infections = _pressure(state, work, group)
        for link in links.in_link[links.in_start[node] : links.in_start[node + 1]]:
            rate += state.strength[link] / (scale * prior.scale[link])
        power = concentration * prior.node_shape[node]
        width = 4.0 / math.sqrt(power + infections)
        state.log_total[node] += _slice_rescale(state, work, group, power, rate, 0.0, width, rng)


@inlined
def draw_clock(state: State, work: StrengthWork, node: int, rng: Generator) -> None:
    """Draw the variable that makes one node's links independent."""
    work.log_clock[node] = math.log(rng.standard_gamma(len(state.onset))) - state.log_total[node]


@inlined
def _draw_after_infection(power: float, rate: float, rng: Generator) -> float:
    """Return rate x a, for the density Gamma(a; power, rate) (1 - exp(-a)), by rejection."""
    weak = power < rate  # the last factor is below both a and 1: take the tighter bound
    while True:
        value = rng.standard_gamma(power + 1.0 if weak else power)
        strength = value / rate
        if rng.random() * (strength if weak else 1.0) <= hazard_and_survival(strength)[0]:
            return value


@inlined
def update_node_strengths(
    links: Links, prior: Prior, state: State, work: StrengthWork, node: int, rng: Generator
) -> None:
    """Draw the strengths of one node's links, given its clock and the tally."""
    scale, concentration = math.exp(state.log_common[0]), math.exp(state.log_common[1])
    log_clock = work.log_clock[node]
    clock = math.exp(min(log_clock, 690.0))
    known_rate, log_rate = -1.0, 0.0
    for place in range(links.in_start[node], links.in_start[node + 1]):
        link = links.in_link[place]
        power = concentration * prior.shape[link] + work.chosen[link]
        rate = 1.0 / (scale * prior.scale[link]) + clock + work.exposure[link]
        if work.infections[link] > 1:
            width = 4.0 / math.sqrt(power + work.infections[link])
            group = links.in_link[place : place + 1]
            _slice_rescale(state, work, group, power, rate * state.strength[link], 0.0, width, rng)
            continue
        if rate != known_rate:  # most of a node's links share it
            known_rate, log_rate = rate, max(math.log(rate), log_clock)
        if work.infections[link] == 1:
            value = _draw_after_infection(power, rate, rng)
            log_value = math.log(value)
        else:
            value, log_value = draw_gamma(power, rng)
        state.log_strength[link] = log_value - log_rate
        state.strength[link] = value / rate if log_clock < 690.0 else 0.0
    derive_node(links, state, node)


@kernel
def draw_clocks(state: State, work: StrengthWork, rng: Generator) -> None:
    """Draw every node's clock."""
    for node in range(len(state.log_total)):
        draw_clock(state, work, node, rng)


@kernel
def update_given_clocks(
    links: Links, prior: Prior, state: State, work: StrengthWork, rng: Generator
) -> None:
    """Draw the learned common factors and every strength, given the clocks and the tally.

    No move reads an unchosen link, and the last draws those afresh.
    """
    if prior.log_scale_width > 0.0:
        if len(state.onset) > 1:
            _rescale_all(prior, state, work, rng)
        update_common_factors(prior, state, work, rng)
    for node in range(len(state.log_total)):
        update_node_strengths(links, prior, state, work, node, rng)


@kernel
def update_strengths(
    links: Links, prior: Prior, state: State, work: StrengthWork, lengths: Integers, rng: Generator
) -> None:
    """Draw every strength, and the common factors that are learned."""
    tally(links, state, work, lengths)
    if len(lengths) > 1:
        _rescale_nodes(links, prior, state, work, rng)
    draw_clocks(state, work, rng)
    update_given_clocks(links, prior, state, work, rng)
