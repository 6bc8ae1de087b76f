"""Who could infect whom."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.display import Described
from diffnet_pymc.errors import InputError, check_count, check_known, list_names
from diffnet_pymc.kernels.structures import OUTSIDE, Links, Prior
from diffnet_pymc.limits import check_links
from diffnet_pymc.network import prior as priors
from diffnet_pymc.network.geography import distance_km, gravity_links, unit_vectors
from diffnet_pymc.series import read_links, read_places

OUTSIDE_NAME = "(outside)"
#: Up to this many places all are linked; beyond it each has `DEFAULT_NEIGHBORS`.
MOST_FULLY_LINKED = 100
DEFAULT_NEIGHBORS = 20

Sources = Iterable[Any] | str | None


@dataclass(frozen=True, eq=False, repr=False)
class Network(Described):
    """Candidate links between nodes and from the outside, with a prior on their strengths.

    Make one with `complete`, `from_coordinates`, `from_links`, `from_networkx` or
    `independent`. Most of them take these two arguments:

    sources : list of names, optional
        The only nodes that can be infected from outside. By default all can.
    typical_delay : float, optional
        A guess at the time steps from a parent's onset to its child's. It centres a wide
        prior, and the speed is still learned from the data. The default is 5.

    Attributes
    ----------
    nodes : tuple of str
    places : DataFrame or None
        Each node's ``lat``, ``lon`` and perhaps ``population``, indexed by name.
    """

    nodes: tuple[str, ...]
    _parent: Integers
    _child: Integers
    _prior: Prior
    places: pd.DataFrame | None = None

    @classmethod
    def complete(
        cls, nodes: Iterable[Any], sources: Sources = None, *, typical_delay: float | None = None
    ) -> "Network":
        """Let every node infect every other, all equally likely."""
        names = _as_names(nodes)
        check_links(len(names) ** 2)
        child, parent = np.nonzero(~np.eye(len(names), dtype=bool))
        return cls._with_outside(names, parent, child, np.ones(len(child)), sources, typical_delay)

    @classmethod
    def independent(cls, nodes: Iterable[Any], *, typical_delay: float | None = None) -> "Network":
        """Let nodes be infected from outside only: the model of no spread, to compare with."""
        none = np.empty(0, int)
        return cls._with_outside(_as_names(nodes), none, none, np.empty(0), None, typical_delay)

    @classmethod
    def from_coordinates(
        cls,
        places: Any,
        *,
        neighbors: int | None = None,
        sources: Sources = None,
        typical_delay: float | None = None,
    ) -> "Network":
        """Link places, making near and large ones likelier parents.

        Parameters
        ----------
        places : DataFrame or path
            Columns ``name``, ``lat``, ``lon`` and, optionally, ``population``.
        neighbors : int, optional
            How many of its nearest places can infect each one. By default all of up to 100
            places, and otherwise 20.
        """
        table = read_places(places).set_index("name").rename_axis("node")
        names = _as_names(table.index)
        if neighbors is None:
            neighbors = len(names) if len(names) <= MOST_FULLY_LINKED else DEFAULT_NEIGHBORS
        neighbors = min(check_count("neighbors", neighbors), len(names) - 1)
        check_links(len(names) * (neighbors + 1))
        population = table["population"].to_numpy(float) if "population" in table else None
        if population is not None and not (population > 0).all():
            raise InputError(
                f"The population of {list_names(table.index[~(population > 0)])} is missing or "
                "not positive. Fill it in, or drop the column to use distances alone."
            )
        lat, lon = table["lat"].to_numpy(float), table["lon"].to_numpy(float)
        parent, child, weight = gravity_links(lat, lon, population, neighbors)
        network = cls._with_outside(names, parent, child, weight, sources, typical_delay)
        return replace(network, places=table.filter(["lat", "lon", "population"]).astype(float))

    @classmethod
    def from_links(
        cls,
        frame: Any,
        *,
        sources: Sources = None,
        typical_delay: float | None = None,
        nodes: Iterable[Any] | None = None,
    ) -> "Network":
        """Use your own candidate links, in the order given.

        Parameters
        ----------
        frame : DataFrame or path
            Columns ``parent`` and ``child``. A missing parent is the outside, and such rows
            name the sources. An optional ``weight`` makes some parents likelier than others.
            With ``shape`` and ``scale``, the table is the whole Gamma prior and nothing is
            added. With ``shape`` alone, one common scale is learned.
        nodes : list of names, optional
            Further nodes, which have no link but that from the outside.
        """
        table = read_links(frame)
        ends = table[["parent", "child"]].to_numpy(object).ravel()
        listed = [] if nodes is None else list(_as_names(nodes))
        names = _as_names(dict.fromkeys([*listed, *ends[pd.notna(ends)]]))
        index = pd.Index(names)
        parent, child = index.get_indexer(table["parent"]), index.get_indexer(table["child"])
        _check_table(table, parent, child, len(names))
        if sources is not None and ("shape" in table or (parent == OUTSIDE).any()):
            raise InputError(
                "This table names its own sources, as rows with no parent. Add rows to it "
                "rather than passing sources=."
            )
        column = {name: table[name].to_numpy(float, copy=True) for name in table.columns[2:]}
        if "scale" in table:
            if typical_delay is not None:
                raise InputError("typical_delay= has no use when the links have their own scale.")
            prior = priors.fixed_prior(child, column["shape"], column["scale"])
        elif "shape" in table:
            prior = priors.learned_prior(child, column["shape"], typical_delay, False)
        else:
            weight = column.get("weight", np.ones(len(table)))
            if not (parent == OUTSIDE).any():
                return cls._with_outside(names, parent, child, weight, sources, typical_delay)
            shares = priors.default_shares(parent, child, weight, priors.SOURCE_SHARE)
            prior = priors.learned_prior(child, shares, typical_delay, True)
        return cls(names, parent, child, prior)._checked()

    @classmethod
    def from_networkx(
        cls, graph: Any, *, sources: Sources = None, typical_delay: float | None = None
    ) -> "Network":
        """Use a networkx graph's edges as links, both ways if it is undirected.

        The edge attributes ``weight``, ``shape`` and ``scale`` act as the columns of
        `from_links`. Edges from a node called "(outside)" come from the outside.
        """
        rows = [
            {"parent": None if parent == OUTSIDE_NAME else str(parent), "child": str(child)}
            | {key: data[key] for key in ("shape", "scale", "weight") if key in data}
            for parent, child, data in graph.to_directed().edges(data=True)
            if parent != child and child != OUTSIDE_NAME
        ]
        nodes = [node for node in graph if node != OUTSIDE_NAME]
        if not rows:
            none, names = np.empty(0, int), _as_names(nodes)
            return cls._with_outside(names, none, none, np.empty(0), sources, typical_delay)
        frame = pd.DataFrame(rows)
        return cls.from_links(frame, sources=sources, typical_delay=typical_delay, nodes=nodes)

    @classmethod
    def _with_outside(
        cls,
        names: tuple[str, ...],
        parent: Integers,
        child: Integers,
        weight: Floats,
        sources: Sources,
        typical_delay: float | None,
    ) -> "Network":
        """Add the links from outside after the others, and give all the default prior."""
        imported, share = np.arange(len(names)), priors.IMPORT_SHARE
        if sources is not None:
            wanted = _as_names([sources] if np.isscalar(sources) else sources, "sources")
            check_known(wanted, names, "Source", "the network's nodes")
            imported, share = pd.Index(names).get_indexer(wanted), priors.SOURCE_SHARE
        parent = np.concatenate([parent, np.full(len(imported), OUTSIDE)])
        child = np.concatenate([child, imported])
        weight = np.concatenate([weight, np.ones(len(imported))])
        shares = priors.default_shares(parent, child, weight, share)
        prior = priors.learned_prior(child, shares, typical_delay, True)
        return cls(names, parent, child, prior)._checked()

    def _checked(self) -> "Network":
        links = self._links
        reached, frontier = np.zeros(len(self.nodes), bool), [self._child[self._parent == OUTSIDE]]
        while frontier and not reached.all():
            fresh = frontier.pop()
            fresh = fresh[~reached[fresh]]
            reached[fresh] = True
            if not reached.all():
                for node in fresh:
                    outgoing = links.out_link[links.out_start[node] : links.out_start[node + 1]]
                    frontier.append(links.child[outgoing])
        if not reached.all():
            raise InputError(
                f"Nothing can reach {list_names(np.array(self.nodes)[~reached])}: no chain of "
                "links leads there from the outside. Add a link, raise neighbors=, or add a "
                "source (in a table of links, a row with no parent)."
            )
        return self

    @cached_property
    def _links(self) -> Links:
        return Links.build(self._parent, self._child, len(self.nodes))

    @property
    def links(self) -> pd.DataFrame:
        """A row for each link, in the order of ``strength``.

        It has ``parent`` (missing for the outside), ``child``, ``prior_probability`` and,
        where there are coordinates, ``distance_km``.
        """
        names = np.array([*self.nodes, None], dtype=object)
        table = pd.DataFrame({"parent": names[self._parent], "child": names[self._child]})
        table["prior_probability"] = priors.choice_probabilities(self._child, self._prior)
        if self.places is not None:
            points = unit_vectors(self.places["lat"].to_numpy(), self.places["lon"].to_numpy())
            distance = distance_km(points[self._parent], points[self._child])
            table["distance_km"] = np.where(self._parent == OUTSIDE, np.nan, distance)
        return table

    @cached_property
    def _link_names(self) -> Any:
        names = np.array([*self.nodes, OUTSIDE_NAME], dtype=object)
        return (names + " -> ")[self._parent] + names[self._child]

    def _reordered(self, nodes: Sequence[str]) -> "Network":
        """Return the same network with its nodes, but not its links, in another order."""
        if tuple(nodes) == self.nodes:
            return self
        position = np.append(pd.Index(nodes).get_indexer(self.nodes), OUTSIDE)
        child = position[self._child]
        prior = self._prior._replace(node_shape=np.bincount(child, self._prior.shape))
        places = None if self.places is None else self.places.loc[list(nodes)]
        return Network(tuple(nodes), position[self._parent], child, prior, places)

    def _facts(self) -> dict[str, str]:
        sources = [self.nodes[node] for node in self._child[self._parent == OUTSIDE]]
        learned = "speed and sparsity" if self._prior.log_concentration_width else "speed"
        return {
            "nodes": f"{len(self.nodes):,}: {list_names(self.nodes)}",
            "links": f"{len(self._parent) - len(sources):,} between nodes",
            "sources": "any node" if len(sources) == len(self.nodes) else list_names(sources),
            "prior": f"{learned} learned" if self._prior.log_scale_width else "as given",
            "coordinates": "no" if self.places is None else "yes",
        }


def _as_names(nodes: Iterable[Any], what: str = "nodes") -> tuple[str, ...]:
    if isinstance(nodes, str) or not isinstance(nodes, Iterable):
        raise InputError(f"{what} must be a list of names, not {nodes!r}.")
    names = tuple(str(node) for node in (nodes.values if hasattr(nodes, "dims") else nodes))  # type: ignore[attr-defined]
    if not names:
        raise InputError(f"{what} is empty: at least one is needed.")
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"{list_names(repeated)} is in {what} more than once.")
    if OUTSIDE_NAME in names:
        raise InputError(f"{OUTSIDE_NAME!r} stands for the outside, and cannot name a node.")
    return names


def _check_table(table: pd.DataFrame, parent: Integers, child: Integers, nodes: int) -> None:
    check_links(len(table))
    if "scale" in table and "shape" not in table:
        raise InputError("The links have a scale but no shape. Give both, or a shape alone.")
    faults = {
        "joins a node to itself": parent == child,
        "is listed twice": pd.Index((parent + 1) * nodes + child).duplicated(),
    }
    for name in table.columns[2:]:
        faults[f"needs a positive {name}"] = ~table[name].between(1e-100, 1e100).to_numpy()
    for fault, rows in faults.items():
        if rows.any():
            row = table.iloc[rows.argmax()]
            source = "the outside" if pd.isna(row["parent"]) else repr(row["parent"])
            raise InputError(f"The link from {source} to {row['child']!r} {fault}.")
