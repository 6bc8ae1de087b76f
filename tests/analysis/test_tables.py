"""`summary` and `links`, on draws written by hand and on the exact cases."""

import numpy as np
import pandas as pd
import pytest

import diffnet_pymc as dn
from diffnet_pymc.analysis.result import Result
from tests.cases import ALL, Case
from tests.made import fit, made, repeated

WEEKS = pd.date_range("2020-01-06", periods=10, freq="7D")
STATES = (
    (6, [1, 3, 10], [-1, 0, -2]),
    (3, [2, 2, 5], [-1, -1, 1]),
    (1, [7, 4, 10], [1, -1, -2]),
)


def test_summary_by_hand():
    table = dn.summary(repeated(*STATES, times=WEEKS))
    assert list(table.index) == list("ABC")
    assert list(table["probability_infected"]) == [1, 1, 0.3]
    assert list(table.loc["A", ["onset_low", "onset", "onset_high"]]) == list(WEEKS[[1, 1, 7]])
    assert list(table.loc["B", ["onset_low", "onset", "onset_high"]]) == list(WEEKS[[2, 3, 4]])
    assert list(table["parent"][:2]) == ["(outside)", "A"]
    assert list(table["parent_probability"][:2]) == [0.9, 0.6]
    assert table.loc["C", ["onset", "onset_low", "parent", "parent_probability"]].isna().all()
    np.testing.assert_allclose(table["origin_probability"], [0.75, 0.25, 0])
    np.testing.assert_allclose(table["onward_infections"], [0.6, 0.4, 0])
    assert table["single_series_onset"].isna().all()  # the evidence is flat


def test_links_by_hand():
    idata = repeated(*STATES, strength=np.log(2))
    table = dn.links(idata)
    found = table.fillna({"parent": "-"}).set_index(["parent", "child"])["probability"]
    expected = {"-A": 0.9, "BA": 0.1, "AB": 0.6, "-B": 0.4, "BC": 0.3}
    assert {a + b: value for (a, b), value in found[found > 0].items()} == pytest.approx(expected)
    np.testing.assert_allclose(table.groupby("child")["prior_probability"].sum(), 1)
    np.testing.assert_allclose(table[["strength", "typical_delay"]], [[np.log(2), 2]] * 9, 1e-6)
    np.testing.assert_allclose(table["strength_sd"], 0, atol=1e-6)


def test_a_delay_comes_from_the_draws_in_which_the_link_is_chosen():
    rows = [(None, "A"), (None, "B"), (None, "C"), ("A", "C"), ("B", "C")]
    network = dn.Network.from_links(pd.DataFrame(rows, columns=["parent", "child"]))
    half, none = np.log(2), 1e-20
    strength = [[1, 1, none, half, none], [1, 1, half, none, none]] * 2
    idata = made([[[0, 0, 1]] * 4], [[[-1, -1, 0]] * 4], strength=strength, network=network)
    np.testing.assert_allclose(dn.links(idata)["typical_delay"][2:], [2, 2, np.nan], 1e-6)


def test_the_delay_of_a_lone_link_is_at_its_mean_strength():
    network = dn.Network.independent(["A"])
    idata = made([[[0], [0]]], [[[-1], [-1]]], "A", strength=[[0.1], [0.9]], network=network)
    assert dn.links(idata)["typical_delay"][0] == pytest.approx(1 / (1 - np.exp(-0.5)))


@pytest.mark.parametrize("seed", range(5))
def test_quantiles_agree_with_numpy(seed):
    rng = np.random.default_rng(seed)
    onset = np.minimum(rng.integers(0, rng.integers(1, 16, (2, 3)), (2, 50, 2, 3)), 10)
    onset[..., 0, 0], onset[..., 1, 1] = 10, np.arange(100).reshape(2, 50) // 55
    result = Result(made(onset, np.where(onset < 10, -1, -2)))
    for percent in 5, 50, 55, 95:
        found = result.onset_quantile(percent / 100)
        for cascade, node in np.ndindex(2, 3):
            own = np.sort(onset[..., cascade, node], axis=None)
            own = own[own < 10]
            expected = own[-(-percent * len(own) // 100) - 1] if len(own) else np.nan
            np.testing.assert_equal(found[cascade, node], expected)
    for step in range(-1, 12):
        expected = (onset <= step).mean(axis=(0, 1))
        np.testing.assert_allclose(result.probability_by(np.array(step)), expected)


@pytest.mark.parametrize("name", ALL)
def test_tables_match_the_exact_posterior(name):
    case = Case(name)
    idata = fit(case.model(), 8000, chains=4)
    nodes, links = dn.summary(idata), dn.links(idata)
    onset, link = (np.array(case.exact[f"{key}_probability"]) for key in ("onset", "link"))
    np.testing.assert_allclose(links["probability"], link.mean(axis=0), atol=0.025)
    assert links["child"].tolist() == case.table["child"].tolist()
    assert links["parent"].isna().tolist() == case.table["parent"].isna().tolist()
    infected = 1 - onset[..., -1].ravel()
    np.testing.assert_allclose(nodes["probability_infected"], infected, atol=0.025)
    running = onset[..., :-1].cumsum(axis=2).reshape(len(nodes), -1) / infected[:, None]
    for column, level in ("onset_low", 0.05), ("onset", 0.5), ("onset_high", 0.95):
        low, high = ((running < level + slack).sum(axis=1) for slack in (-0.025, 0.025))
        assert (nodes[column].between(low, high) | nodes["parent"].isna()).all()
    from_node = case.table["parent"].to_numpy()[:, None] == np.array(case.raw["nodes"])
    np.testing.assert_allclose(nodes["onward_infections"], (link @ from_node).ravel(), atol=0.05)
    evidence = np.array(case.raw["log_evidence"]).reshape(len(nodes), -1)
    alone = nodes["single_series_onset"].fillna(case.raw["T"]).astype(int)
    np.testing.assert_allclose(evidence[range(len(nodes)), alone], evidence.max(axis=1))


def test_each_cascade_keeps_its_own_dates_and_length():
    def frame(start, steps, **onsets):
        counts = {node: 30 * (np.arange(steps) >= onset) for node, onset in onsets.items()}
        return pd.DataFrame(counts, pd.date_range(start, periods=steps))

    series = {"x": frame("2020-01-01", 6, a=2, b=9), "y": frame("2021-03-01", 12, b=3, a=8)}
    table = dn.summary(fit(dn.DiffusionModel(series, observation=dn.Poisson((0.01, 30)))))
    assert table.index.names == ["cascade", "node"]
    expected = pd.to_datetime(["2020-01-03", None, "2021-03-09", "2021-03-04"])
    for column in "onset", "onset_high", "single_series_onset":
        assert table[column].tolist() == expected.tolist()
    assert table["origin_probability"].tolist() == [1, 0, 0, 1]


def test_a_spread_that_never_began_has_no_origin():
    table = dn.summary(repeated((4, [10] * 3, [-2] * 3), times=WEEKS))
    assert (table[["probability_infected", "origin_probability"]] == 0).all(axis=None)
    assert table[["onset", "parent"]].isna().all(axis=None)


def test_some_of_the_draws_are_a_result_too():
    idata = repeated(*STATES)
    assert dn.summary(idata.isel(draw=slice(6, 9)))["onset"].tolist() == [2, 2, 5]
    with pytest.raises(dn.InputError, match="nodes were dropped"):
        dn.summary(idata.isel(node=[0, 1]))


@pytest.mark.parametrize("interval", [0, 1, 90, "0.9", None, np.nan])
def test_bad_interval(interval):
    with pytest.raises(dn.InputError, match="interval must be between 0 and 1"):
        dn.summary(repeated(*STATES), interval=interval)


@pytest.mark.parametrize("table", [dn.summary, dn.links, dn.consensus_tree, dn.diagnose])
def test_something_else_is_not_a_result(table):
    with pytest.raises(dn.InputError, match="not a diffnet_pymc result"):
        table(dn.DiffusionModel.from_onsets({"a": 1}))
