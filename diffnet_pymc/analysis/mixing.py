"""Whether the chains have mixed, by measures that suit discrete draws."""

from typing import NamedTuple

import numpy as np

from diffnet_pymc._types import Flags, Floats
from diffnet_pymc.analysis.result import Result
from diffnet_pymc.kernels.chain import update_cascades
from diffnet_pymc.kernels.convergence import integer_convergence
from diffnet_pymc.sampling import generator

MOST_RHAT = 1.05
LEAST_ESS = 100
_PROBES = 40
#: An onset that never moved, yet moves in this many of the probes, was stuck.
_TELLING_MOVES = 6


class Mixing(NamedTuple):
    """By cascade and node. R-hat and ESS are NaN where a variable never changed."""

    onset_rhat: Floats
    onset_ess: Floats
    parent_rhat: Floats
    parent_ess: Floats
    stuck: Flags

    @property
    def status(self) -> Floats:
        """One word for each node."""
        apart = (self.onset_rhat > MOST_RHAT) | (self.parent_rhat > MOST_RHAT)
        few = (self.onset_ess < LEAST_ESS) | (self.parent_ess < LEAST_ESS)
        conditions = [self.stuck, apart, few, np.isnan(self.onset_rhat)]
        return np.select(conditions, ["stuck", "not mixed", "few draws", "certain"], "mixed")


def convergence(values: Floats) -> Floats:
    """Return R-hat and ESS along a first axis, for integers with leading (chain, draw) axes."""
    flat = values.reshape(*values.shape[:2], -1)
    parts = [
        integer_convergence(
            np.ascontiguousarray(flat[..., start : start + 64].transpose(2, 0, 1), np.int32)
        )
        for start in range(0, flat.shape[2], 64)
    ]
    return np.concatenate(parts, axis=1).reshape(2, *values.shape[2:])


def scalar_convergence(values: Floats) -> Floats:
    """Return R-hat and ESS of (chain, draw) real numbers, ranked into 256 classes."""
    edges = np.quantile(values[:, :: 1 + values.shape[1] // 1000], np.arange(1, 256) / 256)
    return convergence(np.searchsorted(edges, values))


def check_mixing(result: Result) -> Mixing:
    """Measure every onset, and whether each node's parent is its likeliest one."""
    onset_rhat, onset_ess = convergence(result.onset)
    likeliest = result.network._parent[result.likeliest_link].astype(np.int32)
    parent_rhat, parent_ess = convergence(result.parent == likeliest)
    evidence = result.problem.evidence
    still = np.isnan(onset_rhat) & (evidence.first < evidence.last)
    stuck = np.isinf(onset_rhat)
    if still.any() and result.onset.shape[1] >= 4:
        stuck |= still & (_probe(result) >= _TELLING_MOVES)
    return Mixing(onset_rhat, onset_ess, parent_rhat, parent_ess, stuck)


def _probe(result: Result) -> Floats:
    """Count how often one default sweep moves each onset from a stored draw.

    A frozen chain and a certain onset leave the same draws. Only the former moves here.
    """
    links, evidence, rng = result.network._links, result.problem.evidence, generator(0)
    moves = np.zeros(evidence.first.shape)
    for state, work in result.states(_PROBES, rng):
        before = state.onset.copy()
        update_cascades(links, evidence, state, work, work.unscored, rng)
        moves += state.onset != before
    return moves
