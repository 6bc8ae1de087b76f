"""ArviZ on a result: its tables and plots, predictive series and cross-validation."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import logsumexp

import diffnet_pymc as dn
from diffnet_pymc._compat import groups_of
from tests.cases import Case, az, standard_error
from tests.enumeration import Tiny
from tests.made import fit

# ArviZ warns of constant variables, of its own deprecations and of single large Pareto shapes.
pytestmark = pytest.mark.filterwarnings("ignore:::arviz.*", "ignore:Estimated shape parameter")

MODELS = [
    dn.Gaussian(),
    dn.Gaussian(change="variance"),
    dn.Gaussian((1, 40), 5),
    dn.Poisson(),
    dn.Poisson((1, 40)),
    dn.Outbreak(),
    dn.Autoregressive(),
    dn.LogNormalWave(),
]


def pointwise_loo(idata):
    loo = az.loo(idata, pointwise=True)
    return (loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i).values


def figure_of(drawn):
    return drawn.viz["figure"].item() if hasattr(drawn, "viz") else np.ravel(drawn)[0].figure


def steps(length, **onsets):
    rng, time = np.random.default_rng(length), np.arange(length)
    counts = {node: rng.poisson(np.where(time < at, 1.0, 40.0)) for node, at in onsets.items()}
    return pd.DataFrame(counts, pd.date_range("2020-01-01", periods=length), dtype=float)


@pytest.fixture(scope="module", params=["any_source", "two_cascades"])
def idata(request):
    return fit(Case(request.param).model(), 200)


def test_summary(idata):
    table = az.summary(idata, var_names=["onset", "strength"], round_to="none")
    first = "0, a" if "cascade" in idata.posterior.dims else "a"
    expected = idata.posterior["onset"].values.reshape(400, -1)[:, 0].mean()
    assert table.loc[f"onset[{first}]", "mean"] == pytest.approx(expected)
    assert "strength[(outside) -> a]" in table.index


@pytest.mark.parametrize("plot", ["plot_trace", "plot_rank", "plot_forest"])
def test_plots(idata, plot):
    coords = {"node": ["b"], "link": ["a -> b"]}
    figure = figure_of(getattr(az, plot)(idata, var_names=["onset", "strength"], coords=coords))
    assert any("strength" in text.get_text() for text in figure.findobj(plt.Text))
    plt.close("all")


def test_predictive_plot(idata):
    plot = getattr(az, "plot_ppc_dist", None) or az.plot_ppc
    figure = figure_of(plot(dn.with_predictive(idata, 50, random_seed=1)))
    assert sum(len(ax.lines) + len(ax.collections) for ax in figure.axes) > 2
    plt.close("all")


@pytest.mark.parametrize("observation", MODELS, ids=repr)
@pytest.mark.parametrize("several", [False, True])
def test_predictive_series_of_each_model(observation, several, tmp_path):
    series = steps(40, a=10, b=20)
    series.iloc[25, 0] = np.nan
    data = {"long": series, "short": steps(30, a=12)} if several else series
    idata = dn.with_predictive(fit(dn.DiffusionModel(data, None, observation)), 80, random_seed=1)
    dn.save(idata, tmp_path / "run.nc")
    groups = groups_of(dn.load(tmp_path / "run.nc"))
    observed = groups["observed_data"]["series"]
    prior, posterior = (groups[f"{name}_predictive"]["series"] for name in ("prior", "posterior"))
    for drawn in prior, posterior:
        assert drawn.dims == ("chain", "draw", *observed.dims)
        xr.align(drawn, observed, join="exact")
        if several:  # the padding of the short cascade, and nothing else, is blank
            assert drawn[:, :, 1, 30:].isnull().all() and np.isfinite(drawn[:, :, 1, :30]).all()
        assert np.isfinite(drawn[0, :, 0] if several else drawn).all()
    prior, posterior = (
        drawn.values[0, :, 0] if several else drawn[0] for drawn in (prior, posterior)
    )
    low, high = np.quantile(posterior, [0.025, 0.975], axis=0)
    assert ((series < low) | (series > high)).to_numpy().mean() < 0.12
    if observation != dn.Gaussian(change="variance"):  # which cannot follow a change of level
        errors = [
            np.nanmean(np.abs(np.asarray(drawn) - series.values)) for drawn in (prior, posterior)
        ]
        assert errors[1] < 8 < errors[0]


def test_predictive_onsets_are_those_of_the_exact_prior_and_posterior():
    """The series are so sharp that each drawn one shows its onset."""
    links = [(-1, 0, 2.0, 0.3), (0, 1, 1.0, 0.8), (1, 0, 1.0, 0.5), (-1, 1, 0.3, 0.2)]
    tiny, draws = Tiny(links, np.zeros((2, 4))), 3000
    series = pd.DataFrame({"0": [0, 1, 1], "1": np.nan})
    model = dn.DiffusionModel(
        series, dn.Network.from_links(tiny.frame()), dn.Gaussian((0, 1), 0.01)
    )
    groups = groups_of(dn.with_predictive(fit(model, 6000), draws, random_seed=1))
    given = Tiny(links, [[-np.inf, 0, -np.inf, -np.inf], [0] * 4])
    for name, exact in ("prior", tiny), ("posterior", given):
        onset = (groups[f"{name}_predictive"]["series"].values[0] < 0.5).sum(axis=1)
        found = (onset[..., None] == np.arange(4)).mean(axis=0)
        expected = exact.exact()["onset_probability"][0]
        np.testing.assert_allclose(found, expected, atol=4.5 * 0.5 / np.sqrt(draws))


def test_predictive_is_seeded_and_leaves_the_result_alone(idata):
    one, two = (groups_of(dn.with_predictive(idata, 5, random_seed=1)) for _ in range(2))
    assert one["prior_predictive"].equals(two["prior_predictive"])
    assert "prior_predictive" not in groups_of(idata)


def test_predictive_needs_series_and_their_model():
    class Mine(dn.Poisson):
        pass

    class Mute(dn.Observation):
        def log_densities(self, values):
            return -values, values - 20

    with pytest.raises(dn.InputError, match="not fitted to series"):
        dn.with_predictive(fit(dn.DiffusionModel.from_onsets({"a": 1})))
    idata = fit(dn.DiffusionModel(steps(9, a=4), observation=Mine()))
    with pytest.raises(dn.InputError, match="Pass the model again"):
        dn.with_predictive(idata)
    with pytest.raises(dn.InputError, match=r"Mute.* a simulate method"):
        dn.with_predictive(idata, observation=Mute())
    assert "posterior_predictive" in groups_of(dn.with_predictive(idata, 2, observation=Mine()))


def exact_loo(tiny):
    """log p(a node's data | the other data), from the exact posterior without that node's."""
    values = []
    for node, row in enumerate(tiny.table):
        rest = np.where(np.arange(tiny.nodes)[:, None] == node, 0, tiny.table)
        values.append(
            logsumexp(row, b=Tiny(tiny.links, rest).exact()["onset_probability"][0][node])
        )
    return np.array(values)


def assert_loo_is(idata, expected, error=0.0):
    weight = np.exp(expected - idata.log_likelihood["series"].values)  # its mean must be 1
    tolerance = 5 * np.hypot(standard_error(weight), error)
    assert (np.abs(pointwise_loo(idata) - expected) < tolerance).all()
    assert np.median(tolerance) < 0.1  # or the check would be too blunt to fail


@pytest.mark.parametrize(
    ("name", "recorded"), [("one_source", True), ("censored", True), ("any_source", False)]
)
def test_loo_is_exact(name, recorded):
    case = Case(name)
    position = {None: -1} | {node: index for index, node in enumerate(case.raw["nodes"])}
    links = [(position[a], position[b], *prior) for a, b, *prior in case.raw["links"]]
    idata = fit(case.model(), 2000, chains=4, log_likelihood=recorded)
    expected = exact_loo(Tiny(links, case.raw["log_evidence"][0]))
    assert_loo_is(idata if recorded else dn.with_log_likelihood(idata), expected)


@pytest.mark.parametrize("cascades", [1, 2])
def test_loo_agrees_with_refitting_without_each_node(cascades):
    """Under the default prior, whose scale and concentration are learned."""
    noisy = dn.Gaussian((0, 1), 1)
    outbreak = dn.simulate(4, 10, noisy, cascades=cascades, random_seed=5)
    idata = fit(dn.DiffusionModel(outbreak.series, outbreak.network, noisy), 3000, chains=4)
    table = idata.constant_data["log_evidence"].rename(onset_step="onset")
    expected, errors = [], []
    for cell in np.ndindex(cascades, 4):
        rest = table.copy()
        rest[cell] = 0
        refit = fit(dn.DiffusionModel.from_evidence(rest, outbreak.network), 3000, chains=4)
        chance = np.exp(table.values[cell][refit.posterior["onset"].values[:, :, *cell]])
        expected.append(np.log(chance.mean()))
        errors.append(standard_error(chance) / chance.mean())
    assert_loo_is(idata, np.array(expected), np.array(errors))


def test_nodes_without_data_are_not_scored():
    series = {"x": steps(9, a=3, b=5), "y": steps(7, b=2)}
    idata = fit(dn.DiffusionModel(series, observation=dn.Poisson()))
    assert list(idata.log_likelihood["cascade_node"].values) == ["x: a", "x: b", "y: b"]
    empty = fit(dn.DiffusionModel(pd.DataFrame({"a": [np.nan] * 3})))
    with pytest.raises(dn.InputError, match="nothing to score"):
        dn.with_log_likelihood(empty)


def test_loo_runs_where_every_onset_is_known():
    model = dn.DiffusionModel.from_onsets({"a": 1, "b": 3, "c": 4}, end=8)
    for idata in fit(model, log_likelihood=True), dn.with_log_likelihood(fit(model)):
        assert (pointwise_loo(idata) > -8).all() and (pointwise_loo(idata) < 0).all()


def test_loo_runs_where_a_nodes_score_never_changes():
    """Node b can only be infected by a, which certainly was not."""
    network = dn.Network.complete(list("ab"), sources=["a"])
    series, model = pd.DataFrame({"a": [0.0] * 4, "b": 0.0}), dn.Poisson((1, 50))
    idata = fit(dn.DiffusionModel(series, network, model, onsets={"a": (9, None)}))
    assert pointwise_loo(idata)[1] == pytest.approx(-4)


def prefers_the_network(seed, spreading, cascades):
    rng = np.random.default_rng(seed)  # one seed for both would tie the onsets to the coordinates
    towns, observation = dn.simulate(30, random_seed=rng).network, dn.Poisson((0.2, 4))
    alone = dn.Network.independent(towns.nodes)
    if spreading:
        source = dn.Network.from_coordinates(towns.places.reset_index(), sources=towns.nodes[:1])
        links = source.links
        near = (1 + links["distance_km"].fillna(0)) ** -3.0
        strength = 0.5 * near / near.groupby(links["child"]).transform("max")
    else:
        source, strength = alone, np.full(30, 0.06)
    series = dn.simulate(source, 50, strength=strength, cascades=cascades, random_seed=rng).series
    fits = {
        name: fit(dn.DiffusionModel(series, network, observation), 500, random_seed=seed)
        for name, network in {"network": towns, "independent": alone}.items()
    }
    table = az.compare(fits)
    return table.index[0] == "network"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spreading", "cascades"),
    [
        (True, None),
        (True, 2),
        (False, None),
        pytest.param(False, 2, marks=pytest.mark.xfail(reason="the network wins 3 seeds of 10")),
    ],
)
def test_compare_finds_spread_where_there_is_some(spreading, cascades):
    verdicts = [prefers_the_network(seed, spreading, cascades) for seed in range(10)]
    print(f"The network was preferred in {sum(verdicts)} of 10 seeds.")
    assert verdicts.count(spreading) >= 9


def test_compare_runs(idata):
    case = Case("two_cascades" if "cascade" in idata.posterior.dims else "any_source")
    model = dn.DiffusionModel(
        case.series, dn.Network.independent(case.raw["nodes"]), case.observation
    )
    fits = {"network": idata, "independent": fit(model, 200)}
    totals = {name: pointwise_loo(each).sum() for name, each in fits.items()}
    assert az.compare(fits).index[0] == max(totals, key=totals.get)
