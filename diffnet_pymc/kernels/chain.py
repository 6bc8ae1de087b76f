"""Whole sweeps, and runs of them that never return to Python."""

from numpy.random import Generator

from diffnet_pymc._types import Floats
from diffnet_pymc.kernels.choices import update_choices
from diffnet_pymc.kernels.forest import update_onsets_jointly
from diffnet_pymc.kernels.jit import flag, kernel
from diffnet_pymc.kernels.lift import lift
from diffnet_pymc.kernels.numerics import log_evidence_at
from diffnet_pymc.kernels.onsets import update_onsets_and_choices
from diffnet_pymc.kernels.single_site import update_onsets_singly
from diffnet_pymc.kernels.strengths import draw_clocks, tally, update_given_clocks, update_strengths
from diffnet_pymc.kernels.structures import (
    NOT_INFECTED,
    Evidence,
    Links,
    Prior,
    State,
    Trace,
    Work,
)
from diffnet_pymc.kernels.trades import trade_strengths

#: The share of sweeps that consider every onset, and not only those near the present one.
WIDE_SHARE = 0.125
#: Strengths are stored in single precision, and no lower than this, so that all are positive.
SMALLEST_STRENGTH = 1.2e-38


@kernel
def update_cascades(
    links: Links,
    evidence: Evidence,
    state: State,
    work: Work,
    log_likelihood: Floats,
    rng: Generator,
) -> None:
    """Make the three default moves on every cascade. ``log_likelihood`` may have no columns."""
    for cascade in range(len(evidence.length)):
        wide = rng.random() < WIDE_SHARE
        row, move = log_likelihood[cascade], flag(True)
        update_onsets_and_choices(
            links, evidence, state, work.onsets, cascade, wide, move, row, rng
        )
        update_onsets_jointly(links, evidence, state, work.forest, cascade, wide, rng)


@kernel
def score_cascades(
    links: Links,
    evidence: Evidence,
    state: State,
    work: Work,
    log_likelihood: Floats,
    rng: Generator,
) -> None:
    """Fill in the log-likelihood of each node's data, and move nothing."""
    if log_likelihood.shape[1] > 0:
        for cascade in range(len(evidence.length)):
            row, no = log_likelihood[cascade], flag(False)
            update_onsets_and_choices(
                links, evidence, state, work.onsets, cascade, no, no, row, rng
            )


@kernel
def sweep(
    links: Links,
    evidence: Evidence,
    prior: Prior,
    state: State,
    work: Work,
    log_likelihood: Floats,
    rng: Generator,
) -> None:
    """Update every variable once, with the default moves."""
    if len(evidence.length) > 1:
        trade_strengths(links, prior, state, work.strengths, evidence.length, rng)
        update_cascades(links, evidence, state, work, log_likelihood, rng)
        update_strengths(links, prior, state, work.strengths, evidence.length, rng)
        return
    draw_clocks(state, work.strengths, rng)
    lift(links, prior, state, work.strengths, rng)
    update_cascades(links, evidence, state, work, log_likelihood, rng)
    tally(links, state, work.strengths, evidence.length)
    update_given_clocks(links, prior, state, work.strengths, rng)


@kernel
def record(links: Links, evidence: Evidence, state: State, trace: Trace, draw: int) -> None:
    """Store the state as one draw."""
    total = 0.0
    for cascade in range(len(evidence.length)):
        for node in range(state.onset.shape[1]):
            onset, parent = state.onset[cascade, node], links.parent[state.choice[cascade, node]]
            trace.onset[draw, cascade, node] = onset
            infected = onset < evidence.length[cascade]
            trace.parent[draw, cascade, node] = parent if infected else NOT_INFECTED
            total += log_evidence_at(evidence, cascade, node, onset)
    trace.log_evidence[draw] = total
    trace.log_common[draw, 0], trace.log_common[draw, 1] = state.log_common[0], state.log_common[1]
    sums, squares = trace.strength_moments[0], trace.strength_moments[1]
    for link in range(len(state.strength)):
        strength = max(state.strength[link], SMALLEST_STRENGTH)
        sums[link] += strength
        squares[link] += strength * strength
    if draw % trace.stride == 0:
        row = trace.strength[draw // trace.stride]
        for link in range(len(row)):
            row[link] = max(state.strength[link], SMALLEST_STRENGTH)


@kernel
def run_sweeps(
    links: Links,
    evidence: Evidence,
    prior: Prior,
    state: State,
    work: Work,
    trace: Trace,
    start: int,
    stop: int,
    single_site: bool,
    rng: Generator,
) -> None:
    """Make the draws from ``start`` to ``stop``. Negative ones are warm-up."""
    for draw in range(start, stop):
        log_likelihood = trace.log_likelihood[draw] if draw >= 0 else work.unscored
        if single_site:
            for cascade, length in enumerate(evidence.length):
                update_choices(links, state, work.onsets, cascade, length, rng)
                update_onsets_singly(links, evidence, state, work.onsets.weight, cascade, 0, rng)
            score_cascades(links, evidence, state, work, log_likelihood, rng)
            update_strengths(links, prior, state, work.strengths, evidence.length, rng)
        else:
            sweep(links, evidence, prior, state, work, log_likelihood, rng)
        if draw >= 0:
            record(links, evidence, state, trace, draw)
