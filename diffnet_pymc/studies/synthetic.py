"""The paper's synthetic experiment: batch and online inference on scenarios A to D."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from diffnet_pymc._types import InferenceData
from diffnet_pymc.errors import InputError, check_count, check_option
from diffnet_pymc.many import fit_many
from diffnet_pymc.model import DiffusionModel
from diffnet_pymc.online import OnlineDiffusion
from diffnet_pymc.simulation import Simulation
from diffnet_pymc.storage import FilePath
from diffnet_pymc.studies.metrics import METRICS, score
from diffnet_pymc.studies.scenarios import PRIORS, SCENARIOS, scenario
from diffnet_pymc.thread_warnings import collected_warnings

BLOCKS = 4
METHODS = ("single series", "batch", "online, revise", "online, paper", "known onsets")
_KEYS = ["scenario", "prior", "method", "block"]
_CHAINS = 2


@dataclass(frozen=True, repr=False)
class SyntheticStudy:
    """The outcome of `run_synthetic`. It displays as ``table()``.

    Attributes
    ----------
    scores : DataFrame
        The metrics of `score`, indexed by scenario, prior, method, block and realisation.
    failures : dict
        The error of each realisation that failed, and so is left out.
    """

    scores: pd.DataFrame
    failures: dict[str, str]

    @property
    def means(self) -> pd.DataFrame:
        """The ``mean`` over realisations, with its 95% interval from ``low`` to ``high``.

        It is indexed by metric, scenario, prior, method and block.
        """
        values = self.scores.rename_axis(columns="metric").stack().dropna()
        groups = values.groupby(["metric", *_KEYS], sort=False)
        mean, reach = groups.mean(), groups.sem() * stats.t.ppf(0.975, groups.count() - 1)
        return pd.DataFrame({"mean": mean, "low": mean - reach, "high": mean + reach}).sort_index()

    def table(self, metric: str = "D_t", *, block: int = BLOCKS) -> pd.DataFrame:
        """Write one metric as "mean ± half of the 95% interval", with a column for each method.

        Parameters
        ----------
        metric : {"D_t", "D_z", "D_alpha", "correct_parents"}
        block : {1, 2, 3, 4}
            By default the last, after which every method has seen all of the data.
        """
        check_option("metric", metric, list(METRICS))
        if check_count("block", block) > BLOCKS:
            raise InputError(f"block must be from 1 to {BLOCKS}, not {block}.")
        means = self.means.loc[metric].xs(block, level="block")
        text = means["mean"].map("{:.2f}".format)
        reach = (means["high"] - means["mean"]).map(" ± {:.2f}".format, na_action="ignore")
        table = (text + reach.astype(object).fillna("")).unstack("method")
        return table[[method for method in METHODS if method in table]]

    def __repr__(self) -> str:
        return f"{METRICS['D_t']}\n{self.table().to_string()}"

    def _repr_html_(self) -> str:
        return f"<b>{METRICS['D_t']}</b>{self.table().to_html()}"


@dataclass(frozen=True)
class _Trial:
    """One realisation, with every method. Only its scores are kept: all draws would fill a disk."""

    name: str
    nodes: int

    def fit(self, draws: int, random_seed: int, cores: int, progressbar: bool) -> xr.Dataset:
        options = {"cores": cores, "progressbar": progressbar, "chains": _CHAINS}
        rows = {}
        for prior in PRIORS:
            truth = scenario(self.name, nodes=self.nodes, prior=prior, random_seed=random_seed)
            # Short first blocks and the paper's method set off the checks all the time. What
            # that costs shows in the scores, which are against the truth.
            with collected_warnings():
                for method, block, idata in _fits(truth, draws, random_seed + 1, options):
                    rows[prior, method, block] = scores = score(idata, truth)
                    if method == "online, revise":
                        rows[prior, "single series", block] = pd.Series(
                            {"D_t": scores["D_t_single"]}
                        )
                    if method == "known onsets":
                        scores["D_t"] = np.nan
        table = pd.DataFrame(rows).T[list(METRICS)].rename_axis(_KEYS[1:])
        return xr.Dataset.from_dataframe(table.reset_index())


def _fits(
    truth: Simulation, draws: int, seed: int, options: dict[str, Any]
) -> Iterator[tuple[str, int, InferenceData]]:
    """Yield each method's result after each block."""
    series, network, observation = truth.series, truth.network, truth.observation
    edges = [block * (len(series) // BLOCKS) for block in range(BLOCKS)] + [len(series)]
    batch = {"draws": -(-draws // _CHAINS), "tune": 200, "log_likelihood": False, **options}
    model = DiffusionModel(series, network, observation)
    yield "batch", BLOCKS, model.fit(random_seed=seed, **batch)
    for method in ("revise", "paper"):
        online = OnlineDiffusion(
            network, observation, method, particles=draws, random_seed=seed, **options
        )
        for block in range(1, BLOCKS + 1):
            yield f"online, {method}", block, online.update(series[edges[block - 1] : edges[block]])
    for block, end in enumerate(edges[1:], 1):
        true = np.arange(end + 1) == np.minimum(truth.onset, end)[:, None]
        model = DiffusionModel.from_evidence(np.where(true, 0, -np.inf), network)
        yield "known onsets", block, model.fit(random_seed=seed, **batch)


def run_synthetic(
    scenarios: Iterable[str] = "ABCD",
    *,
    realisations: int = 100,
    nodes: int = 20,
    draws: int = 1000,
    executor: Any = None,
    folder: FilePath | None = None,
    cores: int | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
) -> SyntheticStudy:
    """Run the paper's synthetic experiment.

    Each realisation is fitted under the informed and the flat prior: in a batch, by both online
    methods over four blocks, and with its onsets known. The last block takes the odd steps.

    Parameters
    ----------
    scenarios : str or list of str
        Some of "A" to "D"; see `scenario`.
    realisations : int
        For each scenario. With a ``folder``, a larger number builds on a smaller one.
    nodes : int
    draws : int
        For each fit, over both of its chains.
    executor, folder, cores, random_seed, progressbar
        As for `dn.fit_many`.

    Returns
    -------
    SyntheticStudy
        With ``scores``, ``means`` and ``table(metric)``. `plot_scores` draws it.
    """
    names, nodes = list(scenarios), check_count("nodes", nodes, least=2)
    for name in names or [""]:
        check_option("Each scenario", name, list(SCENARIOS))
    numbers = range(1, check_count("realisations", realisations) + 1)
    keys = {f"{name}-{number}": (name, number) for number in numbers for name in names}
    fits = fit_many(
        {key: _Trial(name, nodes) for key, (name, _) in keys.items()},
        executor,
        folder=folder,
        cores=cores,
        random_seed=random_seed,
        progressbar=progressbar,
        draws=draws,
    )
    if not fits:
        raise RuntimeError(f"Every realisation failed. {next(iter(fits.failures.values()))}")
    parts = {keys[key]: scores.to_dataframe() for key, scores in fits.items()}
    table = pd.concat(parts, names=["scenario", "realisation"]).reset_index()
    scores = table.set_index([*_KEYS, "realisation"])[list(METRICS)].sort_index()
    return SyntheticStudy(scores, fits.failures)
