"""All onsets at once, given the choices: sum-product on the forest of chosen links.

The same code runs on scaled probabilities and, when those would underflow, on their logs.
Nodes on a cycle of choices are never reached, and stay uninfected.
"""

import math

import numpy as np
from numpy.random import Generator

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.kernels.jit import inlined, kernel
from diffnet_pymc.kernels.numerics import (
    decay,
    exponentiate,
    hazard_and_survival,
    log_add,
    log_hazard,
    onset_of,
    pick,
    window,
)
from diffnet_pymc.kernels.structures import OUTSIDE, Evidence, ForestWork, Links, State

_UNDERFLOW = 1e-295  # bounds what one belief can lose to underflow
_TOLERATED = 1e-12


@inlined
def _times(a: float, b: float, logs: bool) -> float:
    return a + b if logs else a * b


@inlined
def _plus(a: float, b: float, logs: bool) -> float:
    return log_add(a, b) if logs else a + b


@inlined
def _send(work: ForestWork, node: int, length: int, logs: bool) -> None:
    """Multiply the parent's belief by this node's message. The outside's belief is cell 0."""
    belief, above, own = work.belief, work.above[node], work.offset[node]
    low, high, target = -1, -1, 1
    if above != OUTSIDE:
        low, high, target = work.first[above], work.last[above], work.offset[above]
    strength = math.exp(work.log_strength[node])
    if logs:
        hazard, survival = log_hazard(strength, work.log_strength[node]), -strength
    else:
        hazard, survival = hazard_and_survival(strength)
    work.hazard[node], work.survival[node] = hazard, survival

    time = min(work.last[node], length - 1)
    message = -np.inf if logs else 0.0
    if work.last[node] == length:
        message = belief[own + length]
    for later in range(max(time, low), high + 1):
        belief[target + later] = _times(belief[target + later], message, logs)
    stop = max(work.first[node] - 1, low)
    while time > stop:
        now = _times(hazard, belief[own + time], logs)
        message = _plus(now, _times(survival, message, logs), logs)
        time -= 1
        if time <= high:
            belief[target + time] = _times(belief[target + time], message, logs)
    if time - 1 > high:
        gap = strength * (time - 1 - high)
        message = _times(message, -gap if logs else decay(gap), logs)
        time = high + 1
    while time > low:
        message = _times(survival, message, logs)
        time -= 1
        belief[target + time] = _times(belief[target + time], message, logs)


@inlined
def _collect(evidence: Evidence, work: ForestWork, cascade: int, ordered: int, logs: bool) -> float:
    """Pass messages from the leaves up. Return the log of the total weight, NaN on underflow."""
    belief, length = work.belief, evidence.length[cascade]
    table = evidence.log if logs else evidence.scaled
    log_total = 0.0
    for node in range(len(work.first)):
        first, last, start = work.first[node], work.last[node], evidence.offset[cascade, node]
        cells, source = belief[work.offset[node] + first :], table[start + first : start + last + 1]
        for index in range(len(source)):
            cells[index] = source[index]
        work.error[node] = _UNDERFLOW
        log_total += evidence.peak[cascade, node]

    for node in work.order[:ordered]:
        own = work.offset[node]
        if not logs:
            cells = belief[own + work.first[node] : own + work.last[node] + 1]
            high = 0.0
            for value in cells:
                high = max(high, value)
            if high * _TOLERATED < work.error[node]:
                return np.nan
            for index in range(len(cells)):
                cells[index] /= high
            work.error[node] /= high
            log_total += math.log(high)
        belief[0] = 0.0 if logs else 1.0
        _send(work, node, length, logs)
        if work.above[node] != OUTSIDE:
            work.error[work.above[node]] += work.error[node]
        elif not logs and belief[0] * _TOLERATED < work.error[node]:
            return np.nan
        else:
            log_total += belief[0] if logs else math.log(belief[0])

    for node in range(len(work.first)):
        if work.pending[node] > 0:
            if work.last[node] < length:
                return -np.inf
            value = belief[work.offset[node] + length]
            if not logs and value * _TOLERATED < work.error[node]:
                return np.nan
            log_total += value if logs else math.log(value)
    return log_total


@inlined
def _distribute(
    work: ForestWork, onset: Integers, ordered: int, length: int, logs: bool, rng: Generator
) -> None:
    """Draw each onset given its parent's, from the roots down."""
    for node in range(len(onset)):
        if work.pending[node] > 0:
            onset[node] = length
    for rank in range(ordered - 1, -1, -1):
        node = work.order[rank]
        last = work.last[node]
        start = max(work.first[node], onset_of(onset, work.above[node]) + 1)
        if start >= last:
            onset[node] = last
            continue
        cells = work.belief[work.offset[node] + start : work.offset[node] + last + 1]
        hazard, survival = work.hazard[node], work.survival[node]
        escaped, total = 0.0 if logs else 1.0, 0.0
        for index in range(len(cells)):
            chance = _times(escaped, hazard, logs) if start + index < length else escaped
            cells[index] = _times(cells[index], chance, logs)
            total += cells[index]
            escaped = _times(escaped, survival, logs)
        if logs:
            total = exponentiate(cells)[0]
        onset[node] = start + pick(cells, total, rng)


@kernel
def solve_forest(
    links: Links,
    evidence: Evidence,
    log_strength: Floats,
    choice: Integers,
    work: ForestWork,
    cascade: int,
    onset: Integers,
    rng: Generator,
) -> float:
    """Return the log of the total weight of onsets within ``work.first`` and ``work.last``.

    Unless ``onset`` is empty or the weight is zero, also draw them into it.
    """
    work.pending[:] = 0
    used = 1
    for node in range(len(choice)):
        if work.first[node] > work.last[node]:
            return -np.inf
        work.above[node] = links.parent[choice[node]]
        work.log_strength[node] = log_strength[choice[node]]
        work.offset[node] = used - work.first[node]
        used += work.last[node] - work.first[node] + 1
        if work.above[node] != OUTSIDE:
            work.pending[work.above[node]] += 1

    ordered = 0
    for node in range(len(choice)):
        if work.pending[node] == 0:
            work.order[ordered] = node
            ordered += 1
    done = 0
    while done < ordered:
        above = work.above[work.order[done]]
        done += 1
        if above != OUTSIDE:
            work.pending[above] -= 1
            if work.pending[above] == 0:
                work.order[ordered] = above
                ordered += 1

    length = evidence.length[cascade]
    log_total = _collect(evidence, work, cascade, ordered, False)
    if math.isnan(log_total):
        log_total = _collect(evidence, work, cascade, ordered, True)
        if len(onset) > 0 and log_total > -np.inf:
            _distribute(work, onset, ordered, length, True, rng)
    elif len(onset) > 0 and log_total > -np.inf:
        _distribute(work, onset, ordered, length, False, rng)
    return log_total


@kernel
def update_onsets_jointly(
    links: Links,
    evidence: Evidence,
    state: State,
    work: ForestWork,
    cascade: int,
    wide: bool,
    rng: Generator,
) -> None:
    """Draw all of one cascade's onsets, given its choices."""
    onset, choice, free = state.onset[cascade], state.choice[cascade], False
    for node in range(len(onset)):
        work.first[node], work.last[node] = window(evidence, cascade, node, onset[node], wide)
        free |= work.first[node] < work.last[node]
    if free:
        solve_forest(links, evidence, state.log_strength, choice, work, cascade, onset, rng)
