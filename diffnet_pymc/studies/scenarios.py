"""The paper's synthetic scenarios A to D."""

from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc.errors import check_count, check_option
from diffnet_pymc.network import Network
from diffnet_pymc.observation import Gaussian
from diffnet_pymc.sampling import as_entropy, generator
from diffnet_pymc.simulation import Simulation, simulate

#: The mean after the onset (10 before it), and the shape of the links on the hidden tree.
SCENARIOS = {"A": (100.0, 40.0), "B": (100.0, 2.0), "C": (11.0, 40.0), "D": (11.0, 2.0)}
PRIORS = ("informed", "flat")
_SHAPE, _SCALE = 1.0, 0.5
_STEPS_AFTER_LAST = 10
_LONGEST = 20_000  # steps; about one realisation in a million would run longer


def scenario(
    name: str, *, nodes: int = 20, prior: str = "informed", random_seed: Any = None
) -> Simulation:
    """Draw one realisation of a scenario of the paper.

    The first node is the source. Each earlier node is a candidate parent with probability one
    half, and one candidate of each node lies on a hidden tree, whose links are stronger.
    The last node to be infected has ten affected values.

    Parameters
    ----------
    name : {"A", "B", "C", "D"}
        Onsets are obvious in A and B, and faint in C and D. The tree's links are far stronger
        than the others in A and C, and a little stronger in B and D.
    nodes : int
    prior : {"informed", "flat"}
        The returned network has the prior that the strengths came from, which contains the
        tree, or one prior for all links. The data do not depend on this.
    random_seed : int or Generator, optional

    Returns
    -------
    Simulation
    """
    check_option("name", name, list(SCENARIOS)), check_option("prior", prior, PRIORS)  # type: ignore[func-returns-value]
    (mean, tree_shape), rng = SCENARIOS[name], generator(as_entropy(random_seed))
    rows: list[tuple[str | None, str, float]] = [(None, "1", tree_shape)]
    for child in range(1, check_count("nodes", nodes)):
        while not (candidates := np.flatnonzero(rng.random(child) < 0.5)).size:
            pass
        on_tree = rng.choice(candidates)
        rows += [
            (str(parent + 1), str(child + 1), tree_shape if parent == on_tree else _SHAPE)
            for parent in candidates
        ]
    table = pd.DataFrame(rows, columns=["parent", "child", "shape"]).assign(scale=_SCALE)
    network, observation = Network.from_links(table), Gaussian(mean=(10, mean), sigma=1)
    strength, seed = rng.gamma(table["shape"], _SCALE), as_entropy(rng)

    def run(steps: int, network: Network) -> Simulation:
        return simulate(
            network, steps, observation, strength=strength, start=None, random_seed=seed
        )

    # Onsets are drawn before any noise, so one seed gives the same ones at every length.
    steps = int(run(_LONGEST, network).onset.max()) + _STEPS_AFTER_LAST
    return run(
        steps, Network.from_links(table.assign(shape=_SHAPE)) if prior == "flat" else network
    )
