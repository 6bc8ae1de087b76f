"""The PyMC layer: densities, forward sampling, and the choice of steps."""

import itertools

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pymc.sampling.mcmc import assign_step_methods

import diffnet_pymc as dn
from diffnet_pymc.kernels.forest import solve_forest
from diffnet_pymc.kernels.structures import Work

LINKS = pd.DataFrame(
    {"parent": [None, "a", "b", "c", "c", None], "child": list("abcabc"), "shape": 2, "scale": 0.4}
)
STRENGTH = np.array([0.7, 1.3, 0.4, 0.2, 0.9, 0.1])
SERIES = pd.DataFrame({"a": [0.9, 1.2], "b": [np.nan, 0.8], "c": [0.1, -0.3]})


@pytest.fixture(scope="module")
def model():
    return dn.DiffusionModel(SERIES, dn.Network.from_links(LINKS), dn.Gaussian((0, 1), 1))


@pytest.fixture(scope="module")
def densities(model):
    """Each state's log prior and log likelihood, impossible and out-of-range states included."""
    graph = model.pymc_model
    logp = graph.compile_logp([graph[name] for name in ("onset", "parent", "series")], sum=False)
    found = {}
    for onset in itertools.product(range(-1, 4), repeat=3):
        for parent in itertools.product(range(-2, 3), repeat=3):
            point = {"onset": np.array(onset), "parent": np.array(parent)}
            first, second, data = logp(point | {"strength_log__": np.log(STRENGTH)})
            found[onset, parent] = float(first + second), float(data)
    return found


def test_logp_sums_to_one_on_a_cyclic_network(densities):
    assert sum(np.exp(prior) for prior, _ in densities.values()) == pytest.approx(1, abs=1e-10)


def test_logp_agrees_with_the_kernels(model, densities):
    links, evidence = model.network._links, model._problem.evidence
    forest, rng = Work.empty(links, evidence).forest, np.random.default_rng(0)
    share = STRENGTH / np.bincount(links.child, STRENGTH)[links.child]
    choices = list(itertools.product(*(np.flatnonzero(links.child == node) for node in range(3))))
    for onset in itertools.product(range(3), repeat=3):
        forest.first[:], forest.last[:], total = onset, onset, 0.0
        for choice in map(np.array, choices):
            arguments = (np.log(STRENGTH), choice, forest, 0, np.empty(0, np.int64), rng)
            total += share[choice].prod() * np.exp(solve_forest(links, evidence, *arguments))
        joint = sum(np.exp(sum(logs)) for state, logs in densities.items() if state[0] == onset)
        assert total == pytest.approx(joint, rel=1e-9, abs=1e-300)


def test_forward_draws_follow_the_logp(model, densities):
    count, graph = 6000, model.pymc_model
    fixed = pm.do(graph, {"strength": STRENGTH})
    onset, parent = pm.draw([fixed["onset"], fixed["parent"]], count, random_seed=1)
    states = pd.Series(zip(map(tuple, onset), map(tuple, parent), strict=True)).value_counts()
    counts = states.to_dict()
    assert all(densities[state][0] > -np.inf for state in counts)
    for state, (prior, _) in densities.items():
        expected = count * np.exp(prior)
        assert abs(counts.get(state, 0) - expected) <= 4.5 * np.sqrt(expected) + 2


def test_prior_predictive_and_graph_under_the_default_prior():
    graph = dn.DiffusionModel(SERIES).pymc_model
    drawn = pm.sample_prior_predictive(20, model=graph, random_seed=1)
    assert drawn.prior_predictive["series"].shape == (1, 20, 2, 3)
    assert ((drawn.prior["onset"] == 2) == (drawn.prior["parent"] == -2)).all()
    assert np.isfinite(graph.compile_logp()(graph.initial_point()))
    source = pm.model_to_graphviz(graph).source
    for edge in "scale -> strength", "strength -> onset", "onset -> parent", "onset -> series":
        assert edge in source


def test_pymc_assigns_our_steps():
    graph = dn.DiffusionModel(SERIES).pymc_model
    _, assigned = assign_step_methods(graph)
    assert {step: len(variables) for step, variables in assigned.items()} == {
        dn.CascadeStep: 2,
        dn.StrengthStep: 3,
    }


def test_a_seed_gives_the_same_draws_whatever_the_cores(model):
    one, two = (model.fit(300, cores=cores, random_seed=3, progressbar=False) for cores in (1, 2))
    assert one.posterior.equals(two.posterior)
    assert not one.posterior.equals(model.fit(300, random_seed=4).posterior)
    assert not np.array_equal(*one.posterior["strength"].values[:2])


def test_pm_sample_gives_the_same_draws_under_spawn(model):
    options = {"tune": 10, "chains": 2, "random_seed": 3, "progressbar": False}
    with model.pymc_model:
        one = pm.sample(40, cores=1, compute_convergence_checks=False, **options)
        two = pm.sample(40, cores=2, mp_ctx="spawn", compute_convergence_checks=False, **options)
    for name in "onset", "parent", "strength":
        np.testing.assert_array_equal(one.posterior[name], two.posterior[name])


def test_a_step_needs_our_variables():
    with pm.Model():
        pm.Normal("x")
        with pytest.raises(dn.InputError, match="needs the variables of a DiffusionModel"):
            dn.CascadeStep()
