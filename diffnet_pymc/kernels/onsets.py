"""Each onset in turn, with every choice summed out.

The weight of node i's onset is its own factor, sum_k a_k g_k / S, times that of each node it
could infect. Each factor is a sum of geometric sequences in the onset, so it needs no ``exp``
per cell, and each node's sum is cached, so it needs no pass over a child's other links.
"""

import math

import numpy as np
from numpy.random import Generator

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.kernels.choices import SAFE_SUM, draw_choice, link_term, log_share, refresh_terms
from diffnet_pymc.kernels.jit import inlined, kernel
from diffnet_pymc.kernels.numerics import (
    decay,
    exponentiate,
    log_add,
    log_delay,
    onset_of,
    pick,
    steps_escaped,
    window,
)
from diffnet_pymc.kernels.structures import Evidence, Links, OnsetWork, State

# Sequences stop this many e-folds down: far below SAFE_SUM squared, and above the slow
# subnormal numbers.
_FADE = 600.0


@inlined
def _add_sequence(cells: Floats, value: float, ratio: float) -> None:
    # Two strands, so that a multiplication need not wait for the one before.
    other, square = value * ratio, ratio * ratio
    for pair in range(len(cells) // 2):
        cells[2 * pair] += value
        cells[2 * pair + 1] += other
        value *= square
        other *= square
    if len(cells) % 2:
        cells[len(cells) - 1] += value


@inlined
def _rest(links: Links, work: OnsetWork, link: int) -> float:
    """Return the sum of the child's other terms."""
    child = links.child[link]
    if work.term[link] <= 0.9 * work.total[child]:
        return float(work.total[child] - work.term[link])
    rest = 0.0  # a subtraction would cancel
    for other in links.in_link[links.in_start[child] : links.in_start[child + 1]]:
        if other != link:
            rest += work.term[other]
    return rest


@inlined
def _prior_weights(
    links: Links,
    state: State,
    work: OnsetWork,
    onset: Integers,
    node: int,
    first: int,
    last: int,
    length: int,
) -> bool:
    """Fill ``work.weight`` with the chance of each onset given the others, up to a constant.

    Return False if that needs logs.
    """
    weight, level, drop = work.weight, work.level, work.drop
    weight[first : last + 1] = 0.0
    level[first : last + 1] = 0.0
    drop[first : last + 1] = 1.0
    end = min(last, length - 1) + 1
    uninfected = 0.0
    for link in links.in_link[links.in_start[node] : links.in_start[node + 1]]:
        parent_onset, strength = onset_of(onset, links.parent[link]), state.strength[link]
        if last == length:
            uninfected += link_term(state, link, length, parent_onset, length)
        start = max(first, parent_onset + 1)
        if start >= end:
            continue
        value = state.share[link] * state.hazard[link]
        if strength * length < 1e-9:
            level[start] += value  # too weak to fade within the window
        else:
            value *= decay(strength * steps_escaped(start, parent_onset))
            stop = start + 1 + int(min(_FADE / strength, end - start - 1))
            _add_sequence(weight[start:stop], value, state.survival[link])

    floor = 0.0
    for time in range(first, end):
        floor += level[time]
        weight[time] += floor

    for link in links.out_link[links.out_start[node] : links.out_start[node + 1]]:
        child_onset, strength = onset[links.child[link]], state.strength[link]
        if child_onset <= first:
            continue
        rest, value = _rest(links, work, link), state.share[link]
        if value * min(strength * length, 1.0) < 1e-13 * rest:
            continue  # the child's factor is the same at every onset
        if child_onset < length:
            value *= state.hazard[link]
        if rest + value < SAFE_SUM:
            return False
        norm = 1.0 / (rest + value)
        rest, value = rest * norm, value * norm
        if child_onset < length and child_onset <= last:
            drop[child_onset] *= rest
        stop = min(end, child_onset)
        value *= decay(strength * (child_onset - stop))
        start = stop - 1 - int(min(_FADE / strength, stop - first - 1))
        cells, survival = weight[start:stop], state.survival[link]
        for back in range(len(cells) - 1, -1, -1):
            cells[back] *= rest + value
            value *= survival
        for time in range(first, start):
            weight[time] *= rest

    if last == length:
        weight[length] = uninfected
    kept = 1.0
    for time in range(first, last + 1):
        kept *= drop[time]
        weight[time] *= kept
    return True


@inlined
def _log_delay(state: State, link: int, onset: int, parent_onset: int, length: int) -> float:
    return log_delay(state.strength[link], state.log_strength[link], onset, parent_onset, length)


@kernel
def _log_prior_weights(
    links: Links,
    state: State,
    weight: Floats,
    onset: Integers,
    node: int,
    first: int,
    last: int,
    length: int,
) -> None:
    """Do as `_prior_weights`, in logs and from nothing cached."""
    weight[first : last + 1] = -np.inf
    for link in links.in_link[links.in_start[node] : links.in_start[node + 1]]:
        start, share = onset_of(onset, links.parent[link]), log_share(links, state, link)
        for time in range(first, last + 1):
            term = share + _log_delay(state, link, time, start, length)
            weight[time] = log_add(weight[time], term)
    for link in links.out_link[links.out_start[node] : links.out_start[node + 1]]:
        child, rest = links.child[link], -np.inf
        for other in links.in_link[links.in_start[child] : links.in_start[child + 1]]:
            if other != link:
                start = onset_of(onset, links.parent[other])
                delay = _log_delay(state, other, onset[child], start, length)
                rest = log_add(rest, log_share(links, state, other) + delay)
        share = log_share(links, state, link)
        for time in range(first, last + 1):
            term = share + _log_delay(state, link, onset[child], time, length)
            weight[time] += log_add(rest, term)


@kernel
def update_onsets_and_choices(
    links: Links,
    evidence: Evidence,
    state: State,
    work: OnsetWork,
    cascade: int,
    wide: bool,
    move: bool,
    log_likelihood: Floats,
    rng: Generator,
) -> None:
    """Draw each onset given the others, then every choice.

    If ``log_likelihood`` is not empty, it gets the log chance of each node's data given the
    other onsets. With ``move`` off, that is all that happens.
    """
    onset, length = state.onset[cascade], evidence.length[cascade]
    scored = len(log_likelihood) > 0
    for node in range(len(onset)):
        refresh_terms(links, state, work, onset, node, length)

    for node in range(len(onset)):
        first, last = window(evidence, cascade, node, onset[node], wide or scored)
        if first == last and not scored:
            continue
        # The score divides by the weight of every onset, whatever the evidence rules out.
        low, high = (0, length) if scored else (first, last)
        offset = evidence.offset[cascade, node]
        everything, weight = work.weight[low : high + 1], work.weight[first : last + 1]

        total = score = 0.0
        if _prior_weights(links, state, work, onset, node, low, high, length):
            norm = 0.0
            if scored:
                for value in everything:
                    norm += value
            scaled = evidence.scaled[offset + first : offset + last + 1]
            for index in range(len(weight)):
                weight[index] *= scaled[index]
                total += weight[index]
            if scored:
                score = math.log(total / norm)
        if total < SAFE_SUM:
            _log_prior_weights(links, state, work.weight, onset, node, low, high, length)
            norm = -np.inf
            for value in everything:
                norm = log_add(norm, value)
            for index in range(len(weight)):
                weight[index] += evidence.log[offset + first + index]
            total, score = exponentiate(weight)
            score -= norm
        if scored:
            log_likelihood[node] = score + evidence.peak[cascade, node]

        time = first + pick(weight, total, rng) if move else onset[node]
        if time != onset[node]:
            onset[node] = time
            refresh_terms(links, state, work, onset, node, length)
            for link in links.out_link[links.out_start[node] : links.out_start[node + 1]]:
                rest, child = _rest(links, work, link), links.child[link]
                work.term[link] = link_term(state, link, onset[child], time, length)
                work.total[child] = rest + work.term[link]

    if move:
        for node in range(len(onset)):
            state.choice[cascade, node] = draw_choice(links, state, work, onset, node, length, rng)
