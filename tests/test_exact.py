"""Every sampler against exact posteriors."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import diffnet_pymc as dn
from tests.cases import ALL, SINGLE, Case, assert_matches
from tests.enumeration import Tiny

QUIET = {"random_seed": 1, "progressbar": False, "cores": 1}


@pytest.mark.parametrize("name", ALL)
def test_evidence_keeps_its_constants(name):
    case = Case(name)
    table = case.model().fit(50, **QUIET).constant_data["log_evidence"].values
    np.testing.assert_allclose(table.ravel(), np.ravel(case.raw["log_evidence"]), atol=1e-5)


@pytest.mark.parametrize("name", ALL)
def test_default_steps(name):
    case = Case(name)
    assert_matches(case.model().fit(8000, **QUIET), case.exact)


@pytest.mark.parametrize("name", [name for name in ALL if name != "rigid_chain"])
def test_the_papers_steps_where_they_mix(name):
    case = Case(name)
    # On any_source they change origin so seldom that 0.025 is 4 standard errors only this late.
    draws = 100_000 if name == "any_source" else 30_000
    assert_matches(case.model().fit(draws, cascade_step="paper", **QUIET), case.exact)


@pytest.mark.slow
@pytest.mark.parametrize("name", ALL)
def test_nuts(name):
    case = Case(name)
    assert_matches(case.model().fit(8000, strength_step="nuts", **QUIET), case.exact)


def test_nuts_briefly():
    case = Case("one_source")
    idata = case.model().fit(500, tune=300, strength_step="nuts", **QUIET)
    assert "tree_depth" in idata.sample_stats
    assert_matches(idata, case.exact, most=0.025 * np.sqrt(8000 / 500))


@pytest.mark.parametrize("name", ["any_source", "two_cascades"])
def test_plain_pm_sample(name):
    case = Case(name)
    with case.model().pymc_model:
        idata = pm.sample(8000, tune=200, chains=4, compute_convergence_checks=False, **QUIET)
    assert_matches(idata, case.exact)


def test_the_papers_steps_through_pymc():
    case = Case("one_source")
    with case.model().pymc_model:
        steps = [dn.ParentStep(), dn.OnsetStep()]
        idata = pm.sample(8000, chains=4, step=steps, compute_convergence_checks=False, **QUIET)
    assert_matches(idata, case.exact)


def test_a_wrong_posterior_would_be_noticed():
    case = Case("one_source")
    slower = dn.Network.from_links(case.table.assign(scale=0.8 * case.table["scale"]))
    with pytest.raises(AssertionError):
        assert_matches(
            dn.DiffusionModel(case.series, slower, case.observation).fit(8000, **QUIET), case.exact
        )


@pytest.mark.parametrize("name", SINGLE)
def test_the_enumeration_reproduces_the_reference_values(name):
    raw = Case(name).raw
    position = {None: -1} | {node: index for index, node in enumerate(raw["nodes"])}
    links = [(position[parent], position[child], *rest) for parent, child, *rest in raw["links"]]
    for key, values in Tiny(links, raw["log_evidence"][0]).exact().items():
        np.testing.assert_allclose(values, raw["exact"][key], atol=2e-5)


# Sharp evidence at random onsets contradicts the links, and underflows outside logs.
@pytest.mark.parametrize("sharpness", [0.5, 14, 900])
@pytest.mark.parametrize("seed", range(12))
def test_random_networks(seed, sharpness):
    tiny = Tiny.random(seed, sharpness)
    table = xr.DataArray(tiny.table, {"node": range(tiny.nodes)}, ("node", "onset"))
    idata = dn.DiffusionModel.from_evidence(table, dn.Network.from_links(tiny.frame())).fit(
        8000, **QUIET
    )
    assert_matches(idata, tiny.exact())
