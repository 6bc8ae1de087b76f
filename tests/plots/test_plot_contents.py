"""The figures show the numbers of the tables."""

import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot

import diffnet_pymc as dn
from diffnet_pymc.plots.style import percent
from tests.made import made, repeated
from tests.plots.reading import row_names, with_id, words

WEEKS = pd.date_range("2021-01-04", periods=10, freq="7D")


@pytest.fixture(scope="module")
def idata():
    """C infects A, and one of them B. D is infected, by B, in a quarter of the draws."""
    states = (30, [3, 5, 1, 10], [2, 0, -1, -2]), (10, [3, 7, 1, 9], [2, 2, -1, 1])
    return repeated(*states, nodes="ABCD", times=WEEKS)


@pytest.fixture(scope="module")
def seasons():
    return made([[[[1, 3, 10], [4, 2, 6]]] * 4] * 2, [[[[-1, 0, -2], [1, -1, 0]]] * 4] * 2)


def test_parents_are_in_order_of_onset(idata):
    ax = dn.plot_parents(idata)
    assert row_names(ax) == list("CABD")
    columns = [label.get_text() for label in ax.get_xticklabels()]
    assert columns == ["(outside)", *"CABD", "(not infected)"]
    expected = [[4, 0, 0, 0, 0, 0], [0, 4, 0, 0, 0, 0], [0, 1, 3, 0, 0, 0], [0, 0, 0, 1, 0, 3]]
    np.testing.assert_allclose(4 * ax.images[0].get_array(), expected)


def test_arrows_are_cut_and_weighted_by_probability(idata):
    widths = [arrow.get_linewidth() for arrow in with_id(dn.plot_network(idata), "link")]
    assert len(widths) == 4
    assert widths[0] == widths[1] < widths[2] < widths[3]
    ax = dn.plot_network(idata, min_probability=0.5, labels=["B"])
    assert len(with_id(ax, "link")) == 2
    assert set(words(ax)) & set("ABCD") == {"B"}


def test_the_timeline_gives_each_parent_and_counts_who_is_left_out(idata):
    ax = dn.plot_timeline(idata)
    assert row_names(ax) == list("CAB")
    assert row_names(ax.child_axes[0]) == ["(outside): 100%", "C: 100%", "A: 75%"]
    assert "Not drawn: 1 probably not infected." in words(ax)
    assert dates.num2date(ax.collections[0].get_segments()[2][:, 0]) == list(
        WEEKS[[5, 7]].tz_localize("UTC")
    )


def test_onset_bars_are_the_posterior_and_the_forecast_completes_it(idata):
    future = dn.forecast(idata, 6, random_seed=1)
    ax = dn.plot_onsets(idata, nodes="D", forecast=future, ax=pyplot.subplots()[1])
    past, ahead = (
        with_id(ax, name)[0].get_data() for name in ("Onset posterior", "Forecast onset")
    )
    assert past.values.tolist() == [0.25]
    assert past.edges.mean() == dates.date2num(WEEKS[9])
    assert ahead.edges[0] == past.edges[-1]
    np.testing.assert_allclose(ahead.values, 0.75 * future.probability["D"])


def test_the_forecast_is_cumulative_and_only_of_the_uninfected(idata):
    future = dn.forecast(idata, 30, random_seed=1)
    ax = dn.plot_forecast(future)
    assert row_names(ax) == ["D"]
    np.testing.assert_allclose(ax.collections[0].get_array()[0], future.probability["D"].cumsum())
    row = future.table.loc["D"]
    assert with_id(ax, "median")[0].get_xdata() == dates.date2num(row["onset"])
    assert with_id(ax, "interval")[0].get_segments()[0][0, 0] == dates.date2num(row["onset_low"])


@pytest.mark.parametrize("horizon", [1, 2])
def test_a_short_forecast_is_ticked_at_its_own_dates(idata, horizon):
    ax = dn.plot_forecast(dn.forecast(idata, horizon, random_seed=1))
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["15 Mar\n2021", "22 Mar"][
        :horizon
    ]


def test_monthly_data_are_ticked_by_month():
    months = pd.date_range("1990", periods=400, freq="MS")
    ax = dn.plot_timeline(repeated((4, [390, 391], [-1, 0]), nodes="AB", times=months))
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["Jul\n2022", "Aug"]


def test_a_probability_is_never_rounded_to_certainty():
    chances = [0, 0.001, 0.005, 0.5, 0.995, 1]
    assert [percent(each) for each in chances] == ["0%", "<1%", "<1%", "50%", ">99%", "100%"]


@pytest.mark.filterwarnings("ignore::diffnet_pymc.DiffusionWarning")
def test_the_history_shows_a_call_that_was_taken_back():
    series = pd.DataFrame(
        {"A": [0, 9, 9, 9, 9, 9, 9, 9], "B": [0, 0, 0, 4, 0, 0, 0, 0]}, range(10, 18)
    )
    options = {"particles": 400, "cores": 1, "random_seed": 1, "progressbar": False}
    online = dn.OnlineDiffusion(None, dn.Poisson(rate=(0.2, 6)), **options)
    for block in (series[:2], series[2:4], series[4:], series[7:].assign(A=8)):
        online.update(block)
    ax = dn.plot_history(online)
    table = online.history["probability_infected"].unstack("block")
    np.testing.assert_allclose(ax.collections[0].get_array(), table[[1, 2, 4]], atol=1e-6)
    np.testing.assert_array_equal(with_id(ax, "first")[0].get_xdata(), [np.nan, 13])
    np.testing.assert_array_equal(with_id(ax, "median")[0].get_xdata(), [11, np.nan])
    assert "Nodes once taken for infected, but no longer: 1." in words(ax)

    online.update(series[:3], cascade="second")
    assert dn.plot_history(online).collections[0].get_array().shape == (2, 1)
    assert row_names(dn.plot_history(online.idata, cascade="second", nodes="B")) == ["B"]


def test_cascades_are_pooled_or_chosen(seasons):
    pooled = dn.plot_parents(seasons)
    assert "2 cascades pooled" in words(pooled)
    assert pooled.images[0].get_array()[row_names(pooled).index("A"), 0] == 0.5
    assert row_names(dn.plot_timeline(seasons, cascade="c1")) == list("BAC")
    assert row_names(dn.plot_forecast(seasons, cascade="c0")) == ["C"]
    assert "c0" in words(dn.plot_onsets(seasons, forecast=dn.forecast(seasons, cascade="c0")))
    for plot in (dn.plot_timeline, dn.plot_onsets, dn.plot_forecast):
        with pytest.raises(dn.InputError, match="Pass cascade=, one of 'c0', 'c1'"):
            plot(seasons)


def test_figures_keep_to_the_given_axes_and_leave_the_settings_alone(idata):
    settings = dict(mpl.rcParams)
    figure, axes = pyplot.subplots(2, 2)
    plots = (dn.plot_network, dn.plot_timeline, dn.plot_parents, dn.plot_forecast)
    for plot, ax in zip(plots, axes.flat, strict=True):
        assert plot(idata, ax=ax) is ax
    assert pyplot.get_fignums() == [figure.number]
    assert dict(mpl.rcParams) == settings


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["pdf", "svg"])
def test_vector_files_can_be_written(idata, tmp_path, suffix):
    dn.plot_network(idata).figure.savefig(tmp_path / f"map.{suffix}", bbox_inches="tight")
    assert (tmp_path / f"map.{suffix}").stat().st_size > 5000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: dn.plot_network(x, min_probability=10), "from 0 to 1"),
        (lambda x: dn.plot_network(x, labels=["E"]), "'E' not found"),
        (lambda x: dn.plot_parents(x, nodes=[]), "empty"),
        (lambda x: dn.plot_parents(x, ax="left"), "one matplotlib Axes"),
        (lambda x: dn.plot_timeline(x, interval=90), "between 0 and 1"),
        (lambda x: dn.plot_onsets(x, ax=pyplot.gca()), "one node's panel"),
        (lambda x: dn.plot_onsets(x, forecast=4), "dn.forecast"),
        (lambda x: dn.plot_onsets(x, forecast=dn.forecast(x, onsets={"A": WEEKS[0]})), "other"),
        (lambda x: dn.plot_history(x), "no history"),
        (lambda x: dn.plot_history(dn.OnlineDiffusion()), "no data yet"),
        (lambda x: dn.plot_forecast(x, nodes="A"), "already infected"),
        (lambda x: dn.plot_forecast(dn.forecast(x), cascade="c0"), "already made"),
        (lambda x: dn.plot_network(dn.summary(x)), "result"),
    ],
)
def test_bad_input_is_refused(idata, call, message):
    with pytest.raises(dn.InputError, match=message):
        call(idata)


@pytest.mark.slow
def test_figures_are_not_imported_with_the_package():
    code = "import sys, diffnet_pymc; assert 'diffnet_pymc.plots' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
