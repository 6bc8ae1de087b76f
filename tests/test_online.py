"""Online updates: the posterior that they reach, and the blocks that they take."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import diffnet_pymc as dn
from diffnet_pymc._compat import groups_of
from diffnet_pymc.kernels import paper, revise
from diffnet_pymc.online import driver
from tests.cases import SINGLE, Case, assert_matches, az, largest_error

DATES = pd.date_range("2024-01-01", periods=10, freq="7D")
COUNTS = pd.DataFrame(
    {
        "a": [0, 0, 6, 8, 7, 9, 8, 7, 9, 8],
        "b": [0, 0, 0, 0, 0, 7, 9, 6, 8, 7],
        "c": [0, 0, 0, 0, 0, 0, 0, 0, 8, 9],
    },
    DATES,
    dtype=float,
)
POISSON = dn.Poisson((0.1, 8))


def start(rows=4, network=None, observation=POISSON, **options):
    online = dn.OnlineDiffusion(
        network, observation, **{"particles": 600, "random_seed": 1} | options
    )
    online.update(COUNTS[:rows])
    return online


def series_of(online):
    return online.idata.observed_data["series"].to_pandas()


def assert_same(first, second):
    first, second = groups_of(first), groups_of(second)
    assert set(first) == set(second)
    for name, group in first.items():
        xr.testing.assert_equal(group, second[name])


@pytest.mark.parametrize("name", SINGLE)
def test_blocks_match_the_exact_posterior_through_files(name, tmp_path):
    case, begin = Case(name), 0
    online = dn.OnlineDiffusion(case.network, case.observation, particles=12_000, random_seed=1)
    for end in [*map(int, case.raw["exact_so_far"]), case.raw["T"]]:
        assert largest_error(online.update(case.series[begin:end]), case.so_far(end)) < 0.04
        online.save(tmp_path / "run.nc")
        online, begin = dn.OnlineDiffusion.load(tmp_path / "run.nc"), end


@pytest.mark.parametrize("name", SINGLE)
def test_single_rows_match_the_exact_posterior(name):
    case = Case(name)
    online = dn.OnlineDiffusion(case.network, case.observation, particles=12_000, random_seed=2)
    for row in range(case.raw["T"]):
        idata = online.update(case.series[row : row + 1])
        if str(row + 1) in case.raw["exact_so_far"]:
            assert largest_error(idata, case.so_far(row + 1)) < 0.04
    assert largest_error(idata, case.exact) < 0.04


def test_a_new_cascade_reaches_the_joint_posterior():
    case = Case("two_cascades")
    online = dn.OnlineDiffusion(case.network, case.observation, particles=32_000, random_seed=1)
    online.update(case.series[0][:3])
    online.update(case.series[1][:2], cascade="second")
    online.update(case.series[1][2:])
    idata = online.update({"first": case.series[0][3:]})
    assert list(online.blocks["cascade"]) == ["first", "second", "second", "first"]
    assert_matches(idata, case.exact)


def test_restated_rows_reach_the_posterior_of_the_corrected_data():
    case = Case("one_source")
    online = dn.OnlineDiffusion(case.network, case.observation, particles=32_000, random_seed=1)
    wrong = case.series.copy()
    wrong.iloc[1:3] += 1.0
    online.update(wrong[:5])
    with pytest.warns(dn.DiffusionWarning, match=f"changed {wrong[1:3].size} earlier"):
        idata = online.update(case.series[1:])
    assert online.blocks["restated"].tolist() == [0, wrong[1:3].size]
    assert_matches(idata, case.exact)


def test_a_wrong_call_is_taken_back_by_revise_and_refused_by_the_paper():
    online, strict = start(7), start(7, method="paper")
    correction = COUNTS[5:7].assign(b=0)
    with pytest.warns(dn.DiffusionWarning, match="changed 2 earlier"):
        online.update(correction)
    assert online.changes["change"].to_dict() == {"b": "no longer infected"}
    with pytest.raises(dn.InputError, match="restates 2 earlier value"):
        strict.update(correction)


@pytest.mark.parametrize("method", ["revise", "paper"])
def test_identical_rows_add_nothing(method):
    online = start(method=method)
    before = online.idata
    assert online.update(COUNTS[1:4]) is before
    assert_same(online.update(COUNTS[:6]), start(method=method).update(COUNTS[4:6]))


@pytest.mark.parametrize("method", ["revise", "paper"])
def test_save_and_load_continue_exactly(method, tmp_path):
    whole, broken = (start(method=method, thin=2, cores=cores) for cores in (1, 2))
    for rows in np.s_[4:5], np.s_[5:10]:
        broken.save(tmp_path / "run.nc")
        broken = dn.OnlineDiffusion.load(tmp_path / "run.nc")
        assert_same(whole.update(COUNTS[rows]), broken.update(COUNTS[rows]))
    pd.testing.assert_frame_equal(whole.history, broken.history)


def test_the_result_suits_arviz_and_nothing_is_compiled_again():
    start().update(COUNTS[4:5])
    start(method="paper").update(COUNTS[4:5])
    online = start(observation=dn.Gaussian(), network=dn.Network.complete(list("abcd")))
    idata = online.update(COUNTS[4:])
    assert len(revise.run_revise.signatures) == len(paper.run_paper.signatures) == 1
    assert idata.posterior.sizes["chain"] == 4
    assert 0 <= idata.sample_stats["acceptance_rate"].mean() <= 1
    assert np.isfinite(az.summary(idata, var_names=["scale"])["r_hat"].astype(float)).all()


def test_history_and_changes():
    online = start()
    online.update(COUNTS[4:7])
    history = online.history
    assert history["end"].groupby("block").first().tolist() == [DATES[3], DATES[6]]
    assert history.loc[(2, "b"), ["onset", "parent"]].tolist() == [DATES[5], "a"]
    assert history.loc[(1, "b"), "probability_infected"] < 0.01
    assert online.changes["change"].to_dict() == {"b": "newly infected"}
    assert "2, up to 2024-02-12" in repr(online)


@pytest.mark.parametrize(
    "name", ["Outbreak", "Gaussian", "Poisson", "Autoregressive", "LogNormalWave"]
)
@pytest.mark.parametrize("method", ["revise", "paper"])
def test_every_observation_model_row_by_row(name, method):
    observation = getattr(dn, name)()
    online = start(1, observation=observation, method=method, particles=200)
    for row in range(1, 10):
        online.update(COUNTS[row : row + 1])
    batch = dn.DiffusionModel(COUNTS, None, observation).fit(10)
    assert online.idata.constant_data["log_evidence"].equals(batch.constant_data["log_evidence"])


@pytest.mark.parametrize(
    "block",
    [
        COUNTS.iloc[4],
        COUNTS.iloc[4].rename(None),
        COUNTS.iloc[4].to_numpy(),
        COUNTS[4:5].to_numpy().tolist(),
        COUNTS[4:5][["c", "a", "b"]].reset_index(names="date"),
        COUNTS[4:5].shift(17, "h"),
        dn.read_series(COUNTS)[4],
    ],
)
def test_one_row_in_any_form(block):
    assert_same(start().update(block), start().update(COUNTS[4:5]))


def test_a_skipped_stretch_is_missing_and_can_be_filled_in():
    online = start()
    with pytest.warns(dn.DiffusionWarning, match=r"3 step\(s\) count as missing"):
        online.update(COUNTS[7:])
    assert series_of(online).isna().all(axis=1).tolist() == [False] * 4 + [True] * 3 + [False] * 3
    online.update(COUNTS[4:7])
    assert (series_of(online) == COUNTS).all(axis=None)


@pytest.mark.parametrize("times", [DATES, pd.date_range("2024-01", periods=10, freq="ME"), None])
@pytest.mark.parametrize("rows", [[0, 2, 3, 1, 4], [3, 4, 1, 0, 2], [0, 4, 1, 3, 2]])
def test_rows_in_any_order_end_on_the_batch_grid(rows, times):
    series = COUNTS.set_axis(np.arange(10) / 10 if times is None else times)
    online = dn.OnlineDiffusion(None, POISSON, particles=200, random_seed=1)
    for row in rows:
        online.update(series.iloc[[row]])
    np.testing.assert_array_equal(series_of(online), series[:5])
    assert online.history.loc[(1, "a"), "end"] == pytest.approx(
        series.index[rows[0]], abs=None if times is None else pd.Timedelta(0)
    )


def test_blanks_leave_what_was_reported():
    online = start()
    with pytest.warns(dn.DiffusionWarning, match="1 value.* are blank in this block, and stay"):
        online.update(COUNTS[3:5].replace(8, np.nan))
    assert (series_of(online) == COUNTS[:5]).all(axis=None)


@pytest.mark.parametrize("network", [None, dn.Network.complete(list("abc"))])
@pytest.mark.parametrize("method", ["revise", "paper"])
def test_a_node_that_reports_late_joins(network, method):
    online = dn.OnlineDiffusion(network, POISSON, method, particles=600, random_seed=1)
    online.update(COUNTS[["a", "b"]][:6])
    idata = online.update(COUNTS[6:])
    assert series_of(online)["c"].isna().sum() == 6
    assert dn.summary(idata).loc["c", "onset"] == DATES[8]
    assert online.history.loc[(1, "a"), "onset"] == DATES[2]


def test_the_default_observation_follows_all_the_data():
    online = start(observation=None)
    assert online.update(COUNTS[4:] + 0.5).attrs["observation"] == "Gaussian()"


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (COUNTS[4:].rename(columns={"b": "B"}), "'B' not found.*Did you mean 'b'"),
        (COUNTS[4:] - 1, "has the value -1 at 2024-01-29"),
        (COUNTS[4:].reset_index(drop=True), "times start at 0"),
        (COUNTS[4:].shift(36500, "D"), "Check those times"),
        (COUNTS[3:4].shift(2, "D"), "2024-01-24"),
        (np.ones((2, 4)), "4 columns, for 3 nodes"),
        (COUNTS[:0], "no rows|empty"),
        ({"a": 1, "b": 2}, "one block for each cascade"),
    ],
)
def test_a_bad_block_changes_nothing(block, message):
    network = dn.Network.complete(list("abc"))
    online = start(network=network)
    with pytest.raises(dn.InputError, match=message):
        online.update(block)
    assert_same(online.update(COUNTS[4:]), start(network=network).update(COUNTS[4:]))


def test_ctrl_c_changes_nothing(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    online = start()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(driver, "warn_of_problems", interrupt)
        online.update(COUNTS[4:])
    assert_same(online.update(COUNTS[4:]), start().update(COUNTS[4:]))


def test_going_on_from_each_kind_of_batch_fit():
    fitted = dn.DiffusionModel(COUNTS[:4], None, POISSON).fit(300, chains=3, random_seed=1)
    table = fitted.constant_data["log_evidence"].rename(onset_step="onset")
    known = {"a": DATES[2], "b": None, "c": None}
    others = [
        dn.DiffusionModel.from_evidence(table.assign_coords(onset=DATES[:5])),
        dn.DiffusionModel.from_onsets(known, step="7D", start=DATES[0], end=DATES[4]),
    ]
    for idata in [fitted, *(model.fit(300, chains=3, random_seed=1) for model in others)]:
        later = dn.OnlineDiffusion.from_idata(idata, observation=POISSON).update(COUNTS[4:])
        assert later.posterior["onset"].shape == (3, 300, 3)
        assert dn.summary(later)["onset"].tolist() == list(DATES[[2, 5, 8]])
        assert "history" not in groups_of(idata)


def test_your_own_observation_model_is_asked_for_again(tmp_path):
    class Laplace(dn.Observation):
        def log_densities(self, values):
            return -abs(values) - np.log(2), -abs(values - 8) - np.log(2)

    start(observation=Laplace()).save(tmp_path / "run.nc")
    with pytest.raises(dn.InputError, match="Pass the model again"):
        dn.OnlineDiffusion.load(tmp_path / "run.nc").update(COUNTS[4:])
    online = dn.OnlineDiffusion.load(tmp_path / "run.nc", observation=Laplace())
    assert_same(online.update(COUNTS[4:]), start(observation=Laplace()).update(COUNTS[4:]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dn.OnlineDiffusion(method="smc"), "'revise', 'paper'"),
        (lambda: dn.OnlineDiffusion(r=1), "between 0 and 1"),
        (lambda: dn.OnlineDiffusion().history, "no data yet"),
        (lambda: start(method="paper").update(COUNTS, cascade="next"), "one cascade"),
        (lambda: dn.OnlineDiffusion.from_idata(start().idata, observation=dn.Outbreak()), "cannot"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(dn.InputError, match=message):
        call()
