"""Effective draws per second of the worst onset, beside what a user could write instead.

Needs JAGS on PATH (Debian and Ubuntu: ``apt-get install jags``).
"""

import logging
import shutil
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import diffnet_pymc as dn
from benchmarks import other_samplers
from benchmarks.common import by_arviz, frequencies, print_table, timed, varying, worst_ess
from diffnet_pymc.studies.scenarios import scenario

REALISATIONS, CHAINS, TUNE, DRAWS = 5, 4, 500, 2000
PEERS = ("paper", "jags", "plain_pymc")


def _realisation(name: str, seed: int, peers: list[str]) -> Iterator[dict[str, Any]]:
    made = scenario(name, random_seed=seed)
    model = dn.DiffusionModel(made.series, made.network, made.observation)
    options = {"tune": TUNE, "chains": CHAINS, "cores": 1, "progressbar": False}
    reference = model.fit(25_000, random_seed=0, **options)  # which also warms everything up
    truth, size = reference.posterior["onset"].values, len(made.series) + 1

    def run(sampler: str) -> tuple[np.ndarray, float]:
        if sampler in ("joint", "paper"):
            # The log-likelihood is a by-product of the default moves only, so spare the others.
            own = {"cascade_step": sampler, "log_likelihood": sampler == "joint"}
            idata, seconds = timed(model.fit, DRAWS, random_seed=1, **own, **options)
            return idata.posterior["onset"].values, seconds
        # These start from the posterior, which favours them.
        return getattr(other_samplers, sampler)(reference, truth[:, -1], TUNE, DRAWS)

    for sampler in ("joint", *peers):
        onset, seconds = run(sampler)
        ess = worst_ess(onset, varying(truth))
        stuck = np.nanmax(by_arviz("rhat", onset[..., varying(truth)])) > 1.05
        error = np.abs(frequencies(onset, size) - frequencies(truth, size)).max()
        measures = {"seconds": seconds, "ess": ess, "stuck": stuck, "error": error}
        yield {"seed": seed, "sampler": sampler} | measures


def _rows(peers: list[str]) -> Iterator[dict[str, Any]]:
    for name in "DC":
        runs = [row for seed in range(REALISATIONS) for row in _realisation(name, seed, peers)]
        table = pd.DataFrame(runs).set_index(["sampler", "seed"])
        rate = table["ess"] / table["seconds"]
        for sampler in ("joint", *peers):
            ratio, own = rate["joint"] / rate[sampler], table.loc[sampler]
            yield {
                "scenario": name,
                "sampler": sampler,
                "seconds": own["seconds"].median(),
                "worst ESS": own["ess"].median(),
                "ESS per second": rate[sampler].median(),
                "default over it": ratio.median(),
                "least": ratio.min(),
                "most": ratio.max(),
                "runs with R-hat over 1.05": own["stuck"].sum(),
                "largest error in an onset's probability": own["error"].max(),
            }


def main() -> None:
    """Print medians over the realisations, for all peers or those named."""
    peers = sys.argv[1:] or list(PEERS)
    if "jags" in peers and not shutil.which("jags"):
        raise SystemExit("JAGS is missing. On Debian or Ubuntu: apt-get install jags")
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    print_table(_rows(peers))


if __name__ == "__main__":
    main()
