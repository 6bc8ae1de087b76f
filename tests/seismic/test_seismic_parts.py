"""The locator's parts, each against an answer that is known another way."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from diffnet_pymc.network.geography import distance_km, unit_vectors
from diffnet_pymc.seismic import earth
from diffnet_pymc.seismic.arrivals import Arrival, find_arrivals
from diffnet_pymc.seismic.diffusion import candidate_network, pool, unpool
from diffnet_pymc.seismic.hypocentre import Times, fit_source
from diffnet_pymc.seismic.records import Channel, Segment
from diffnet_pymc.seismic.region import Ellipse, spatial_median
from diffnet_pymc.seismic.tempering import sample_tempered
from diffnet_pymc.seismic.triggers import find_triggers
from tests import quakes


@pytest.mark.parametrize("depth", [1, 10, 25, 31.9, 33, 45, 88, 200])
def test_travel_times_equal_those_of_rays_through_thin_layers(depth):
    km, tops = np.array([0, 10, 30, 60, 100, 150, 250.0]), np.arange(0, 32, 0.25)
    speeds = 6 * (1 + 0.006 * (tops + 0.125 - 10))
    traced = quakes.first_arrival(km, depth, [*tops, 32], [*speeds, 8])
    np.testing.assert_allclose(earth.travel_time(km, depth), traced, atol=0.03)


@pytest.mark.parametrize("centre", [(-41.0, 174.0), (10.0, 180.0), (89.9, -30.0)])
def test_the_plane_keeps_distance_and_direction(centre):
    km, azimuth = np.array([1, 50, 900.0]), np.array([0.3, 2, 4.5])
    points = unit_vectors(*quakes.travel(*centre, km, azimuth))
    plane = earth.Plane(unit_vectors(*np.array(centre)))
    flat = np.column_stack([km * np.sin(azimuth), km * np.cos(azimuth)])
    np.testing.assert_allclose(plane.project(points), flat, atol=1e-5)
    np.testing.assert_allclose(plane.lift(flat), points, atol=1e-9)


def test_tempering_weighs_two_modes_as_the_exact_posterior_does():
    modes, width = np.array([[-1.0, 0.5], [1.5, -1.0]]), 0.1

    def log_likelihood(points):
        return np.logaddexp(*(-((points - mode) ** 2).sum(1) / (2 * width**2) for mode in modes))

    weights = np.exp(-(modes**2).sum(axis=1) / (2 + 2 * width**2))
    exact = [weights[1] / weights.sum(), modes[0, 0] / (1 + width**2), width / np.hypot(1, width)]
    runs = []
    for rng in np.random.default_rng(0).spawn(20):
        first = sample_tempered(log_likelihood, 2, 500, rng)[:, 0]
        runs.append([np.mean(first > 0), first[first < 0].mean(), first[first < 0].std()])
    assert (np.abs(np.mean(runs, axis=0) - exact) < 4 * stats.sem(runs)).all()


@pytest.mark.parametrize("probability", [0.5, 0.9])
def test_the_ellipse_of_a_normal_cloud_has_the_normal_axes(probability):
    plane = earth.Plane(unit_vectors(*np.array([60.0, 180.0])))
    points = plane.lift(np.random.default_rng(0).normal(size=(20_000, 2)) * [1, 4])
    ellipse = Ellipse.holding(points, spatial_median(points), probability)
    exact = np.sqrt(stats.chi2.ppf(probability, 2)) * np.array([1, 4])
    np.testing.assert_allclose(np.linalg.norm(ellipse.axes, axis=0), exact, rtol=0.04)
    assert ellipse.contains(plane.lift(np.array([0, 0.9 * exact[1]])))
    assert not ellipse.contains(plane.lift(np.array([1.1 * exact[0], 0])))


def _channel(rng, rate, *waves):
    time = np.arange(0, 40, 1 / rate)
    values = quakes.noise(rng, len(time), rate)
    for onset, size in waves:
        values += size * quakes.wave(rng, time, onset, rate, (3, 14), 3)
    return Channel("XX.A..HHZ", (Segment(0.0, rate, values),))


@pytest.mark.parametrize("rate", [40.0, 100.0, 250.0])
@pytest.mark.parametrize("size", [10, 10_000])
def test_nothing_triggers_ahead_of_an_arrival(rate, size):
    for rng in np.random.default_rng(0).spawn(4):
        times = [trigger.time for trigger in find_triggers(_channel(rng, rate, (20, size)))]
        assert times[0] == pytest.approx(20, abs=0.3)
        assert min(times) > 19.8


@pytest.mark.parametrize(("size", "onsets"), [(20, [20]), (2.5, [20, 20.7])])
def test_a_weak_wave_is_found_ahead_of_a_strong_one_and_a_faint_one_beside_it(size, onsets):
    channel = _channel(np.random.default_rng(0), 100.0, (20, size), (20.7, 2000))
    found = find_arrivals(channel, 20.7, 1.0, 0.5)
    assert [arrival.time for arrival in found] == pytest.approx(onsets, abs=0.1)
    assert find_arrivals(channel, 10, 1.0, 0.5) == []


def test_pooling_keeps_the_evidence_and_unpooling_its_detail():
    arrival = Arrival.picked(3.07, 0.05)
    pooled = np.exp(pool(arrival, start=0.0, step=0.5, steps=10))
    assert 0.5 * pooled.sum() == pytest.approx(0.05 * np.sqrt(2 * np.pi), rel=1e-3)
    weights = unpool(arrival, 0.0, 0.5, pooled / pooled.sum())
    assert weights @ arrival.times == pytest.approx(3.07)
    assert np.sqrt(weights @ (arrival.times - 3.07) ** 2) == pytest.approx(0.05, rel=1e-2)


def test_candidates_and_their_prior_are_the_papers():
    km = np.array([0, 13, 39.0, 100])
    places = pd.DataFrame({"lat": 0.0, "lon": np.degrees(km / quakes.RADIUS)}, list("abcd"))
    # At 13 km/s, a to b takes 1 s, a to c 3 s and b to c 2 s. Nothing reached d.
    network = candidate_network(places, np.array([0, 0.9, 3.1, np.nan]), 0.1, 13.0)
    links = network.links
    between = links[links["parent"].isin(places.index)]
    assert sorted(between["parent"] + between["child"]) == ["ac", "bc"]
    assert sorted(links.drop(between.index)["child"]) == list("abcd")
    shape, _, scale = stats.gamma.fit(1 / np.array([13, 39, 100, 26, 87, 61]), floc=0)
    np.testing.assert_allclose(network._prior.shape, shape, rtol=1e-4)
    np.testing.assert_allclose(network._prior.scale, scale * 13 * 0.1, rtol=1e-4)


@pytest.mark.slow
def test_regions_hold_the_truth_at_least_as_often_as_they_say_in_another_earth():
    events, held, errors = 150, [], []
    for rng in np.random.default_rng(1).spawn(events):
        event = quakes.any_quake(rng)
        count, truth = len(event.truth), unit_vectors(*np.array(event.epicentre))
        time = event.truth["p"].to_numpy() + rng.normal(0, 0.05, count)
        time += (rng.random(count) < 0.05) * rng.normal(2, 3, count)
        points = unit_vectors(*event.truth[["lat", "lon"]].to_numpy().T)
        times = Times(points, np.zeros(count), time, np.full(count, 0.05), np.zeros(count, bool))
        drawn = fit_source(times, 500, rng).sources.points
        centre = spatial_median(drawn)
        held.append([Ellipse.holding(drawn, centre, level).contains(truth) for level in (0.5, 0.9)])
        errors.append(distance_km(centre, truth) / event.truth["km"].median())
    # This Earth is not drawn from the prior, and it is tamer, so coverage need not be exact.
    half, most = np.sum(held, axis=0)
    assert half >= stats.binom.ppf(0.01, events, 0.5)
    assert most >= stats.binom.ppf(0.01, events, 0.9)
    assert half < stats.binom.ppf(0.01, events, 0.9), "the regions are far too wide"
    assert np.median(errors) < 0.05
