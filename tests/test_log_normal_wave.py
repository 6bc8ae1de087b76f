import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import diffnet_pymc as dn
from diffnet_pymc.observation.wave_fit import fit_curves

STEPS = 50


def wave(onset, rise=12, width=0.5, height=200.0):
    """The paper's curve, from SciPy's density."""
    density = stats.lognorm(width, scale=rise * np.exp(width**2)).pdf
    return height * density(np.arange(STEPS) - onset + 1) / density(rise)


def noisy(seed, sigma=2.0, **columns):
    frame = pd.DataFrame(columns, pd.date_range("2020-01-06", periods=STEPS, freq="7D"))
    return frame + 10 + np.random.default_rng(seed).normal(0, sigma, frame.shape)


def test_an_exact_curve_is_recovered_across_gaps():
    values = 5 + wave(9, rise=7, width=0.6)
    values[[2, 12, 30]] = np.nan
    row = dn.LogNormalWave.individual_onsets(pd.DataFrame({"a": values})).loc["a"]
    assert (row["onset"], row["peak"]) == (9, 15)
    assert row[["height", "level"]].tolist() == pytest.approx([200, 5], abs=0.5)
    assert row["width"] == pytest.approx(0.6, rel=0.005)


@pytest.mark.parametrize("onset", [0, 8, 15])
def test_the_fit_is_as_good_as_a_general_optimiser(onset):
    values = noisy(onset, 8.0, a=wave(10))["a"].to_numpy()

    def error(point, rise):
        curve = wave(onset, rise, point[0], point[1])
        return ((values[onset + rise - 1] - point[1] + curve - values)[onset:] ** 2).sum()

    fits = []
    for rise in range(max(17 - onset, 1), 27 - onset):
        top = values[onset + rise - 1] - values.min()
        fits.append(optimize.minimize(error, [0.5, top], (rise,), bounds=[(0.02, 3), (0, top)]).fun)
    curves = fit_curves(values)
    ours = ((curves.values(STEPS)[onset] + curves.level[onset] - values)[onset:] ** 2).sum()
    assert ours == pytest.approx(min(fits), rel=0.005)


def test_evidence_is_the_gaussian_density_about_each_curve():
    series = dn.read_series(noisy(0, a=wave(10)))
    values = series.values[:, 0]
    table = dn.LogNormalWave(mean=(10, 11), sigma=(2, 3)).log_evidence(series)[0]
    curves = fit_curves(values).values(STEPS)
    for onset in 0, 5, 10, 18, STEPS:
        before = stats.norm(10, 2).logpdf(values[:onset]).sum()
        after = stats.norm(11 + curves[onset], 3).logpdf(values)[onset:].sum()
        charge = 1.5 * np.log(STEPS) * (onset < STEPS)
        assert table[onset] == pytest.approx(before + after - charge)


def test_onsets_are_found_and_flat_series_stay_uninfected():
    frame = noisy(1, early=wave(5, 5), late=wave(25, 5), flat=np.zeros(STEPS), blank=np.nan)
    table = dn.LogNormalWave().log_evidence(dn.read_series(frame))
    assert table[:3].argmax(axis=1) == pytest.approx([5, 25, STEPS], abs=1)
    assert np.ptp(table[3]) == 0


def test_a_wave_of_the_wrong_shape_is_not_put_before_its_onset():
    rng, steps = np.random.default_rng(0), np.arange(70)
    counts = rng.poisson(5 + 900 * np.exp(-np.abs(steps - 25) / np.where(steps < 25, 8, 3)))
    table = dn.LogNormalWave().log_evidence(dn.read_series(pd.DataFrame({"a": counts})))[0]
    assert table.argmax() <= counts.argmax()


def test_qq_checks_tell_gaussian_noise_from_spikes():
    frame = noisy(2, plain=wave(20, 5), spiky=wave(20, 5))
    frame.iloc[[3, 40], 1] += 50
    checks = dn.LogNormalWave.individual_onsets(frame)[["qq_before", "qq_after"]]
    assert checks.loc["plain"].min() > 0.95 > 0.85 > checks.loc["spiky"].max()


def test_noise_is_taken_from_earlier_seasons():
    seasons = {seed: noisy(seed, 3.0, a=wave(20, 5)) for seed in range(6)}
    model = dn.LogNormalWave.from_seasons(seasons)
    # Over 100 values a side give standard errors under 0.3 for a mean and 0.22 for a spread.
    assert [side["a"] for side in model.mean] == pytest.approx([10, 10], abs=1.2)
    assert [side["a"] for side in model.sigma] == pytest.approx([3, 3], abs=0.9)


def test_simulated_and_replicated_series_follow_the_model():
    model, rng = dn.LogNormalWave(mean=(10, 10), sigma=(2, 2)), np.random.default_rng(0)
    series, onsets = dn.read_series(noisy(3, a=wave(10))), np.full((400, 1), 10)
    copies = model.replicate(series, onsets, rng)[..., 0]
    assert copies.mean(axis=0) == pytest.approx(10 + wave(10), abs=6)
    drawn = model.simulate(series, onsets, rng)[..., 0]
    assert drawn[:, :10].mean() == pytest.approx(10, abs=4 * 2 / np.sqrt(4000))
    assert drawn[:, 10:].max(axis=1).min() > 40


def test_bad_input_is_refused():
    with pytest.raises(dn.InputError, match="split_seasons"):
        dn.LogNormalWave.individual_onsets(pd.DataFrame({"a": np.arange(601.0) % 7}))
    with pytest.raises(dn.InputError, match="'a' has no wave"):
        dn.LogNormalWave.from_seasons(pd.DataFrame({"a": np.ones(20)}))
    with pytest.raises(dn.InputError, match="sigma must be positive"):
        dn.LogNormalWave(sigma=(1, 0))
