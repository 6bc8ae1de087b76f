"""Forecasts: exact answers, calibration and labels."""

import numpy as np
import pandas as pd
import pytest

import diffnet_pymc as dn
from tests.cases import Case

DATES = pd.date_range("2024-01-01", periods=5, freq="7D")


@pytest.fixture(scope="module")
def chain():
    """a -> b -> c with strengths that are as good as known, and only a infected so far."""
    links = {"parent": [None, "a", "b"], "child": list("abc"), "shape": 1e6}
    network = dn.Network.from_links(pd.DataFrame(links | {"scale": [1e-6, 0.3e-6, 0.9e-6]}))
    known = {"a": DATES[1]}
    model = dn.DiffusionModel.from_onsets(
        known, network, step="7D", start=DATES[0], end="2024-02-05"
    )
    return model.fit(200, random_seed=1)


def test_a_node_that_escaped_starts_its_delay_afresh(chain):
    result, count = dn.forecast(chain, 6, draws=10_000, random_seed=1), 10_000
    first, second = (-np.expm1(-a) * np.exp(-a * np.arange(6)) for a in (0.3, 0.9))
    expected = np.column_stack([first, np.convolve(first, [0, *second])[:6]])
    assert (np.abs(result.probability - expected) <= 4.5 * np.sqrt(expected / count)).all(axis=None)
    assert result.probability.index[0] == pd.Timestamp("2024-02-05")
    assert result.table["parent"].to_dict() == {"b": "a", "c": "b"}
    assert result.table.loc["b", "onset"] == pd.Timestamp("2024-02-19")
    assert pd.isna(result.table.loc["b", "onset_high"])


def test_a_new_cascade_and_its_mean_delay_estimate(chain):
    table = dn.forecast(chain, 40, onsets={"a": "2030-06-03"}, random_seed=1).table
    weeks = (table[["onset", "mean_delay_onset"]] - pd.Timestamp("2030-06-03")) / pd.Timedelta("7D")
    assert weeks.loc["b", "onset"] == 3
    assert (
        weeks["mean_delay_onset"].tolist()
        == np.cumsum(-1 / np.expm1([-0.3, -0.9])).round().tolist()
    )


def test_a_forecast_is_the_posterior_of_missing_rows():
    case = Case("censored")
    seen, length = case.series[:3], case.raw["T"]
    options = {"draws": 8000, "random_seed": 1}
    result = dn.forecast(
        dn.DiffusionModel(seen, case.network, case.observation).fit(**options),
        length - 3,
        draws=32_000,
        random_seed=1,
    )
    padded = dn.DiffusionModel(seen.reindex(range(length)), case.network, case.observation)
    onset = padded.fit(**options).posterior["onset"].sel(node=result.table.index).values
    expected = (onset[..., None] == np.arange(3, length)).mean(axis=(0, 1)).T
    found = result.probability * result.table["probability_escaped"]
    # Both runs have over 16,000 effective draws.
    assert (np.abs(found - expected) <= 4.5 * np.sqrt((expected + 1e-3) / 8000)).all(axis=None)


@pytest.mark.parametrize("new_cascade", [False, True])
def test_intervals_are_calibrated(new_cascade):
    pairs = [(None, "0"), *((str(p), str(c)) for c in range(1, 6) for p in range(6) if p != c)]
    table = pd.DataFrame(pairs, columns=["parent", "child"])
    network = dn.Network.from_links(table.assign(shape=[3] + [0.6] * 25, scale=0.4))
    rng, horizon, inside = np.random.default_rng(0), 30, []
    for seed in range(120):
        truth = dn.simulate(network, 60, cascades=2, reach_all=False, start=None, random_seed=seed)
        idata = dn.DiffusionModel(truth.series["cascade 1"][:5], network, truth.observation).fit(
            250, tune=50, chains=1, random_seed=seed, log_likelihood=False
        )
        onset = truth.onset[int(new_cascade)]
        seeds = {"0": onset[0]} if new_cascade else None
        chance = dn.forecast(idata, horizon, onsets=seeds, draws=500, random_seed=seed).probability
        levels = []
        for node, column in chance.items():
            if (time := onset[int(node)]) >= chance.index[0]:
                # A uniform share of the true step makes the level of a discrete onset uniform.
                own = column.get(time, 1 - column.sum())
                levels.append(column[column.index < time].sum() + rng.random() * own)
        if levels:  # one node from each cascade, so that they are independent
            inside.append(rng.choice(levels))
    for width in 0.5, 0.9:
        covered = np.mean(np.abs(np.array(inside) - 0.5) < width / 2)
        assert abs(covered - width) < 3.5 * np.sqrt(width * (1 - width) / len(inside))
    assert abs(np.mean(inside) - 0.5) < 3.5 * np.sqrt(1 / 12 / len(inside))


def test_several_cascades():
    truth = dn.simulate(4, 12, cascades=2, random_seed=3)
    idata = dn.DiffusionModel(truth.series, truth.network, truth.observation).fit(
        300, random_seed=1
    )
    assert dn.forecast(idata, 3, cascade="cascade 2").cascade == "cascade 2"
    with pytest.raises(dn.InputError, match="Pass cascade="):
        dn.forecast(idata, 3)


def test_reaching_all_leaves_out_cycles_of_choices():
    # b and c each choose the other with chance 1/2, so a quarter of new cascades miss both.
    links = pd.DataFrame({"parent": [None, *"aacb"], "child": list("abcbc")})
    network = dn.Network.from_links(links.assign(shape=1e4, scale=1e-4))
    idata = dn.DiffusionModel(np.full((3, 3), np.nan), network).fit(300, random_seed=1)
    options = {"horizon": 100, "onsets": {"a": 0}, "random_seed": 1}
    some, every = (dn.forecast(idata, reach_all=x, **options).table for x in (False, True))
    error = np.sqrt(0.25 * 0.75 / 4000)
    np.testing.assert_allclose(some["probability_infected"], 0.75, atol=4 * error)
    np.testing.assert_allclose(every["probability_infected"], 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon must be"),
        ({"horizon": 10**9}, "shorter horizon"),
        ({"onsets": {"A": "2030-01-01"}}, "Did you mean 'a'"),
        ({"onsets": {"a": 3}}, "whose times are dates"),
        ({"onsets": {"a": None}}, "must all be times"),
        ({"onsets": {}}, "at least one source"),
        ({"reach_all": True}, "needs onsets="),
    ],
)
def test_bad_arguments(chain, options, message):
    with pytest.raises(dn.InputError, match=message):
        dn.forecast(chain, **options)
