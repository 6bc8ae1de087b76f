"""`consensus_tree`, against networkx on the whole graph."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import diffnet_pymc as dn
from tests.cases import ALL, Case
from tests.made import fit, made, repeated

# Each node's likeliest parent is the one before it, round a circle.
CIRCLE = (
    (4, [0, 1, 2], [-1, 0, 1]),
    (3, [2, 0, 1], [2, -1, 1]),
    (3, [1, 2, 0], [2, 0, -1]),
)


def parents(tree):
    found = {node: "-" for node, imported in tree.nodes(data="imported") if imported}
    return found | {child: parent for parent, child in tree.edges}


def best_total(chances):
    """The weight of the best arborescence, for chances by (parent, child)."""
    graph = nx.DiGraph([(*link, {"weight": p}) for link, p in chances.items() if p > 0])
    return nx.maximum_spanning_arborescence(graph).size("weight")


def chances_of(idata):
    return dn.links(idata).fillna({"parent": "-"}).set_index(["parent", "child"])["probability"]


def test_the_three_methods_on_a_circle():
    idata = repeated(*CIRCLE)
    assert parents(dn.consensus_tree(idata, "marginal")) == {"A": "C", "B": "A", "C": "B"}
    for method in "best", "most_repeated":
        tree = dn.consensus_tree(idata, method)
        assert parents(tree) == {"A": "-", "B": "A", "C": "B"}
        assert dict(tree.edges.items()) == {key: {"probability": 0.7} for key in tree.edges}
    assert dict(tree.nodes(data="onset")) == {"A": 0, "B": 1, "C": 2}


@pytest.mark.parametrize("seed", range(60))
def test_best_is_the_best_arborescence(seed):
    """Draws are chains that start at one node and go round, so the marginals are full of cycles."""
    rng = np.random.default_rng(seed)
    count, draws = rng.integers(3, 10), rng.integers(2, 30)
    onset, parent = np.empty((2, 1, draws, count), int)
    for draw in range(draws):
        order = np.roll(np.arange(count), rng.integers(count))[:: rng.choice([1, -1])]
        if seed % 2:  # only one node is ever imported
            order = np.append(0, order[order > 0])
        onset[0, draw, order] = np.arange(count)
        back = rng.choice([1, 2, 3], count, p=[0.7, 0.2, 0.1])
        parent[0, draw, order] = np.append(-1, order[np.maximum(np.arange(count) - back, 0)[1:]])
    idata = made(onset, parent, "ABCDEFGHI"[:count])
    tree, chances = dn.consensus_tree(idata), chances_of(idata)
    assert nx.is_branching(tree)
    assert len(parents(tree)) == count
    total = sum(chances[above, node] for node, above in parents(tree).items())
    assert total == pytest.approx(best_total(chances))


@pytest.mark.parametrize("name", ALL)
def test_the_tree_is_best_under_the_exact_posterior(name):
    case = Case(name)
    idata = fit(case.model(), 4000, chains=4)
    links = pd.MultiIndex.from_frame(case.table[["parent", "child"]].fillna("-"))
    several = len(case.exact["link_probability"]) > 1
    for index, exact in enumerate(case.exact["link_probability"]):
        tree = dn.consensus_tree(idata, cascade=index if several else None)
        chances, chosen = pd.Series(exact, links), parents(tree)
        infected = chances.groupby("child").sum()
        assert set(infected.index[infected > 0.53]) <= set(chosen)
        assert set(infected.index[infected > 0.47]) >= set(chosen)
        among = chances[[a in {"-", *chosen} and b in chosen for a, b in links]]
        total = sum(chances[above, node] for node, above in chosen.items())
        assert total == pytest.approx(best_total(among), abs=0.05)


@pytest.mark.parametrize("method", ["best", "marginal", "most_repeated"])
def test_an_uninfected_node_stands_alone(method):
    days = pd.date_range("2020-01-01", periods=10)
    idata = repeated((3, [0, 4, 10], [-1, 0, -2]), (1, [0, 4, 2], [-1, 2, 0]), times=days)
    tree = dn.consensus_tree(idata, method)
    assert list(tree.edges) == [("A", "B")]
    assert tree.nodes["B"]["onset"] == days[4]
    expected = {"onset": None, "infected": False, "probability_infected": 0.25, "imported": False}
    assert tree.nodes["C"] == expected


def test_cascades_are_named():
    idata = repeated((2, [[0, 1, 2], [2, 1, 0]], [[-1, 0, 1], [1, 2, -1]]))
    assert set(dn.consensus_tree(idata, cascade="c1").edges) == {("C", "B"), ("B", "A")}
    for options, message in [
        ({}, "several cascades. Pass cascade="),
        ({"cascade": "c2"}, "'c2' not found"),
        ({"method": "mode"}, "method must be one of"),
    ]:
        with pytest.raises(dn.InputError, match=message):
            dn.consensus_tree(idata, **options)
