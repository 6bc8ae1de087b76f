"""The paper's model of one season, with its candidates and priors from the season before."""

import numpy as np
import pandas as pd
import xarray as xr

from diffnet_pymc._types import Floats
from diffnet_pymc.network import Network
from diffnet_pymc.observation import LogNormalWave, Observation
from diffnet_pymc.observation.log_normal_wave import waves_of


def individual_onsets(series: xr.DataArray, observation: Observation | None) -> Floats:
    """Return each node's onset from its own series, as a step number; NaN if it has none."""
    if observation is None or isinstance(observation, LogNormalWave):
        onsets = np.array([wave.onset for wave in waves_of(series).values()])
    else:
        onsets = observation.log_evidence(series).argmax(axis=1)
    return np.where((onsets < len(series)) & ~np.isnan(series.values).all(axis=0), onsets, np.nan)


def network_after(nodes: list[str], onsets: Floats, source: int) -> Network:
    """Let a node be infected by the source, from outside, or by a node that last came before it.

    The paper does not say how its Gamma prior follows from these onsets. Here it has the mean
    and variance of the strengths whose mean delays are the candidates' lags.
    """
    lag = onsets[:, None] - np.append(onsets, -1)  # by child and parent, the outside last
    candidate = lag > 0
    candidate[np.isnan(onsets), :-1] = ~np.isnan(onsets)  # never reached, so after all others
    candidate[:, source], candidate[source], candidate[:, -1] = True, False, True
    strength = 1 / (lag[candidate & (lag > 0)] - 0.5)  # a mean delay is about 1/strength + 1/2
    shape = strength.mean() ** 2 / strength.var() if np.ptp(strength) else 1.0
    child, parent = np.nonzero(candidate)
    names = np.array([*nodes, None], dtype=object)
    links = pd.DataFrame({"parent": names[parent], "child": names[child]})
    return Network.from_links(links.assign(shape=shape, scale=strength.mean() / shape), nodes=nodes)
