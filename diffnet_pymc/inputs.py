"""From what a user passes to a checked `Problem`."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from diffnet_pymc._types import Floats
from diffnet_pymc.errors import InputError, check_known, list_names
from diffnet_pymc.known_onsets import bound_cascades, cascades_from_onsets
from diffnet_pymc.limits import check_cells
from diffnet_pymc.network import Network
from diffnet_pymc.observation import Observation
from diffnet_pymc.observation.catalogue import check_observation, default_observation
from diffnet_pymc.problem import Cascade, Problem
from diffnet_pymc.series import read_onsets, read_series
from diffnet_pymc.series.time_axis import TimeAxis


def check_network(network: object) -> None:
    """Refuse what is neither None nor a network."""
    if network is not None and not isinstance(network, Network):
        raise InputError(
            f"network must be a dn.Network, not {type(network).__name__}. Make one with "
            "Network.from_coordinates, from_links, from_networkx or complete."
        )


def match_network(network: Network | None, names: Iterable[str], complete: bool = True) -> Network:
    """Return the network with its nodes in the data's order."""
    check_network(network)
    names = list(dict.fromkeys(names))
    if network is None:
        return Network.complete(names)
    check_known(names, network.nodes, "Node", "the network")
    reporting = set(names)
    silent = [name for name in network.nodes if name not in reporting]
    if silent and complete:
        raise InputError(
            f"The network has {list_names(silent)}, but the data do not. Remove them from the "
            "network, or give them empty series to infer them from their neighbours."
        )
    return network._reordered([*names, *silent])


def aligned(series: xr.DataArray, nodes: Sequence[str]) -> Floats:
    """Return a series' values in the order of ``nodes``, NaN for those that it lacks."""
    values = np.full((len(series), len(nodes)), np.nan)
    values[:, pd.Index(nodes).get_indexer(series["node"].values)] = series.values
    return values


def check_same_step(cascades: Sequence[Cascade]) -> None:
    """Refuse cascades whose steps differ: a strength is a rate per step."""
    known = [cascade for cascade in cascades if cascade.axis.step is not None]
    for cascade in known[1:]:
        own, first = cascade.axis, known[0].axis
        if own.dated != first.dated or abs(own.step / first.step - 1) > 0.05:
            raise InputError(
                f"Cascades share their strengths, so they need one time step, but "
                f"{known[0].name!r} has {first.step} and {cascade.name!r} has {own.step}."
            )


def _read(source: Any, network: Network | None) -> xr.DataArray:
    """Read series. The columns of a plain array are the network's nodes, in order."""
    series = read_series(source)
    if network and isinstance(source, np.ndarray) and series.shape[1] == len(network.nodes):
        return series.assign_coords(node=list(network.nodes))
    return series


def _named_series(source: Any, network: Network | None) -> tuple[dict[str, xr.DataArray], bool]:
    """Read one series, or one for each cascade, and say whether there are several."""
    if isinstance(source, xr.DataArray) and "cascade" in source.dims:
        source = {name: source.sel(cascade=name, drop=True) for name in source["cascade"].values}
    if not isinstance(source, Mapping) or isinstance(source, xr.Dataset):
        return {"": _read(source, network)}, False
    if len({str(name) for name in source}) != len(source) or not source:
        raise InputError("A dict of series needs at least one cascade, and different names.")
    if all(not isinstance(item, str | Path) and np.ndim(item) == 1 for item in source.values()):
        raise InputError(
            "A dict holds one table for each cascade. For one series for each node, pass "
            "pandas.DataFrame(the dict)."
        )
    named = {}
    for name, item in source.items():
        try:
            named[str(name)] = _read(item, network)
        except InputError as error:
            raise InputError(f"Cascade {str(name)!r}: {error}") from error
    return named, True


def observe(cascade: Cascade, observation: Observation, nodes: Sequence[str]) -> Cascade:
    """Do as `Cascade.observed`, naming the cascade in any error."""
    try:
        return cascade.observed(observation, nodes)
    except InputError as error:
        raise InputError(f"Cascade {cascade.name!r}: {error}" if cascade.name else error) from None


def problem_from_series(
    source: Any, network: Network | None, observation: Observation | None, onsets: Any = None
) -> Problem:
    """Build the problem for series, and for any onsets that are known besides."""
    check_observation(observation)
    check_network(network)
    named, several = _named_series(source, network)
    known = None if onsets is None else read_onsets(onsets)
    names = [str(node) for series in named.values() for node in series["node"].values]
    matched = match_network(network, names if known is None else [*names, *known["node"]])
    check_cells(len(matched.nodes), sum(map(len, named.values())), "Use a coarser time step.")
    cascades = [
        Cascade(name, TimeAxis.from_labels(series["time"].values), aligned(series, matched.nodes))
        for name, series in named.items()
    ]
    check_same_step(cascades)
    model = observation or default_observation(series.values for series in named.values())
    cascades = [observe(cascade, model, matched.nodes) for cascade in cascades]
    if known is not None:
        cascades = bound_cascades(cascades, known, matched.nodes, several)
    return Problem(matched, tuple(cascades), model, several, network is None).checked()


def problem_from_evidence(table: Any, network: Network | None) -> Problem:
    """Build the problem for a user's own table of log evidence."""
    if isinstance(table, pd.DataFrame):
        table = xr.DataArray(table, dims=("node", "onset"))
    elif not isinstance(table, xr.DataArray) and np.ndim(table) in (2, 3):
        table = xr.DataArray(table, dims=("cascade", "node", "onset")[-np.ndim(table) :])
    if not isinstance(table, xr.DataArray) or set(table.dims) - {"cascade"} != {"node", "onset"}:
        raise InputError("The evidence needs the dims (node, onset), and may have cascade too.")
    if table.sizes["onset"] < 2 or table.size == 0 or table.dtype.kind not in "fiu":
        raise InputError(
            "The evidence needs a number for each node and onset, and a last onset that means "
            "'not infected'."
        )
    several = "cascade" in table.dims
    check_network(network)
    if network and "node" not in table.coords and len(network.nodes) == table.sizes["node"]:
        table = table.assign_coords(node=list(network.nodes))
    names = Network.independent(table["node"].values).nodes
    times = pd.Index(table["onset"].values[:-1]).infer_objects()
    axis = TimeAxis.from_labels(times) if times.dtype.kind in "fiuM" else None
    if axis is None or not times.is_monotonic_increasing or not times.is_unique:
        raise InputError("The evidence's onsets must be labelled with rising dates or numbers.")
    if axis.step is not None and (np.abs(np.diff(times) / axis.step - 1) > 0.4).any():
        raise InputError("The evidence's onsets must be evenly spaced.")
    stacked = (table if several else table.expand_dims(cascade=[""])).transpose(
        "cascade", "node", "onset"
    )
    cascades = tuple(
        Cascade(str(name), axis, given_evidence=np.array(values, dtype=float, order="C"))
        for name, values in zip(stacked["cascade"].values, stacked.values, strict=True)
    )
    return Problem(
        match_network(network, names), cascades, None, several, network is None
    ).checked()


def problem_from_onsets(
    source: Any, network: Network | None, step: Any, start: Any, end: Any
) -> Problem:
    """Build the problem for onsets that are known, or known within bounds."""
    known = read_onsets(source)
    matched = match_network(network, known["node"], complete=False)
    if network is not None:
        matched = network  # rows of events have no order of nodes worth keeping
    cascades = cascades_from_onsets(known, matched.nodes, step, start, end)
    return Problem(matched, tuple(cascades), None, "cascade" in known, network is None).checked()
