"""What an online run concluded after each block, kept as a few numbers for each node."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from diffnet_pymc import _compat, layout
from diffnet_pymc._types import InferenceData
from diffnet_pymc.analysis.result import Result
from diffnet_pymc.analysis.trees import most_repeated
from diffnet_pymc.errors import InputError
from diffnet_pymc.kernels.structures import NOT_INFECTED
from diffnet_pymc.network.network import OUTSIDE_NAME
from diffnet_pymc.problem import Problem
from diffnet_pymc.series.time_axis import format_time

_ONSETS = ("onset", "onset_low", "onset_high", "map_onset")
_PARENTS = ("parent", "map_parent")
#: A probability of infection that moves by this much is listed among the changes.
_NOTABLE = 0.2


def history_entries(
    result: Result, cascades: Sequence[int], block: int, with_map: bool, **facts: float
) -> xr.Dataset:
    """Return one block's part of the group ``history``: an entry for each cascade it touched."""
    likely, link = result.probability_infected >= 0.5, result.likeliest_link
    chance = np.take_along_axis(result.link_probability, link, 1)
    columns = {"probability_infected": result.probability_infected}
    for name, level in zip(_ONSETS, (0.5, 0.05, 0.95), strict=False):
        columns[name] = np.where(likely, result.onset_quantile(level), np.nan)
    columns["parent"] = np.where(likely, result.network._parent[link], np.nan)
    columns["parent_probability"] = np.where(likely, chance, np.nan)
    columns["map_onset"], columns["map_parent"] = np.full((2, *likely.shape), np.nan)
    for cascade in cascades if with_map else ():
        onset, columns["map_parent"][cascade] = most_repeated(result, cascade)
        columns["map_onset"][cascade] = np.where(onset < result.lengths[cascade], onset, np.nan)
    rows = list(cascades)
    scalars: dict[str, Any] = {
        "block": block,
        "cascade_index": rows,
        "end": result.lengths[rows] - 1.0,
        **facts,
    }
    return xr.Dataset(
        {name: ("entry", np.broadcast_to(x, len(rows)).copy()) for name, x in scalars.items()}
        | {name: (("entry", "node"), x[rows].astype(np.float32)) for name, x in columns.items()},
        {"node": np.array(result.problem.nodes, dtype=object)},
    )


def carried_over(history: xr.Dataset, old: Problem, new: Problem) -> xr.Dataset:
    """Return the history in the nodes and step numbers of a problem that has grown."""
    history = history.reindex(node=np.array(new.nodes, dtype=object)).copy(deep=True)
    for index, (before, after) in enumerate(zip(old.cascades, new.cascades, strict=False)):
        rows = history["cascade_index"].values == index
        moved = np.append(np.round(after.axis.locate(before.axis.labels)), np.nan)
        for name in (*_ONSETS, "end") if moved[-2] != before.axis.length - 1 else ():
            steps = history[name].values
            steps[rows] = moved[np.nan_to_num(steps[rows], nan=-1).astype(np.int64)]
    return history


def history_table(idata: InferenceData) -> pd.DataFrame:
    """Return `OnlineDiffusion.history` from a result."""
    groups = _compat.groups_of(idata)
    problem = layout.read_problem(groups)
    if "history" not in groups:
        raise InputError("This result has no history: it did not come from OnlineDiffusion.")
    return label_history(groups["history"], problem)


def label_history(history: xr.Dataset, problem: Problem) -> pd.DataFrame:
    """Put names and times on the group ``history``."""
    nodes, names = len(problem.nodes), np.array([*problem.nodes, None, OUTSIDE_NAME], dtype=object)
    cascade = history["cascade_index"].values.repeat(nodes)
    columns: dict[str, Any] = {"end": history["end"].values.repeat(nodes)}
    columns |= {str(name): x.values.ravel() for name, x in history.items() if x.ndim == 2}
    if np.isnan(columns["map_parent"]).all():
        del columns["map_onset"], columns["map_parent"]
    for name, values in columns.items():
        if name in _PARENTS:
            columns[name] = names[np.nan_to_num(values, nan=NOT_INFECTED).astype(np.int64)]
        elif name in (*_ONSETS, "end"):
            columns[name] = _times(problem, cascade, values)
        else:
            columns[name] = values.astype(float).round(7)
    levels = {
        "block": history["block"].values.repeat(nodes),
        "cascade": np.array([each.name for each in problem.cascades], dtype=object)[cascade],
        "node": np.tile(names[:nodes], history.sizes["entry"]),
    }
    if not problem.several:
        del levels["cascade"]
    return pd.DataFrame(columns, pd.MultiIndex.from_frame(pd.DataFrame(levels)))


def _times(problem: Problem, cascade: Any, steps: Any) -> Any:
    parts = [each.axis.label(steps[cascade == at]) for at, each in enumerate(problem.cascades)]
    return parts[0].append(parts[1:]).to_numpy()[np.argsort(np.argsort(cascade, kind="stable"))]


def block_table(history: xr.Dataset, problem: Problem) -> pd.DataFrame:
    """Return `OnlineDiffusion.blocks`."""
    cascade = history["cascade_index"].values
    table = pd.DataFrame(
        {"cascade": [problem.cascades[at].name for at in cascade]} if problem.several else {},
        pd.Index(history["block"].values, name="block"),
    )
    table["end"] = _times(problem, cascade, history["end"].values)
    return table.assign(**{name: history[name].values for name in ("restated", "acceptance_rate")})


def changes_table(history: xr.Dataset, problem: Problem) -> pd.DataFrame:
    """Return `OnlineDiffusion.changes`."""
    block, cascade = history["block"].values, history["cascade_index"].values
    latest = np.flatnonzero(block == block[-1])
    earlier = {cascade[entry]: entry for entry in range(latest[0])}
    previous = history.isel(entry=[earlier.get(cascade[entry], entry) for entry in latest])
    now = label_history(history.isel(entry=latest), problem).droplevel("block")
    before = label_history(previous, problem).set_axis(now.index)
    before.loc[np.repeat([cascade[at] not in earlier for at in latest], len(problem.nodes))] = None
    before["parent"], now["parent"] = (x["parent"].fillna(np.nan) for x in (before, now))
    was, is_now = before["onset"].notna(), now["onset"].notna()
    shift = now["probability_infected"] - before["probability_infected"].astype(float)
    # Medians and near ties flicker from run to run, so only clear moves count.
    moved = (now["onset"] < before["onset_low"]) | (now["onset"] > before["onset_high"])
    moved |= (before["onset"] < now["onset_low"]) | (before["onset"] > now["onset_high"])
    other = (now["parent"] != before["parent"]) & (
        np.fmax(now["parent_probability"], before["parent_probability"].astype(float)) >= 0.6
    )
    kinds = {
        "newly infected": is_now & ~was,
        "no longer infected": was & ~is_now,
        "onset moved": moved,
        "parent changed": was & other,
        "more likely": shift >= _NOTABLE,
        "less likely": shift <= -_NOTABLE,
    }
    table = pd.DataFrame({"change": np.select(list(kinds.values()), list(kinds), "")}, now.index)
    for name in ("probability_infected", "onset", "parent"):
        table[f"{name}_before"], table[name] = before[name], now[name]
    return table[table["change"] != ""]


def describe_end(history: xr.Dataset, problem: Problem) -> str:
    """Say how many blocks there were, and where the last ended."""
    axis = problem.cascades[history["cascade_index"].values[-1]].axis
    return f"{history['block'].values[-1]:,}, up to {format_time(axis.label(axis.length - 1)[0])}"
