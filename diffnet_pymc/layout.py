"""How a `Problem` is laid out in an InferenceData. docs/file-format.md describes the same."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from diffnet_pymc._types import Floats
from diffnet_pymc.errors import InputError
from diffnet_pymc.kernels.structures import Prior
from diffnet_pymc.network import Network
from diffnet_pymc.observation import catalogue
from diffnet_pymc.problem import Cascade, Problem
from diffnet_pymc.series.time_axis import TimeAxis

FORMAT_VERSION = 1

_PARTS = ("values", "series_evidence", "given_evidence", "bounds")
_VARIABLES = ("series", "log_evidence", "given_evidence", "onset_bounds")
_DIMS = (("time", "node"), ("node", "onset_step"), ("node", "onset_step"), ("bound", "node"))
_PLACES = ("lat", "lon", "population")


def node_dims(problem: Problem) -> tuple[str, ...]:
    """Return the dims of one draw of the onsets."""
    return ("cascade", "node") if problem.several else ("node",)


def coordinates(problem: Problem) -> dict[str, Any]:
    """Return the labels of every dim."""
    longest = int(problem.lengths.max())
    coords = {"node": np.array(problem.nodes, dtype=object), "link": problem.network._link_names}
    if problem.several:
        coords["cascade"] = np.array([cascade.name for cascade in problem.cascades], dtype=object)
    if any(cascade.values is not None for cascade in problem.cascades):
        labels = problem.cascades[0].axis.labels.to_numpy()
        coords["time"] = np.arange(longest) if problem.several else labels
    if any(cascade.table is not None for cascade in problem.cascades):
        coords["onset_step"] = np.arange(longest + 1)
    if any(cascade.bounds is not None for cascade in problem.cascades):
        coords["bound"] = np.array(["earliest", "latest"], dtype=object)
    # PyMC copies coordinates into its results but no attributes, so the settings are one.
    coords["settings"] = np.array([json.dumps(_settings(problem))], dtype=object)
    return coords


def _settings(problem: Problem) -> dict[str, Any]:
    observation = problem.observation
    return {
        "observation": None if observation is None else catalogue.to_settings(observation),
        "prior": dict(zip(Prior._fields[3:], problem.network._prior[3:], strict=True)),
        "several": problem.several,
        "default_network": problem.default_network,
        "own_prior": problem.own_prior,
        "cascades": [
            {
                "name": cascade.name,
                "time": cascade.axis.to_settings(),
                "has": [
                    name
                    for name, part in zip(_VARIABLES, _PARTS, strict=True)
                    if getattr(cascade, part) is not None
                ],
            }
            for cascade in problem.cascades
        ],
    }


def padded(parts: Sequence[Floats | None], shape: Sequence[int]) -> Floats:
    """Stack each cascade's array, with NaN where one is shorter or absent."""
    stacked = np.full((len(parts), *shape), np.nan)
    for row, part in zip(stacked, parts, strict=True):
        if part is not None:
            row[tuple(map(slice, part.shape))] = part
    return stacked


def data_groups(problem: Problem, coords: Mapping[str, Any]) -> dict[str, xr.Dataset]:
    """Return the groups ``observed_data`` and ``constant_data``."""
    network = problem.network
    observed: dict[str, Any] = {}
    constant: dict[str, Any] = {
        "format_version": ("settings", [FORMAT_VERSION]),
        "link_parent": ("link", network._parent),
        "link_child": ("link", network._child),
        "link_shape": ("link", network._prior.shape),
        "link_scale": ("link", network._prior.scale),
    }
    if network.places is not None:
        constant |= {name: ("node", column.to_numpy()) for name, column in network.places.items()}
    for name, part, dims in zip(_VARIABLES, _PARTS, _DIMS, strict=True):
        parts = [getattr(cascade, part) for cascade in problem.cascades]
        if any(part is not None for part in parts):
            stacked = padded(parts, [len(coords[dim]) for dim in dims])
            variable = (("cascade", *dims), stacked) if problem.several else (dims, stacked[0])
            (constant if name == "log_evidence" else observed)[name] = variable
    groups = {
        "observed_data": dataset(observed, coords),
        "constant_data": dataset(constant, coords),
    }
    axes = [cascade.axis for cascade in problem.cascades]
    if problem.several and "series" in observed and len({axis.dated for axis in axes}) == 1:
        labels = np.array([axis.label(coords["time"]) for axis in axes])
        groups["observed_data"].coords["date"] = (("cascade", "time"), labels)
    return groups


def dataset(variables: Mapping[str, Any], coords: Mapping[str, Any]) -> xr.Dataset:
    """Make a dataset with those of the coordinates that it uses."""
    dims = {dim for dims, _ in variables.values() for dim in np.atleast_1d(dims).tolist()}
    return xr.Dataset(variables, {dim: labels for dim, labels in coords.items() if dim in dims})


def check_version(version: int, what: str) -> None:
    """Refuse a format that is newer than this release."""
    if version > FORMAT_VERSION:
        raise InputError(
            f"{what} has format version {version}, but this diffnet_pymc reads up to "
            f"{FORMAT_VERSION}. Upgrade diffnet_pymc to open it."
        )


def read_problem(groups: Mapping[str, xr.Dataset]) -> Problem:
    """Undo `data_groups`."""
    constant = groups.get("constant_data", xr.Dataset())
    if "format_version" not in constant:
        raise InputError(
            "This is not a diffnet_pymc result. Pass what fit, update, load or pm.sample "
            "returned, with all of its groups."
        )
    check_version(int(constant["format_version"].item()), "This result")
    settings = json.loads(constant["settings"].item())
    data = {**constant.data_vars, **groups.get("observed_data", xr.Dataset()).data_vars}
    nodes = tuple(str(node) for node in groups["posterior"]["node"].values)
    parent, child = (data[name].values.astype(np.int64) for name in ("link_parent", "link_child"))
    shape, scale = (np.array(data[name].values, float) for name in ("link_shape", "link_scale"))
    prior = Prior(shape, scale, np.bincount(child, shape), **settings["prior"])
    stored = next(data[name] for name in _VARIABLES if name in data)
    if tuple(stored["node"].values) != nodes or len(nodes) != len(prior.node_shape):
        raise InputError("Some of this result's nodes were dropped or moved. Use the whole of it.")
    columns = {name: data[name].values for name in _PLACES if name in data}
    places = pd.DataFrame(columns, pd.Index(nodes, name="node")) if columns else None

    arrays = {name: data[name].values for name in _VARIABLES if name in data}
    cascades = []
    for index, entry in enumerate(settings["cascades"]):
        axis, parts = TimeAxis.from_settings(entry["time"]), {}
        sizes = {"time": axis.length, "onset_step": axis.length + 1}
        for name, part, dims in zip(_VARIABLES, _PARTS, _DIMS, strict=True):
            if name in entry["has"]:
                values = arrays[name][index] if settings["several"] else arrays[name]
                values = values[tuple(slice(sizes.get(dim)) for dim in dims)]
                parts[part] = values.astype(np.int64) if part == "bounds" else values
        cascades.append(Cascade(entry["name"], axis, **parts))
    observation = settings["observation"] and catalogue.from_settings(settings["observation"])
    return Problem(
        *(Network(nodes, parent, child, prior, places), tuple(cascades), observation),
        *(settings["several"], settings["default_network"], settings["own_prior"]),
    )
