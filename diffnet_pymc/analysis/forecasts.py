"""What comes next: the rest of a cascade, or a new one on the learned network."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc._types import Floats, InferenceData, Integers
from diffnet_pymc.analysis.result import Result
from diffnet_pymc.analysis.tables import tails
from diffnet_pymc.errors import InputError, check_count, check_known, list_names
from diffnet_pymc.kernels.forward import break_cycles, draw_choices, spread
from diffnet_pymc.kernels.structures import NOT_INFECTED
from diffnet_pymc.limits import check_cells
from diffnet_pymc.sampling import as_entropy, generator
from diffnet_pymc.series.time_axis import TimeAxis

#: A node counts as not yet infected if it is so in this share of the draws.
_LEAST_ESCAPED = 0.01


@dataclass(frozen=True, repr=False)
class Forecast:
    """When and from where nodes will be reached. It displays as its table.

    Attributes
    ----------
    table : DataFrame
        A row for each node that may still be uninfected.

        - ``probability_escaped``: that it is uninfected so far. The rest is given that.
        - ``probability_infected``: within the horizon.
        - ``onset``, ``onset_low``, ``onset_high``: the median and interval, each blank if it
          lies beyond the horizon.
        - ``parent``, ``parent_probability``: the likeliest parent, if infected within the horizon.
        - ``mean_delay_onset``: for a new cascade, the paper's point estimate. It adds mean
          delays along each draw's fitted tree, and averages over the draws.
    probability : DataFrame
        The chance of the onset at each future time (rows) for each of those nodes (columns).
    cascade : str or None
        The cascade that is continued, where there are several.
    """

    table: pd.DataFrame
    probability: pd.DataFrame
    cascade: str | None = None

    def __repr__(self) -> str:
        return repr(self.table)

    def _repr_html_(self) -> Any:
        return self.table._repr_html_()


def forecast(
    idata: InferenceData,
    horizon: int | None = None,
    *,
    onsets: Mapping[Any, Any] | None = None,
    cascade: Any = None,
    interval: float = 0.9,
    reach_all: bool = False,
    draws: int = 4000,
    random_seed: Any = None,
) -> Forecast:
    """Predict the onsets that have not happened yet.

    Parameters
    ----------
    idata : InferenceData
    horizon : int, optional
        Steps past the end of the data, by default a quarter of their length and at least 4.
        For a new cascade, steps past its first onset, by default the length of the data.
    onsets : dict of node to time, optional
        Start a new cascade at these nodes, on the learned strengths.
    cascade : str, optional
        Which of several cascades to continue. With ``onsets``, the one whose trees give
        ``mean_delay_onset``, by default the last.
    interval : float
        The probability between ``onset_low`` and ``onset_high``.
    reach_all : bool
        Assume that a new cascade reaches every node in the end, as measles does in cities.
        That may be over a very weak link, long after. Otherwise nodes that choose each other
        as parents are never infected.
    draws : int
        Futures to simulate.
    random_seed : int or Generator, optional

    Returns
    -------
    Forecast
    """
    result, rng = Result(idata), generator(as_entropy(random_seed))
    levels, draws, problem = tails(interval), check_count("draws", draws), result.problem
    last = onsets is not None and cascade is None
    index = len(problem.cascades) - 1 if last else result.cascade_index(cascade)
    axis = problem.cascades[index].axis
    if horizon is None:
        horizon = max(4, axis.length // 4) if onsets is None else int(result.lengths.max())
    check_cells(len(problem.nodes), check_count("horizon", horizon), "Use a shorter horizon.")
    sharing, place = result.sharing_strengths(index)
    if onsets is None:
        if reach_all:
            raise InputError("reach_all is for a new cascade, so it needs onsets=.")
        futures = _continue(sharing, place, draws, rng)
        name = problem.cascades[index].name if problem.several else None
        return Forecast(*_tabulate(result, *futures, axis, axis.length, horizon, levels), name)

    axis, given = _seeds(result, axis, onsets)
    *futures, mean = _restart(sharing, place, given, reach_all, draws, rng)  # type: ignore[assignment]
    table, probability = _tabulate(result, *futures, axis, 1, horizon, levels)
    estimate = np.where(mean < horizon + 0.5, mean, np.nan)[np.isnan(given)]
    table["mean_delay_onset"] = axis.label(estimate).to_numpy()
    return Forecast(table, probability)


def _continue(
    result: Result, cascade: int, draws: int, rng: np.random.Generator
) -> tuple[Floats, Integers]:
    """Return future onsets, NaN where a draw has the node infected already, and parents."""
    links, length = result.network._links, float(result.lengths[cascade])
    onset = np.empty((draws, len(result.problem.nodes)), np.float32)
    parent = np.empty(onset.shape, np.int32)
    for draw, (state, _) in enumerate(result.states(draws, rng)):
        past, choice = state.onset[cascade] < length, state.choice[cascade]
        times = np.where(past, state.onset[cascade], np.nan)
        spread(links, state.log_strength, choice, times, length, False, rng)
        onset[draw], parent[draw] = (
            np.where(past, np.nan, times.clip(0, 1e30)),
            links.parent[choice],
        )
    return onset, parent


def _seeds(result: Result, axis: TimeAxis, onsets: Any) -> tuple[TimeAxis, Floats]:
    """Return an axis that starts at the first given onset, and the given steps on it."""
    if not isinstance(onsets, Mapping | pd.Series) or not len(onsets):
        raise InputError("onsets must name at least one source and its time: {'Leeds': date}.")
    names = [str(name) for name in onsets.keys()]  # noqa: SIM118 (a Series yields its values)
    check_known(names, result.problem.nodes, "Node", "this result")
    times = axis._as_own_kind([time for _, time in onsets.items()])
    if times.hasnans or (not axis.dated and np.isinf(times).any()):
        raise InputError(f"The onsets of {list_names(names)} must all be times.")
    axis = replace(axis, anchors=times.sort_values()[:1], length=1)
    given = np.full(len(result.problem.nodes), np.nan)
    given[pd.Index(result.problem.nodes).get_indexer(names)] = np.round(axis.locate(times))
    return axis, given


def _restart(
    result: Result,
    cascade: int,
    given: Floats,
    reach_all: bool,
    draws: int,
    rng: np.random.Generator,
) -> tuple[Floats, Integers, Floats]:
    """Do as `_continue` for a new cascade, and add the mean-delay estimate."""
    links, seeded = result.network._links, ~np.isnan(given)
    onset, parent = np.empty((draws, len(given)), np.float32), np.empty((draws, len(given)), int)
    roots, mean = np.flatnonzero(seeded), np.zeros(len(given))
    for draw, (state, _) in enumerate(result.states(draws, rng)):
        strength, times, expected = state.log_strength, given.copy(), given.copy()
        choice = draw_choices(links, strength, rng)
        if reach_all:
            break_cycles(links, strength, choice, roots, rng)
        spread(links, strength, choice, times, 1.0, False, rng)
        onset[draw] = np.where(seeded, np.nan, times.clip(0, 1e30))
        parent[draw] = links.parent[choice]
        spread(links, strength, state.choice[cascade], expected, 1.0, True, rng)
        mean += expected.clip(0, 1e30) / draws
    return onset, parent, mean


def _tabulate(
    result: Result,
    onset: Floats,
    parent: Integers,
    axis: TimeAxis,
    first: int,
    horizon: int,
    levels: tuple[float, float],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    escaped = (~np.isnan(onset)).sum(axis=0)
    nodes = np.flatnonzero(escaped >= _LEAST_ESCAPED * len(onset))
    chance = np.zeros((horizon, len(nodes)))
    likeliest, share = np.full(len(nodes), NOT_INFECTED), np.full(len(nodes), np.nan)
    for column, node in enumerate(nodes):
        within = onset[:, node] < first + horizon
        steps = (onset[within, node] - first).astype(np.int64)
        chance[:, column] = np.bincount(steps, minlength=horizon) / escaped[node]
        if within.any():
            counts = np.bincount(parent[within, node] + 1)
            likeliest[column], share[column] = counts.argmax() - 1, counts.max() / within.sum()
    running = chance.cumsum(axis=0)

    def quantile(level: float) -> Any:
        steps = (running < level - 1e-9).sum(axis=0)
        return axis.label(np.where(steps < horizon, first + steps, np.nan)).to_numpy()

    names = pd.Index(result.names[nodes], name="node")
    columns = {
        "probability_escaped": escaped[nodes] / len(onset),
        "probability_infected": running[-1].clip(0, 1),
        "onset": quantile(0.5),
        "onset_low": quantile(levels[0]),
        "onset_high": quantile(levels[1]),
        "parent": result.names[likeliest],
        "parent_probability": share,
    }
    times = axis.label(first + np.arange(horizon)).rename("time")
    return pd.DataFrame(columns, names), pd.DataFrame(chance, times, names)
