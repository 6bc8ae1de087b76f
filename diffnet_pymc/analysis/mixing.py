"""Whether the chains have mixed, by measures that suit discrete draws."""

from typing import NamedTuple

import numpy as np

from diffnet_pymc._types import Flags, Floats
from diffnet_pymc.analysis.result import Result, spaced
from diffnet_pymc.kernels.chain import update_cascades
from diffnet_pymc.kernels.convergence import integer_convergence
from diffnet_pymc.sampling import generator

MOST_RHAT = 1.05
LEAST_ESS = 100
_MOST_ELEMENTS = 200  # that are checked of one variable of a user's prior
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


def real_convergence(values: Floats) -> Floats:
    """Do as `convergence` for real numbers, ranked into 256 classes."""
    flat, levels = values.reshape(*values.shape[:2], -1), np.arange(1, 256) / 256
    ranks = [
        np.searchsorted(np.quantile(own[:, :: 1 + own.shape[1] // 1000], levels), own)
        for own in np.moveaxis(flat, 2, 0).astype(float)
    ]
    return convergence(np.stack(ranks, axis=2).reshape(values.shape))


def prior_convergence(result: Result) -> dict[str, tuple[float, float]]:
    """Return the worst R-hat and ESS of each variable of the prior, or NaN if it is constant.

    The network's own strengths are left out: most are all but zero, and the parents show the rest.
    """
    skipped = {"onset", "parent"} | (set() if result.problem.own_prior else {"strength"})
    worst = {}
    for name, draws in result.groups["posterior"].items():
        if name in skipped or draws.dims[:2] != ("chain", "draw") or draws.dtype.kind not in "fiub":
            continue
        flat = draws.values.reshape(*draws.shape[:2], -1)
        if count := min(flat.shape[2], _MOST_ELEMENTS):
            rhat, ess = real_convergence(flat[..., spaced(flat.shape[2], count)])
            worst[str(name)] = np.fmax.reduce(rhat), np.fmin.reduce(ess)
    return worst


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
    links, rng, moves = result.network._links, generator(0), np.zeros(result.onset.shape[2:])
    for place, part in result.parts():
        for state, work in part.states(_PROBES, rng):
            before = state.onset.copy()
            update_cascades(links, part.problem.evidence, state, work, work.unscored, rng)
            moves[place] += state.onset != before
    return moves
