"""Kernels that work from stored draws."""

import math

import numpy as np
from numpy.random import Generator

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.kernels.chain import SMALLEST_STRENGTH
from diffnet_pymc.kernels.choices import recover_choices
from diffnet_pymc.kernels.jit import allocating, kernel
from diffnet_pymc.kernels.strengths import derive
from diffnet_pymc.kernels.structures import Evidence, Links, State, Work


@kernel
def read_draw(
    links: Links,
    lengths: Integers,
    onset: Integers,
    parent: Integers,
    strength: Floats,
    state: State,
    scratch: Floats,
    rng: Generator,
) -> None:
    """Copy one stored draw into a state's onsets, choices and log strengths."""
    for link in range(len(strength)):
        state.log_strength[link] = math.log(max(np.float64(strength[link]), SMALLEST_STRENGTH))
    for cascade, length in enumerate(lengths):
        own, choice = state.onset[cascade], state.choice[cascade]
        for node in range(len(own)):
            own[node] = onset[cascade, node]
        recover_choices(
            links, state.log_strength, own, parent[cascade], length, choice, scratch, rng
        )


def load_draw(
    links: Links,
    evidence: Evidence,
    onset: Integers,
    parent: Integers,
    strength: Floats,
    state: State,
    work: Work,
    rng: Generator,
) -> None:
    """Make a state that can be updated from one stored draw."""
    read_draw(links, evidence.length, onset, parent, strength, state, work.onsets.weight, rng)
    derive(links, state)


@allocating
def count_links(links: Links, parent: Integers) -> Integers:
    """Count, by cascade, the (draw, cascade, node) parents that come through each link."""
    draws, cascades, nodes = parent.shape
    counts = np.zeros((cascades, len(links.parent)), np.int64)
    link_from = np.empty(nodes + 1, np.int64)
    for first_draw in range(0, draws, 512):  # a stretch of draws stays in the cache
        for node in range(nodes):
            for link in links.in_link[links.in_start[node] : links.in_start[node + 1]]:
                link_from[links.parent[link] + 1] = link
            for cascade in range(cascades):
                for source in parent[first_draw : first_draw + 512, cascade, node]:
                    if -1 <= source < nodes:
                        link = link_from[source + 1]
                        # A hand-edited draw may name a parent that has no such link.
                        if 0 <= link < len(links.parent) and links.child[link] == node:
                            counts[cascade, link] += 1
    return counts


@allocating
def sum_moments(strength: Floats) -> Floats:
    """Return the sums of (draw, link) strengths and of their squares."""
    moments = np.zeros((2, strength.shape[1]))
    sums, squares = moments[0], moments[1]
    for row in strength:
        for link in range(len(row)):
            value = np.float64(row[link])
            sums[link] += value
            squares[link] += value * value
    return moments
