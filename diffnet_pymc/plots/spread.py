"""What the figures show of a result: one cascade, or several pooled, as plain arrays."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc._types import Flags, Floats, InferenceData, Integers
from diffnet_pymc.analysis.result import Result
from diffnet_pymc.analysis.tables import summarise, tails
from diffnet_pymc.errors import InputError, check_known
from diffnet_pymc.kernels.structures import OUTSIDE
from diffnet_pymc.online import OnlineDiffusion
from diffnet_pymc.plots import style

#: From this probability on, a node counts as infected and a parent as likely.
LIKELY = 0.5


class Spread:
    """Each node's onset, in steps, and each link's probability.

    With ``pool`` and no ``cascade``, several cascades are taken together. Onsets are then mean
    steps after each cascade's first, and links are shares of their child's infections.
    """

    def __init__(self, result: Result, cascade: Any = None, *, pool: bool = False) -> None:
        self.result, self.names = result, result.names[:-2]
        self.parent, self.child = result.network._parent, result.network._child
        self.pooled = pool and cascade is None and len(result.lengths) > 1
        self.index = 0 if self.pooled else result.cascade_index(cascade)
        self.cascade = result.problem.cascades[self.index]
        self.time = self.cascade.axis
        infected, median = result.probability_infected, result.onset_quantile(0.5)
        if self.pooled:
            first = np.where(infected >= LIKELY, median, result.lengths[:, None]).min(axis=1)
            lag = np.maximum(np.nan_to_num(median - first[:, None]), 0)
            total = np.maximum(infected.sum(axis=0), 1e-300)
            self.onset: Floats = (lag * infected).sum(axis=0) / total
            self.probability_infected: Floats = np.minimum(total, 1)
            self.link: Floats = result.link_probability.sum(0) / np.maximum(total, 1)[self.child]
        else:
            self.onset, self.probability_infected = median[self.index], infected[self.index]
            self.link = result.link_probability[self.index]
        self.infected: Flags = self.probability_infected >= LIKELY

    @property
    def heading(self) -> str:
        """Which cascade this is, if there are several."""
        if self.pooled:
            return f"{len(self.result.lengths):,} cascades pooled"
        return style.shorten(self.cascade.name, 60) if self.result.problem.several else ""

    def bounds(self, interval: float) -> tuple[Floats, Floats]:
        """Return the ends of each onset's interval."""
        low, high = (self.result.onset_quantile(level)[self.index] for level in tails(interval))
        return low, high

    @cached_property
    def imported(self) -> Floats:
        """By node: the chance of infection from outside."""
        return np.bincount(self.child, self.link * (self.parent == OUTSIDE), len(self.names))

    @cached_property
    def origin(self) -> Floats:
        """By node: the chance that it was infected first."""
        shares = summarise(self.result)["origin_probability"].to_numpy(float)
        shares = shares.reshape(-1, len(self.names))
        return np.asarray(shares.mean(axis=0) if self.pooled else shares[self.index])

    @cached_property
    def order(self) -> Integers:
        """The nodes by onset, then the uninfected ones, the likeliest to be infected first."""
        last = np.where(self.infected, self.onset, np.inf)
        return np.lexsort((-self.origin, -self.probability_infected.round(1), last))

    @cached_property
    def importance(self) -> Floats:
        """By node: its claim to a label. The origin leads, then spreaders and large places."""
        onward = np.bincount(self.parent + 1, self.link, len(self.names) + 1)[1:]
        score = onward + self.probability_infected + 0.5 * self.imported
        places = self.result.network.places
        if places is not None and "population" in places:
            size = places["population"].to_numpy()
            score += np.sqrt(size / size.mean())
        if self.infected.any():
            score[self.origin.argmax()] = np.inf
        return np.asarray(score)

    def chosen(self, nodes: Any) -> Integers:
        """Return the positions of the nodes that a user named, in the order given."""
        return find_nodes(nodes, self.names)

    def doubt(self) -> str:
        """Say for how many nodes the parent is an open question."""
        best = np.zeros(len(self.names))
        np.maximum.at(best, self.child, self.link)
        unsure, count = (self.infected & (best < LIKELY)).sum(), self.infected.sum()
        if not unsure:
            return "" if count else "No node is likely to have been infected."
        return f"For {unsure:,} of {count:,} infected nodes, no parent reaches 50%."


def unwrap(idata: Any) -> InferenceData:
    """Return an online run's latest result, and anything else as it is."""
    return idata.idata if isinstance(idata, OnlineDiffusion) else idata


def read(idata: Any) -> Result:
    """View a result, or an online run's latest."""
    return Result(unwrap(idata))


def find_nodes(nodes: Any, known: Any, where: str = "this result") -> Integers:
    """Return the positions among the known names of one name, or of several."""
    if isinstance(nodes, str) or not isinstance(nodes, Iterable):
        nodes = [nodes]
    names = list(dict.fromkeys(map(str, np.atleast_1d(nodes) if hasattr(nodes, "dims") else nodes)))
    if not names:
        raise InputError("The list of nodes is empty: name at least one, or leave it out.")
    check_known(names, known, "Node", where)
    return np.asarray(pd.Index(known).get_indexer(names))


def sentences(*parts: str) -> str:
    """Join those that are not empty."""
    return " ".join(filter(None, parts))
