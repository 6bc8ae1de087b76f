"""The exact cases in tests/exact, and the comparison of draws with them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import diffnet_pymc as dn
from diffnet_pymc._compat import arviz

FOLDER = Path(__file__).parent / "exact"
ALL = sorted(path.stem for path in FOLDER.glob("*.json"))
SINGLE = [name for name in ALL if name != "two_cascades"]


class Case:
    def __init__(self, name):
        self.raw = raw = json.loads((FOLDER / f"{name}.json").read_text())
        self.exact = raw["exact"]
        self.table = pd.DataFrame(raw["links"], columns=["parent", "child", "shape", "scale"])
        self.network = dn.Network.from_links(self.table)
        known = {key: tuple(value) for key, value in raw["observation"].items() if key != "family"}
        family = {"gaussian": dn.Gaussian, "poisson": dn.Poisson}[raw["observation"]["family"]]
        self.observation = family(**known)
        frames = [
            pd.DataFrame(np.array(rows, float).T, columns=raw["nodes"]) for rows in raw["series"]
        ]
        self.series = frames[0] if len(frames) == 1 else dict(enumerate(frames))

    def model(self):
        return dn.DiffusionModel(self.series, self.network, self.observation)

    def so_far(self, rows):
        return self.exact if rows == self.raw["T"] else self.raw["exact_so_far"][str(rows)]


def indicators(idata, exact):
    """Return a (chain, draw, event) array for every onset and link, and their exact chances."""
    posterior, constant = idata.posterior, idata.constant_data
    onset_probability = np.array(exact["onset_probability"])
    shape = (*posterior["onset"].shape[:2], *onset_probability.shape[:2])
    onset, parent = (posterior[name].values.reshape(shape) for name in ("onset", "parent"))
    events = [
        onset[..., None] == np.arange(onset_probability.shape[2]),
        parent[..., constant["link_child"].values] == constant["link_parent"].values,
    ]
    flat = np.concatenate([event.reshape(*shape[:2], -1) for event in events], axis=2)
    return flat, np.concatenate([onset_probability.ravel(), np.ravel(exact["link_probability"])])


def largest_error(idata, exact):
    events, truth = indicators(idata, exact)
    return np.abs(events.mean(axis=(0, 1)) - truth).max()


def standard_error(draws, batches=10):
    """Of the mean of (chain, draw, ...) values, by batch means."""
    usable = draws.shape[1] // batches * batches
    means = draws[:, :usable].reshape(-1, usable // batches, *draws.shape[2:]).mean(axis=1)
    return means.std(axis=0, ddof=1) / np.sqrt(len(means))


def assert_matches(idata, exact, most=0.025):
    """Every probability and mean strength is within 5.5 standard errors, and within ``most``."""
    events, truth = indicators(idata, exact)
    count = events.shape[0] * events.shape[1]
    # A rare event may never occur, and then its sample says nothing about its error.
    error = np.maximum(
        standard_error(events), np.sqrt(3 * (truth * (1 - truth) + 1 / count) / count)
    )
    difference = np.abs(events.mean(axis=(0, 1)) - truth)
    assert difference.max() < most
    assert (difference / error).max() < 5.5
    if "strength_mean" not in exact:
        return
    strength = idata.posterior["strength"].values.astype(float)
    difference = np.abs(strength.mean(axis=(0, 1)) - exact["strength_mean"])
    assert (difference / standard_error(strength)).max() < 5.5


az = arviz()
