"""One view of a result, for every analysis and figure."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from diffnet_pymc import _compat, layout
from diffnet_pymc._types import Floats, InferenceData, Integers
from diffnet_pymc.errors import InputError, check_known, list_names
from diffnet_pymc.kernels.stored import count_links, load_draw, sum_moments
from diffnet_pymc.kernels.structures import State, Work
from diffnet_pymc.network.network import OUTSIDE_NAME
from diffnet_pymc.network.prior import choice_probabilities
from diffnet_pymc.problem import Problem


class WholeDraws(NamedTuple):
    """Draws that have their strengths, each with leading (chain, draw) axes."""

    onset: Integers
    parent: Integers
    strength: Floats
    log_common: Floats


class Result:
    """A result's draws as plain arrays, always with a cascade axis, and their marginals."""

    def __init__(self, idata: InferenceData, problem: Problem | None = None) -> None:
        self.groups = _compat.groups_of(idata)
        self.problem = problem or layout.read_problem(self.groups)
        self.network, self.lengths = self.problem.network, self.problem.lengths
        #: Index it with a ``parent``: -2 gives None and -1 the outside.
        self.names = np.array([*self.problem.nodes, None, OUTSIDE_NAME], dtype=object)
        self.onset, self.parent = self._cascades(self.groups["posterior"])

    def _cascades(self, group: xr.Dataset) -> tuple[Integers, Integers]:
        dims = ("chain", "draw", *layout.node_dims(self.problem))
        shape = (len(self.lengths), len(self.problem.nodes))
        arrays = []
        for name in ("onset", "parent"):
            if name not in group or set(group[name].dims) != set(dims):
                raise InputError(f"This result's posterior needs {name} with the dims {dims}.")
            values = np.ascontiguousarray(group[name].transpose(*dims).values, dtype=np.int32)
            if values.size == 0 or values[0, 0].size != shape[0] * shape[1]:
                raise InputError("This result has no draws, or lost some of its cascades.")
            arrays.append(values.reshape(*values.shape[:2], *shape))
        return arrays[0], arrays[1]

    @cached_property
    def strengths(self) -> Floats:
        """By chain, draw, set and link: one set for all cascades, or one set for each."""
        group = self.groups.get("whole_draws", self.groups["posterior"])
        links = len(self.network._parent)
        shapes = ((links,), (len(self.lengths), links))
        if "strength" not in group or group["strength"].shape[2:] not in shapes:
            raise InputError("This result's posterior needs the strength of every link.")
        strength = np.ascontiguousarray(group["strength"].values, dtype=np.float32)
        return strength.reshape(*strength.shape[:2], -1, links)

    def sharing_strengths(self, cascade: int) -> tuple["Result", int]:
        """Return the cascades that share this one's strengths, and its position among them."""
        posterior = self.groups["posterior"]
        if "strength" not in posterior or self.strengths.shape[2] == 1:
            return self, cascade
        alone = posterior[["onset", "parent"]].isel(cascade=[cascade])
        alone["strength"] = (("chain", "draw", "link"), self.strengths[:, :, cascade])
        problem = replace(self.problem, cascades=(self.problem.cascades[cascade],))
        return Result(_compat.from_groups({"posterior": alone}, {}), problem), 0

    def parts(self) -> Iterator[tuple[slice, "Result"]]:
        """Yield each set of cascades that share their strengths, and where it belongs."""
        for cascade in range(self.strengths.shape[2]):
            part, _ = self.sharing_strengths(cascade)
            yield slice(cascade, cascade + len(part.lengths)), part

    @cached_property
    def whole(self) -> WholeDraws:
        """All draws, or those whose strengths were kept. Cascades' own strengths are averaged."""
        sets = self.strengths
        strength = sets[:, :, 0] if sets.shape[2] == 1 else sets.mean(axis=2)
        group = self.groups.get("whole_draws", self.groups["posterior"])
        onset, parent = self._cascades(group)
        log_common = np.zeros((*onset.shape[:2], 2))
        for index, name in enumerate(("scale", "concentration")):
            if name in group and not self.problem.own_prior:
                log_common[..., index] = np.log(group[name].values)
        return WholeDraws(onset, parent, strength, log_common)

    def states(self, count: int | None, rng: np.random.Generator) -> Iterator[tuple[State, Work]]:
        """Yield evenly spaced whole draws, or all of them, in one reused kernel state."""
        links, evidence, whole = self.network._links, self.problem.evidence, self.whole
        state, work = (
            State.empty(*whole.onset.shape[2:], len(links.parent)),
            Work.empty(links, evidence),
        )
        onset, parent, strength = (pooled(array) for array in whole[:3])
        for draw in spaced(len(onset), count or len(onset)):
            load_draw(links, evidence, onset[draw], parent[draw], strength[draw], state, work, rng)
            yield state, work

    @property
    def draws(self) -> int:
        """The number of draws in all chains."""
        return int(self.onset.shape[0] * self.onset.shape[1])

    @cached_property
    def _histogram(self) -> tuple[Integers, Integers, Integers]:
        """Running counts of each node's onsets, from its lowest to its highest, end to end."""
        onset = self.onset.reshape(self.draws, -1)
        low = onset.min(axis=0).astype(np.int64)
        ends = np.cumsum(onset.max(axis=0) - low + 1)
        shift, counts = np.append(0, ends[:-1]) - low, np.zeros(ends[-1], np.int64)
        for part in np.array_split(onset, 1 + onset.size // 4_000_000):
            counts += np.bincount((part + shift).ravel(), minlength=len(counts))
        return np.cumsum(counts), shift, ends

    def probability_by(self, onset: Integers) -> Floats:
        """Return the chance of an onset at or before the given one, by cascade and node."""
        running, shift, ends = self._histogram
        shape = self.onset.shape[2:]
        place = np.broadcast_to(onset, shape).ravel() + shift
        below = running[np.clip(place, 0, ends - 1)] - self.draws * np.arange(len(shift))
        count = np.where(place < np.append(0, ends[:-1]), 0, below)
        return np.reshape(count / self.draws, shape)

    @cached_property
    def probability_infected(self) -> Floats:
        """By cascade and node."""
        return self.probability_by(self.lengths[:, None] - 1)

    def onset_quantile(self, level: float) -> Floats:
        """Return a quantile of each onset given infection, NaN for a node that never is."""
        running, shift, _ = self._histogram
        infected = np.round(self.probability_infected.ravel() * self.draws)
        rank = np.ceil(np.round(level * infected, 6))  # 0.55 x 100 is just over 55
        wanted = self.draws * np.arange(len(shift)) + np.maximum(rank, 1)
        onset = np.where(infected > 0, np.searchsorted(running, wanted) - shift, np.nan)
        return onset.reshape(self.probability_infected.shape)

    def onset_probability(self, cascade: int) -> Floats:
        """Return one cascade's (node, onset) probabilities; the last onset is "not infected"."""
        onset, width = pooled(self.onset)[:, cascade], self.lengths[cascade] + 1
        cells = (onset + width * np.arange(onset.shape[1])).ravel()
        return np.bincount(cells, minlength=width * onset.shape[1]).reshape(-1, width) / self.draws

    @cached_property
    def link_probability(self) -> Floats:
        """By cascade and link: the chance that the child was infected through it."""
        return np.asarray(count_links(self.network._links, pooled(self.parent)) / self.draws)

    @cached_property
    def likeliest_link(self) -> Integers:
        """By cascade and node."""
        links = self.network._links
        probability, starts = self.link_probability[:, links.in_link], links.in_start[:-1]
        best = np.maximum.reduceat(probability, starts, axis=1)[:, links.child[links.in_link]]
        places = np.where(probability == best, np.arange(len(links.child)), len(links.child))
        return np.asarray(links.in_link[np.minimum.reduceat(places, starts, axis=1)])

    @cached_property
    def prior_probability(self) -> Floats:
        """By link: the prior chance that it is its child's choice. NaN if that is unknown."""
        child = self.network._child
        if not self.problem.own_prior:
            return choice_probabilities(child, self.network._prior)
        if "strength" not in self.groups.get("prior", ()):
            return np.full(len(child), np.nan)
        strength = self.groups["prior"]["strength"].values.reshape(-1, len(child))
        strength = np.maximum(strength, 1e-300)
        return np.asarray(
            np.mean([row / np.bincount(child, row)[child] for row in strength], axis=0)
        )

    @cached_property
    def strength_moments(self) -> tuple[Floats, Floats]:
        """Each strength's mean and standard deviation."""
        if "strength_summary" in self.groups:
            summary = self.groups["strength_summary"]
            return summary["strength_mean"].values, summary["strength_sd"].values
        strength = pooled(self.whole.strength)
        mean, square = sum_moments(strength) / len(strength)
        return mean, np.sqrt(np.maximum(square - mean**2, 0))

    def cascade_index(self, cascade: Any) -> int:
        """Return the position of a named cascade. The name is needed only among several."""
        names = [each.name for each in self.problem.cascades]
        if cascade is None and len(names) > 1:
            raise InputError(
                f"This result has several cascades. Pass cascade=, one of {list_names(names)}."
            )
        if cascade is None:
            return 0
        check_known([str(cascade)], names, "Cascade", "this result")
        return names.index(str(cascade))

    def times(self, onsets: Floats) -> Any:
        """Return (cascade, node) step numbers as one column of dates or numbers."""
        parts = [
            each.axis.label(row) for each, row in zip(self.problem.cascades, onsets, strict=True)
        ]
        return parts[0].append(parts[1:]).to_numpy()

    def node_table(self, columns: Mapping[str, Any]) -> pd.DataFrame:
        """Make a table from (cascade, node) arrays, indexed by node, and by cascade if several."""
        index = pd.Index(self.problem.nodes, name="node")
        if self.problem.several:
            names = [cascade.name for cascade in self.problem.cascades]
            index = pd.MultiIndex.from_product([names, index], names=["cascade", "node"])
        return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}, index)


def pooled(array: Floats) -> Floats:
    """Merge the chain and draw axes."""
    return array.reshape(-1, *array.shape[2:])


def spaced(available: int, count: int) -> Integers:
    """Return ``count`` evenly spaced positions, which repeat if there are too few."""
    return np.arange(count) * available // count
