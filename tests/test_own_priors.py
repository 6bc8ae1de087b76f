"""A user's own prior on strengths, in an ordinary PyMC model."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.special import softmax

import diffnet_pymc as dn
from diffnet_pymc._compat import from_groups, groups_of
from diffnet_pymc.density import log_density
from tests.cases import Case, az, standard_error
from tests.enumeration import Tiny

pytestmark = pytest.mark.filterwarnings(
    "ignore:::arviz.*", "ignore:Estimated shape parameter", "ignore:Numba will use object mode"
)


def sample(draws, tune=300, **options):
    options = {"chains": 2, "cores": 1, "random_seed": 1, "progressbar": False, **options}
    return pm.sample(draws, tune=tune, compute_convergence_checks=False, **options)


def assert_close(draws, expected):
    count = draws.shape[0] * draws.shape[1]
    error = np.maximum(standard_error(draws.astype(float)), 2 / count)
    assert (np.abs(draws.mean(axis=(0, 1)) - expected) < 5 * error).all()


@pytest.fixture(scope="module")
def seasons():
    """A hierarchy over three seasons of a gravity model, of which the first is much quicker."""
    towns = dn.simulate(8, random_seed=1).network
    outside = towns.links["parent"].isna().to_numpy()
    distance = np.log(towns.links["distance_km"].fillna(30).to_numpy() / 30)
    base = np.exp(-distance - outside)
    series = {
        name: dn.simulate(towns, steps, strength=speed * base, random_seed=steps).series
        for name, speed, steps in [("quick", 2, 20), ("slow", 0.1, 50), ("slower", 0.08, 30)]
    }
    model = dn.DiffusionModel(series, towns, dn.Poisson((0.2, 4)))
    with pm.Model(coords=model.coords):
        mean, exponent = pm.Normal("mean", -1, 1), pm.Normal("exponent", 1, 0.5)
        speed = pm.Normal("speed", mean, 1.5, dims="cascade")
        model.add_cascades(pm.math.exp(speed[:, None] - exponent * distance - outside))
        prior, idata = pm.sample_prior_predictive(30, random_seed=1), sample(500)
    return from_groups(groups_of(prior) | groups_of(idata), {})


def test_a_hierarchy_tells_the_seasons_apart(seasons):
    speed = seasons.posterior["speed"]
    assert (speed.sel(cascade="quick") > speed.sel(cascade="slow") + 1).mean() > 0.95
    assert seasons.posterior["strength"].dims == ("chain", "draw", "cascade", "link")
    assert seasons.prior_predictive["series"].shape == (1, 30, 3, 50, 8)
    assert "tree_depth" in seasons.sample_stats  # NUTS took the user's variables


def test_tables_accept_the_result(seasons, tmp_path):
    dn.save(seasons, tmp_path / "run.nc")
    idata, strength = dn.load(tmp_path / "run.nc"), seasons.posterior["strength"]
    nodes, links = dn.summary(idata), dn.links(idata)
    np.testing.assert_allclose(links["strength"], strength.mean(("chain", "draw", "cascade")), 1e-5)
    np.testing.assert_allclose(links.groupby("child")["prior_probability"].sum(), 1)
    assert nodes.equals(dn.summary(seasons))
    assert dn.diagnose(idata).table.index.equals(nodes.index)
    assert len(dn.consensus_tree(idata, cascade="slow")) == 8
    assert "posterior_predictive" in groups_of(dn.with_predictive(idata, 3))
    assert np.isfinite(az.loo(dn.with_log_likelihood(idata), pointwise=True).se)
    with pytest.raises(dn.InputError, match="your own prior"):
        dn.sensitivity(idata)


def test_forecasts_and_comparisons_use_each_seasons_own_strengths(seasons):
    start, reached = {"Town 1": "2030-01-01"}, {}
    for name in "quick", "slow":
        future = dn.forecast(seasons, 5, onsets=start, cascade=name, draws=300, random_seed=1)
        reached[name] = future.table["probability_infected"].mean()
    assert reached["quick"] > 2 * reached["slow"]
    differences = dn.compare(seasons).link_differences("quick", "slow")
    assert differences["probability_stronger"].min() > 0.9


@pytest.mark.parametrize("figure", ["plot_network", "plot_timeline", "plot_parents"])
def test_figures_accept_the_result(seasons, figure):
    drawn = getattr(dn, figure)(seasons, cascade="quick")
    drawn.figure.canvas.draw()
    assert any("Town" in text.get_text() for text in drawn.figure.findobj(plt.Text))
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("paper", [False, True])
def test_strengths_by_cascade_match_the_exact_posterior(paper):
    """With independent Gamma priors, each cascade is a problem of its own."""
    case, scales = Case("two_cascades"), np.array([[1.0], [0.3]])
    model, shape = case.model(), case.table["shape"].to_numpy()
    with pm.Model(coords=model.coords):
        rate = 1 / (scales * case.table["scale"].to_numpy())
        model.add_cascades(pm.Gamma("strength", shape, rate, dims=("cascade", "link")))
        idata = sample(4000, step=[dn.OnsetStep(), dn.ParentStep()] if paper else None)
    position = {None: -1} | {node: index for index, node in enumerate(case.raw["nodes"])}
    for cascade, (scale,) in enumerate(scales):
        links = [(position[a], position[b], k, scale * s) for a, b, k, s in case.raw["links"]]
        exact = Tiny(links, case.raw["log_evidence"][cascade]).exact()
        onset, parent = (
            idata.posterior[name].values[:, :, cascade] for name in ("onset", "parent")
        )
        source, child = np.array(links)[:, :2].T.astype(int)
        assert_close(
            onset[..., None] == np.arange(case.raw["T"] + 1), exact["onset_probability"][0]
        )
        assert_close(parent[..., child] == source, exact["link_probability"][0])


@pytest.mark.slow
def test_a_covariates_effect_matches_quadrature():
    """Node b's onset is known only within bounds, and the covariate is a PyMC data variable."""
    table = pd.DataFrame({"parent": [None, "a", "a", "b"], "child": list("abcc")})
    known = {"a": 0, "b": (1, 4), "c": 4}
    model = dn.DiffusionModel.from_onsets(known, dn.Network.from_links(table), end=6)
    border = np.array([0, 0.5, 1, -1])
    with pm.Model(coords=model.coords):
        effect = pm.Normal("effect")
        model.add_cascades(pm.math.exp(effect * pm.Data("border", border, dims="link") - 1))
        idata = sample(4000)
    grid, onset = np.linspace(-6, 6, 601)[:, None], np.arange(1, 5)
    _, ab, ac, bc = (np.exp(grid * value - 1) for value in border)

    def delay(strength, steps):
        return (steps > 0) * -np.expm1(-strength) * np.exp(-strength * np.abs(steps - 1))

    to_c = (ac * delay(ac, 4) + bc * delay(bc, 4 - onset)) / (ac + bc)
    weight = softmax(np.log(delay(ab, onset) * to_c + 1e-300) - grid**2 / 2)
    assert_close(idata.posterior["effect"].values, (weight * grid).sum())
    assert_close(idata.posterior["effect"].values ** 2, (weight * grid**2).sum())
    assert_close(idata.posterior["onset"].values[..., 1:2] == onset, weight.sum(axis=0))
    assert dn.links(idata)["prior_probability"].isna().all()
    assert dn.diagnose(idata).ok


def test_fixed_strengths_from_a_column():
    model = dn.DiffusionModel.from_onsets({"a": 0, "b": 1}, end=3)
    with pm.Model(coords=model.coords):
        model.add_cascades(pd.Series([1, 1, 1, 1]))
        idata = sample(2000, tune=0)
    # The two candidates differ only in that the outside had to wait one more step.
    assert_close(idata.posterior["parent"].values[..., 1] == 0, 1 / (1 + np.exp(-1)))


def test_mistakes_are_named():
    places = pd.DataFrame({"name": list("ab"), "lat": [0, 1], "lon": 0, "population": 9})
    model = dn.DiffusionModel.from_onsets({"a": 0, "b": 1}, dn.Network.from_coordinates(places))

    def twice():
        model.add_cascades(np.ones(4))
        return np.ones(4)

    with pytest.raises(dn.InputError, match="Call add_cascades inside"):
        model.add_cascades(np.ones(4))
    for options, strength, message in [
        ({}, lambda: pm.HalfNormal("strength", shape=3), r"4 links; it has the shape \(3,\)"),
        ({}, lambda: pm.HalfNormal("strength"), r"the shape \(\)"),
        ({}, lambda: np.ones((1, 4)), r"the shape \(1, 4\)"),
        ({}, lambda: 2 * pm.HalfNormal("strength", shape=4), "called 'strength'"),
        ({}, lambda: pm.Data("population", np.ones(4)) * 2, "called 'population'"),
        ({}, lambda: pm.Data("population", np.ones(4)), "called 'population'"),
        ({}, twice, "once"),
        ({"name": "mine"}, lambda: np.ones(4), "has no name"),
        ({"coords": {"node": list("ba")}}, lambda: np.ones(4), "'node' coordinate differs"),
    ]:
        with pm.Model(**options), pytest.raises(dn.InputError, match=message):
            model.add_cascades(strength())


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("sets", [1, 3])
@pytest.mark.parametrize("with_parents", [False, True])
def test_the_gradient_is_that_of_the_density(seed, sets, with_parents):
    outbreak = dn.simulate(4, 12, cascades=3, random_seed=seed)
    links, parent = outbreak.network._links, outbreak.parent if with_parents else None
    logs, direction = np.random.default_rng(seed).normal(-1, 2, (2, sets, len(links.parent)))

    def at(shift):
        strength = np.exp(logs + shift * direction)
        return log_density(links, np.full(3, 12), strength, outbreak.onset, parent)

    slope = (at(1e-6)[0] - at(-1e-6)[0]) / 2e-6
    assert (at(0)[1] * np.exp(logs) * direction).sum() == pytest.approx(slope, rel=1e-5)
