"""Feasible states to start from."""

import numpy as np
from numpy.random import Generator

from diffnet_pymc._types import Integers
from diffnet_pymc.kernels.choices import update_choices
from diffnet_pymc.kernels.jit import allocating
from diffnet_pymc.kernels.strengths import derive
from diffnet_pymc.kernels.structures import OUTSIDE, Evidence, Links, Prior, State, Work


@allocating
def earliest_onsets(
    links: Links, evidence: Evidence, cascade: int, not_before: Integers
) -> Integers:
    """Give each node the earliest onset that a parent and its evidence allow.

    An earlier onset never hinders another node. So if a node ends up uninfected against its
    evidence, no cascade explains the data within ``not_before``.
    """
    nodes, length = len(not_before), evidence.length[cascade]
    onset = np.empty(nodes, np.int64)
    queue, queued = np.empty(nodes + 1, np.int64), np.empty(nodes, np.bool_)
    for node in range(nodes):
        onset[node], queued[node] = length, False
    queue[0], head, tail = OUTSIDE, 0, 1
    while head < tail:
        parent = queue[head % (nodes + 1)]
        head += 1
        begin, after = 0, 0
        if parent != OUTSIDE:
            begin, after, queued[parent] = links.out_start[parent], onset[parent] + 1, False
        for link in links.out_link[begin : links.out_start[parent + 1]]:
            child = links.child[link]
            time = max(after, not_before[child], evidence.first[cascade, child])
            last = min(onset[child] - 1, evidence.last[cascade, child])
            while time <= last and evidence.log[evidence.offset[cascade, child] + time] == -np.inf:
                time += 1
            if time <= last:
                onset[child] = time
                if not queued[child]:
                    queue[tail % (nodes + 1)], queued[child] = child, True
                    tail += 1
    return onset


def dispersed_onsets(links: Links, evidence: Evidence, rng: Generator) -> Integers:
    """Draw feasible onsets that are spread more widely than the evidence is."""
    onsets = rng.integers(evidence.core_first, evidence.core_last + 1)
    for cascade, length in enumerate(evidence.length):
        if (evidence.first[cascade] == evidence.last[cascade]).all():
            continue
        targets = onsets[cascade].copy()
        for fraction in (1.0, 0.5, 0.0):  # 0 is feasible: the model has checked it
            not_before = (targets * fraction).astype(np.int64)
            onsets[cascade] = earliest_onsets(links, evidence, cascade, not_before)
            if (evidence.last[cascade][onsets[cascade] == length] == length).all():
                break
    return onsets


def dispersed_state(
    links: Links, evidence: Evidence, prior: Prior, work: Work, rng: Generator
) -> State:
    """Draw a feasible state for one chain."""
    state = State.empty(*evidence.first.shape, len(links.parent))
    centre = np.array([prior.log_scale_centre, prior.log_concentration_centre])
    width = np.array([prior.log_scale_width, prior.log_concentration_width])
    state.log_common[:] = centre + 0.5 * width * rng.standard_normal(2)
    # Around the prior mean rather than from the prior, whose draws can be e^-1000.
    log_mean = np.log(prior.shape * prior.scale) + state.log_common.sum()
    state.log_strength[:] = log_mean + 0.5 * rng.standard_normal(len(log_mean))
    derive(links, state)
    state.onset[:] = dispersed_onsets(links, evidence, rng)
    for cascade, length in enumerate(evidence.length):
        update_choices(links, state, work.onsets, cascade, length, rng)
    return state
