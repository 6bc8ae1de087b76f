"""Room for the draws of all chains, and their way into an InferenceData."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from diffnet_pymc import _compat, layout, limits
from diffnet_pymc._types import InferenceData
from diffnet_pymc.errors import InputError
from diffnet_pymc.kernels.structures import Trace
from diffnet_pymc.problem import Problem

_LEAST_WHOLE_DRAWS = 50  # in each chain, whatever the memory
_TIE_BREAK = 1e-7


class Draws:
    """The arrays that kernels record into, with a leading axis of chains."""

    def __init__(self, problem: Problem, chains: int, draws: int, log_likelihood: bool) -> None:
        cascades, nodes = len(problem.cascades), len(problem.nodes)
        links = len(problem.network._parent)
        if chains * draws * cascades * nodes > limits.MOST_STORED_ONSETS:
            raise InputError(
                f"{chains} chains of {draws:,} draws of {cascades * nodes:,} onsets is more than "
                f"the limit of {limits.MOST_STORED_ONSETS:,} stored values. Ask for fewer draws."
            )
        whole = max(limits.MOST_STORED_STRENGTHS // (chains * links), _LEAST_WHOLE_DRAWS)
        self.problem, self.stride = problem, -(-draws // whole)
        self.onset = np.empty((chains, draws, cascades, nodes), np.int32)
        self.parent = np.empty_like(self.onset)
        self.log_common = np.empty((chains, draws, 2))
        self.log_evidence = np.empty((chains, draws))
        self.log_likelihood = np.empty((chains, draws, cascades, nodes if log_likelihood else 0))
        self.strength = np.empty((chains, -(-draws // self.stride), links), np.float32)
        self.strength_moments = np.zeros((chains, 2, links))

    def trace(self, chain: int) -> Trace:
        """Return one chain's part."""
        return Trace._make([*(getattr(self, n)[chain] for n in Trace._fields[:-1]), self.stride])

    def to_idata(
        self, settings: Mapping[str, Any], stats: Mapping[str, Any] | None = None
    ) -> InferenceData:
        """Label the draws, and add all that later analyses need."""
        problem, (chains, draws) = self.problem, self.log_evidence.shape
        coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
        coords |= layout.coordinates(problem)
        sample = ("chain", "draw")
        dims, part = (*sample, *layout.node_dims(problem)), np.s_[:] if problem.several else 0
        variables = {
            "onset": (dims, self.onset[:, :, part]),
            "parent": (dims, self.parent[:, :, part]),
        }
        prior = problem.network._prior
        if prior.log_scale_width:
            variables["scale"] = (sample, np.exp(self.log_common[..., 0]))
        if prior.log_concentration_width:
            variables["concentration"] = (sample, np.exp(self.log_common[..., 1]))
        statistics = {"data_log_density": self.log_evidence, **(stats or {})}
        groups = {
            "posterior": layout.dataset(variables, coords),
            "sample_stats": layout.dataset({k: (sample, v) for k, v in statistics.items()}, coords),
            **layout.data_groups(problem, coords),
        }
        whole = groups["posterior"].isel(draw=np.s_[:: self.stride])
        whole = whole.assign_coords(link=groups["constant_data"]["link"].variable)
        whole["strength"] = ((*sample, "link"), self.strength)
        groups["posterior" if self.stride == 1 else "whole_draws"] = whole
        if self.stride > 1:
            mean, square = self.strength_moments.sum(axis=0) / (chains * draws)
            moments = {"mean": mean, "sd": np.sqrt(np.maximum(square - mean**2, 0))}
            summary = {f"strength_{name}": ("link", value) for name, value in moments.items()}
            groups["strength_summary"] = layout.dataset(summary, coords)
        if self.log_likelihood.size and problem.has_data.any():
            groups["log_likelihood"] = log_likelihood_group(problem, self.log_likelihood, coords)
        attrs = {
            "inference_library": "diffnet_pymc",
            "observation": repr(problem.observation),
            "sampling": json.dumps(settings),
        }
        return _compat.from_groups(groups, attrs)


def log_likelihood_group(problem: Problem, values: Any, coords: Mapping[str, Any]) -> xr.Dataset:
    """Label (chain, draw, cascade, node) values, leaving out nodes that have no data."""
    cascade, node = np.nonzero(problem.has_data)
    labels, dim = np.array(problem.nodes, dtype=object)[node], "node"
    if problem.several:
        names = np.array([f"{each.name}: " for each in problem.cascades], dtype=object)
        labels, dim = names[cascade] + labels, "cascade_node"
    flat = values.reshape(*values.shape[:2], -1)
    kept = flat if problem.has_data.all() else flat[:, :, problem.has_data.ravel()]
    # A node whose possible parents are all uninfected has one exact value in many draws, and
    # az.loo raises on a tail of ties. So part them, by far less than could matter.
    order = np.arange(values.shape[0] * values.shape[1]).reshape(*values.shape[:2], 1)
    kept = kept + _TIE_BREAK * (order * np.sqrt(2) % 1 - 0.5)
    labelled = {"chain": coords["chain"], "draw": coords["draw"], dim: labels}
    return xr.Dataset({"series": (("chain", "draw", dim), kept)}, labelled)
