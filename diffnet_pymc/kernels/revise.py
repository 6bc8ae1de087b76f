"""Sequential MCMC aimed at the batch posterior of all data so far.

The joint draw proposes a stored particle, with its uninfected nodes extended into the new
block. As the particles follow the old posterior, the weight of a state is the sum over such
extensions under the new evidence, over the weight of its past under the old.
"""

from numpy.random import Generator

from diffnet_pymc._types import Flags, Integers
from diffnet_pymc.kernels.chain import record, sweep
from diffnet_pymc.kernels.forest import solve_forest
from diffnet_pymc.kernels.forward import choose_link
from diffnet_pymc.kernels.jit import flag, kernel
from diffnet_pymc.kernels.stored import read_draw
from diffnet_pymc.kernels.strengths import derive
from diffnet_pymc.kernels.structures import Links, Particles, Prior, State, Trace, Update, Work


@kernel
def log_predictive_weight(
    links: Links, update: Update, state: State, work: Work, extend: bool, rng: Generator
) -> float:
    """Return a state's weight. With ``extend``, also draw its onsets in the new block."""
    forest, old, new, total = work.forest, update.old, update.new, 0.0
    for cascade in update.changed:
        onset, choice, before = state.onset[cascade], state.choice[cascade], 0
        if cascade < len(old.length):
            before = old.length[cascade]
            for node in range(len(onset)):
                forest.first[node] = max(min(onset[node], before), old.first[cascade, node])
                forest.last[node] = min(onset[node], before, old.last[cascade, node])
            total -= solve_forest(
                links, old, state.log_strength, choice, forest, cascade, onset[:0], rng
            )
        for node in range(len(onset)):
            forest.first[node] = max(min(onset[node], before), new.first[cascade, node])
            forest.last[node] = new.last[cascade, node]
            if onset[node] < before:
                forest.last[node] = min(onset[node], forest.last[node])
        drawn = onset[: len(onset) * extend]
        total += solve_forest(links, new, state.log_strength, choice, forest, cascade, drawn, rng)
    return total


@kernel
def read_particle(
    links: Links,
    update: Update,
    particles: Particles,
    index: int,
    state: State,
    work: Work,
    rng: Generator,
) -> None:
    """Copy a particle into a state, all but what is derived. New cascades get their choices."""
    onset, parent, scratch = particles.onset[index], particles.parent[index], work.onsets.weight
    read_draw(
        links, update.old.length, onset, parent, particles.strength[index], state, scratch, rng
    )
    for factor in range(2):
        state.log_common[factor] = particles.log_common[index, factor]
    for cascade in range(len(onset), len(state.onset)):
        for node in range(state.onset.shape[1]):
            state.onset[cascade, node] = 0
            state.choice[cascade, node] = choose_link(links, state.log_strength, node, scratch, rng)


@kernel
def adopt(links: Links, state: State, trial: State) -> None:
    """Make an accepted proposal the chain's state."""
    for cascade in range(len(state.onset)):
        for node in range(state.onset.shape[1]):
            state.onset[cascade, node] = trial.onset[cascade, node]
            state.choice[cascade, node] = trial.choice[cascade, node]
    for link in range(len(state.log_strength)):
        state.log_strength[link] = trial.log_strength[link]
    state.log_common[0], state.log_common[1] = trial.log_common[0], trial.log_common[1]
    derive(links, state)


@kernel
def propose(
    links: Links,
    update: Update,
    particles: Particles,
    index: int,
    trial: State,
    work: Work,
    rng: Generator,
) -> float:
    """Extend one particle into ``trial``, and return its weight."""
    read_particle(links, update, particles, index, trial, work, rng)
    return log_predictive_weight(links, update, trial, work, flag(True), rng)


@kernel
def run_revise(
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
) -> None:
    """Make a joint draw and a sweep for each ``proposed`` particle.

    Each is stored as the draw that ``draws`` gives, unless that is negative.
    """
    for step, draw in enumerate(draws):
        weight = propose(links, update, particles, proposed[step], trial, work, rng)
        present = log_predictive_weight(links, update, state, work, flag(False), rng)
        accepted[step] = weight > present - rng.standard_exponential()
        if accepted[step]:
            adopt(links, state, trial)
        log_likelihood = trace.log_likelihood[draw] if draw >= 0 else work.unscored
        sweep(links, update.new, prior, state, work, log_likelihood, rng)
        if draw >= 0:
            record(links, update.new, state, trace, draw)
