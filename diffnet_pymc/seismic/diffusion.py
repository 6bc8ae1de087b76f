"""The paper's method: an earthquake as an infection that spreads from station to station."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from diffnet_pymc._types import Floats, InferenceData, Integers
from diffnet_pymc.analysis.result import Result
from diffnet_pymc.model import DiffusionModel
from diffnet_pymc.network import Network
from diffnet_pymc.network.geography import unit_vectors
from diffnet_pymc.seismic import earth
from diffnet_pymc.seismic.arrivals import Arrival

_MOST_STEPS = 600
_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0)
#: Stations closer than this many km count as this far apart, as 1 / 0 fits no Gamma.
_CLOSEST = 0.5


class Spread(NamedTuple):
    """The posterior, and from it each station's arrival time in seconds; NaN if it has none."""

    idata: InferenceData
    time: Floats
    uncertainty: Floats


def to_times(seconds: Any, zero: Any) -> Any:
    """Return seconds from ``zero`` as dates, or as numbers if ``zero`` is one."""
    if isinstance(zero, pd.Timestamp):
        return zero + pd.to_timedelta(np.round(seconds, 6), unit="s")
    return zero + seconds


def candidate_network(places: pd.DataFrame, times: Floats, step: float, speed: float) -> Network:
    """Link each station to those whose arrival is later by more than the fastest wave needs."""
    points = unit_vectors(places["lat"].to_numpy(), places["lon"].to_numpy())
    distance = earth.separation_km(points, points)
    inverse = 1 / np.maximum(distance[np.triu_indices(len(points), 1)], _CLOSEST)
    # Equal distances would need an infinite shape.
    shape = stats.gamma.fit(inverse, floc=0)[0] if stats.variation(inverse) > 0.03 else 1000.0
    # In a step a wave covers speed x step km, which turns 1 / km into a rate for each step.
    scale = inverse.mean() / shape * speed * step
    parent, child = np.nonzero(times[:, None] + np.maximum(distance, 1e-3) / speed < times)
    names = places.index.to_numpy(object)
    links = {"parent": [*names[parent], *[None] * len(names)], "child": [*names[child], *names]}
    table = pd.DataFrame(links).assign(shape=shape, scale=scale)
    network = Network.from_links(table, nodes=names)
    return replace(network, places=places[["lat", "lon"]].rename_axis("node"))


def pool(arrival: Arrival, start: float, step: float, steps: int) -> Floats:
    """Return the log of the mean evidence in each step."""
    cell, evidence = _cells(arrival, start, step), np.full(steps, -np.inf)
    inside = (cell >= 0) & (cell < steps)
    np.logaddexp.at(evidence, cell[inside], arrival.log_evidence[inside])
    return np.asarray(evidence + np.log(np.diff(arrival.times).min(initial=step) / step))


def unpool(arrival: Arrival, start: float, step: float, chances: Floats) -> Floats:
    """Return the posterior of each sample, given that of each step.

    The model says nothing about where in a step an arrival lies, so the evidence settles it.
    """
    cell, weights = _cells(arrival, start, step), np.zeros(len(arrival.times))
    inside = (cell >= 0) & (cell < len(chances))
    pooled = pool(arrival, start, step, len(chances))[cell[inside]]
    weights[inside] = chances[cell[inside]] * np.exp(arrival.log_evidence[inside] - pooled)
    return np.asarray(weights / weights.sum())


def _cells(arrival: Arrival, start: float, step: float) -> Integers:
    return np.asarray(np.round((arrival.times - start) / step), int)


def fit_spread(
    places: pd.DataFrame,
    arrivals: Mapping[int, Arrival],
    zero: Any,
    speed: float,
    outside_km: float,
    sampling: Mapping[str, Any],
) -> Spread:
    """Fit the diffusion model to the arrivals at some rows of ``places``."""
    own = np.array(
        [arrivals[row].time if row in arrivals else np.nan for row in range(len(places))]
    )
    # The outside stands for a point near every station, reached just before the first of them.
    outside = np.nanmin(own) - outside_km / speed
    span = 1.1 * (np.nanmax(own) - outside) + 1
    step = next((size for size in _STEPS if span / size <= _MOST_STEPS), _STEPS[-1])
    start = min(outside + step, np.nanmin(own) - step)
    start, steps = round(start, 3), int(span / step) + 3
    table = np.full((len(places), steps + 1), -np.inf)
    table[:, -1] = 0
    for row, arrival in arrivals.items():
        table[row, :-1] = pool(arrival, start, step, steps)
        table[row, -1] = -np.inf if arrival.certain else 0
    coords = {"node": places.index.to_numpy(object)}
    coords["onset"] = to_times(start + step * np.arange(steps + 1), zero)
    network = candidate_network(places, own, step, speed)
    model = DiffusionModel.from_evidence(xr.DataArray(table, coords, ("node", "onset")), network)
    idata = model.fit(**sampling)

    chances = Result(idata).onset_probability(0)
    low, middle, high = quantiles = np.full((3, len(places)), np.nan)
    for row, arrival in arrivals.items():
        if chances[row, -1] <= 0.5:
            running = np.cumsum(unpool(arrival, start, step, chances[row, :-1]))
            quantiles[:, row] = arrival.times[np.searchsorted(running, [0.16, 0.5, 0.84])]
    return Spread(idata, middle, (high - low) / 2)
