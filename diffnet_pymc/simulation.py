"""Simulated outbreaks, with their truth."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.display import Described
from diffnet_pymc.errors import InputError, check_count
from diffnet_pymc.inputs import check_network
from diffnet_pymc.kernels.choices import parents_of
from diffnet_pymc.kernels.forward import break_cycles, draw_choices, draw_log_gammas, spread
from diffnet_pymc.kernels.structures import Links
from diffnet_pymc.limits import check_cells
from diffnet_pymc.network import Network
from diffnet_pymc.network.network import OUTSIDE_NAME
from diffnet_pymc.observation import Observation, Poisson
from diffnet_pymc.observation.catalogue import check_observation
from diffnet_pymc.sampling import as_entropy, generator
from diffnet_pymc.series.time_axis import TimeAxis

_MOST_TRIES = 30


@dataclass(frozen=True, repr=False)
class Simulation(Described):
    """Simulated series and what produced them.

    Attributes
    ----------
    series : DataArray, or a dict of them by cascade
    network : Network
    observation : Observation
    truth : DataFrame
        Each node's ``onset`` and ``parent``, indexed as `summary` is.
    onset, parent, strength : ndarray
        The same truth, coded as one draw of the posterior is.
    """

    series: Any
    network: Network
    observation: Observation
    truth: pd.DataFrame
    onset: Integers
    parent: Integers
    strength: Floats

    def _facts(self) -> dict[str, str]:
        return {
            "nodes": self.network._facts()["nodes"],
            "infections": f"{self.truth['parent'].count()} of {len(self.truth)}",
            "observation": repr(self.observation),
        }


def _towns(count: int, rng: np.random.Generator) -> Network:
    side = 0.3 * np.sqrt(count)  # degrees, so that the density does not depend on the count
    places = {
        "name": [f"Town {number:0{len(str(count))}}" for number in range(1, count + 1)],
        "lat": rng.uniform(0, min(side, 60), count).round(4),
        "lon": rng.uniform(0, min(side, 120), count).round(4),
        "population": rng.lognormal(10, 0.7, count).round(),
    }
    return Network.from_coordinates(pd.DataFrame(places), typical_delay=3)


def _log_strengths(network: Network, given: Any, rng: np.random.Generator) -> Floats:
    prior = network._prior
    if given is None:
        shape = prior.shape * np.exp(prior.log_concentration_centre)
        return np.asarray(
            draw_log_gammas(shape, rng) + np.log(prior.scale) + prior.log_scale_centre
        )
    strength = np.asarray(given, dtype=float)
    if strength.shape != prior.shape.shape or not (np.isfinite(strength) & (strength > 0)).all():
        raise InputError(f"strength needs a positive value for each of {len(prior.shape)} links.")
    return np.log(strength)


def _cascades(
    links: Links, log_strength: Floats, count: int, reach_all: bool, rng: np.random.Generator
) -> tuple[Integers, Floats] | None:
    """Draw choices, and onsets that no window cuts off. None if ``reach_all`` is too unlikely."""
    choice = np.array([draw_choices(links, log_strength, rng) for _ in range(count)])
    times = np.full(choice.shape, np.nan)
    for chosen, row in zip(choice, times, strict=True):
        if reach_all and not break_cycles(links, log_strength, chosen, np.empty(0, np.int64), rng):
            return None
        spread(links, log_strength, chosen, row, 0.0, False, rng)
    return choice, times


def simulate(
    network: Network | int = 12,
    steps: int = 40,
    observation: Observation | None = None,
    *,
    cascades: int | None = None,
    strength: Any = None,
    reach_all: bool = True,
    start: Any = "2024-01-01",
    random_seed: Any = None,
) -> Simulation:
    """Simulate a spread and the series that it leaves.

    Parameters
    ----------
    network : Network or int
        A number stands for that many towns scattered on a map. To make a useful example, with
        ``reach_all`` their spread is drawn up to 30 times, until it infects half of them in time.
    steps : int
    observation : Observation, optional
        By default ``Poisson(rate=(0.2, 4))``.
    cascades : int, optional
        Simulate this many cascades with shared strengths.
    strength : array, optional
        One for each link. By default they come from the network's prior, with any learned
        scale and concentration at their prior medians.
    reach_all : bool
        Let every node be reached in the end, though perhaps after the last step. Without
        this, nodes that choose each other as parents are never infected, as in the model's prior.
    start : date or None
        The first of the weekly dates, or None to number the steps from 0.
    random_seed : int or Generator, optional

    Returns
    -------
    Simulation
    """
    rng, steps = generator(as_entropy(random_seed)), check_count("steps", steps)
    example = reach_all and isinstance(network, numbers.Integral)
    if isinstance(network, numbers.Integral):
        network = _towns(check_count("network", network), rng)
    check_network(network), check_observation(observation)  # type: ignore[func-returns-value]
    assert isinstance(network, Network)
    observation, links = observation or Poisson(rate=(0.2, 4)), network._links
    count = 1 if cascades is None else check_count("cascades", cascades)
    check_cells(len(network.nodes), count * steps, "Simulate fewer steps or cascades.")
    kept = None
    for _ in range(_MOST_TRIES):
        log_strength = _log_strengths(network, strength, rng)
        if drawn := _cascades(links, log_strength, count, reach_all, rng):
            kept = log_strength, *drawn
            if not example or (drawn[1] < steps).mean() >= 0.5:
                break
    if kept is None:
        raise InputError("These strengths almost never reach every node: use reach_all=False.")
    log_strength, choice, times = kept
    onset = np.minimum(times, steps).astype(np.int64)
    parent = parents_of(links, onset, choice, np.full(count, steps))

    labels = np.arange(steps) if start is None else pd.date_range(start, periods=steps, freq="7D")
    coords = {"time": np.asarray(labels), "node": list(network.nodes)}
    like = xr.DataArray(np.zeros((steps, len(network.nodes))), coords, ("time", "node"), "series")
    series = [like.copy(data=values) for values in observation.simulate(like, onset, rng)]
    truth = {
        "onset": TimeAxis.from_labels(labels).label(np.where(onset < steps, onset, np.nan).ravel()),
        "parent": np.array([*network.nodes, None, OUTSIDE_NAME], dtype=object)[parent.ravel()],
    }
    strength = np.exp(log_strength)
    if cascades is None:
        table = pd.DataFrame(truth, pd.Index(network.nodes, name="node"))
        return Simulation(series[0], network, observation, table, onset[0], parent[0], strength)
    named = {f"cascade {number}": each for number, each in enumerate(series, 1)}
    table = pd.DataFrame(
        truth, pd.MultiIndex.from_product([list(named), network.nodes], names=["cascade", "node"])
    )
    return Simulation(named, network, observation, table, onset, parent, strength)
