"""No label hides another or leaves the page, whatever the size and the kind of result."""

import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import diffnet_pymc as dn
from tests.made import fit, made, repeated
from tests.plots.reading import drawn_texts, faults, words

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
FIGURES = ["network", "timeline", "parents", "onsets", "forecast"]
AWKWARD = ["$1 and $2", "a_b^{c", "_hidden", "Київ", "Ελλάδα", "<b>&", "Llanfair" + "pwll" * 20]


def replay(series, network, observation, ends):
    options = {"particles": 100, "chains": 2, "cores": 1, "tune": 10, "progressbar": False}
    online = dn.OnlineDiffusion(network, observation, random_seed=1, **options)
    with warnings.catch_warnings(action="ignore", category=dn.DiffusionWarning):
        for start, end in zip([0, *ends], ends, strict=False):
            online.update(series[start:end])
    return online


def check(figure, idata, **options):
    drawn = getattr(dn, f"plot_{figure}")(idata, **options)
    texts = drawn_texts(drawn)
    assert faults(drawn, texts) == []
    shown = [text for text, _ in texts]
    assert not {"nan", "NaT", "None"} & set(" ".join(shown).split())
    return shown


def test_the_check_sees_overlapping_and_lost_labels():
    ax = pyplot.subplots()[1]
    ax.text(0.5, 0.5, "Leeds"), ax.text(0.52, 0.5, "York"), ax.text(2, 0.5, "Hull")
    assert faults(ax) == ["Hull", ("Leeds", "York")]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """An online run with awkward names, no map and times in tenths, read back from its file."""
    series = pd.DataFrame(5 * np.tri(12, 7, -2), 100 + np.arange(12) / 10, AWKWARD)
    path = tmp_path_factory.mktemp("plots") / "run.nc"
    replay(series, None, dn.Poisson(rate=(0.2, 4)), [4, 8, 12]).save(path)
    return dn.load(path)


@pytest.mark.parametrize(
    "figure", [*FIGURES, "history", pytest.param("overview", marks=pytest.mark.slow)]
)
def test_awkward_names_are_drawn_as_written(awkward, figure):
    if figure == "forecast":
        awkward = dn.forecast(awkward, onsets={AWKWARD[-1]: 0.0}, random_seed=1)
    text = "\n".join(check(figure, awkward))
    assert [name for name in AWKWARD[:-1] if name not in text] == []  # the last may be shortened


def test_dollar_signs_are_not_mathematics():
    idata = repeated((4, [1, 3], [-1, 0]), nodes=[r"$\nonsense$", "$a_b_c$"])
    for figure in ("network", "timeline", "parents", "onsets"):
        assert r"$\nonsense$" in " ".join(check(figure, idata))


def test_letters_that_the_font_lacks_come_from_another():
    name = "\N{SCRIPT SMALL G}oma"  # matplotlib's own STIX has it, and its DejaVu Sans does not
    with pytest.warns(UserWarning, match="Glyph"):
        words(pyplot.figure().text(0, 0, name))
    idata = repeated((4, [1, 3], [-1, 0]), nodes=[name, "B"])
    for figure in ("network", "timeline", "parents", "onsets"):
        assert name in " ".join(check(figure, idata))


def from_onsets():
    frame = pd.DataFrame({"node": list("ABC"), "time": ["2020-01-01", "2020-01-03", None]})
    return fit(dn.DiffusionModel.from_onsets(frame, dn.Network.complete(list("ABC"))), 50)


def one_place():
    places = pd.DataFrame({"name": ["A"], "lat": [50.0], "lon": [1.0]})
    series = pd.DataFrame({"A": [0.0, 0, 0, 5, 6, 4]}, pd.date_range("2020", periods=6, freq="MS"))
    network = dn.Network.from_coordinates(places)
    return fit(dn.DiffusionModel(series, network, dn.Poisson(rate=(0.2, 4))), 50)


EDGES = {
    "known onsets": from_onsets,
    "one place": one_place,
    "one node": lambda: repeated((4, [2], [-1]), nodes="A"),
    "nobody infected": lambda: repeated((4, [10] * 3, [-2] * 3)),
    "milliseconds": lambda: repeated(
        (4, [1, 4, 10], [-1, 0, -2]), times=pd.date_range("2020", periods=10, freq="20ms")
    ),
}


@pytest.mark.parametrize(
    "case", [*list(EDGES)[:2], *(pytest.param(x, marks=pytest.mark.slow) for x in list(EDGES)[2:])]
)
def test_results_at_the_edges(case):
    idata = EDGES[case]()
    for figure in FIGURES:
        assert len(check(figure, idata)) > 1


@pytest.mark.slow
@pytest.mark.parametrize("case", EDGES)
def test_overviews_at_the_edges(case):
    assert "d  Parents" in check("overview", EDGES[case]())


def test_hundreds_of_rows_are_thinned_and_zooming_names_more():
    names = [f"District {number}" for number in range(400)]
    onset, parent = np.arange(400) // 10, np.maximum(np.arange(400) - 10, -1)
    links = pd.DataFrame({"parent": names[:-10], "child": names[10:]})
    network = dn.Network.from_links(links, nodes=names)
    ax = dn.plot_timeline(made([[onset]], [[parent]], names, range(50), network=network))
    before = drawn_texts(ax)
    assert faults(ax, before) == []
    assert 30 < len({text for text, _ in before} & set(names)) < 100
    ax.set_ylim(19.5, -0.5)
    assert len(set(words(ax)) & set(names)) == 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "window", "ends"),
    [
        ("measles_7cities", slice("1960-09", "1961-08"), [4, 6, 8]),
        ("ebola_2014", slice(None), [24, 27, 30]),
        ("measles_954", slice("1960-09", "1961-08"), [12, 16]),
    ],
)
def test_real_epidemics_of_each_size(data, folder, window, ends):
    with warnings.catch_warnings(action="ignore", category=dn.DiffusionWarning):
        series = dn.read_series(data / folder / "cases.csv").sel(time=window)
    network = dn.Network.from_coordinates(data / folder / "places.csv")
    online = replay(series, network, None, ends)
    for figure in [*FIGURES, "history", "overview"]:
        text = "\n".join(check(figure, online))
        named = sum(name in text for name in network.nodes)
        assert named >= (1 if figure == "forecast" else min(len(network.nodes) // 3, 15)), figure
