"""Several results side by side: across data sets, priors or methods."""

from collections.abc import Mapping
from functools import cached_property
from html import escape
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from diffnet_pymc import _compat
from diffnet_pymc._types import Floats, InferenceData
from diffnet_pymc.analysis.aligned import Aligned, common_unit, parent_distances
from diffnet_pymc.analysis.contrasts import probability_greater, quantiles
from diffnet_pymc.analysis.result import Result
from diffnet_pymc.analysis.tables import origin_probability, tails
from diffnet_pymc.errors import InputError, check_known, check_option

_FOREST_DRAWS = 1000
_FOREST_DIMS = {"lag": "node", "delay": "node", "strength": "link", "mean_delay": None}
_MOST_FOREST_ROWS = 200


class Comparison:
    """Results aligned by the names of their nodes. `compare` makes it.

    A *lag* is the time from a cascade's first onset to a node's, and a *delay* the time from a
    node's parent to it. Both are given infection. In each probability of a difference, ties
    count half, so 0.5 means no sign of one.

    Attributes
    ----------
    names : tuple of str
    unit : str
        The unit of lags and delays, such as "weeks". Strengths are rates in it.
    interval : float
        The probability between each ``_low`` and ``_high``.
    """

    def __init__(self, sides: Mapping[str, Aligned], unit: str, interval: float) -> None:
        self._sides, self._levels = dict(sides), np.array([0.5, *tails(interval)])
        self.names, self.unit, self.interval = tuple(sides), unit, interval

    def _interval(self, name: str, draws: Floats) -> dict[str, Floats]:
        names = (name, f"{name}_low", f"{name}_high")
        return dict(zip(names, quantiles(draws, self._levels), strict=True))

    def _union(self, labels: str) -> pd.Index:
        first, *others = (getattr(side, labels) for side in self._sides.values())
        return first.append(others).unique()

    @cached_property
    def overview(self) -> pd.DataFrame:
        """A row for each result.

        It has the number of ``nodes`` and how many were ``infected``; the likeliest ``origin``
        with its ``origin_probability``; the median ``start``, blank for pooled cascades; and
        the ``mean_delay`` of the infections from node to node, with its interval.
        """
        rows = []
        for side in self._sides.values():
            origin = origin_probability(side.result)[side.part].mean(axis=0)
            cascade, *others = side.result.problem.cascades[side.part]
            start = np.nan if others else quantiles(side.first_onset, self._levels)[0]
            delay = self._interval("mean_delay", side.mean_delay)
            rows.append(
                {
                    "nodes": len(side.nodes),
                    "infected": side.probability_infected.sum(),
                    "origin": side.nodes[origin.argmax()] if origin.any() else None,
                    "origin_probability": origin.max(),
                    "start": cascade.axis.label(start)[0],
                    **{name: value[0] for name, value in delay.items()},
                }
            )
        return pd.DataFrame(rows, pd.Index(self.names, name="result"))

    @cached_property
    def links(self) -> pd.DataFrame:
        """Each link's probability, by (parent, child), with a column for each result.

        An import's parent is "(outside)". A cell is blank where the result has no such link.
        """
        columns = {
            name: pd.Series(side.link_probability, side.links) for name, side in self._sides.items()
        }
        return pd.DataFrame(columns, self._union("links")).rename_axis(columns="result")

    @cached_property
    def onsets(self) -> pd.DataFrame:
        """By (result, node): ``probability_infected``, and ``lag`` and ``delay`` with intervals.

        As in `summary`, the times are blank for a node that was probably not infected.
        """
        tables = {}
        for name, side in self._sides.items():
            times = self._interval("lag", side.lag) | self._interval("delay", side.delay)
            tables[name] = table = pd.DataFrame(times, side.nodes)
            table[side.probability_infected < 0.5] = np.nan
            table.insert(0, "probability_infected", side.probability_infected)
        return pd.concat(tables, names=["result"])

    @cached_property
    def distances(self) -> pd.DataFrame:
        """A row for each pair of results, (first, second).

        It has the number of ``shared_nodes``; the means over them of ``distance`` and ``noise``,
        as in `node_differences`; and ``probability_slower``, that the first has the longer
        mean delay.
        """
        rows = {}
        for (first, one), (second, other) in combinations(self._sides.items(), 2):
            nodes = parent_distances(one, other)
            slower = probability_greater(one.mean_delay, other.mean_delay)[0]
            rows[first, second] = (len(nodes), *nodes.mean(), slower)
        columns = ["shared_nodes", "distance", "noise", "probability_slower"]
        index = pd.MultiIndex.from_tuples(rows, names=["first", "second"])
        return pd.DataFrame(list(rows.values()), index, columns)

    def _pair(self, first: Any, second: Any) -> tuple[Aligned, Aligned]:
        if first is None and second is None and len(self.names) == 2:
            first, second = self.names
        if first is None or second is None:
            raise InputError(f"Name two of the results, as in {self.names[:2]}.")
        check_known([str(first), str(second)], self.names, "Result", "this comparison")
        return self._sides[str(first)], self._sides[str(second)]

    def node_differences(self, first: Any = None, second: Any = None) -> pd.DataFrame:
        """Say how each node that two results share differs between them.

        Parameters
        ----------
        first, second : str, optional
            Needed if there are more than two results.

        Returns
        -------
        DataFrame
            - ``first_parent``, ``second_parent``: the likeliest, or "(not infected)".
            - ``distance``: the total variation between its two parent distributions, from 0
              (the same) to 1 (nothing in common). Staying uninfected is one of the outcomes.
            - ``noise``: the distance to expect from Monte Carlo error alone.
            - ``probability_later``, ``probability_slower``: that its lag, or its delay, is
              longer in the first.
        """
        one, other = self._pair(first, second)
        table = parent_distances(one, other)
        for place, (name, side) in enumerate({"first": one, "second": other}.items()):
            ranked = side.parents["probability"].sort_values(ascending=False, kind="stable")
            best = ranked.reset_index().drop_duplicates("child").set_index("child")
            table.insert(place, f"{name}_parent", best["parent"])
        here, there = (side.nodes.get_indexer(table.index) for side in (one, other))
        return table.assign(
            probability_later=probability_greater(one.lag[:, here], other.lag[:, there]),
            probability_slower=probability_greater(one.delay[:, here], other.delay[:, there]),
        )

    def link_differences(self, first: Any = None, second: Any = None) -> pd.DataFrame:
        """Say how each link that two results share differs between them.

        Parameters
        ----------
        first, second : str, optional
            Needed if there are more than two results.

        Returns
        -------
        DataFrame
            By (parent, child): the probability and the mean strength in each, and
            ``probability_stronger``, that it is stronger, and so quicker, in the first.
        """
        one, other = self._pair(first, second)
        shared = one.links[one.links.isin(other.links)]
        columns, draws = {}, []
        for name, side in {"first": one, "second": other}.items():
            places = side.links.get_indexer(shared)
            columns[f"{name}_probability"] = side.link_probability[places]
            columns[f"{name}_strength"] = side.sharing.strength_moments[0][places] / side.step
            draws.append(side.strength(places))
        return pd.DataFrame(columns | {"probability_stronger": probability_greater(*draws)}, shared)

    def posteriors(self, variable: str = "lag", *, labels: Any = None) -> dict[str, InferenceData]:
        """Return one variable of every result on the same coordinates, for ArviZ's plots.

        Parameters
        ----------
        variable : {"lag", "delay", "mean_delay", "strength"}
        labels : list of str, optional
            The nodes to keep, or links such as "Lofa -> Montserrado". By default all.

        Returns
        -------
        dict of InferenceData
            Each holds evenly spaced quantiles as one chain, so it serves for intervals and
            densities, not for R-hat. Nodes that are absent or probably uninfected are NaN.
        """
        check_option("variable", variable, tuple(_FOREST_DIMS))
        dim, levels = _FOREST_DIMS[variable], (np.arange(_FOREST_DRAWS) + 0.5) / _FOREST_DRAWS
        own = {
            name: side.result.network._link_names if dim == "link" else side.nodes
            for name, side in self._sides.items()
        }
        known = list(dict.fromkeys(label for each in own.values() for label in each))
        wanted = known if labels is None else [str(label) for label in np.atleast_1d(labels)]
        check_known(wanted, known, (dim or "node").capitalize(), "any of the results")
        posteriors = {}
        for name, side in self._sides.items():
            draws = side.strength() if dim == "link" else getattr(side, variable)
            values = xr.DataArray(quantiles(draws, levels)[None], dims=("chain", "draw", "label"))
            if dim == "node":
                values = values.where(side.probability_infected >= 0.5)
            if dim is None:
                values = values.squeeze("label")
            else:
                values = values.assign_coords(label=np.array(own[name], dtype=object))
                values = values.reindex(label=wanted).rename(label=dim)
            group = xr.Dataset({variable: values}, {"chain": [0], "draw": range(_FOREST_DRAWS)})
            posteriors[name] = _compat.from_groups({"posterior": group}, {})
        return posteriors

    def plot_forest(self, variable: str = "lag", *, labels: Any = None, **options: Any) -> Any:
        """Draw `posteriors` with ``az.plot_forest``, under either ArviZ.

        Further options go to ArviZ, and what it returns comes back.
        """
        posteriors = self.posteriors(variable, labels=labels)
        rows = posteriors[self.names[0]]["posterior"][variable][0, 0].size
        if labels is None and rows > _MOST_FOREST_ROWS:
            raise InputError(f"{rows:,} rows would be illegible. Choose some with labels=.")
        return _compat.plot_forest(posteriors, **{"combined": True, **options})

    def _headline(self) -> str:
        pairs = self.distances[["distance", "noise"]].mean()
        return (
            f"{len(self.names)} results, with times in {self.unit}. Their parent distributions "
            f"differ by {pairs['distance']:.3f} on average; Monte Carlo noise alone would give "
            f"{pairs['noise']:.3f}."
        )

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self.overview.to_string(float_format='{:.2f}'.format)}"

    def _repr_html_(self) -> str:
        table = self.overview.to_html(float_format="{:.2f}".format, border=0)
        return f"<p>{escape(self._headline())}</p>{table}"


def compare(
    results: Mapping[Any, InferenceData] | InferenceData,
    *,
    cascade: Any = None,
    interval: float = 0.9,
) -> Comparison:
    """Set results side by side, across data sets, priors or methods.

    Nodes and links are matched by name, so the sets may differ, as may dates and time steps.
    To ask which model predicts the same data better, use ``az.compare``.

    Parameters
    ----------
    results : dict of InferenceData, or InferenceData
        Two or more, by name. One result with several cascades compares those.
    cascade : str, optional
        The cascade to take from each result that has several. By default they are pooled.
    interval : float
        The probability within each interval.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> comparison = dn.compare({"1960": first, "1962": second})
    >>> comparison.links
    >>> dn.plot_compare(comparison)
    """
    if cascade is None and _compat.groups_of(results) and len((one := Result(results)).lengths) > 1:
        cascades = one.problem.cascades
        unit, steps = common_unit([each.axis for each in cascades])
        own = {each.name: Aligned(one, index, steps[index]) for index, each in enumerate(cascades)}
        return Comparison(own, unit, interval)
    if not isinstance(results, Mapping) or _compat.groups_of(results) or len(results) < 2:
        raise InputError('compare needs two or more named results: {"1960": idata, "1962": ...}.')
    if len({str(name) for name in results}) < len(results):
        raise InputError("The results need names that differ as text.")
    read, chosen = {}, []
    for name, idata in results.items():
        try:
            read[str(name)] = result = Result(idata)
            picks = cascade is not None and result.problem.several
            chosen.append(result.cascade_index(cascade) if picks else None)
        except InputError as error:
            raise InputError(f"Result {str(name)!r}: {error}") from None
    if cascade is not None and set(chosen) == {None}:
        raise InputError("None of these results has several cascades, so leave out cascade=.")
    unit, steps = common_unit([result.problem.cascades[0].axis for result in read.values()])
    sides = map(Aligned, read.values(), chosen, steps)
    return Comparison(dict(zip(read, sides, strict=True)), unit, interval)
