"""Results whose draws are written by hand, so that every table has a known answer."""

import warnings

import numpy as np
import xarray as xr

import diffnet_pymc as dn
from diffnet_pymc.draws import Draws


def made(onset, parent, nodes="ABC", times=range(10), *, strength=0.5, network=None):
    """Wrap (chain, draw, [cascade,] node) draws. The onset len(times) is "not infected"."""
    onset, parent, times = np.asarray(onset), np.asarray(parent), list(times)
    coords = {"node": list(nodes), "onset": [*times, times[-1] + (times[1] - times[0])]}
    if onset.ndim == 4:
        coords = {"cascade": [f"c{index}" for index in range(onset.shape[2])], **coords}
    table = xr.DataArray(np.zeros([len(labels) for labels in coords.values()]), coords)
    problem = dn.DiffusionModel.from_evidence(table, network)._problem
    store = Draws(problem, *onset.shape[:2], log_likelihood=False)
    store.onset[:], store.parent[:] = (each.reshape(store.onset.shape) for each in (onset, parent))
    store.strength[:], store.log_common[:], store.log_evidence[:] = strength, 0, 0
    return store.to_idata({})


def repeated(*states, **options):
    """Make two equal chains from (count, onsets, parents) states."""
    onset, parent = (
        [[state[part] for state in states for _ in range(state[0])]] * 2 for part in (1, 2)
    )
    return made(onset, parent, **options)


def fit(model, draws=300, **options):
    """Fit briefly, where mixing is not what is tested."""
    options = {"tune": 100, "chains": 2, "cores": 1, "random_seed": 1, **options}
    with warnings.catch_warnings(action="ignore", category=dn.DiffusionWarning):
        return model.fit(draws, progressbar=False, **options)
