"""The paper's Algorithm 1, for one cascade.

A node that a particle has infected keeps its onset, parent and strengths. The others are free:
their strengths return to the prior, and their onsets lie in the new block or beyond it.
"""

import math

import numpy as np
from numpy.random import Generator

from diffnet_pymc._types import Flags, Integers
from diffnet_pymc.kernels.chain import record, score_cascades
from diffnet_pymc.kernels.choices import draw_choice, log_share, refresh_terms
from diffnet_pymc.kernels.forward import choose_link
from diffnet_pymc.kernels.jit import kernel
from diffnet_pymc.kernels.numerics import (
    draw_gamma,
    log_add,
    log_delay,
    log_evidence_at,
    onset_of,
)
from diffnet_pymc.kernels.revise import adopt, read_particle
from diffnet_pymc.kernels.single_site import update_onsets_singly
from diffnet_pymc.kernels.strengths import (
    derive,
    derive_node,
    draw_clock,
    tally,
    update_node_strengths,
)
from diffnet_pymc.kernels.structures import Links, Particles, Prior, State, Trace, Update, Work


def likeliest_changepoints(update: Update) -> Integers:
    """Return each node's maximum-likelihood onset among the steps of the new block."""
    new, steps = update.new, np.arange(update.old.length[0], update.new.length[0])
    allowed = (new.first[0, :, None] <= steps) & (steps <= new.last[0, :, None])
    logs = np.where(allowed, new.log[new.offset[0, :, None] + steps], -np.inf)
    return np.asarray(steps[logs.argmax(axis=1)])


@kernel
def log_onset_proposal(onset: int, centre: int, r: float, start: int, length: int) -> float:
    """Return log h_t: geometric on both sides of the centre, and the rest on "not infected"."""
    if onset < length:
        return math.log(r / 2.0) + abs(onset - centre) * math.log1p(-r)
    tails = (1.0 - r) ** (centre - start + 1) + (1.0 - r) ** (length - centre)
    return math.log((r + tails) / 2.0)


@kernel
def propose_onset(centre: int, r: float, start: int, length: int, rng: Generator) -> int:
    """Draw from h_t."""
    distance = int(min(rng.standard_exponential() / -math.log1p(-r), length))
    later = rng.random() < 0.5
    onset = centre + distance if later else centre - distance
    # Both sides reach the centre, but h_t counts it once.
    return onset if start <= onset < length and (later or distance > 0) else length


@kernel
def draw_from_prior(links: Links, prior: Prior, state: State, node: int, rng: Generator) -> None:
    """Draw one node's strengths from their prior: h_alpha."""
    concentration = math.exp(state.log_common[1])
    for link in links.in_link[links.in_start[node] : links.in_start[node + 1]]:
        log_value = draw_gamma(concentration * prior.shape[link], rng)[1]
        state.log_strength[link] = log_value + state.log_common[0] + math.log(prior.scale[link])
        state.strength[link] = math.exp(state.log_strength[link])
    derive_node(links, state, node)


@kernel
def propose_block(
    links: Links,
    update: Update,
    prior: Prior,
    centres: Integers,
    r: float,
    trial: State,
    work: Work,
    rng: Generator,
) -> None:
    """Propose onsets, strengths and parents for the free nodes of the particle in ``trial``.

    A choice whose parent is not infected earlier is h_z's null parent, and has no weight.
    """
    start, length, scratch = update.old.length[0], update.new.length[0], work.onsets.weight
    for node in range(len(centres)):
        if trial.onset[0, node] >= start:
            trial.onset[0, node] = propose_onset(centres[node], r, start, length, rng)
            draw_from_prior(links, prior, trial, node, rng)
            trial.choice[0, node] = choose_link(links, trial.log_strength, node, scratch, rng)


@kernel
def log_weight(links: Links, update: Update, centres: Integers, r: float, state: State) -> float:
    """Return log(likelihood x transition / proposal). The strengths' and parents' priors cancel."""
    start, length, onset, total = update.old.length[0], update.new.length[0], state.onset[0], 0.0
    for node, time in enumerate(onset):
        total += log_evidence_at(update.new, 0, node, time)
        total -= log_evidence_at(update.old, 0, node, min(time, start))
        if time < start:
            continue
        transition = -np.inf
        for link in links.in_link[links.in_start[node] : links.in_start[node + 1]]:
            if time == length or link == state.choice[0, node]:
                before = onset_of(onset, links.parent[link])
                term = log_delay(
                    state.strength[link], state.log_strength[link], time, before, length
                )
                if time == length:
                    term += log_share(links, state, link)
                transition = log_add(transition, term)
        total += transition - log_onset_proposal(time, centres[node], r, start, length)
    return total


@kernel
def refine(
    links: Links, update: Update, prior: Prior, state: State, work: Work, rng: Generator
) -> None:
    """Draw the free nodes' parents, onsets and strengths from the paper's appendix B."""
    start, length, onset = update.old.length[0], update.new.length[0], state.onset[0]
    for node in range(len(onset)):
        if onset[node] >= start:
            refresh_terms(links, state, work.onsets, onset, node, length)
            state.choice[0, node] = draw_choice(links, state, work.onsets, onset, node, length, rng)
    update_onsets_singly(links, update.new, state, work.onsets.weight, 0, start, rng)
    tally(links, state, work.strengths, update.new.length)
    for node in range(len(onset)):
        if onset[node] == length:
            draw_from_prior(links, prior, state, node, rng)
        elif onset[node] >= start:
            draw_clock(state, work.strengths, node, rng)
            update_node_strengths(links, prior, state, work.strengths, node, rng)


@kernel
def joint_draw(
    links: Links,
    update: Update,
    prior: Prior,
    particles: Particles,
    index: int,
    centres: Integers,
    r: float,
    state: State,
    trial: State,
    work: Work,
    rng: Generator,
) -> bool:
    """Propose from one particle, and accept or reject."""
    read_particle(links, update, particles, index, trial, work, rng)
    propose_block(links, update, prior, centres, r, trial, work, rng)
    ratio = log_weight(links, update, centres, r, trial)
    ratio -= log_weight(links, update, centres, r, state)
    if ratio > -rng.standard_exponential():
        adopt(links, state, trial)
        return True
    return False


@kernel
def run_paper(
    links: Links,
    update: Update,
    prior: Prior,
    particles: Particles,
    state: State,
    trial: State,
    work: Work,
    trace: Trace,
    proposed: Integers,
    draws: Integers,
    accepted: Flags,
    rng: Generator,
    centres: Integers,
    r: float,
) -> None:
    """Do as `run_revise`, with the paper's joint draw and refinement."""
    derive(links, state)
    for step, draw in enumerate(draws):
        accepted[step] = joint_draw(
            links, update, prior, particles, proposed[step], centres, r, state, trial, work, rng
        )
        refine(links, update, prior, state, work, rng)
        if draw >= 0:
            score_cascades(links, update.new, state, work, trace.log_likelihood[draw], rng)
            record(links, update.new, state, trace, draw)
