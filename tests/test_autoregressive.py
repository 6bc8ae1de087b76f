import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

import diffnet_pymc as dn
from diffnet_pymc.observation import autoregressive


def labelled(values):
    values = np.reshape(values, (len(values), -1))
    coords = {"time": np.arange(len(values)), "node": [f"n{k}" for k in range(values.shape[1])]}
    return xr.DataArray(values, coords, ("time", "node"))


def process(rng, steps, coefficients, sigma=1.0):
    noise = rng.normal(0, sigma, steps + 200)
    return signal.lfilter([1], [1, *-np.array(coefficients)], noise)[200:]


def student(predictors, targets, precision):
    """The marginal of a conjugate regression, as one multivariate t."""
    if not targets:
        return 0.0
    predictors = np.array(predictors)
    shape = np.eye(len(targets)) + predictors / precision @ predictors.T
    return stats.multivariate_t(shape=shape, df=1).logpdf(targets)


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("missing", [[], [0, 9, 20, 21, 39]])
def test_evidence_is_the_marginal_likelihood(order, missing, monkeypatch):
    monkeypatch.setattr(autoregressive, "_ROWS_AT_ONCE", 7)
    values = 50 + process(np.random.default_rng(order), 40, [0.7], 3) * np.repeat([1, 4], 20)
    values[missing] = np.nan
    prior = autoregressive._Regression.of(values, order)
    scaled = (values - prior.centre) / prior.unit
    expected = []
    for onset in range(41):
        groups, last = {"before": ([], []), "after": ([], []), "no lags": ([], [])}, 0.0
        for time in np.flatnonzero(~np.isnan(values)):
            lags = [scaled[time - k] if time >= k else np.nan for k in range(1, order + 1)]
            side = "no lags" if np.isnan(lags).any() else "before" if time < onset else "after"
            groups[side][0].append([1, last] if side == "no lags" else [1, *lags])
            groups[side][1].append(last := scaled[time])
        precisions = (*prior.precision[:, :-1], np.ones(2))
        total = sum(student(*g, p) for g, p in zip(groups.values(), precisions, strict=True))
        expected.append(total - (40 - len(missing)) * np.log(prior.unit))
    found = dn.Autoregressive(order).log_evidence(labelled(values))[0]
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(
    "after", [([-0.8], 1, 0), ([0.8], 5, 0), ([0.8], 1, 15)], ids=["rhythm", "spread", "level"]
)
def test_finds_each_kind_of_change(after):
    rng = np.random.default_rng(1)
    values = np.append(process(rng, 120, [0.8]), process(rng, 80, *after[:2]) + after[2])
    values[[30, 31, 150]] = np.nan
    assert abs(dn.Autoregressive().log_evidence(labelled(values)).argmax() - 120) <= 3


def test_correlated_noise_is_no_change_though_it_fools_gaussian():
    rng = np.random.default_rng(2)
    series = labelled(np.column_stack([process(rng, 300, [0.95]) for _ in range(40)]))

    def changed(model):
        table = model.log_evidence(series)
        return np.mean(np.logaddexp.reduce(table[:, :-1], axis=1) - np.log(300) > table[:, -1])

    assert changed(dn.Autoregressive()) <= 0.1
    assert changed(dn.Gaussian()) >= 0.9


def test_units_change_only_the_constant():
    values = process(np.random.default_rng(3), 80, [1.2, -0.5])
    plain, moved = (
        dn.Autoregressive().log_evidence(labelled(x)) for x in (values, 1e-3 + 1e-9 * values)
    )
    np.testing.assert_allclose(moved + 80 * np.log(1e-9), plain, atol=1e-5)


@pytest.mark.parametrize(
    "values",
    [
        [np.nan] * 9,
        [3.0],
        [0.1] * 40,
        [0.0] * 30 + [5.0] * 30,
        np.sin(np.arange(500) / 9),
        np.append(np.cos(np.arange(50) ** 2), 1e9 + np.cos(np.arange(50) ** 2)),
    ],
    ids=["empty", "one value", "constant", "clean step", "pure tone", "huge step"],
)
def test_degenerate_series_give_finite_numbers(values):
    series, model = labelled(np.array(values)), dn.Autoregressive(3)
    assert np.isfinite(model.log_evidence(series)).all()
    onsets = np.array([[0], [len(values) // 2], [len(values)]])
    for draw in model.simulate, model.replicate:
        drawn = draw(series, onsets, np.random.default_rng(0))
        assert drawn.shape == (3, len(values), 1)
        assert np.isfinite(drawn).all()


def test_replicates_have_each_sides_spread_and_correlation():
    rng = np.random.default_rng(4)
    values = np.append(process(rng, 2000, [1.2, -0.5]), 9 + process(rng, 2000, [-0.5], 4))
    drawn = dn.Autoregressive().replicate(labelled(values), np.full((100, 1), 2000), rng)[..., 0]
    for side in np.s_[..., :2000], np.s_[..., 2000:]:
        for statistic in np.mean, np.std, lambda x: np.corrcoef(x[1:], x[:-1])[0, 1]:
            replicated = [statistic(row) for row in drawn[side]]
            assert abs(statistic(values[side]) - np.mean(replicated)) < np.std(replicated)
            assert np.std(replicated) < 0.3


def test_fits_saves_and_passes_its_own_predictive_check(tmp_path):
    rng, onsets = np.random.default_rng(5), {"a": 60, "b": 70, "c": 85, "d": 150}
    frame = pd.DataFrame(
        {
            node: process(rng, 150, [0.8]) * np.where(np.arange(150) < onset, 1, 8)
            for node, onset in onsets.items()
        }
    )
    model = dn.DiffusionModel(frame, observation=dn.Autoregressive(order=1))
    dn.save(model.fit(400, cores=1, random_seed=1, progressbar=False), tmp_path / "fit.nc")
    idata = dn.with_predictive(dn.load(tmp_path / "fit.nc"), 20, random_seed=1)
    np.testing.assert_allclose(dn.summary(idata)["onset"], [60, 70, 85, np.nan], atol=3)
    assert np.isfinite(idata.prior_predictive["series"]).all()
    assert (dn.diagnose(idata).table["misfit"] < 5).all()


def test_warns_when_gaps_leave_little():
    values = np.where(np.arange(100) % 2, np.nan, np.cos(np.arange(100) ** 2))
    with pytest.warns(dn.DiffusionWarning, match="most values of 'n0'"):
        assert np.ptp(dn.Autoregressive().log_evidence(labelled(values))) == 0


@pytest.mark.parametrize("order", [0, 1.5, "2", True, 31])
def test_refuses_a_bad_order(order):
    with pytest.raises(dn.InputError, match="order"):
        dn.Autoregressive(order)
