"""Everything that a posterior is conditioned on: the network, the data and their evidence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from diffnet_pymc._types import Flags, Floats, Integers
from diffnet_pymc.errors import InputError, list_names
from diffnet_pymc.kernels.start import earliest_onsets
from diffnet_pymc.kernels.structures import Evidence
from diffnet_pymc.network import Network
from diffnet_pymc.observation import Observation
from diffnet_pymc.series.time_axis import TimeAxis, format_time


@dataclass(frozen=True, eq=False)
class Cascade:
    """What is known about one spread. Any of the three kinds of data may be absent."""

    name: str
    axis: TimeAxis
    values: Floats | None = None  # (time, node)
    series_evidence: Floats | None = None  # (node, onset): the observation model on `values`
    given_evidence: Floats | None = None  # (node, onset): the user's own table
    bounds: Integers | None = None  # (2, node): the earliest and latest onset

    def series(self, nodes: Sequence[str]) -> xr.DataArray:
        """Return the values with their labels."""
        coords = {"time": self.axis.labels.to_numpy(), "node": list(nodes)}
        return xr.DataArray(self.values, coords, ("time", "node"), name="series")

    def observed(self, observation: Observation, nodes: Sequence[str]) -> "Cascade":
        """Return this cascade with the evidence of its values."""
        table = np.asarray(observation.log_evidence(self.series(nodes)), dtype=float)
        if table.shape != (len(nodes), self.axis.length + 1):
            raise InputError(
                f"{observation!r} returned evidence of shape {table.shape}, but (nodes, steps + 1) "
                f"is {(len(nodes), self.axis.length + 1)}."
            )
        return replace(self, series_evidence=np.ascontiguousarray(table))

    @cached_property
    def table(self) -> Floats | None:
        """All of the evidence as one (node, onset) table, unless there are only bounds."""
        parts = [part for part in (self.series_evidence, self.given_evidence) if part is not None]
        if not parts:
            return None
        table = parts[0] if len(parts) == 1 else parts[0] + parts[1]
        if self.bounds is None:
            return table
        onsets = np.arange(self.axis.length + 1)
        allowed = (self.bounds[0][:, None] <= onsets) & (onsets <= self.bounds[1][:, None])
        return np.where(allowed, table, -np.inf)


@dataclass(frozen=True, eq=False)
class Problem:
    """A network and the cascades on it, with nodes in one order throughout."""

    network: Network
    cascades: tuple[Cascade, ...]
    observation: Observation | None = None
    several: bool = False  # whether results have a cascade dimension
    default_network: bool = False  # no network was given, so new nodes can be linked
    own_prior: bool = False  # the strengths' prior is the user's, not the network's

    @property
    def nodes(self) -> tuple[str, ...]:
        """The nodes' names."""
        return self.network.nodes

    @cached_property
    def lengths(self) -> Integers:
        """Each cascade's number of steps, which is also its onset for "not infected"."""
        return np.array([cascade.axis.length for cascade in self.cascades], dtype=np.int64)

    @cached_property
    def evidence(self) -> Evidence:
        """The evidence, packed for the kernels."""
        bounds = np.zeros((2, len(self.cascades), len(self.nodes)), np.int64)
        bounds[1] = self.lengths[:, None]
        for index, cascade in enumerate(self.cascades):
            if cascade.bounds is not None:
                bounds[:, index] = cascade.bounds
        tables = [cascade.table for cascade in self.cascades]
        return Evidence.build(self.lengths.tolist(), bounds[0], bounds[1], tables)

    @cached_property
    def has_data(self) -> Flags:
        """By cascade and node: whether the evidence prefers any onset to another."""
        evidence = self.evidence
        informed: Flags = (evidence.first > 0) | (evidence.last < self.lengths[:, None])
        for index, cascade in enumerate(self.cascades):
            if cascade.table is not None:
                informed[index] |= np.ptp(cascade.table, axis=1) > 1e-9
        return informed

    def describe(self, cascade: int, nodes: Sequence[int] | Integers) -> str:
        """Name some nodes, and their cascade if there are several."""
        where = f" in cascade {self.cascades[cascade].name!r}" if self.several else ""
        return list_names(self.nodes[node] for node in nodes) + where

    def checked(self) -> "Problem":
        """Refuse evidence that is not a number, or that no cascade on the network can explain."""
        for index, cascade in enumerate(self.cascades):
            if cascade.table is not None:
                self._check_table(index, cascade.table)
        evidence, anytime = self.evidence, np.zeros(len(self.nodes), np.int64)
        for index, length in enumerate(self.lengths):
            onset = earliest_onsets(self.network._links, evidence, index, anytime)
            unexplained = np.flatnonzero((onset == length) & (evidence.last[index] < length))
            if unexplained.size:
                node = unexplained[evidence.last[index, unexplained].argmin()]
                latest = self.cascades[index].axis.label(evidence.last[index, node])[0]
                raise InputError(
                    f"No cascade can explain the evidence: {self.describe(index, [node])} must be "
                    f"infected by {format_time(latest)}, but none of its possible parents can be "
                    "infected at least one step earlier. Add a link to it, make it a source, or "
                    "use a finer time step."
                )
        return self

    def _check_table(self, index: int, table: Floats) -> None:
        broken = np.isnan(table) | (table == np.inf)
        if broken.any():
            node, onset = np.argwhere(broken)[0]
            axis = self.cascades[index].axis
            when = format_time(axis.label(onset)[0]) if onset < axis.length else "'not infected'"
            raise InputError(
                f"The log evidence of {self.describe(index, [node])} for the onset {when} is "
                f"{table[node, onset]}. It must be a number, or -inf for an impossible onset."
            )
        impossible = np.flatnonzero((table == -np.inf).all(axis=1))
        if impossible.size:
            raise InputError(
                f"The evidence of {self.describe(index, impossible)} rules out every onset, and "
                "also staying uninfected. Check its data against the observation model."
            )

    def facts(self) -> dict[str, str]:
        """Describe the problem for a display."""
        network = self.network._facts()
        facts = {name: network[name] for name in ("nodes", "links", "sources", "prior")}
        if self.several:
            names = list_names(cascade.name for cascade in self.cascades)
            facts["cascades"] = f"{len(self.cascades)}: {names}"
        else:
            axis = self.cascades[0].axis
            first, last = map(format_time, axis.label([0, axis.length - 1]))
            facts["time"] = f"{axis.length:,} {axis.unit}, {first} to {last}"
        tables = any(cascade.given_evidence is not None for cascade in self.cascades)
        given = "a table of evidence" if tables else "known onsets"
        facts["observation"] = given if self.observation is None else repr(self.observation)
        return facts
