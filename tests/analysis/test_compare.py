import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

import diffnet_pymc as dn
from diffnet_pymc.analysis.contrasts import probability_greater
from tests.cases import Case
from tests.made import fit, made, repeated

WEEKS = pd.date_range("2020-01-06", periods=10, freq="7D")
DAYS = pd.date_range("1999-05-01", periods=30)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def pair():
    """Weekly A, B, C against daily D, B, A, in which D is never infected."""
    weekly = repeated(
        (30, [2, 3, 6], [-1, 0, 1]), (10, [2, 5, 4], [-1, 2, 0]), times=WEEKS, strength=0.7
    )
    daily = repeated((40, [30, 17, 10], [-2, 2, -1]), nodes="DBA", times=DAYS, strength=0.2)
    return dn.compare({"weekly": weekly, "daily": daily})


def test_links_align_by_name(pair):
    assert pair.links.loc["A", "B"].tolist() == [0.75, 1.0]
    assert pair.links.loc["(outside)", "A"].tolist() == [1.0, 1.0]
    np.testing.assert_equal(pair.links.loc["C", "B"].to_numpy(), [0.25, np.nan])
    np.testing.assert_equal(pair.links.loc["D", "B"].to_numpy(), [np.nan, 0.0])
    assert len(pair.links) == 9 + 9 - 4


def test_onsets_count_from_each_origin_in_the_finer_unit(pair):
    assert pair.unit == "days"
    assert pair.onsets.loc[("weekly", "B"), ["lag", "lag_low", "lag_high"]].tolist() == [7, 7, 21]
    assert pair.onsets.loc["daily", "lag"].dropna().to_dict() == {"B": 7, "A": 0}
    assert pair.onsets.loc["weekly", "delay"].dropna().to_dict() == {"B": 7, "C": 21}
    assert pair.overview["start"].tolist() == [WEEKS[2], DAYS[10]]
    assert pair.overview["origin"].tolist() == ["A", "A"]
    assert pair.overview["mean_delay"].tolist() == [14, 7]


def test_differences(pair):
    nodes = pair.node_differences()
    assert nodes["distance"].to_dict() == {"A": 0, "B": 0.25}
    assert nodes.loc["B", "probability_later"] == 0.25 + 0.75 / 2
    assert nodes.loc["B", "probability_slower"] == 0.5
    assert nodes["first_parent"].tolist() == ["(outside)", "A"]
    assert pair.node_differences("daily", "weekly").loc["B", "probability_later"] == 0.375
    links = pair.link_differences()
    assert len(links) == 4
    # 0.7 a week is less than 0.2 a day.
    assert (links["probability_stronger"] == 0).all()
    np.testing.assert_allclose(links["first_strength"], 0.1, rtol=1e-6)
    row = pair.distances.loc["weekly", "daily"]
    assert row[["shared_nodes", "distance", "probability_slower"]].tolist() == [2, 0.125, 1]


def test_probability_greater_counts_every_pair():
    first, second = np.random.default_rng(0).integers(0, 5, (2, 30, 4)).astype(float)
    first[:9, 1], second[5:, 2], first[:, 3] = np.nan, np.nan, np.nan
    signs = np.sign(first[:, None, :3] - second[None, :, :3])
    wanted = [*(np.nanmean(signs, axis=(0, 1)) + 1) / 2, np.nan]
    np.testing.assert_allclose(probability_greater(first, second), wanted)


def test_noise_is_the_distance_between_reruns():
    model = Case("any_source").model()
    runs = dn.compare({seed: fit(model, 1000, random_seed=seed) for seed in range(12)})
    # Twelve runs of several nodes, each of whose distances varies by about a half.
    assert runs.distances["distance"].mean() / runs.distances["noise"].mean() == pytest.approx(
        1, abs=0.3
    )


def test_cascades_are_pooled_or_picked():
    several = repeated((8, [[0, 1, 2], [5, 1, 10]], [[-1, 0, 1], [1, -1, -2]]))
    results = {"both": several, "one": repeated((8, [0, 1, 2], [-1, 0, 1]))}
    pooled = dn.compare(results)
    assert pooled.links.loc["A", "B"].tolist() == [0.5, 1]
    assert pooled.onsets.loc[("both", "A"), ["lag_low", "lag_high"]].tolist() == [0, 4]
    assert pooled.overview["start"].isna().tolist() == [True, False]
    assert dn.compare(results, cascade="c0").distances["distance"].item() == 0
    assert dn.compare(results, cascade="c1").distances["distance"].item() == 1
    with pytest.raises(dn.InputError, match="Result 'both': Cascade 'c9'"):
        dn.compare(results, cascade="c9")


def test_dates_against_numbers_warns():
    state = (4, [0, 1, 2], [-1, 0, 1])
    with pytest.warns(dn.DiffusionWarning, match="equally long"):
        mixed = dn.compare({"a": repeated(state, times=WEEKS), "b": repeated(state)})
    assert mixed.onsets["lag"].tolist() == [0, 1, 2] * 2


def test_bad_input(pair):
    one = repeated((4, [0, 1, 2], [-1, 0, 1]))
    for wrong in (one, [one, one], {"a": one}):
        with pytest.raises(dn.InputError, match="two or more named"):
            dn.compare(wrong)
    with pytest.raises(dn.InputError, match="Result 'b': This is not"):
        dn.compare({"a": one, "b": "run.nc"})
    with pytest.raises(dn.InputError, match="leave out cascade"):
        dn.compare({"a": one, "b": one}, cascade="x")
    with pytest.raises(dn.InputError, match="Name two"):
        dn.compare(dict.fromkeys("abc", one)).node_differences()
    with pytest.raises(dn.InputError, match="Did you mean 'daily'"):
        pair.link_differences("weekly", "dayly")
    with pytest.raises(dn.InputError, match="panel="):
        dn.plot_compare(pair, ax=plt.gca())


def test_posteriors_share_their_coordinates(pair):
    weekly, daily = (each["posterior"]["lag"] for each in pair.posteriors().values())
    assert list(weekly["node"]) == list(daily["node"]) == list("ABCD")
    assert weekly.sel(node="B").mean() == 0.75 * 7 + 0.25 * 21
    assert daily.sel(node=["C", "D"]).isnull().all()
    chosen = pair.posteriors("strength", labels=["A -> B"])["daily"]["posterior"]["strength"]
    np.testing.assert_allclose(chosen, np.full((1, 1000, 1), 0.2), rtol=1e-6)


def texts(figure):
    figure.canvas.draw()
    return " ".join(text.get_text() for text in figure.findobj(plt.Text))


@pytest.mark.parametrize(
    ("variable", "label"),
    [("lag", "C"), ("delay", "C"), ("strength", "A -> B"), ("mean_delay", "mean_delay")],
)
def test_forest_plot(pair, variable, label):
    pair.plot_forest(variable)
    assert all(word in texts(plt.gcf()) for word in ("weekly", "daily", label))


def test_figure_draws_the_tables(pair):
    assert "Days after the first onset" in texts(dn.plot_compare(pair))
    _, (left, right) = plt.subplots(1, 2)
    assert dn.plot_compare(pair, "onsets", ax=left) is left
    np.testing.assert_equal(left.lines[0].get_xdata(), [0, 7, 28])
    dn.plot_compare(pair, "links", rows=2, ax=right)
    assert right.images[0].get_array().tolist() == [[1, 1], [0.75, 1]]


@pytest.mark.parametrize("count", [2, 3, 8])
def test_awkward_results_are_drawn_and_escaped(count):
    nobody = made([[[10, 10]]], [[[-2, -2]]], nodes="XY")
    odd = repeated((4, [0, 1, 2], [-1, 0, 1]), nodes=["<b>", r"$\oops$", "C"])
    results = {"<i>": nobody} | {rf"$\bad{index}$": odd for index in range(1, count)}
    comparison = dn.compare(results)
    assert "no spread" in texts(dn.plot_compare(comparison))
    html = comparison._repr_html_()
    assert "&lt;i&gt;" in html
    assert "<b>" not in html
    assert "No node was probably" in texts(dn.plot_compare({"a": nobody, "b": nobody}))
