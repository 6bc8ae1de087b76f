"""Geweke's test: alternating a sweep with fresh data must leave the prior unchanged."""

import numpy as np
import pandas as pd
import pytest

import diffnet_pymc as dn
from diffnet_pymc.kernels.chain import sweep
from diffnet_pymc.kernels.start import dispersed_state
from diffnet_pymc.kernels.structures import Evidence, Work
from tests.cases import standard_error

LENGTH = 4
PLACES = pd.DataFrame({"name": list("abc"), "lat": [0, 0.1, 0.5], "lon": 0})
SHAPES = pd.DataFrame(
    {"parent": [None, "a", "b", "c", None], "child": list("abcbc"), "shape": [1, 0.2, 3, 0.6, 0.1]}
)
NETWORKS = {
    "default": lambda: dn.Network.from_coordinates(PLACES, sources=["a", "b"], typical_delay=1.5),
    "scale only": lambda: dn.Network.from_links(SHAPES, typical_delay=1.5),
    "fixed": lambda: dn.Network.from_links(SHAPES.assign(scale=[0.5, 4, 0.1, 1, 2])),
}
# The data are a noisy report of each onset.
REPORT = np.exp(-0.8 * np.abs(np.subtract.outer(*[np.arange(LENGTH + 1)] * 2)))
REPORT /= REPORT.sum(axis=1, keepdims=True)


def from_the_prior(network, cascades, count, rng):
    prior, parent, child = network._prior, network._parent, network._child
    common = rng.normal(
        [prior.log_scale_centre, prior.log_concentration_centre],
        [prior.log_scale_width, prior.log_concentration_width],
        (count, 2),
    )
    shape = prior.shape * np.exp(common[:, 1:])
    log_strength = np.log(rng.gamma(shape + 1) * prior.scale) + common[:, :1]
    log_strength -= rng.exponential(size=shape.shape) / shape
    race = log_strength[:, None] + rng.gumbel(size=(count, cascades, len(child)))
    choice = np.stack([np.where(child == node, race, -np.inf).argmax(2) for node in range(3)], 2)
    chosen = np.exp(np.take_along_axis(log_strength[:, None], choice, 2).clip(-200))
    delay = 1 + np.floor(rng.exponential(size=choice.shape) / chosen)
    onset = np.full((count, cascades, 4), [np.inf, np.inf, np.inf, -1])
    for _ in range(3):
        onset[..., :3] = np.take_along_axis(onset, parent[choice], 2) + delay
    return np.minimum(onset[..., :3], LENGTH), choice, log_strength, common


def from_the_sampler(network, cascades, count, rng):
    links, prior = network._links, network._prior
    bounds = np.zeros((cascades, 3), int), np.full((cascades, 3), LENGTH)
    evidence = Evidence.build([LENGTH] * cascades, *bounds, [np.zeros((3, LENGTH + 1))] * cascades)
    work, running = Work.empty(links, evidence), REPORT.cumsum(axis=1)
    state = dispersed_state(links, evidence, prior, work, rng)
    kept = state.onset, state.choice, state.log_strength, state.log_common
    draws = [np.empty((count, *array.shape), array.dtype) for array in kept]
    for draw in range(-500, count):
        report = (rng.random((cascades, 3, 1)) > running[state.onset]).sum(axis=2)
        evidence.scaled[LENGTH + 1 :] = REPORT.T[report].ravel()
        evidence.log[:] = np.log(evidence.scaled)
        sweep(links, evidence, prior, state, work, work.unscored, rng)
        for stored, array in zip(draws, kept, strict=True):
            stored[max(draw, 0)] = array
    return draws


def statistics(onset, choice, log_strength, common):
    count, links = log_strength.shape
    strength, infected = np.tanh(np.exp(log_strength)), (onset < LENGTH).mean(axis=(1, 2))[:, None]
    parts = [
        onset[..., None] == np.arange(LENGTH + 1),
        choice[..., None] == np.arange(links),
        choice[:, 0] == choice[:, -1],
        *(strength, log_strength < -5, common, common**2, common[:, :1] * common[:, 1:]),
        *(strength * infected, common * infected, strength * common[:, :1]),
        strength * common[:, 1:],
    ]
    return np.hstack([part.reshape(count, -1).astype(float) for part in parts])


def largest_score(sampled, truth, cascades, count):
    rng = np.random.default_rng(cascades)
    expected = statistics(*from_the_prior(truth, cascades, 4 * count, rng))
    found = statistics(*from_the_sampler(sampled, cascades, count, rng))
    error = np.hypot(standard_error(found[None], 50), expected.std(axis=0) / np.sqrt(4 * count))
    return (np.abs(found.mean(axis=0) - expected.mean(axis=0)) / (error + 1e-12)).max()


@pytest.mark.parametrize("count", [40_000, pytest.param(400_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("cascades", [1, 3])
@pytest.mark.parametrize("prior", NETWORKS)
def test_the_sampler_keeps_the_prior(prior, cascades, count):
    # About 100 statistics, each with a t distribution on 49 degrees of freedom.
    assert largest_score(NETWORKS[prior](), NETWORKS[prior](), cascades, count) < 4.5


def test_a_prior_that_is_a_little_off_would_be_noticed():
    slower = dn.Network.from_coordinates(PLACES, sources=["a", "b"], typical_delay=1.7)
    assert largest_score(slower, NETWORKS["default"](), 1, 40_000) > 4.5
