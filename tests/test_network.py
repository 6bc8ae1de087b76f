"""Networks, their priors, and simulation on them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import diffnet_pymc as dn

PLACES = pd.DataFrame({"name": list("abcd"), "lat": 0, "lon": [179.5, -179.5, -177.5, 170]})


def prior(network):
    return network.links.fillna({"parent": "-"}).set_index(["parent", "child"])["prior_probability"]


def links(*rows, columns=("parent", "child")):
    return pd.DataFrame(rows, columns=list(columns))


def test_complete_and_independent():
    assert len(prior(dn.Network.complete(list("abc")))) == 9
    assert list(prior(dn.Network.complete(list("abc"), sources="b"))["-"].index) == ["b"]
    assert prior(dn.Network.independent(["a", "b"])).to_dict() == {("-", "a"): 1, ("-", "b"): 1}


def test_near_and_large_places_are_likelier_parents_across_the_date_line():
    network = dn.Network.from_coordinates(PLACES)
    chance = prior(network)
    assert chance["a", "b"] > chance["c", "b"] > chance["d", "b"]
    np.testing.assert_allclose(chance.groupby("child").sum(), 1)
    assert network.links["distance_km"].min() == pytest.approx(111.2, abs=0.1)
    large = prior(dn.Network.from_coordinates(PLACES.assign(population=[1, 1, 100, 1])))
    assert large["c", "b"] > large["a", "b"]
    nearest = prior(dn.Network.from_coordinates(PLACES, neighbors=1)).drop("-")
    assert list(nearest.index) == [("b", "a"), ("a", "b"), ("b", "c"), ("a", "d")]


def test_a_table_with_its_own_prior_is_used_as_given():
    rows = [("a", "b", 0.3, 5), (None, "a", 1, 1), (None, "b", 2, 0.1)]
    network = dn.Network.from_links(links(*rows, columns=["parent", "child", "shape", "scale"]))
    assert list(prior(network).index) == [("a", "b"), ("-", "a"), ("-", "b")]
    first, second = np.random.default_rng(0).gamma([0.3, 2], [5, 0.1], (400_000, 2)).T
    assert prior(network)["a", "b"] == pytest.approx(np.mean(first / (first + second)), abs=0.003)
    assert set(dn.DiffusionModel(np.ones((3, 2)), network).pymc_model.named_vars).isdisjoint(
        {"scale", "concentration"}
    )


def test_graphs():
    graph = nx.path_graph(3)
    graph.add_node("lone")
    chance = prior(dn.Network.from_networkx(graph))
    assert set(chance.drop("-").index) == {("0", "1"), ("1", "0"), ("1", "2"), ("2", "1")}
    assert chance["-", "lone"] == 1
    assert len(prior(dn.Network.from_networkx(nx.DiGraph([(0, 1)]), sources=[0]))) == 2


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: dn.Network.complete(["a", "a"]), "'a' is in nodes more than once"),
        (lambda: dn.Network.complete(["Leeds"], sources=["leeds"]), "Did you mean 'Leeds'"),
        (lambda: dn.Network.complete(range(3000)), "neighbors=20"),
        (lambda: dn.Network.complete(["a"], typical_delay=0), "1 or more"),
        (
            lambda: dn.Network.from_links(links((None, "a"), ("b", "c"), ("c", "b"))),
            "reach 'b', 'c'",
        ),
        (
            lambda: dn.Network.from_links(links(("a", "b"), ("a", "b"))),
            "'a' to 'b' is listed twice",
        ),
        (lambda: dn.Network.from_links(links(("a", "a"))), "to itself"),
        (lambda: dn.Network.from_links(links((None, "a")).assign(shape=0)), "positive shape"),
        (lambda: dn.Network.from_coordinates(PLACES, neighbors=1, sources="d"), "reach 'a'"),
        (lambda: dn.Network.from_coordinates(PLACES.assign(population=[1, 0, 1, 1])), "'b'"),
    ],
)
def test_bad_networks(build, message):
    with pytest.raises(dn.InputError, match=message):
        build()


def test_simulated_delays_choices_and_series_follow_the_model():
    network, count = dn.Network.from_links(links((None, "a"), ("a", "b"), (None, "b"))), 3000
    truth = dn.simulate(
        network, 60, dn.Poisson((0, 50)), cascades=count, strength=[2, 0.6, 0.3], random_seed=1
    )
    through = truth.parent[:, 1] == 0
    assert abs(through.mean() - 2 / 3) < 4.5 * np.sqrt(2 / 9 / count)
    delay = np.diff(truth.onset[through]).ravel()
    assert delay.min() == 1
    assert abs(delay.mean() + 1 / np.expm1(-0.6)) < 4.5 * delay.std() / np.sqrt(len(delay))
    first_case = (truth.series["cascade 7"].to_pandas() > 0).idxmax()
    assert first_case.tolist() == truth.truth.loc["cascade 7", "onset"].tolist()
