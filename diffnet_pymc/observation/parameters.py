"""Known parameters of observation models: a (before, after) pair, each for all nodes or by node."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from diffnet_pymc._types import Floats
from diffnet_pymc.errors import InputError, check_known

Side = float | list[float] | dict[str, float]


def as_pair(name: str, value: Any, least: float = -np.inf) -> tuple[Side, Side] | None:
    """Check a parameter and put it in a form that JSON can hold. One side stands for both."""
    if value is None:
        return None
    if isinstance(value, Mapping | pd.Series | xr.DataArray) or np.isscalar(value):
        value = (value, value)
    try:
        before, after = (_as_side(side) for side in value)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be (before, after), each a number, a number for each node, or a "
            f"dict by node name; got {value!r}."
        ) from error
    for side in (before, after):
        numbers = np.array(list(side.values()) if isinstance(side, dict) else side)
        wrong = ~np.isfinite(numbers) | (numbers < least)
        if wrong.any():
            wanted = "finite" if least < 0 else "positive" if least > 0 else "0 or more"
            raise InputError(f"{name} must be {wanted}; got {numbers[wrong].flat[0]:g}.")
    return before, after


def _as_side(side: Any) -> Side:
    if isinstance(side, xr.DataArray) and side.ndim:
        side = side.to_series()
    if isinstance(side, Mapping | pd.Series):
        return {str(node): float(number) for node, number in side.items()}
    return [float(number) for number in side] if np.ndim(side) else float(side)


def by_node(name: str, pair: tuple[Side, Side], series: xr.DataArray) -> Floats:
    """Return a pair as an array of shape (2, node)."""
    nodes = [str(node) for node in series["node"].values]
    rows = []
    for side in pair:
        if isinstance(side, dict):
            check_known(nodes, side, "Node", f"the observation model's {name}")
            side = [side[node] for node in nodes]
        if isinstance(side, list) and len(side) != len(nodes):
            raise InputError(
                f"{name} has {len(side)} values for {len(nodes)} nodes. Give one for each, in "
                "the order of the series, or a dict by node name."
            )
        rows.append(np.broadcast_to(side, len(nodes)))
    return np.array(rows)
