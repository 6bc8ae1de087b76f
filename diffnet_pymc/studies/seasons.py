"""The paper's measles study, for any epidemic that returns: estimate and predict each season."""

import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from diffnet_pymc._types import Floats, InferenceData
from diffnet_pymc.analysis.forecasts import forecast
from diffnet_pymc.analysis.result import Result, pooled
from diffnet_pymc.errors import DiffusionWarning, InputError, check_known
from diffnet_pymc.inputs import check_network
from diffnet_pymc.many import fit_many
from diffnet_pymc.model import DiffusionModel
from diffnet_pymc.network import Network
from diffnet_pymc.observation import LogNormalWave, Observation
from diffnet_pymc.observation.catalogue import check_observation
from diffnet_pymc.sampling import as_entropy
from diffnet_pymc.series import read_series
from diffnet_pymc.series.time_axis import TimeAxis
from diffnet_pymc.studies.last_season import individual_onsets, network_after
from diffnet_pymc.thread_warnings import collected_warnings

PAPER = "last season, mean delays"
_TIMES = ["onset", "onset_low", "onset_high"]


@dataclass(frozen=True, repr=False)
class SeasonStudy:
    """The outcome of `run_seasons`. It displays as ``table()``.

    Attributes
    ----------
    seasons : dict of DataArray
    individual : DataFrame
        Each node's onset from its own series, with a row for each season. Errors are measured
        from these, as in the paper: the true onsets are unknown.
    sources : Series
        The node whose onset is given in each season.
    estimates : DataFrame
        By season and node, from the second season on: the posterior mean ``onset``, its
        quartiles ``onset_low`` and ``onset_high``, and its ``error`` in steps, positive if late.
    predictions : DataFrame
        The same by method, season and node, from the third season on and without the source.
        ``covered`` is 1 if the individual onset is within the quartiles.
    fits, pooled : dict of InferenceData
        By season: the paper's fit of it, and the pooled fit of all seasons before it.
    """

    seasons: dict[str, xr.DataArray]
    individual: pd.DataFrame
    sources: pd.Series
    estimates: pd.DataFrame
    predictions: pd.DataFrame
    fits: dict[str, InferenceData]
    pooled: dict[str, InferenceData]

    def _chosen(self, seasons: Iterable[Any] | None) -> list[str]:
        if seasons is None:
            return list(self.pooled)
        several = isinstance(seasons, Iterable) and not isinstance(seasons, str)
        names = [str(name) for name in (seasons if several else [seasons])]
        check_known(names or [""], self.pooled, "Season", "the predicted ones, from the third on")
        return names

    def table(self, seasons: Iterable[Any] | None = None) -> pd.DataFrame:
        """Score each method of prediction.

        Parameters
        ----------
        seasons : list of names, optional
            By default all that were predicted.

        Returns
        -------
        DataFrame
            - ``error``: the mean absolute error, in steps.
            - ``standard_error``: of that, over seasons, since a season's nodes err together.
            - ``bias``: the mean error, positive if late.
            - ``coverage``: the share of onsets within the predicted quartiles.
        """
        rows = self.predictions[self.predictions.index.isin(self._chosen(seasons), "season")]
        means = rows.groupby("method", sort=False)[["error", "covered"]].mean()
        distance = rows["error"].abs()
        by_season = distance.groupby(["method", "season"]).mean()
        columns = {
            "error": distance.groupby("method").mean(),
            "standard_error": by_season.groupby("method").sem(),
            "bias": means["error"],
            "coverage": means["covered"],
        }
        return pd.DataFrame(columns, means.index)

    def __repr__(self) -> str:
        return str(self.table().round(2).to_string())

    def _repr_html_(self) -> str:
        return str(self.table().round(2).to_html())


def run_seasons(
    seasons: Mapping[Any, Any],
    observation: Observation | None = None,
    *,
    source: Any = None,
    network: Network | None = None,
    draws: int = 2000,
    random_seed: Any = None,
) -> SeasonStudy:
    """Estimate each season's onsets, and predict them from earlier seasons and the source's onset.

    The paper's fit of a season takes its candidate parents and priors from the season before,
    and predicts the season after. So at least three are needed. The methods of prediction are:

    - "last season, mean delays": the paper's, which adds mean delays along the fitted trees.
    - "last season": the median of new cascades drawn from the same fit.
    - "pooled": that median, from one fit of all earlier seasons with shared strengths.
    - "same lag as last season", "same week as the source" and "usual week", the node's median
      in earlier seasons: rules that need no network.

    Parameters
    ----------
    seasons : dict of series
        In order of time and with the same nodes, as from `dn.split_seasons`.
    observation : Observation, optional
        By default the paper's: `LogNormalWave`, with its noise taken from earlier seasons.
    source : node name, optional
        By default each season's first node, and of several that tie the one listed first.
    network : Network, optional
        For the pooled fits. By default any node can infect any other.
    draws : int
        For each chain of each fit, and for each prediction.
    random_seed : int or Generator, optional

    Returns
    -------
    SeasonStudy
        `plot_season` and `plot_errors` draw it.
    """
    series, seed = _read(seasons), as_entropy(random_seed)
    check_observation(observation), check_network(network)  # type: ignore[func-returns-value]
    names, nodes = list(series), [str(node) for node in next(iter(series.values()))["node"].values]
    axes = {name: TimeAxis.from_labels(each["time"].values) for name, each in series.items()}
    own = np.array([individual_onsets(each, observation) for each in series.values()])
    sources = _sources(own, names, nodes, source)

    models = {}
    for index, name in enumerate(names[1:], 1):
        earlier = {each: series[each] for each in names[:index]}
        models[f"season {name}"] = DiffusionModel(
            series[name],
            network_after(nodes, own[index - 1], sources[index - 1]),
            observation or LogNormalWave.from_seasons(series[names[index - 1]]),
        )
        if index > 1:
            noise = observation or LogNormalWave.from_seasons(earlier)
            models[f"pooled before {name}"] = DiffusionModel(earlier, network, noise)
    options: dict[str, Any] = {"draws": draws, "log_likelihood": False}
    # Each fit takes less time than a process does to start.
    with ThreadPoolExecutor(1) as thread, collected_warnings() as messages:
        fits = fit_many(models, thread, random_seed=seed, progressbar=False, **options)
    if fits.failures:
        raise RuntimeError(next(iter(fits.failures.values())))
    for message in messages:
        warnings.warn(message, DiffusionWarning, stacklevel=2)
    alone = {name: fits[f"season {name}"] for name in names[1:]}
    together = {name: fits[f"pooled before {name}"] for name in names[2:]}

    estimates, predictions, drawing = {}, {}, {"draws": draws, "random_seed": seed}
    for index, name in enumerate(names[1:], 1):
        steps = _estimate(alone[name], nodes)
        estimates[name] = _labelled(steps, own[index], axes[name], nodes).drop(columns="covered")
        if index > 1:
            given = (sources[index], own[index, sources[index]])
            trained = alone[names[index - 1]], together[name]
            for method, steps in _predict(trained, own[:index], given, axes[name], nodes, drawing):
                table = _labelled(steps, own[index], axes[name], nodes)
                predictions[method, name] = table.drop(nodes[sources[index]])
    individual = [axis.label(row) for axis, row in zip(axes.values(), own, strict=True)]
    labels = pd.Index(names, name="season")
    return SeasonStudy(
        series,
        pd.DataFrame(map(list, individual), labels, pd.Index(nodes, name="node")),
        pd.Series([nodes[each] for each in sources], labels, name="source"),
        pd.concat(estimates, names=["season"]),
        _by_method(predictions),
        alone,
        together,
    )


def _by_method(tables: dict[tuple[str, str], pd.DataFrame]) -> pd.DataFrame:
    """Join the tables in the order of the methods."""
    methods = list(dict.fromkeys(method for method, _ in tables))
    keys = sorted(tables, key=lambda key: methods.index(key[0]))
    return pd.concat({key: tables[key] for key in keys}, names=["method", "season"])


def _read(seasons: Any) -> dict[str, xr.DataArray]:
    """Return the seasons, each with its nodes in the order of the first."""
    if not isinstance(seasons, Mapping) or len({str(name) for name in seasons}) < 3:
        raise InputError(
            "seasons must be a dict of at least three series, as from dn.split_seasons: one to "
            "set the priors, one to fit and one to predict."
        )
    series = {str(name): read_series(each) for name, each in seasons.items()}
    for (before, first), (after, second) in pairwise(series.items()):
        check_known(first["node"].values, second["node"].values, "Node", f"season {after!r}")
        check_known(second["node"].values, first["node"].values, "Node", f"season {before!r}")
        one, other = (TimeAxis.from_labels(each["time"].values) for each in (first, second))
        if one.dated != other.dated or abs(one.spacing / other.spacing - 1) > 1e-6:
            raise InputError(f"Seasons {before!r} and {after!r} differ in their time step.")
        if one.dated and other.anchors[0] <= one.anchors[0]:
            raise InputError(f"Put the seasons in order of time: {after!r} is before {before!r}.")
    nodes = next(iter(series.values()))["node"].values
    if len(nodes) < 2:
        raise InputError("The seasons need at least two nodes: a source, and one to predict.")
    return {name: each.sel(node=nodes) for name, each in series.items()}


def _sources(own: Floats, names: list[str], nodes: list[str], source: Any) -> list[int]:
    if source is None:
        sources = np.nan_to_num(own, nan=np.inf).argmin(axis=1).tolist()
    else:
        check_known([str(source)], nodes, "Source", "the seasons")
        sources = [nodes.index(str(source))] * len(names)
    for name, onsets, node in zip(names, own, sources, strict=True):
        if np.isnan(onsets[node]):
            who = "No node has an" if source is None else f"The source {nodes[node]!r} has no"
            raise InputError(f"{who} onset in season {name!r}. Leave that season out.")
    return list(sources)


def _estimate(idata: InferenceData, nodes: list[str]) -> Floats:
    """Return the mean and quartiles of each onset; NaN where probably not infected."""
    result = Result(idata)
    onset = pooled(result.onset)[:, 0]
    infected = onset < result.lengths[0]
    mean = (onset * infected).sum(axis=0) / np.maximum(infected.sum(axis=0), 1)
    steps = np.array([mean, *(result.onset_quantile(level)[0] for level in (0.25, 0.75))])
    steps[:, result.probability_infected[0] < 0.5] = np.nan
    return steps[:, pd.Index(result.problem.nodes).get_indexer(nodes)]


def _predict(
    trained: tuple[InferenceData, InferenceData],
    earlier: Floats,
    given: tuple[int, float],
    axis: TimeAxis,
    nodes: list[str],
    drawing: dict[str, Any],
) -> Iterable[tuple[str, Floats]]:
    """Return each method's onsets and quartiles. Of the new season it sees only ``given``."""
    (source, start), last = given, axis.length - 1
    onsets = {nodes[source]: axis.label(start)[0]}
    options: dict[str, Any] = drawing | {"onsets": onsets, "interval": 0.5, "reach_all": True}
    one, all_earlier = (
        forecast(fit, axis.length, **options).table.reindex(nodes) for fit in trained
    )

    def steps(table: pd.DataFrame, columns: list[str]) -> Floats:
        # A blank lies beyond the horizon. It must count as late, not escape being scored.
        return np.nan_to_num([axis.locate(table[column]) for column in columns], nan=last)

    # A node that was never reached counts as reached at the end.
    earlier = np.nan_to_num(earlier, nan=last)
    methods = {
        PAPER: steps(one, ["mean_delay_onset"]),
        "last season": steps(one, _TIMES),
        "pooled": steps(all_earlier, _TIMES),
        "same lag as last season": start + earlier[-1:] - earlier[-1, source],
        "same week as the source": np.full((1, len(nodes)), start),
        "usual week": np.median(earlier, axis=0, keepdims=True),
    }
    return [(method, each.clip(0, last)) for method, each in methods.items()]


def _labelled(steps: Floats, own: Floats, axis: TimeAxis, nodes: list[str]) -> pd.DataFrame:
    """Tabulate onsets, and their quartiles if there are any, against the individual onsets."""
    onset, low, high = np.vstack([np.round(steps), np.full((3 - len(steps), len(own)), np.nan)])
    times = zip(_TIMES, (onset, low, high), strict=True)
    table = pd.DataFrame(
        {name: axis.label(each).to_numpy() for name, each in times}, pd.Index(nodes, name="node")
    )
    covered = np.where(np.isnan(low + own), np.nan, (low <= own) & (own <= high))
    return table.assign(error=onset - own, covered=covered)
