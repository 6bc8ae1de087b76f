"""One tree to stand for the posterior."""

from collections import Counter
from typing import Any

import networkx as nx
import numpy as np

from diffnet_pymc._types import InferenceData, Integers
from diffnet_pymc.analysis.result import Result, pooled
from diffnet_pymc.errors import check_option
from diffnet_pymc.kernels.structures import NOT_INFECTED, OUTSIDE


def consensus_tree(idata: InferenceData, method: str = "best", *, cascade: Any = None) -> Any:
    """Return one account of who infected whom.

    One cascade seldom settles the parents, so read each edge's ``probability``.

    Parameters
    ----------
    idata : InferenceData
    method : {"best", "marginal", "most_repeated"}
        "best" is the forest with the most correct parents expected, among nodes that were
        probably infected. The others are the paper's: each node's likeliest parent and onset,
        which can form cycles, and the draw of parents and onsets that occurs most often.
    cascade : str, optional
        Needed if there are several.

    Returns
    -------
    networkx.DiGraph
        Edges run from parent to child and have ``probability``. Nodes have ``onset``,
        ``infected``, ``probability_infected`` and ``imported``, which is true of a node
        infected from outside.
    """
    check_option("method", method, ("best", "marginal", "most_repeated"))
    result = Result(idata)
    return build_tree(result, result.cascade_index(cascade), method)


def build_tree(result: Result, cascade: int, method: str = "best") -> Any:
    """Do as `consensus_tree`."""
    choose = {"best": _best, "marginal": marginal_modes, "most_repeated": most_repeated}[method]
    onset, parent = choose(result, cascade)
    network, names = result.network, result.names
    infected = onset < result.lengths[cascade]
    times = result.problem.cascades[cascade].axis.label(np.where(infected, onset, np.nan))
    tree = nx.DiGraph()
    for node, time in enumerate(times):
        tree.add_node(
            names[node],
            onset=time if infected[node] else None,
            infected=bool(infected[node]),
            probability_infected=float(result.probability_infected[cascade, node]),
            imported=bool(parent[node] == OUTSIDE),
        )
    for link in np.flatnonzero(
        (parent[network._child] == network._parent) & (network._parent >= 0)
    ):
        probability = float(result.link_probability[cascade, link])
        tree.add_edge(
            names[network._parent[link]], names[network._child[link]], probability=probability
        )
    return tree


def _best(result: Result, cascade: int) -> tuple[Integers, Integers]:
    source, child = result.network._parent, result.network._child
    probability = result.link_probability[cascade]
    likely = result.probability_infected[cascade] >= 0.5
    usable = (probability > 0) & likely[child] & np.append(likely, True)[source]
    # A link no likelier than its child's link from outside is never needed, as that one closes
    # no cycle. What is left is each link's gain over it.
    imported = np.bincount(child, probability * (source == OUTSIDE), len(likely))
    gain = np.where(usable & (source != OUTSIDE), probability - imported[child], 0)
    # A node that is never imported must have a parent, whatever that costs the others.
    gain += len(likely) * ((gain > 0) & (imported[child] == 0))
    parent = np.where(likely & (imported > 0), OUTSIDE, NOT_INFECTED)

    # Edmonds' algorithm is slow in Python, so give it only the cycles. Start from each node's
    # best link, and widen the part that it solves until no cycle is left.
    useful = np.flatnonzero(gain > 0)
    useful = useful[np.argsort(gain[useful], kind="stable")]
    greedy = dict(zip(child[useful].tolist(), source[useful].tolist(), strict=True))
    chosen, parts = dict(greedy), nx.Graph()
    while cycles := list(nx.simple_cycles(nx.DiGraph(list(chosen.items())))):
        for cycle in cycles:
            nx.add_cycle(parts, cycle)
        touched = {node for cycle in cycles for node in cycle}
        for part in nx.connected_components(parts):
            if part & touched:
                links = useful[np.isin(child[useful], list(part))]
                for node in part:
                    del chosen[node]  # a node is in a part only while it has, or had, a link
                chosen |= _solve(source[links], child[links], gain[links], part)
    for node, above in chosen.items():
        if above != OUTSIDE:
            parent[node] = above
    median = np.where(likely, result.onset_quantile(0.5)[cascade], result.lengths[cascade])
    return median.astype(np.int64), parent


def _solve(source: Integers, child: Integers, gain: Any, part: set[int]) -> dict[int, int]:
    """Return the best parents for some nodes, taking every other node as a possible root."""
    graph = nx.DiGraph()
    for above, node, weight in zip(source.tolist(), child.tolist(), gain.tolist(), strict=True):
        # Links rise in gain, so the last from beyond the part is the best of those.
        graph.add_edge(
            above if above in part else ("beyond", node), node, weight=weight, above=above
        )
    branching = nx.maximum_branching(graph)
    found = {node: graph[above][node]["above"] for above, node in branching.edges}
    return {node: found.get(node, OUTSIDE) for node in part}


def marginal_modes(result: Result, cascade: int) -> tuple[Integers, Integers]:
    """Return each node's most frequent onset and most frequent parent."""

    def modes(draws: Integers) -> Integers:
        return np.array([np.bincount(column + 2).argmax() - 2 for column in draws.T])

    return modes(pooled(result.onset)[:, cascade]), modes(pooled(result.parent)[:, cascade])


def most_repeated(result: Result, cascade: int) -> tuple[Integers, Integers]:
    """Return the onsets and parents that most often occur together."""
    onset, parent = pooled(result.onset)[:, cascade], pooled(result.parent)[:, cascade]
    keys = [own.tobytes() + above.tobytes() for own, above in zip(onset, parent, strict=True)]
    draw = keys.index(Counter(keys).most_common(1)[0][0])
    return onset[draw], parent[draw]
