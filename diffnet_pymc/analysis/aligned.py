"""Results by the names of their nodes and links, and in one unit of time."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.analysis.contrasts import batches, error_variance
from diffnet_pymc.analysis.result import Result, pooled, spaced
from diffnet_pymc.errors import DiffusionWarning
from diffnet_pymc.kernels.stored import count_links
from diffnet_pymc.series.time_axis import TimeAxis

NEVER_NAME = "(not infected)"
_MOST_ONSETS = 5_000_000  # of one result; pooled cascades make up for the draws left out
_MOST_STRENGTH_DRAWS = 2000


def common_unit(axes: Sequence[TimeAxis]) -> tuple[str, list[float]]:
    """Return a unit of time, and the length of each axis' step in it."""
    steps = [axis.spacing for axis in axes]
    if not any(axis.dated for axis in axes):
        return "steps" if set(steps) == {1} else "time units", [float(step) for step in steps]
    if not all(axis.dated for axis in axes):
        warnings.warn(
            "Some results have dates and others have numbers, so their time steps are taken to "
            "be equally long.",
            DiffusionWarning,
            stacklevel=3,
        )
        return "steps", [1.0] * len(axes)
    unit, size = axes[int(np.argmin(steps))].unit, min(steps)
    if unit == "steps":
        named = [pd.Timedelta(1, name) <= size for name in ("days", "hours", "minutes")]
        unit = ("days", "hours", "minutes", "seconds")[[*named, True].index(True)]
        size = pd.Timedelta(1, unit)
    return unit, [step / size for step in steps]


class Aligned:
    """One side of a comparison: one cascade of a result, or all of them pooled."""

    def __init__(self, result: Result, cascade: int | None, step: float) -> None:
        self.result, self.step = result, step
        self.part = np.s_[:] if cascade is None else np.s_[cascade : cascade + 1]
        #: The result whose strengths apply: under a user's prior a cascade may have its own.
        self.sharing = result if cascade is None else result.sharing_strengths(cascade)[0]
        self.nodes = pd.Index(result.problem.nodes, name="node")
        ends = result.names[result.network._parent], result.names[result.network._child]
        self.links = pd.MultiIndex.from_arrays(ends, names=["parent", "child"])
        self.link_probability = result.link_probability[self.part].mean(axis=0)
        self.probability_infected = result.probability_infected[self.part].mean(axis=0)

    def _sample(self, values: Integers) -> Integers:
        values = pooled(values)[:, self.part]
        return values[spaced(len(values), min(len(values), 1 + _MOST_ONSETS // values[0].size))]

    @cached_property
    def _onset(self) -> Floats:
        """By draw, cascade and node. NaN where not infected, as in the three that follow."""
        onset = self._sample(self.result.onset)
        return np.where(onset < self.result.lengths[self.part, None], onset, np.nan)

    @cached_property
    def first_onset(self) -> Floats:
        """The step of the origin, by draw and cascade."""
        return np.asarray(np.fmin.reduce(self._onset, axis=2))

    @cached_property
    def lag(self) -> Floats:
        """The time from the origin's onset to each node's."""
        return pooled(self._onset - self.first_onset[..., None]) * self.step

    @cached_property
    def delay(self) -> Floats:
        """The time from each node's parent to it. An import has none."""
        parent = self._sample(self.result.parent)
        above = np.take_along_axis(self._onset, np.maximum(parent, 0), axis=2)
        return pooled(np.where(parent >= 0, self._onset - above, np.nan)) * self.step

    @cached_property
    def mean_delay(self) -> Floats:
        """Each draw's mean over its infections from node to node, as one column."""
        delay = self.delay.reshape(len(self._onset), -1)
        count = (~np.isnan(delay)).sum(axis=1, keepdims=True)
        total = np.nansum(delay, axis=1, keepdims=True)
        return np.asarray(total / np.where(count, count, np.nan))

    def strength(self, links: Any = np.s_[:]) -> Floats:
        """Return draws of some links' strengths, as rates per unit of time."""
        draws = pooled(self.sharing.whole.strength)
        kept = spaced(len(draws), min(len(draws), _MOST_STRENGTH_DRAWS))
        return draws[kept][:, links] / self.step

    @cached_property
    def parents(self) -> pd.DataFrame:
        """The ``probability`` of each (parent, child) or of no infection, and its ``variance``."""
        network, shares = self.result.network, []
        for batch in batches(self.result.parent[:, :, self.part]):
            counts = count_links(network._links, np.ascontiguousarray(batch))
            share = counts.mean(axis=0) / len(batch)
            shares.append(np.append(share, 1 - np.bincount(network._child, share)))
        never = pd.MultiIndex.from_product([[NEVER_NAME], self.nodes], names=self.links.names)
        columns = {
            "probability": np.append(self.link_probability, 1 - self.probability_infected),
            "variance": error_variance(np.array(shares)),
        }
        return pd.DataFrame(columns, self.links.append(never))


def parent_distances(first: Aligned, second: Aligned) -> pd.DataFrame:
    """Return each shared node's total variation, and what chance alone would make it."""
    one, other = first.parents.align(second.parents, fill_value=0.0)
    unknown = any(side.parents["variance"].isna().any() for side in (first, second))
    terms = {
        "distance": (one["probability"] - other["probability"]).abs() / 2,
        # The mean absolute value of a normal error.
        "noise": np.sqrt(2 / np.pi * (one["variance"] + other["variance"])) / 2,
    }
    table = pd.DataFrame(terms).groupby("child").sum()
    table = table.reindex(first.nodes.intersection(second.nodes, sort=False))
    return table.assign(noise=np.nan) if unknown else table
