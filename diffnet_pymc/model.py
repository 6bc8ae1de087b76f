"""The model that users build and fit."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import pymc as pm

from diffnet_pymc import distributions, inputs, layout
from diffnet_pymc._types import InferenceData
from diffnet_pymc.analysis.diagnostics import warn_of_problems
from diffnet_pymc.display import Described
from diffnet_pymc.draws import Draws
from diffnet_pymc.errors import DiffusionWarning, check_count, check_option
from diffnet_pymc.network import Network
from diffnet_pymc.nuts import sample_with_nuts
from diffnet_pymc.observation import Observation
from diffnet_pymc.problem import Problem
from diffnet_pymc.sampling import TUNE, as_entropy, sample


class DiffusionModel(Described):
    """Something spreading over a network, seen through one series for each node.

    Parameters
    ----------
    series : DataFrame, DataArray, array, path, or a dict of them
        Anything that `read_series` takes. A dict holds several cascades that share their
        strengths; their lengths, dates and reporting nodes may differ.
    network : Network, optional
        By default any node can infect any other.
    observation : Observation, optional
        By default `Outbreak` for counts and `Gaussian` for other data.
    onsets : DataFrame, path or dict, optional
        Onsets that are known besides, as for `from_onsets`. Their nodes need no series.

    Examples
    --------
    >>> outbreak = dn.simulate(random_seed=1)
    >>> idata = dn.DiffusionModel(outbreak.series, outbreak.network).fit(random_seed=1)
    >>> dn.summary(idata)
    """

    def __init__(
        self,
        series: Any,
        network: Network | None = None,
        observation: Observation | None = None,
        *,
        onsets: Any = None,
    ) -> None:
        self._problem = inputs.problem_from_series(series, network, observation, onsets)

    @classmethod
    def _of(cls, problem: Problem) -> Self:
        model = cls.__new__(cls)
        model._problem = problem
        return model

    @classmethod
    def from_evidence(cls, table: Any, network: Network | None = None) -> Self:
        """Start from your own evidence about each onset.

        Parameters
        ----------
        table : DataArray
            log p(data of a node | onset), with dims ([cascade,] node, onset). The last onset
            means "not infected", and -inf rules an onset out. Onsets may be labelled with dates.
        network : Network, optional
        """
        return cls._of(inputs.problem_from_evidence(table, network))

    @classmethod
    def from_onsets(
        cls,
        frame: Any,
        network: Network | None = None,
        *,
        step: Any = None,
        end: Any = None,
        start: Any = None,
    ) -> Self:
        """Start from known times of infection.

        Parameters
        ----------
        frame : DataFrame, path or dict
            Columns ``node``, ``time`` and optionally ``cascade``, or a row for each cascade
            and a column for each node. ``earliest`` and ``latest`` in place of ``time`` give
            bounds. A node with no time in a cascade was not infected in it.
        network : Network, optional
            It may have nodes that are in no cascade.
        step : number or str, optional
            The time step, such as 0.2 or "7D". By default 1, or one day.
        end : number, date or dict by cascade, optional
            When observation stopped. By default each cascade's last onset.
        start : number, date or dict by cascade, optional
            By default each cascade's first onset, or 0 for numbers within 1,000 steps of it.
        """
        return cls._of(inputs.problem_from_onsets(frame, network, step, start, end))

    @property
    def network(self) -> Network:
        """The network, with its nodes in the order of the results."""
        return self._problem.network

    @property
    def observation(self) -> Observation | None:
        """The observation model, if there are series."""
        return self._problem.observation

    @property
    def coords(self) -> dict[str, Any]:
        """The labels of nodes, links and cascades, for a ``pm.Model`` of your own."""
        labels = layout.coordinates(self._problem)
        return {dim: labels[dim] for dim in (*layout.node_dims(self._problem), "link")}

    @cached_property
    def pymc_model(self) -> Any:
        """The ``pm.Model``. Plain ``pm.sample()`` on it picks this library's steps."""
        with pm.Model(coords=self.coords, model=None) as model:
            distributions.add_cascades(self._problem, distributions.add_strength(self._problem))
        return model

    def add_cascades(self, strength: Any) -> None:
        """Add the onsets, parents and data to your own ``pm.Model``, given its strengths.

        ``pm.sample()`` then combines NUTS with `CascadeStep`, and all tables and figures
        accept what it returns.

        Parameters
        ----------
        strength : tensor
            A positive value for each row of ``network.links``, under any prior. With the shape
            (cascade, link), each cascade has its own.

        Examples
        --------
        >>> with pm.Model(coords=model.coords):
        ...     model.add_cascades(pm.LogNormal("strength", -2, 1, dims="link"))
        ...     idata = pm.sample()
        """
        strength = distributions.checked_strength(self._problem, strength)
        distributions.add_cascades(replace(self._problem, own_prior=True), strength)

    def fit(
        self,
        draws: int = 1000,
        *,
        tune: int = TUNE,
        chains: int = 4,
        cores: int | None = None,
        random_seed: Any = None,
        progressbar: bool = True,
        strength_step: str = "slice",
        cascade_step: str = "joint",
        log_likelihood: bool | None = None,
    ) -> InferenceData:
        """Draw from the posterior, and warn if the draws should not be trusted.

        Parameters
        ----------
        draws, tune : int
            Draws to keep from each chain, and warm-up sweeps before them.
        chains : int
        cores : int, optional
            By default all. The draws do not depend on it.
        random_seed : int or Generator, optional
        progressbar : bool
            Show progress once a run has taken a second or two.
        strength_step : {"slice", "nuts"}
            NUTS reaches the same posterior, more slowly.
        cascade_step : {"joint", "paper"}
            `CascadeStep`, or the paper's `ParentStep` and `OnsetStep`.
        log_likelihood : bool, optional
            Record what ``az.loo`` and ``az.compare`` need. By default yes, except for
            `from_onsets`, where it would take far longer than the fit.

        Returns
        -------
        InferenceData
            With the data and the network, so that every analysis works from it alone.
        """
        check_option("strength_step", strength_step, ("slice", "nuts"))
        check_option("cascade_step", cascade_step, ("joint", "paper"))
        draws, tune = check_count("draws", draws), check_count("tune", tune, least=0)
        cores = None if cores is None else check_count("cores", cores)
        problem, entropy = self._problem, as_entropy(random_seed)
        if log_likelihood is None:
            log_likelihood = all(cascade.table is not None for cascade in problem.cascades)
        store = Draws(problem, check_count("chains", chains), draws, log_likelihood)
        options, stats = (tune, cores, entropy, progressbar, cascade_step == "paper"), None
        if strength_step == "nuts":
            stats = sample_with_nuts(self.pymc_model, store, *options)
        else:
            sample(store, *options)
        settings = {"tune": tune, "random_seed": entropy}
        settings |= {"strength_step": strength_step, "cascade_step": cascade_step}  # type: ignore[dict-item]
        idata = store.to_idata(settings, stats)
        if store.stride > 1:
            warnings.warn(
                f"To save memory, strengths are kept for one draw in {store.stride}, in the group "
                "whole_draws. The group strength_summary has their mean and sd over all draws.",
                DiffusionWarning,
                stacklevel=2,
            )
        warn_of_problems(idata, problem)
        return idata

    def __getstate__(self) -> dict[str, Any]:
        return {"_problem": self._problem}  # the PyMC model holds closures, and is rebuilt

    def _facts(self) -> dict[str, str]:
        return self._problem.facts()
