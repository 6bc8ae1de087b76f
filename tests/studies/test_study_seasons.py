import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot

import diffnet_pymc as dn
from diffnet_pymc.studies.__main__ import main
from diffnet_pymc.studies.last_season import network_after

pytestmark = pytest.mark.filterwarnings("ignore::diffnet_pymc.DiffusionWarning")
STEP = dn.Gaussian(mean=(0, 10), sigma=1)
ONSETS = {"2001": (3, 5, 9), "2002": (4, 7, 8), "2003": (2, 3, 8), "2004": (6, 8, 11)}


def seasons_of(onsets, steps=25):
    rng, seasons = np.random.default_rng(0), {}
    for year, row in onsets.items():
        values = 10 * (np.arange(steps)[:, None] >= row) + rng.normal(size=(steps, len(row)))
        times = pd.date_range(f"{year}-01-01", periods=steps, freq="7D")
        seasons[year] = pd.DataFrame(values, times, list("abcdef")[: len(row)])
    return seasons


def run(seasons, observation=STEP, **options):
    return dn.studies.run_seasons(seasons, observation, draws=200, random_seed=1, **options)


@pytest.fixture(scope="module")
def study():
    return run(seasons_of(ONSETS))


def test_candidates_are_the_source_the_outside_and_earlier_nodes():
    network = network_after(list("abcde"), np.array([4, 1, 4, 9, np.nan]), source=0)
    parents = network.links.fillna("-").groupby("child")["parent"].sum().to_dict()
    assert parents == {"a": "-", "b": "a-", "c": "ab-", "d": "abc-", "e": "abcd-"}
    strength = 1 / (np.array([5, 2, 3, 5, 5, 8, 5, 10]) - 0.5)
    shape, scale = network._prior.shape[0], network._prior.scale[0]
    assert (shape * scale, shape * scale**2) == pytest.approx((strength.mean(), strength.var()))


def test_clear_onsets_are_estimated_exactly(study):
    assert study.individual.loc["2002", "b"] == pd.Timestamp("2002-02-19")
    assert study.sources.tolist() == ["a"] * 4
    assert study.estimates["error"].tolist() == [0] * 9


def test_the_simple_rules_and_their_scores(study):
    errors = study.predictions["error"].groupby("method").agg(list)
    assert errors["same lag as last season"] == [2, -2, -1, 1]
    assert errors["same week as the source"] == [-1, -6, -2, -5]
    assert errors["usual week"] == [3, 0, -3, -3]
    row = study.table().loc["usual week"]
    assert row.tolist()[:3] == pytest.approx([2.25, 0.75, -0.75])
    assert study.table("2004").loc["usual week", "error"] == 3


def test_a_prediction_sees_only_the_sources_onset(study):
    changed = run(seasons_of(ONSETS | {"2004": (6, 20, 15)}))
    assert changed.predictions["onset"].equals(study.predictions["onset"])
    assert not changed.predictions["error"].equals(study.predictions["error"])
    assert dn.summary(study.pooled["2004"]).index.unique("cascade").tolist() == list(ONSETS)[:3]


def test_pooling_predicts_best_when_seasons_share_a_network():
    links = pd.DataFrame({"parent": [None, *"abcde"], "child": list("abcdef")})
    truth = dn.simulate(
        dn.Network.from_links(links), 45, STEP, cascades=9, strength=[0.5] * 6, random_seed=0
    )
    seasons = {name: series.values for name, series in truth.series.items()}
    errors = run(seasons).table()["error"]
    assert errors["pooled"] < errors["same lag as last season"] < errors["same week as the source"]


def test_a_node_that_is_spared_is_not_scored_that_season():
    seasons = seasons_of(ONSETS | {"2003": (2, 3, 99)})
    seasons["2002"] = seasons["2002"][["c", "a", "b"]]
    study = run(seasons, source="b")
    assert study.individual.loc["2002", "b"] == pd.Timestamp("2002-02-19")
    missing = study.predictions["error"].isna()
    assert set(missing[missing].index.droplevel("method")) == {("2003", "c")}
    assert pd.isna(study.estimates.loc[("2003", "c"), "onset"])
    for figure in dn.studies.plot_season(study, 2003), dn.studies.plot_errors(study).figure:
        figure.canvas.draw()
        pyplot.close(figure)


def test_the_papers_curve_is_the_default():
    model = dn.LogNormalWave(mean=(5, 5), sigma=1)
    truth = dn.simulate(3, 60, model, cascades=3, start=None, random_seed=2)
    study = run(truth.series, None)
    for name, series in truth.series.items():
        own = dn.LogNormalWave.individual_onsets(series)["onset"]
        assert study.individual.loc[name].tolist() == own.tolist()
    figure = dn.studies.plot_wave(series, "Town 1")
    assert figure.axes[0].get_title("left") == f"Town 1: individual onset {own['Town 1']:.0f}"
    figure.canvas.draw()
    pyplot.close(figure)


def test_the_figures_show_the_tables(study):
    figure = dn.studies.plot_season(study, "2004", nodes=["c"])
    (diamond,) = [line for line in figure.axes[0].lines if line.get_marker() == "D"]
    predicted = study.predictions["onset"].to_dict()["pooled", "2004", "c"]
    assert diamond.get_xdata() == dates.date2num(predicted)
    ax = dn.studies.plot_errors(study)
    means = [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "D"]
    assert means == pytest.approx([0, *study.table()["error"]])
    pyplot.close("all")


def test_bad_input_is_refused(study):
    good = seasons_of(ONSETS)
    for call, message in [
        (lambda: run(dict(list(good.items())[:2])), "at least three"),
        (lambda: run(dict(reversed(good.items()))), "order of time"),
        (lambda: run(good | {"2003": good["2003"][["a", "b"]]}), "'c' not found in season '2003'"),
        (lambda: run(good | {"2003": good["2003"][::2]}), "time step"),
        (lambda: run({name: each[["a"]] for name, each in good.items()}), "two nodes"),
        (lambda: run(good, source="A"), "Did you mean 'a'"),
        (lambda: run(good, dn.Gaussian), "brackets"),
        (lambda: run(seasons_of(ONSETS | {"2002": (99, 3, 4)}), source="a"), "season '2002'"),
        (lambda: study.table(["2002"]), "from the third on"),
        (lambda: dn.studies.plot_season(study, "2004", nodes=["z"]), "Node 'z'"),
        (lambda: dn.studies.plot_errors(good), "run_seasons"),
        (lambda: dn.studies.plot_wave(good["2001"] * 0, "a"), "no wave"),
    ]:
        with pytest.raises(dn.InputError, match=message):
            call()


@pytest.mark.slow
def test_the_measles_command_prints_every_table(data, capsys):
    main(["measles", "--draws", "50"])
    printed = capsys.readouterr().out
    assert printed.count("###") == 4 and printed.count("| pooled |") == 2
    assert "nan" not in printed.lower()
