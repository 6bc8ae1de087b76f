"""A fit in which NUTS draws the strengths, through ``pm.sample``."""

from typing import Any

import numpy as np
import pymc as pm

from diffnet_pymc import _compat
from diffnet_pymc.draws import Draws
from diffnet_pymc.kernels.chain import record, score_cascades
from diffnet_pymc.kernels.start import dispersed_state
from diffnet_pymc.kernels.stored import load_draw
from diffnet_pymc.kernels.structures import Work
from diffnet_pymc.sampling import available_cores, generator
from diffnet_pymc.steps import CascadeStep, OnsetStep, ParentStep


def sample_with_nuts(
    model: Any,
    store: Draws,
    tune: int,
    cores: int | None,
    entropy: int,
    progressbar: bool,
    single_site: bool,
) -> dict[str, Any]:
    """Fill ``store``, and return the statistics of NUTS."""
    problem, (chains, draws) = store.problem, store.log_evidence.shape
    links, evidence, prior = problem.network._links, problem.evidence, problem.network._prior
    rng, work = generator(entropy), Work.empty(links, evidence)
    states = [dispersed_state(links, evidence, prior, work, rng) for _ in range(chains)]
    common = [name for name in ("scale", "concentration") if name in model.named_vars]
    starts = [
        {"strength": state.strength, **dict(zip(common, np.exp(state.log_common), strict=False))}
        for state in states
    ]
    with model:
        discrete = [OnsetStep(), ParentStep()] if single_site else [CascadeStep()]
        # The log of a Gamma with a small shape has a long tail and a wall: take short steps.
        nuts = pm.NUTS([model[name] for name in ("strength", *common)], target_accept=0.9)
        result = pm.sample(
            draws,
            tune=tune,
            chains=chains,
            cores=min(cores or available_cores(), chains),
            step=[*discrete, nuts],
            initvals=starts,
            random_seed=entropy,
            progressbar=progressbar,
            compute_convergence_checks=False,
        )
    groups = _compat.groups_of(result)
    posterior = groups["posterior"]
    if (posterior.sizes["chain"], posterior.sizes["draw"]) != (chains, draws):
        raise KeyboardInterrupt  # pm.sample swallows it, and returns what it has
    onset, parent = (
        posterior[name].values.reshape(store.onset.shape).astype(np.int32)
        for name in ("onset", "parent")
    )
    strength = posterior["strength"].values.astype(np.float32)
    factors = np.log([posterior[name].values for name in common]).reshape(-1, chains, draws)
    for chain, state in enumerate(states):
        trace = store.trace(chain)
        for draw in range(draws):
            at = (chain, draw)
            load_draw(links, evidence, onset[at], parent[at], strength[at], state, work, rng)
            state.log_common[: len(common)] = factors[:, chain, draw]
            score_cascades(links, evidence, state, work, trace.log_likelihood[draw], rng)
            record(links, evidence, state, trace, draw)
    return {
        str(name): stat.values for name, stat in groups["sample_stats"].items() if stat.ndim == 2
    }
