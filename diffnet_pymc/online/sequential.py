"""One block's sequential MCMC, with the last result's draws as the particles."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from diffnet_pymc._types import Flags, Integers
from diffnet_pymc.analysis.result import Result
from diffnet_pymc.draws import Draws
from diffnet_pymc.errors import InputError
from diffnet_pymc.kernels.paper import likeliest_changepoints, run_paper
from diffnet_pymc.kernels.revise import adopt, propose, run_revise
from diffnet_pymc.kernels.start import dispersed_state
from diffnet_pymc.kernels.structures import Particles, State, Update, Work
from diffnet_pymc.sampling import Advance, generator, run_chains

#: Unless the user sets the burn-in, it ends after `_TRIAL` of its `_TUNE` iterations where
#: the joint draw was accepted in `_ENOUGH` of them: the chain has then forgotten its start.
_TUNE, _TRIAL, _ENOUGH = 300, 30, 3
_MOST_STARTS = 200


@dataclass(frozen=True)
class Settings:
    """What an online run needs in order to go on. A result stores it."""

    method: str
    particles: int
    chains: int
    tune: int | None
    thin: int
    r: float
    random_seed: int
    default_observation: bool


def advance_block(
    old: Result,
    store: Draws,
    changed: Integers,
    settings: Settings,
    block: int,
    cores: int | None,
    progressbar: bool,
) -> Flags:
    """Fill ``store``, and return for each draw the share of its joint draws that were accepted."""
    problem, (chains, draws) = store.problem, store.log_evidence.shape
    links, prior = problem.network._links, problem.network._prior
    update, whole = Update(old.problem.evidence, problem.evidence, changed), old.whole
    tune, paper = _TUNE if settings.tune is None else settings.tune, settings.method == "paper"
    iterate: Callable[..., None] = run_paper if paper else run_revise
    options = (likeliest_changepoints(update), settings.r) if paper else ()
    # Iterations are numbered from -tune. Those that are not kept get the draw -1.
    kept = np.full(tune + draws * settings.thin, -1)
    kept[tune + settings.thin - 1 :: settings.thin] = np.arange(draws)
    accepted = np.zeros((chains, len(kept)), bool)

    def start(chain: int) -> Advance:
        rng, trace = generator(settings.random_seed, block, chain), store.trace(chain)
        # Each chain keeps to its own particles, so that R-hat can still tell chains apart.
        particles = Particles(*(array[chain % len(array)] for array in whole))
        count, work = len(particles.onset), Work.empty(links, update.new)
        if paper:
            proposed = rng.integers(count, size=len(kept))
        else:  # a shuffle offers each particle once, so none is lost or doubled by chance
            proposed = np.resize(rng.permutation(count), len(kept))
        trial = State.empty(*update.new.first.shape, len(links.parent))
        state = dispersed_state(links, update.new, prior, work, rng)
        for index in rng.integers(count, size=_MOST_STARTS):
            if propose(links, update, particles, index, trial, work, rng) > -np.inf:
                adopt(links, state, trial)
                break
        else:
            if paper:
                raise InputError(
                    "This block contradicts what earlier blocks decided, and method='paper' "
                    "cannot take that back. Use method='revise'."
                )

        def run(first: int, last: int) -> None:
            part = np.s_[first:last]
            iterate(
                *(links, update, prior, particles, state, trial, work, trace),
                *(proposed[part], kept[part], accepted[chain, part], rng, *options),
            )

        def advance(first: int, last: int) -> None:
            first, last = first + tune, last + tune
            if settings.tune is None and first < tune:
                run(first, min(last, _TRIAL))
                settled = accepted[chain, :_TRIAL].sum() >= _ENOUGH
                first = tune if settled else max(first, _TRIAL)
            run(first, last)

        return advance

    run_chains(start, chains, tune, len(kept) - tune, cores, progressbar)
    return np.asarray(accepted[:, tune:].reshape(chains, draws, -1).mean(axis=2))
