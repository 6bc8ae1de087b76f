"""R-hat and ESS against ArviZ, and what `diagnose` does and does not flag."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import diffnet_pymc as dn
from diffnet_pymc import _compat
from diffnet_pymc.analysis.mixing import convergence, real_convergence
from tests.cases import Case, az
from tests.made import fit, made

QUIETLY = {"cores": 1, "progressbar": False}


def wandering(seed, memory, shape):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=shape), axis=1)


def by_arviz(values):
    return float(az.rhat(values, method="z_scale")), float(az.ess(values, method="bulk"))


def with_group(idata, name, **variables):
    groups = _compat.groups_of(idata)
    added = {
        key: (("chain", "draw", key + "_dim")[: value.ndim], value)
        for key, value in variables.items()
    }
    return _compat.from_groups(groups | {name: groups[name].assign(added)}, idata.attrs)


@pytest.fixture(scope="module")
def sound():
    outbreak = dn.simulate(6, 30, dn.Gaussian((0, 1.5), 1), random_seed=3)
    model = dn.DiffusionModel(outbreak.series, outbreak.network, outbreak.observation)
    return fit(model, 1000, chains=4)


@pytest.mark.parametrize("memory", [-0.4, 0, 0.6, 0.95])
@pytest.mark.parametrize(("chains", "draws", "apart"), [(4, 1000, 0), (2, 501, 0), (4, 300, 1)])
def test_rhat_and_ess_agree_with_arviz(memory, chains, draws, apart):
    real = wandering(1, memory, (chains, draws)) + apart * np.arange(chains)[:, None]
    for values in np.round(real).astype(int), (real > 1).astype(int):
        (rhat, ess), expected = convergence(values), by_arviz(values)
        assert rhat == pytest.approx(expected[0], rel=1e-9)
        # Chains that are apart stay correlated at every lag, and ArviZ sums one pair fewer.
        assert ess == pytest.approx(expected[1], rel=5 / draws if apart else 1e-9)
    np.testing.assert_allclose(real_convergence(real), by_arviz(real), rtol=0.02)


def test_constant_and_frozen_variables():
    values = np.zeros((4, 100, 2), int)
    values[0, :, 1] = 3
    rhat, ess = convergence(values)
    np.testing.assert_equal([rhat, ess], [[np.nan, np.inf], [np.nan, 4]])


@pytest.mark.parametrize("seed", range(5))
def test_the_papers_steps_are_flagged_on_a_rigid_chain(seed):
    model = Case("rigid_chain").model()
    with pytest.warns(dn.DiffusionWarning, match="The chains .* use the default ones") as caught:
        idata = model.fit(cascade_step="paper", random_seed=seed, **QUIETLY)
    assert [warning.filename for warning in caught] == [__file__]
    diagnosis = dn.diagnose(idata)
    assert not diagnosis.ok
    assert repr(diagnosis).startswith("Do not rely")
    assert dn.diagnose(fit(model, 1000, chains=4, random_seed=seed)).ok


def test_chains_frozen_at_one_point_are_not_certain():
    """R-hat and ESS see nothing here: only an attempt to move does."""
    onset, parent = np.tile([1, 2, 3], (4, 200, 1)), np.tile([-1, 0, 1], (4, 200, 1))
    diagnosis = dn.diagnose(made(onset, parent))
    assert set(diagnosis.table["status"]) == {"stuck"}
    assert "stuck at 'A', 'B', 'C'" in diagnosis.problems[0]


@pytest.mark.parametrize("cascades", [None, 3])
def test_certain_onsets_pass_without_any_warning(cascades):
    sharp = dn.Gaussian((0, 30), 1)
    outbreak = dn.simulate(5, 60, sharp, cascades=cascades, random_seed=3)
    with warnings.catch_warnings(action="error"):
        model = dn.DiffusionModel(outbreak.series, outbreak.network, sharp)
        idata = model.fit(random_seed=1, **QUIETLY)
        diagnosis = dn.diagnose(idata)
    assert diagnosis.ok
    assert set(diagnosis.table["status"]) == {"certain"}
    assert diagnosis.table.index.equals(dn.summary(idata).index)


def test_everything_certain():
    diagnosis = dn.diagnose(fit(dn.DiffusionModel.from_onsets({"a": 3}), 1000, chains=4))
    assert repr(diagnosis) == "The sampling is sound: every onset and parent is certain."


def test_short_runs(sound):
    assert "too few draws" in dn.diagnose(sound.isel(draw=[0, 1])).problems[0]
    assert not dn.diagnose(sound.isel(draw=slice(10))).ok
    assert dn.diagnose(sound.isel(chain=[0])).table["onset_ess"].min() > 100


def test_the_priors_own_variables_are_checked(sound):
    assert dn.diagnose(sound).ok
    effects = wandering(0, 0, (4, 1000, 3))
    assert dn.diagnose(with_group(sound, "posterior", effects=effects, one=np.ones((4, 1000)))).ok
    effects[0, :, 2] += 2
    (problem,) = dn.diagnose(with_group(sound, "posterior", effects=effects)).problems
    assert "disagree about the prior's 'effects'" in problem
    slow = np.tile(np.sin(np.arange(1000) * np.pi / 250), (4, 1))  # each half chain is the same
    (problem,) = dn.diagnose(with_group(sound, "posterior", slow=slow)).problems
    assert "effective draws for the prior's 'slow'" in problem


def test_divergences(sound):
    diverging = np.tile(np.arange(1000) < 50, (4, 1))
    (problem,) = dn.diagnose(with_group(sound, "sample_stats", diverging=diverging)).problems
    assert "diverged in 5%" in problem


def test_parent_shift():
    rows = [(None, "A", 1), (None, "B", 1), (None, "C", 1), ("A", "C", 1), ("B", "C", 2)]
    table = pd.DataFrame(rows, columns=["parent", "child", "shape"]).assign(scale=1)

    def diagnosed(parents):
        parent = np.array([[[-1, -1, above] for above in parents * 5]])
        onset = np.broadcast_to([1, 1, 2], parent.shape)
        return dn.diagnose(made(onset, parent, network=dn.Network.from_links(table)))

    unmoved, moved, unsure = diagnosed([-1, 0, 1, 1]), diagnosed([0]), diagnosed([-1, 0, 1])
    np.testing.assert_allclose(unmoved.table["parent_shift"], 0)
    np.testing.assert_allclose(moved.table["parent_shift"], [0, 0, 0.75])
    assert ["hardly moved" in note for note in unmoved.notes] == [True]
    assert moved.notes == []
    assert "For 1 of 1 infected nodes no parent reaches" in unsure.notes[0]


@pytest.mark.parametrize(
    ("truth", "model"),
    [
        (dn.Gaussian((0, 3), 1), dn.Gaussian((0, 3), 1)),
        (dn.Gaussian((0, 3), (1, 2)), dn.Gaussian()),
        (dn.Gaussian((0, 3), (1, 2)), dn.Autoregressive()),
        (dn.Poisson((0.05, 4)), dn.Poisson((0.05, 4))),
        (dn.Poisson((0.05, 4)), dn.Poisson()),
        (dn.Outbreak(), dn.Outbreak()),
    ],
    ids=repr,
)
def test_a_true_model_is_not_called_a_misfit(truth, model):
    outbreak = dn.simulate(20, 50, truth, random_seed=2)
    diagnosis = dn.diagnose(fit(dn.DiffusionModel(outbreak.series, outbreak.network, model)))
    assert diagnosis.table["misfit"].max() < 5
    assert not any("badly" in note for note in diagnosis.notes)


def test_misfits_are_named_with_their_cascade():
    rng, time = np.random.default_rng(0), np.arange(60)
    step = rng.poisson(np.where(time < 20, 0.2, 20), (3, 60))
    wave = rng.poisson(0.2 + 200 * np.exp(-0.5 * ((time - 35) / 5) ** 2))
    series = {
        "x": pd.DataFrame({"a": step[0], "b": step[1]}),
        "y": pd.DataFrame({"a": step[2], "b": wave, "c": np.nan}),
    }
    diagnosis = dn.diagnose(fit(dn.DiffusionModel(series, observation=dn.Poisson())))
    assert diagnosis.table.query("misfit > 5").index.tolist() == [("y", "b")]
    assert diagnosis.table["misfit"].isna().tolist() == [False, False, True] * 2
    assert "Poisson() fits the series of 'y: b' badly" in diagnosis.notes[-1]
    assert dn.diagnose(fit(dn.DiffusionModel(series))).table.loc[("y", "b"), "misfit"] < 5


def test_correlated_noise_is_a_misfit_unless_modelled():
    series = pd.DataFrame(wandering(0, 0.8, (3, 300)).T + 20 * (np.arange(300) >= 100)[:, None])
    for model, flagged in (dn.Gaussian(), 3), (dn.Autoregressive(), 0):
        table = dn.diagnose(fit(dn.DiffusionModel(series, observation=model))).table
        assert (table["misfit"] > 5).sum() == flagged


def test_your_own_observation_model_is_checked_if_passed():
    class Mine(dn.Poisson):
        pass

    series = pd.DataFrame({"a": [0] * 10 + [1, 40] * 10})
    idata = fit(dn.DiffusionModel(series, observation=Mine((0.1, 20))))
    assert dn.diagnose(idata).table["misfit"].isna().all()
    assert dn.diagnose(idata, observation=Mine((0.1, 20))).table["misfit"].item() > 5
    with pytest.raises(dn.InputError, match="with its brackets"):
        dn.diagnose(idata, observation=Mine)


def test_onsets_pressed_against_the_start():
    onsets = {"<a>": 0, "b": 0, "c": 0, "d": 6}
    series = pd.DataFrame({node: 9 * (np.arange(12) >= onset) for node, onset in onsets.items()})
    model = dn.DiffusionModel(series, observation=dn.Poisson((0.1, 9)))
    with pytest.warns(dn.DiffusionWarning, match="'<a>', 'b', 'c' is pressed against the start"):
        diagnosis = dn.diagnose(model.fit(random_seed=1, **QUIETLY))
    assert diagnosis.ok  # a caution about the data, not a fault of the sampling
    np.testing.assert_allclose(diagnosis.table["probability_at_start"], [1, 1, 1, 0], atol=0.01)
    assert "&lt;a&gt;" in diagnosis._repr_html_()


def test_an_onset_that_is_known_or_has_no_data_is_not_pressed():
    table = pd.DataFrame({"parent": None, "child": ["a", "b"], "shape": 50, "scale": 1})
    series = pd.DataFrame({"a": [np.nan] * 5})
    model = dn.DiffusionModel(series, dn.Network.from_links(table), onsets={"b": 0})
    diagnosis = dn.diagnose(fit(model))
    assert diagnosis.table["probability_at_start"].tolist() == [1, 1]
    assert diagnosis.notes == []


def test_epidemics_under_way_at_the_start_are_noted():
    rng, time = np.random.default_rng(0), np.arange(25)
    level = {
        "early": 20 * np.exp(0.25 * time),
        "late": 0.01 + (time > 9) * np.exp(0.3 * (time - 9)),
    }
    series = pd.DataFrame({node: rng.poisson(mean) for node, mean in level.items()})
    assert "onset of 'early' is pressed" in dn.diagnose(fit(dn.DiffusionModel(series))).notes[0]
