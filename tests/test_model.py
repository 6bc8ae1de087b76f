"""Building and fitting models: what comes out, and what is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import diffnet_pymc as dn
from diffnet_pymc import limits, sampling
from diffnet_pymc.kernels.start import dispersed_onsets
from tests.cases import Case, az, standard_error

DATES = pd.date_range("2024-01-01", periods=6, freq="7D")
COUNTS = pd.DataFrame({"a": [0, 4, 9, 20, 30, 25], "b": [0, 0, 0, 3, 8, 19]}, DATES)
CHAIN = pd.DataFrame({"parent": [None, "a"], "child": ["a", "b"]})


def fit(*arguments, draws=300, **options):
    return dn.DiffusionModel(*arguments, **options).fit(draws, tune=100, random_seed=1)


def test_the_result_is_labelled_and_whole():
    idata = fit(COUNTS)
    posterior = idata.posterior
    assert posterior["onset"].dims == posterior["parent"].dims == ("chain", "draw", "node")
    assert posterior["onset"].dtype.kind == posterior["parent"].dtype.kind == "i"
    assert list(posterior["link"].values) == [
        "b -> a",
        "a -> b",
        "(outside) -> a",
        "(outside) -> b",
    ]
    assert (idata.observed_data["series"].to_pandas() == COUNTS).all(axis=None)
    assert idata.sample_stats["data_log_density"].shape == (4, 300)
    assert idata.attrs["observation"] == "Outbreak()"
    assert fit(COUNTS + 0.5).attrs["observation"] == "Gaussian()"


def test_links_keep_their_order_and_arrays_take_the_networks_names():
    network = dn.Network.from_links(CHAIN[::-1], nodes=["a", "b"])
    idata = fit(COUNTS[["b", "a"]], network)
    assert list(idata.posterior["link"].values) == ["a -> b", "(outside) -> a"]
    assert dn.summary(fit(COUNTS.to_numpy(), network)).loc["b", "parent"] == "a"


@pytest.mark.parametrize("observation", [None, dn.Gaussian(), dn.Poisson()])
@pytest.mark.parametrize(
    "series",
    [COUNTS[["a"]], COUNTS * 0, COUNTS * 0 + 7, COUNTS.assign(c=np.nan), COUNTS[:1]],
    ids=["one node", "zeros", "constant", "a node with no data", "one row"],
)
def test_ordinary_oddities_get_an_answer(series, observation):
    table = dn.summary(fit(series, None, observation))
    assert table["probability_infected"].between(0, 1).all()


def with_value(value):
    series = COUNTS.astype(float)
    series.loc["2024-01-15", "b"] = value
    return series


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fit(COUNTS, dn.Network.complete(["a", "B"])), "'b' not found.*Did you mean 'B'"),
        (lambda: fit(COUNTS, dn.Network.complete(list("abc"))), "The network has 'c'"),
        (lambda: fit(with_value(-1), None, dn.Outbreak()), "'b' has the value -1 at 2024-01-15"),
        (lambda: fit(with_value(0.5), None, dn.Poisson()), "'b' has the value 0.5 at 2024-01-15"),
        (lambda: fit(with_value(np.inf)), "'b' at time 2024-01-15 is infinite"),
        (lambda: fit({"x": COUNTS, "y": with_value(-1)}, None, dn.Poisson()), "Cascade 'y'.*'b'"),
        (lambda: fit({"x": COUNTS, "y": COUNTS[::2]}), "one time step"),
        (lambda: fit(COUNTS, CHAIN), "must be a dn.Network"),
        (lambda: fit(COUNTS, None, dn.Gaussian), "with its brackets"),
        (lambda: fit(COUNTS, draws=0), "draws must be a whole number"),
        (lambda: fit(COUNTS, draws=10**9), "Ask for fewer draws"),
        (lambda: dn.DiffusionModel(COUNTS).fit(strength_step="hmc"), "'slice', 'nuts'"),
        (lambda: fit(COUNTS, None, dn.Poisson((0, 0))), "'a', 'b' rules out every onset"),
        (
            lambda: fit(COUNTS, dn.Network.from_links(CHAIN), onsets={"b": DATES[0]}),
            "No cascade can explain the evidence: 'b' must be infected by 2024-01-01",
        ),
        (lambda: dn.DiffusionModel.from_evidence([[0, np.nan]]), "'0' for the onset 'not inf"),
        (lambda: dn.DiffusionModel.from_evidence([[np.inf, 0]]), "'0' for the onset 0 is inf"),
        (lambda: dn.DiffusionModel.from_evidence([0, 1]), "dims"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(dn.InputError, match=message):
        build()


def test_a_table_of_evidence_gives_the_same_draws_as_its_series():
    case = Case("censored")
    expected = case.model().fit(200, random_seed=1)
    table = expected.constant_data["log_evidence"].rename(onset_step="onset")
    found = dn.DiffusionModel.from_evidence(table, case.network).fit(200, random_seed=1)
    assert found.posterior.equals(expected.posterior)


def test_starts_are_dispersed_and_feasible():
    problem = Case("rigid_chain").model()._problem
    rng, length = np.random.default_rng(0), problem.lengths[0]
    starts = [dispersed_onsets(problem.network._links, problem.evidence, rng)[0] for _ in range(40)]
    assert len({start[0] for start in starts}) > 6
    assert all((start[1:] > start[0]).all() or (start == length).all() for start in starts)


def test_a_model_can_be_pickled_after_use():
    model = dn.DiffusionModel(COUNTS)
    assert "onset" in model.pymc_model.named_vars
    copy = pickle.loads(pickle.dumps(model))
    assert copy.fit(200, random_seed=1).posterior.equals(model.fit(200, random_seed=1).posterior)


def test_long_runs_show_progress(monkeypatch):
    monkeypatch.setattr(sampling, "_QUIET_SECONDS", 0.0)
    shown = []
    monkeypatch.setattr(sampling.Progress, "add_task", lambda bar, *a, **k: shown.append(bar) or 0)
    monkeypatch.setattr(sampling.Progress, "update", lambda *a, **k: None)
    for progressbar in True, False:
        dn.DiffusionModel(COUNTS).fit(20_000, progressbar=progressbar)
    assert [bar.disable for bar in shown] == [False, True]


def test_strengths_that_do_not_fit_are_summarised(monkeypatch):
    whole = fit(COUNTS, draws=1000)
    monkeypatch.setattr(limits, "MOST_STORED_STRENGTHS", 2000)
    with pytest.warns(dn.DiffusionWarning, match="one draw in 8"):
        part = fit(COUNTS, draws=1000)
    assert "strength" not in part.posterior
    assert part.whole_draws["strength"].equals(whole.posterior["strength"][:, ::8])
    some, every = (dn.links(each).drop(columns="typical_delay") for each in (part, whole))
    pd.testing.assert_frame_equal(some, every, rtol=1e-5)
    thinned = dn.links(whole.sel(draw=slice(None, None, 8)))  # delays need whole draws
    np.testing.assert_allclose(dn.links(part)["typical_delay"], thinned["typical_delay"])
    online = dn.OnlineDiffusion.from_idata(part)
    assert online.update([[20, 30]]).posterior.sizes["draw"] == 1000
    assert dn.forecast(part, onsets={"a": DATES[0]}).table.loc["b", "probability_infected"] > 0


@pytest.mark.parametrize("seed", range(4))
def test_names_order_and_dates_do_not_matter(seed):
    rng, outbreak = np.random.default_rng(seed), dn.simulate(5, 14, random_seed=seed)
    series, places = outbreak.series.to_pandas(), outbreak.network.places
    names = dict(zip(series.columns, ["NA", "007", "$x$", "<b>", "Zürich"], strict=True))
    shifted = series.rename(columns=names).shift(int(rng.integers(1, 999)), "D")
    network = dn.Network.from_coordinates(places.rename(names))
    plain = fit(series, dn.Network.from_coordinates(places), draws=2000)
    same = fit(shifted, network, draws=2000)
    np.testing.assert_array_equal(plain.posterior["onset"], same.posterior["onset"])

    order = rng.permutation(5)
    network = dn.Network.from_coordinates(places.iloc[rng.permutation(5)])
    moved, columns = fit(series.iloc[:, order], network, draws=2000), list(series.columns)
    xr.testing.assert_allclose(
        moved.constant_data["log_evidence"].sel(node=columns), plain.constant_data["log_evidence"]
    )
    first, second = (x.posterior["onset"].sel(node=columns).values for x in (plain, moved))
    error = np.hypot(standard_error(first), standard_error(second))
    assert (np.abs(first.mean((0, 1)) - second.mean((0, 1))) <= 5 * error + 1e-3).all()


@pytest.mark.parametrize("seed", range(60))
def test_any_small_input_gives_an_answer_or_a_clear_error(seed):
    rng = np.random.default_rng(seed)
    steps, nodes = rng.integers(1, 7), rng.integers(1, 5)
    values = rng.poisson(10.0 ** rng.integers(-1, 8), (steps, nodes)) * rng.choice(
        [1, 1, 1e-9, 1e9]
    )
    values = np.where(rng.random(values.shape) < rng.choice([0, 0.3, 1]), np.nan, values)
    pairs = [(p, str(c)) for c in range(nodes) for p in [None, *map(str, range(nodes))]]
    pairs = [(p, c) for p, c in pairs if p != c and (rng.random() < 0.7 or (p, c) == (None, "0"))]
    table = pd.DataFrame(pairs, columns=["parent", "child"])
    for column in ["shape", "scale"][: seed % 3]:
        table[column] = 10.0 ** rng.uniform(-5, 4, len(table))
    observations = [
        None,
        dn.Gaussian(),
        dn.Poisson(),
        dn.Poisson((0, 3)),
        dn.Gaussian((0, 5), 0.01),
    ]
    try:
        model = dn.DiffusionModel(
            pd.DataFrame(values), dn.Network.from_links(table), observations[seed % 5]
        )
    except dn.InputError as error:
        assert "'" in str(error)  # it names a node
        return
    idata = model.fit(60, tune=20, chains=2, random_seed=seed)
    assert np.isfinite(idata.posterior["strength"]).all()
    assert np.isfinite(idata.sample_stats["data_log_density"]).all()
    assert dn.links(idata)["probability"].between(0, 1).all()
    assert dn.forecast(idata, draws=50).table["probability_infected"].between(0, 1).all()
    assert len(dn.diagnose(idata).table) == nodes
    later = dn.OnlineDiffusion.from_idata(idata).update(np.full((1, nodes), np.nan))
    assert np.isfinite(later.sample_stats["data_log_density"]).all()


def test_ebola(data):
    folder = data / "ebola_2014"
    series = dn.read_series(folder / "cases.csv")
    model = dn.DiffusionModel(series, dn.Network.from_coordinates(folder / "places.csv"))
    idata = model.fit(random_seed=1)
    table, untouched = dn.summary(idata), (series == 0).all("time").values
    assert table["onset"].idxmin() == table["origin_probability"].idxmax() == "Gueckedou"
    assert untouched.sum() == 6
    assert table["probability_infected"][untouched].mean() < 0.25
    assert az.rhat(idata, var_names=["onset"])["onset"].max() < 1.02
    assert dn.diagnose(idata).ok


@pytest.mark.parametrize("nodes", [3, 12])
def test_the_simulated_example_is_always_an_outbreak(nodes):
    shares = [dn.simulate(nodes, random_seed=x).truth["onset"].notna().mean() for x in range(25)]
    assert min(shares) >= 0.5
