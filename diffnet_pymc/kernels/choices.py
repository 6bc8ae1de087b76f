"""Each node's chosen link, given the onsets."""

import math

import numpy as np
from numpy.random import Generator

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.kernels.jit import inlined, kernel
from diffnet_pymc.kernels.numerics import decay, log_delay, onset_of, pick_in_logs, steps_escaped
from diffnet_pymc.kernels.structures import NOT_INFECTED, Links, OnsetWork, State

#: A sum below this may have lost terms to underflow, and is redone in logs.
SAFE_SUM = 1e-100


@inlined
def link_term(state: State, link: int, onset: int, parent_onset: int, length: int) -> float:
    """Return the chance that the child chooses this link and gets this onset through it."""
    term = state.share[link]
    if onset < length:
        if onset <= parent_onset:
            return 0.0
        term *= state.hazard[link]
    return float(term * decay(state.strength[link] * steps_escaped(onset, parent_onset)))


@inlined
def refresh_terms(
    links: Links, state: State, work: OnsetWork, onset: Integers, node: int, length: int
) -> None:
    """Recompute the terms of the links into one node, and their sum."""
    total = 0.0
    for link in links.in_link[links.in_start[node] : links.in_start[node + 1]]:
        term = link_term(state, link, onset[node], onset_of(onset, links.parent[link]), length)
        work.term[link] = term
        total += term
    work.total[node] = total


@inlined
def log_share(links: Links, state: State, link: int) -> float:
    """Return the log chance that the child chooses this link, however small."""
    if state.share[link] > 1e-300:
        return math.log(state.share[link])
    return float(state.log_strength[link] - state.log_total[links.child[link]])


@kernel
def _draw_choice_in_logs(
    links: Links,
    log_strength: Floats,
    onset: Integers,
    node: int,
    length: int,
    log_weight: Floats,
    rng: Generator,
) -> int:
    """Draw one node's link. ``log_weight`` starts as the log prior weight of each of its links."""
    incoming = links.in_link[links.in_start[node] : links.in_start[node + 1]]
    for index, link in enumerate(incoming):
        log_value, start = log_strength[link], onset_of(onset, links.parent[link])
        log_weight[index] += log_delay(math.exp(log_value), log_value, onset[node], start, length)
    return int(incoming[pick_in_logs(log_weight[: len(incoming)], rng)])


@inlined
def draw_choice(
    links: Links,
    state: State,
    work: OnsetWork,
    onset: Integers,
    node: int,
    length: int,
    rng: Generator,
) -> int:
    """Draw one node's link from terms that are up to date."""
    incoming = links.in_link[links.in_start[node] : links.in_start[node + 1]]
    if work.total[node] < SAFE_SUM:
        weight = work.weight
        for index, link in enumerate(incoming):
            weight[index] = log_share(links, state, link)
        return _draw_choice_in_logs(links, state.log_strength, onset, node, length, weight, rng)
    left = rng.random() * work.total[node]
    found = 0
    for link in incoming:
        if work.term[link] > 0.0:
            found = link
            left -= work.term[link]
            if left < 0.0:
                break
    return found


@kernel
def update_choices(
    links: Links, state: State, work: OnsetWork, cascade: int, length: int, rng: Generator
) -> None:
    """Draw every node's link. Given the onsets they are independent."""
    onset = state.onset[cascade]
    for node in range(len(onset)):
        refresh_terms(links, state, work, onset, node, length)
        state.choice[cascade, node] = draw_choice(links, state, work, onset, node, length, rng)


@kernel
def recover_choices(
    links: Links,
    log_strength: Floats,
    onset: Integers,
    parent: Integers,
    length: int,
    choice: Integers,
    scratch: Floats,
    rng: Generator,
) -> None:
    """Turn a stored draw's parents into links. Uninfected nodes store none, so draw theirs."""
    for node in range(len(onset)):
        choice[node] = -1
        incoming = links.in_link[links.in_start[node] : links.in_start[node + 1]]
        for index, link in enumerate(incoming):
            scratch[index] = log_strength[link]
            if onset[node] < length and links.parent[link] == parent[node]:
                choice[node] = link
        if choice[node] < 0:
            choice[node] = _draw_choice_in_logs(
                links, log_strength, onset, node, length, scratch, rng
            )


def parents_of(links: Links, onset: Integers, choice: Integers, lengths: Integers) -> Integers:
    """Return what results show of the choices: no parent for a node that is not infected."""
    return np.where(onset < lengths[:, None], links.parent[choice], NOT_INFECTED)
