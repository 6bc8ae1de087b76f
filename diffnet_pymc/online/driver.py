"""The object that carries a posterior from one block to the next."""

import json
import numbers
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from diffnet_pymc import _compat, storage
from diffnet_pymc._types import InferenceData
from diffnet_pymc.analysis import history as histories
from diffnet_pymc.analysis.diagnostics import warn_of_problems
from diffnet_pymc.analysis.result import Result
from diffnet_pymc.display import Described
from diffnet_pymc.draws import Draws
from diffnet_pymc.errors import InputError, check_count, check_option
from diffnet_pymc.inputs import check_network
from diffnet_pymc.network import Network
from diffnet_pymc.observation import Observation
from diffnet_pymc.observation.catalogue import Unavailable, check_observation
from diffnet_pymc.online.growth import Growth, first_problem, grow
from diffnet_pymc.online.sequential import Settings, advance_block
from diffnet_pymc.problem import Cascade
from diffnet_pymc.sampling import TUNE, as_entropy, generator, sample
from diffnet_pymc.series.reporting import report


class OnlineDiffusion(Described):
    """A posterior that is updated as blocks of data arrive.

    The first block is a batch fit. Each later one runs sequential MCMC, with the last result's
    draws as the particles.

    Parameters
    ----------
    network : Network, optional
        Its nodes may start to report late. By default any node can infect any other.
    observation : Observation, optional
        By default `Outbreak` for counts and `Gaussian` for other data.
    method : {"revise", "paper"}
        "revise" aims at the batch posterior of all data so far, and can take back an earlier
        call. "paper" is the paper's Algorithm 1, which keeps every earlier decision.
    particles : int
        Draws in each result, over all chains.
    random_seed : int or Generator, optional
    progressbar : bool
    chains : int
    cores : int, optional
        By default all. The draws do not depend on it.
    tune : int, optional
        Iterations of burn-in for each update. By default 30, or 300 where the joint draw is
        seldom accepted.
    thin : int
        Iterations for each draw that is kept.
    r : float
        For "paper": how closely proposed onsets keep to each series' own changepoint, 0 to 1.

    Examples
    --------
    >>> online = dn.OnlineDiffusion(network, random_seed=1)
    >>> idata = online.update(first_weeks)
    >>> idata = online.update(next_week)
    >>> online.changes
    """

    def __init__(
        self,
        network: Network | None = None,
        observation: Observation | None = None,
        method: str = "revise",
        *,
        particles: int = 2000,
        random_seed: Any = None,
        progressbar: bool = True,
        chains: int = 4,
        cores: int | None = None,
        tune: int | None = None,
        thin: int = 1,
        r: float = 0.5,
    ) -> None:
        check_network(network)
        check_observation(observation)
        check_option("method", method, ("revise", "paper"))
        if not isinstance(r, numbers.Real) or not 0 < float(r) < 1:
            raise InputError(f"r must be between 0 and 1, not {r!r}.")
        self._settings: Settings = Settings(
            method=method,
            particles=check_count("particles", particles),
            chains=check_count("chains", chains),
            tune=None if tune is None else check_count("tune", tune, least=0),
            thin=check_count("thin", thin),
            r=float(r),
            random_seed=as_entropy(random_seed),
            default_observation=observation is None,
        )
        self._network: Network | None = network
        self._observation: Observation | None = observation
        self._cores: int | None = None if cores is None else check_count("cores", cores)
        self._progressbar: bool = progressbar
        # One attribute, so that an interrupted update leaves either all or nothing.
        self._latest: tuple[InferenceData, Result] | None = None

    @classmethod
    def from_idata(
        cls, idata: InferenceData, *, observation: Observation | None = None, **options: Any
    ) -> Self:
        """Go on from a batch fit or from an online result.

        Parameters
        ----------
        idata : InferenceData
        observation : Observation, optional
            Needed if the fit used a model of your own. After `from_evidence` or `from_onsets`,
            it is the model for the series to come.
        **options
            Those of `OnlineDiffusion`, from ``method`` on. By default an online result keeps
            its own, and a batch fit its numbers of draws and chains.
        """
        result = Result(idata)
        problem, stored = result.problem, json.loads(idata.attrs.get("sampling", "{}"))
        if problem.own_prior:
            raise InputError(
                "This result has your own prior on strengths, whose code it does not hold, so "
                "it cannot be updated. Sample your model again with the new data."
            )
        kept = problem.observation
        fixed = kept is not None and not isinstance(kept, Unavailable)
        if fixed and observation is not None and observation != kept:
            raise InputError(f"This result was fitted with {kept!r}, which cannot change.")
        batch = {"particles": result.draws, "chains": len(result.onset)}
        settings = stored.get("online", batch | {"random_seed": stored.get("random_seed")})
        default = settings.pop("default_observation", kept is None) and observation is None
        online = cls(
            problem.network, None if default else observation or kept, **settings | options
        )
        if "history" not in result.groups:
            result.groups["history"] = histories.history_entries(
                *(result, range(len(problem.cascades)), 1, online._settings.method == "paper"),
                restated=0,
                acceptance_rate=np.nan,
            )
        result.whole  # noqa: B018 (refuse a result without strengths now, not at the next block)
        online._latest = online._bundle(result, idata.attrs), result
        return online

    @classmethod
    def load(cls, path: storage.FilePath, **options: Any) -> Self:
        """Go on from a file, exactly as an uninterrupted run would.

        Parameters
        ----------
        path : str or Path
            Written by `OnlineDiffusion.save` or `dn.save`.
        **options
            As for `from_idata`.
        """
        return cls.from_idata(storage.load(path), **options)

    def save(self, path: storage.FilePath) -> None:
        """Write the run. If that is interrupted, whatever was at ``path`` stays whole."""
        storage.save(self.idata, path)

    def update(self, block: Any, *, cascade: Any = None) -> InferenceData:
        """Take in a block and return the new posterior. After an error, nothing has changed.

        Parameters
        ----------
        block : DataFrame, DataArray, path or array, or a dict of them by cascade
            Any number of rows. Skipped times and absent nodes count as missing. Values for
            earlier times replace the stored ones, and blanks leave them. An array has no
            times, so it continues the series.
        cascade : str, optional
            The cascade that the block belongs to, by default the one last updated. A new name
            opens a new cascade, which starts from what the others taught.

        Returns
        -------
        InferenceData
            As from `DiffusionModel.fit`, with ``acceptance_rate`` in ``sample_stats``.
        """
        settings, blocks = self._settings, self._by_cascade(block, cascade)
        old = None if self._latest is None else self._latest[1]
        if old is None:
            growth, number = first_problem(blocks, self._network, self._observation), 1
        else:
            growth = grow(old.problem, blocks, self._observation)
            number = int(old.groups["history"]["block"].values[-1]) + 1
        if not growth.changed:
            return self.idata
        self._announce(growth, block)
        problem = growth.problem
        scored = all(each.table is not None for each in problem.cascades)
        store = Draws(problem, settings.chains, -(-settings.particles // settings.chains), scored)
        if old is None or growth.refit:
            entropy = as_entropy(generator(settings.random_seed, number))
            sample(store, TUNE, self._cores, entropy, self._progressbar)
            acceptance = np.full(store.log_evidence.shape, np.nan)
        else:
            acceptance = advance_block(
                *(old, store, np.array(growth.changed), settings),
                *(number, self._cores, self._progressbar),
            )
        fresh = store.to_idata({}, {"acceptance_rate": acceptance})
        result = Result(fresh, problem)
        history = histories.history_entries(
            *(result, growth.changed, number, settings.method == "paper"),
            restated=growth.restated,
            acceptance_rate=acceptance.mean(),
        )
        if old is not None:
            past = histories.carried_over(old.groups["history"], old.problem, problem)
            history = xr.concat([past, history], "entry")
        result.groups["history"] = history
        idata = self._bundle(result, fresh.attrs)
        warn_of_problems(idata, problem)
        self._latest = idata, result
        return idata

    def _by_cascade(self, block: Any, cascade: Any) -> dict[str, Any]:
        if isinstance(block, Mapping) and not isinstance(block, xr.Dataset):
            by_node = any(isinstance(each, numbers.Real) for each in block.values())
            if cascade is not None or not block or by_node:
                raise InputError(
                    "A dict holds one block for each cascade, and needs no cascade=. For values "
                    "by node, pass a DataFrame."
                )
            return {str(name): each for name, each in block.items()}
        if cascade is None:
            last = self._cascade(None)
            cascade = "" if last is None else last.name
        return {str(cascade): block}

    def _cascade(self, name: str | None) -> Cascade | None:
        """Return the cascade of that name if there is one, and by default the last updated."""
        if self._latest is None:
            return None
        result = self._latest[1]
        if name is None:
            return result.problem.cascades[int(result.groups["history"]["cascade_index"][-1])]
        return next((each for each in result.problem.cascades if each.name == name), None)

    def _announce(self, growth: Growth, block: Any) -> None:
        if self._settings.method == "paper":
            if len(growth.problem.cascades) > 1:
                raise InputError("method='paper' follows one cascade. Use method='revise'.")
            if growth.restated:
                raise InputError(
                    f"This block restates {growth.restated:,} earlier value(s), and method='paper' "
                    "cannot take back what it decided from them. Send only new rows, or use "
                    "method='revise'."
                )
        if growth.restated:
            unlabelled = isinstance(getattr(block, "index", None), pd.RangeIndex)
            dated = growth.problem.cascades[0].axis.dated
            advice = " If its rows are new, give it their times, or pass it as an array."
            report(
                f"This block changed {growth.restated:,} earlier value(s)."
                + advice * (unlabelled and not dated and block.index[0] == 0)
            )
        if growth.refit:
            report(f"{growth.refit} So this update is a full fit.")

    def _bundle(self, result: Result, attrs: Mapping[str, Any]) -> InferenceData:
        sampling = json.dumps({"online": asdict(self._settings)})
        return _compat.from_groups(result.groups, {**attrs, "sampling": sampling})

    def _state(self) -> tuple[InferenceData, Result]:
        if self._latest is None:
            raise InputError("This run has had no data yet. Call update with a first block.")
        return self._latest

    def _table(self, make: Any) -> pd.DataFrame:
        result = self._state()[1]
        return make(result.groups["history"], result.problem)

    @property
    def idata(self) -> InferenceData:
        """The latest result. It holds the whole run, history and settings included."""
        return self._state()[0]

    @property
    def history(self) -> pd.DataFrame:
        """What was concluded after each block, indexed by block, (cascade,) and node.

        ``end`` is the last time seen, and the other columns are those of `summary`. With
        "paper", ``map_onset`` and ``map_parent`` give the block's most repeated particle.
        """
        return self._table(histories.label_history)

    @property
    def blocks(self) -> pd.DataFrame:
        """Each block's ``end``, ``restated`` values and the joint draw's ``acceptance_rate``."""
        return self._table(histories.block_table)

    @property
    def changes(self) -> pd.DataFrame:
        """The nodes about which the last block changed a conclusion, with before and after."""
        return self._table(histories.changes_table)

    def _facts(self) -> dict[str, str]:
        settings = self._settings
        facts = {"method": f"{settings.method}, with {settings.particles:,} particles"}
        if self._latest is None:
            return facts | {"blocks": "none yet"}
        result = self._latest[1]
        history = result.groups["history"]
        rate = history["acceptance_rate"].values[-1]
        facts["blocks"] = histories.describe_end(history, result.problem)
        facts["infected"] = f"{(history['probability_infected'].values[-1] >= 0.5).sum():,} nodes"
        facts["last update"] = "a full fit" if np.isnan(rate) else f"{rate:.0%} of joint draws kept"
        return facts | result.problem.facts()
