"""Whether a gravity prior's exponents are recovered, with intervals that mean what they say.

Each replicate draws the parameters from their priors, simulates series and samples with plain
``pm.sample``. If all is right, an interval then holds the truth as often as it claims to.
"""

import logging
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from scipy.stats import kstest

import diffnet_pymc as dn
from benchmarks.common import print_table

REPLICATES, TOWNS, CASCADES, STEPS = 40, 10, 15, 30
#: The mean and standard deviation of each normal prior.
PRIORS = {
    "distance exponent": (2.0, 0.75),
    "size exponent": (0.5, 0.5),
    "log speed": (-1.5, 0.5),
    "log imports": (-2.0, 0.5),
}


def log_strength(network: dn.Network, values: dict[str, Any]) -> Any:
    """Return the gravity model, for parameters that are numbers or PyMC variables."""
    links, population = network.links, network.places["population"]
    outside = links["parent"].isna().to_numpy(float)
    distance = np.log(links["distance_km"] / 30).fillna(0).to_numpy()
    size = np.log(links["parent"].map(population / population.median())).fillna(0).to_numpy()
    return (
        values["log imports"] * outside
        + values["log speed"] * (1 - outside)
        + values["size exponent"] * size
        - values["distance exponent"] * distance
    )


def replicate(network: dn.Network, seed: int) -> pd.DataFrame:
    """Return each parameter's truth, posterior mean and sd, and the truth's quantile."""
    rng = np.random.default_rng(seed)
    truth = {name: rng.normal(*prior) for name, prior in PRIORS.items()}
    strength = np.exp(log_strength(network, truth))
    outbreak = dn.simulate(
        network, STEPS, cascades=CASCADES, strength=strength, reach_all=False, random_seed=rng
    )
    model = dn.DiffusionModel(outbreak.series, network, outbreak.observation)
    with pm.Model(coords=model.coords):
        variables = {name: pm.Normal(name, *prior) for name, prior in PRIORS.items()}
        model.add_cascades(pm.math.exp(log_strength(network, variables)))
        quietly = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
        posterior = pm.sample(400, tune=200, chains=1, random_seed=seed, **quietly).posterior
    draws = pd.DataFrame({name: posterior[name].values.ravel() for name in PRIORS})
    columns = {
        "mean": draws.mean(),
        "sd": draws.std(),
        "quantile": (draws < pd.Series(truth)).mean(),
    }
    return pd.DataFrame({"truth": truth, **columns})


def main() -> None:
    """Print the error and the coverage of each parameter."""
    logging.getLogger("pymc").setLevel(logging.ERROR)
    network = dn.simulate(TOWNS, random_seed=0).network
    runs = pd.concat(replicate(network, seed) for seed in range(REPLICATES))
    print_table(
        {
            "parameter": name,
            "prior sd": PRIORS[name][1],
            "posterior sd": np.sqrt((own["sd"] ** 2).mean()),
            "RMS error": np.sqrt(((own["mean"] - own["truth"]) ** 2).mean()),
            "bias": (own["mean"] - own["truth"]).mean(),
            "50% interval holds": f"{own['quantile'].between(0.25, 0.75).sum()} of {len(own)}",
            "90% interval holds": f"{own['quantile'].between(0.05, 0.95).sum()} of {len(own)}",
            "uniform ranks, p": kstest(own["quantile"], "uniform").pvalue,
        }
        for name, own in runs.groupby(level=0, sort=False)
    )


if __name__ == "__main__":
    main()
