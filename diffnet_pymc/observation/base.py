"""The base class of observation models, and what they share."""

import dataclasses
from typing import Any

import numpy as np
import xarray as xr

from diffnet_pymc._types import Flags, Floats, Integers
from diffnet_pymc.errors import InputError
from diffnet_pymc.series.time_axis import format_time


class Observation:
    """How a series looks before and after its onset. Subclass it to add your own.

    Write `log_densities` if values are independent with known parameters, or else
    `log_evidence`. Add `simulate` for predictive checks.

    Examples
    --------
    >>> class Laplace(Observation):
    ...     def log_densities(self, values):
    ...         return -abs(values) - np.log(2), -abs(values - 3) - np.log(2)
    """

    def log_densities(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the log density of each value before and after the onset.

        Parameters
        ----------
        values : ndarray
            Shape (time, node). Whatever is returned for a missing value is ignored.
        """
        raise NotImplementedError(f"{type(self).__name__} needs log_densities or log_evidence.")

    def log_evidence(self, series: xr.DataArray) -> Floats:
        """Return log p(series of a node | onset), with shape (node, steps + 1).

        Parameters
        ----------
        series : DataArray
            Dims (time, node), NaN where missing. The last onset means "not infected".
        """
        return split_sums(series.values, *self.log_densities(series.values))

    def simulate(self, like: xr.DataArray, onsets: Integers, rng: np.random.Generator) -> Floats:
        """Draw series from the prior, with shape (draw, time, node).

        Parameters
        ----------
        like : DataArray
            Dims (time, node). It gives the shape and names, and the units of vague priors.
        onsets : ndarray
            Shape (draw, node).
        rng : numpy.random.Generator
        """
        raise NotImplementedError(f"{type(self).__name__} has no simulate method.")

    def replicate(self, series: xr.DataArray, onsets: Integers, rng: np.random.Generator) -> Floats:
        """Do as `simulate`, with unknown parameters drawn given the series."""
        return self.simulate(series, onsets, rng)

    def __repr__(self) -> str:
        given: list[str] = []
        if dataclasses.is_dataclass(self):
            for field in dataclasses.fields(self):
                value = repr(getattr(self, field.name))
                if value != repr(field.default):
                    given.append(f"{field.name}={value if len(value) < 50 else '...'}")
        return f"{type(self).__name__}({', '.join(given)})"


def sums_before(values: Floats) -> Floats:
    """Sum (time, node) values before each onset, giving (onset, node)."""
    return np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])


def sums_after(values: Floats) -> Floats:
    """Sum (time, node) values from each onset on, giving (onset, node)."""
    return sums_before(values[::-1])[::-1]


def split_sums(values: Floats, before: Floats, after: Floats) -> Floats:
    """Build the (node, onset) table from each value's two log densities."""
    seen = ~np.isnan(values)
    table: Floats = sums_before(np.where(seen, before, 0)) + sums_after(np.where(seen, after, 0))
    return table.T


def first_seen(values: Floats) -> Floats:
    """Return each node's first value that is not missing, or 0."""
    first: Floats = values[np.isnan(values).argmin(axis=0), np.arange(values.shape[1])]
    return np.nan_to_num(first)


def affected(steps: int, onsets: Integers) -> Flags:
    """Mark the (draw, time, node) cells at or after (draw, node) onsets."""
    return np.arange(steps)[:, None] >= onsets[:, None, :]


def not_counts(values: Floats) -> Flags:
    """Mark values that are negative or fractional."""
    wrong: Flags = (values < 0) | (np.abs(values - np.round(values)) > 0)
    return wrong


def check_counts(series: xr.DataArray, model: str) -> None:
    """Refuse values that are not counts, naming the first."""
    refuse(
        series,
        not_counts(series.values),
        f"{model} needs counts: whole numbers, 0 or more. Correct the value, mark it as "
        "missing, or use observation=Gaussian().",
    )
    refuse(series, series.values > 1e12, f"{model} takes counts up to 1e12. Use Gaussian().")


def refuse(series: xr.DataArray, wrong: Flags, reason: str) -> None:
    """Raise for the first wrong cell, naming its node and time."""
    if wrong.any():
        time, node = np.argwhere(wrong)[0]
        when: Any = series["time"].values[time]
        raise InputError(
            f"Node {str(series['node'].values[node])!r} has the value "
            f"{series.values[time, node]:g} at {format_time(when)}. {reason}"
        )
