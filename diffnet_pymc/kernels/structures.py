"""The bundles of arrays that kernels work on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from diffnet_pymc._types import Floats, Integers

OUTSIDE = -1
NOT_INFECTED = -2

#: Onsets whose log evidence is within this much of a node's best form the core of its range.
CORE_DEPTH = 12.0


class Links(NamedTuple):
    """Candidate links. Those into node i are ``in_link[in_start[i]:in_start[i + 1]]``."""

    parent: Integers
    child: Integers
    in_start: Integers
    in_link: Integers
    out_start: Integers
    out_link: Integers

    @classmethod
    def build(cls, parent: Integers, child: Integers, nodes: int) -> "Links":
        """Index links by both ends."""
        parent, child = parent.astype(np.int64), child.astype(np.int64)
        in_link, out_link = np.argsort(child, kind="stable"), np.argsort(parent, kind="stable")
        edges = np.arange(nodes + 1)
        in_start = np.searchsorted(child[in_link], edges)
        out_start = np.searchsorted(parent[out_link], edges)
        return cls(parent, child, in_start, in_link, out_start, out_link)


class Prior(NamedTuple):
    """Link k's strength is Gamma(concentration * shape[k], common scale * scale[k]).

    The two common factors are log-normal, and fixed where their width is 0. Where either is
    learned, every ``scale[k]`` is 1.
    """

    shape: Floats
    scale: Floats
    node_shape: Floats
    log_scale_centre: float
    log_scale_width: float
    log_concentration_centre: float
    log_concentration_width: float


class Evidence(NamedTuple):
    """Evidence tables of all cascades, holding only each node's possible onsets.

    For onsets t from ``first`` to ``last`` (both by cascade and node), the log evidence is
    ``peak + log[offset + t]``; ``scaled`` is ``exp(log)``.
    """

    length: Integers
    first: Integers
    last: Integers
    core_first: Integers
    core_last: Integers
    offset: Integers
    peak: Floats
    log: Floats
    scaled: Floats

    @classmethod
    def build(
        cls,
        lengths: Sequence[int],
        first: Integers,
        last: Integers,
        tables: Sequence[Floats | None],
    ) -> "Evidence":
        """Pack (node, onset) tables. Without a table, the evidence is flat within the bounds."""
        first, last = first.astype(np.int64), last.astype(np.int64)
        core_first, core_last = first.copy(), last.copy()
        offset, peak = np.zeros_like(first), np.zeros(first.shape)
        parts = [np.zeros(max(lengths) + 1)]  # one row shared by everything flat
        used = parts[0].size
        for cascade, table in enumerate(tables):
            if table is None:
                continue
            peak[cascade] = table.max(axis=1)
            relative = table - peak[cascade][:, None]
            first[cascade], last[cascade] = span(relative > -np.inf)
            core_first[cascade], core_last[cascade] = span(relative > -CORE_DEPTH)
            offset[cascade] = used + np.arange(len(table)) * table.shape[1]
            parts.append(relative.ravel())
            used += table.size
        log = np.concatenate(parts)
        length = np.array(lengths, dtype=np.int64)
        return cls(length, first, last, core_first, core_last, offset, peak, log, np.exp(log))


def span(mask: Integers) -> tuple[Integers, Integers]:
    """Return the first and last true column of each row."""
    return mask.argmax(axis=1), mask.shape[1] - 1 - mask[:, ::-1].argmax(axis=1)


class State(NamedTuple):
    """One chain's position. The arrays after ``log_strength`` are derived from it."""

    onset: Integers  # (cascade, node)
    choice: Integers  # (cascade, node): the chosen link, which uninfected nodes have too
    log_common: Floats  # the common scale and the concentration
    log_strength: Floats
    strength: Floats
    hazard: Floats  # chance of passing the infection on in one step
    survival: Floats  # 1 - hazard
    share: Floats  # chance that the child chooses this link
    log_total: Floats  # by node: the sum of its links' strengths

    @classmethod
    def empty(cls, *sizes: int) -> "State":
        """Allocate a state for so many cascades, nodes and links."""
        cascades, nodes, links = sizes
        onset, choice = np.zeros((2, cascades, nodes), np.int64)
        log_strength, strength, hazard, survival, share = np.zeros((5, links))
        common, total = np.zeros(2), np.zeros(nodes)
        return cls(onset, choice, common, log_strength, strength, hazard, survival, share, total)


class OnsetWork(NamedTuple):
    """Scratch space for updating one onset or choice."""

    term: Floats  # by link: its share times the chance of the child's onset through it
    total: Floats  # by node: the sum of its terms
    weight: Floats  # by onset, or by a node's link
    level: Floats
    drop: Floats


class ForestWork(NamedTuple):
    """Scratch space for updating all onsets at once. The first three are its input."""

    first: Integers
    last: Integers
    log_strength: Floats  # by node: of its chosen link
    above: Integers
    pending: Integers
    order: Integers
    offset: Integers
    error: Floats
    hazard: Floats
    survival: Floats
    belief: Floats


class StrengthWork(NamedTuple):
    """Scratch space for updating strengths."""

    chosen: Integers  # by link: cascades that chose it
    infections: Integers  # by link: those of them that ended in infection
    exposure: Floats  # by link: steps that the child escaped it
    used: Integers  # the chosen links, by child
    used_start: Integers
    log_clock: Floats  # by node: the variable that makes its links independent
    trial_clock: Floats
    totals: Floats  # by cascade: one node's strengths times the chance of its onset through each
    trial_totals: Floats


class Work(NamedTuple):
    """All scratch space of one chain."""

    onsets: OnsetWork
    forest: ForestWork
    strengths: StrengthWork
    unscored: Floats  # stands in for the log-likelihood where it is not wanted

    @classmethod
    def empty(cls, links: Links, evidence: Evidence) -> "Work":
        """Allocate scratch space."""
        count, nodes = len(links.parent), evidence.first.shape[1]
        row = max(evidence.length.max() + 2, np.diff(links.in_start).max())
        beliefs = (evidence.last - evidence.first + 1).sum(axis=1).max() + 1

        def whole(size: int) -> Integers:
            return np.zeros(size, np.int64)

        return cls(
            OnsetWork(np.zeros(count), np.zeros(nodes), *np.zeros((3, row))),
            ForestWork(
                *(whole(nodes), whole(nodes), np.zeros(nodes)),
                *(whole(nodes), whole(nodes), whole(nodes), whole(nodes)),
                *(np.zeros(nodes), np.zeros(nodes), np.zeros(nodes), np.zeros(beliefs)),
            ),
            StrengthWork(
                *(whole(count), whole(count), np.zeros(count)),
                *(whole(count), whole(nodes + 1), np.zeros(nodes), np.zeros(nodes)),
                *np.zeros((2, len(evidence.length))),
            ),
            np.zeros((len(evidence.length), 0)),
        )


class Trace(NamedTuple):
    """Where one chain's draws go. Strengths are kept at every ``stride``-th draw."""

    onset: Integers
    parent: Integers
    log_common: Floats
    log_evidence: Floats
    log_likelihood: Floats  # has no nodes when it is not wanted
    strength: Floats
    strength_moments: Floats  # sums of strengths and of their squares, over all draws
    stride: int


class Particles(NamedTuple):
    """One chain's stored draws, from which an online update proposes."""

    onset: Integers
    parent: Integers
    strength: Floats
    log_common: Floats


class Update(NamedTuple):
    """The evidence before and after a block. New cascades come last."""

    old: Evidence
    new: Evidence
    changed: Integers  # the cascades whose evidence differs
