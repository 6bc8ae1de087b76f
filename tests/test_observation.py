"""Gaussian, Poisson and Outbreak, against slower ways to the same numbers."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import diffnet_pymc as dn
from diffnet_pymc.observation import gaussian, outbreak, poisson

VALUES = np.array([0.3, -0.5, np.nan, 0.1, 2.9, 1.2, 3.8])
COUNTS = np.array([1, 0, np.nan, 2, 7, 5, 9])


def evidence(model, *columns):
    return model.log_evidence(dn.read_series(np.column_stack(columns)))


def test_known_parameters_by_node():
    model = dn.Gaussian(mean=(0, {"1": 5, "0": 2}), sigma=([1, 2], 3))
    for row, after, sigma in zip(evidence(model, VALUES, VALUES), (2, 5), (1, 2), strict=True):
        expected = [
            np.nansum(stats.norm.logpdf(VALUES[:t], 0, sigma))
            + np.nansum(stats.norm.logpdf(VALUES[t:], after, 3))
            for t in range(8)
        ]
        np.testing.assert_allclose(row, expected)


def test_poisson_integrates_out_its_rates():
    shape, rate = (x.ravel() for x in poisson._prior(COUNTS[:, None]))
    grid = np.exp(np.arange(-40, 6, 0.01))

    def side(counts, index):
        logs = np.nansum(stats.poisson.logpmf(counts[:, None], grid), axis=0)
        return logsumexp(
            logs + stats.gamma.logpdf(grid, shape[index], scale=1 / rate[index]), b=0.01 * grid
        )

    expected = [side(COUNTS[:t], 0) + side(COUNTS[t:], 1) for t in range(8)]
    np.testing.assert_allclose(evidence(dn.Poisson(), COUNTS)[0], expected, atol=1e-6)


@pytest.mark.parametrize("change", ["both", "mean", "variance"])
def test_gaussian_integrates_out_its_parameters(change):
    """Given the variances the series is jointly normal, so only they need a grid."""
    units, seen = gaussian._Units.of(VALUES[:, None]), ~np.isnan(VALUES)
    grid = np.exp(np.arange(-7, 30, 0.3))
    prior = stats.invgamma.logpdf(grid, 0.5, scale=units.noise[0] / 2) + np.log(0.3 * grid)
    pairs = np.array(list(itertools.product(range(len(grid)), repeat=2)))
    pairs = pairs[pairs[:, 0] == pairs[:, 1]] if change == "mean" else pairs
    log_prior = prior[pairs[:, 0]] + prior[pairs[:, 1]] * (change != "mean")
    residual, expected = VALUES[seen] - units.centre[0], []
    for onset in range(8):
        side = (np.arange(7) >= onset)[seen].astype(int)
        variance = grid[pairs[:, side]][:, :, None]
        shared = (side[:, None] == side) * variance / units.weight.ravel()[side]
        covariance = variance * np.eye(6) + (units.reach[0] if change == "variance" else shared)
        logs = (
            np.linalg.slogdet(2 * np.pi * covariance)[1]
            + np.linalg.solve(covariance, residual) @ residual
        )
        expected.append(logsumexp(log_prior - logs / 2))
    np.testing.assert_allclose(evidence(dn.Gaussian(change=change), VALUES)[0], expected, atol=0.01)


@pytest.mark.parametrize(
    ("change", "after"),
    [("mean", (4, 1)), ("variance", (0, 8)), ("both", (4, 1)), ("both", (0, 8))],
)
def test_gaussian_finds_each_kind_of_change_in_any_units(change, after):
    rng, model = np.random.default_rng(0), dn.Gaussian(change=change)
    values = np.append(rng.normal(0, 1, 40), rng.normal(*after, 40))
    plain, scaled = evidence(model, values, 1e6 + 1e-3 * values)
    assert abs(plain.argmax() - 40) <= 2
    np.testing.assert_allclose(plain - plain.max(), scaled - scaled.max(), atol=1e-3)


def test_outbreak_is_the_chance_of_its_own_simulations():
    like, count = dn.read_series(np.zeros((3, 1))), 200_000
    for onset in range(4):
        drawn = dn.Outbreak().simulate(like, np.full((count, 1), onset), np.random.default_rng(0))
        for counts in [0, 0, 0], [0, 1, 2], [1, 0, 3], [2, np.nan, 1]:
            chance = np.exp(evidence(dn.Outbreak(), counts)[0, onset])
            found = ((drawn[..., 0] == counts) | np.isnan(counts)).all(axis=1).sum()
            assert abs(found - count * chance) < 4.5 * np.sqrt(count * chance)


@pytest.mark.parametrize("background", [0.02, 30])
def test_outbreak_puts_the_onset_at_the_foot_of_the_wave(background):
    time = np.arange(80)
    wave = 2000 * np.exp(-0.5 * ((time - 50) / 6) ** 2)
    counts = np.random.default_rng(1).poisson(background + wave, (15, len(wave)))
    foot = np.argmax(wave > max(1, background / 4))
    assert np.abs(evidence(dn.Outbreak(), *counts).argmax(axis=1) - foot).mean() <= 3
    assert outbreak._waves_for(counts.ravel()).level.max() > counts.max()


@pytest.mark.parametrize("model", [dn.Gaussian(), dn.Poisson(), dn.Poisson((1, 4)), dn.Outbreak()])
def test_missing_values_drop_out(model):
    table = evidence(model, np.append(COUNTS, [np.nan] * 2), np.full(9, np.nan))
    assert (table[1] == 0).all()
    np.testing.assert_allclose(table[0, :7], evidence(model, COUNTS)[0, :7])
    np.testing.assert_allclose(table[0, 7:], table[0, -1])


def test_a_model_of_your_own_takes_a_few_lines():
    class Laplace(dn.Observation):
        def log_densities(self, values):
            return -abs(values) - np.log(2), -abs(values - 3) - np.log(2)

    idata = dn.DiffusionModel(pd.DataFrame({"a": VALUES * 1.5}), None, Laplace()).fit(random_seed=1)
    assert dn.summary(idata).loc["a", "onset"] == 4
    assert idata.attrs["observation"] == "Laplace()"


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: dn.Gaussian(sigma=(1, 0)), "sigma must be positive"),
        (lambda: dn.Gaussian(mean=(1, 2, 3)), "must be .before, after."),
        (lambda: dn.Gaussian(mean=1, change="mean"), "nothing changes"),
        (lambda: dn.Poisson(rate=(-1, 2)), "0 or more"),
        (lambda: evidence(dn.Poisson((1, [2, 3])), COUNTS), "2 values for 1 nodes"),
        (lambda: evidence(dn.Poisson((1, {"x": 2})), COUNTS), "'0' not found"),
    ],
)
def test_bad_parameters(build, message):
    with pytest.raises(dn.InputError, match=message):
        build()
