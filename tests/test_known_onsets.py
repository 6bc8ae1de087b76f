"""Known onsets: the forms they come in, their steps, and the posterior that they give."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

import diffnet_pymc as dn
from tests.cases import assert_matches
from tests.enumeration import Tiny
from tests.made import fit

from_onsets = dn.DiffusionModel.from_onsets
pytestmark = pytest.mark.filterwarnings("error::diffnet_pymc.DiffusionWarning")

LONG = pd.DataFrame({"cascade": list("xxxyy"), "node": list("abcba"), "time": [0, 2, 5, 1, 4]})
LINKS = [(-1, 0, 1.0, 0.5), (0, 1, 2.0, 0.4), (1, 2, 0.5, 1.0), (0, 2, 1.0, 0.3), (2, 1, 1.0, 1.0)]


def bounds(model):
    """Each node's (earliest, latest) step, by cascade."""
    evidence = model._problem.evidence
    pairs = np.stack([evidence.first, evidence.last], axis=2).tolist()
    return [dict(zip(model.network.nodes, map(tuple, row), strict=True)) for row in pairs]


def exactly(**steps):
    return {node: (step, step) for node, step in steps.items()}


def test_long_wide_dict_and_file_are_one_model(tmp_path):
    wide = LONG.pivot(index="cascade", columns="node", values="time")
    LONG.to_csv(tmp_path / "long.csv", index=False)
    wide.to_csv(tmp_path / "wide.csv")
    nested = {"x": {"a": 0, "b": 2, "c": 5}, "y": {"b": 1, "a": 4}}
    for source in LONG, wide, nested, tmp_path / "long.csv", str(tmp_path / "wide.csv"):
        model = from_onsets(source, end=8)
        assert bounds(model) == [exactly(a=0, b=2, c=5), exactly(a=4, b=1, c=8)]
        assert list(model.coords["cascade"]) == ["x", "y"]


@pytest.mark.parametrize("step", ["7D", "1W", pd.Timedelta(days=7), np.timedelta64(7, "D")])
def test_dates(step):
    dates = pd.Timestamp("2020-01-06") + pd.to_timedelta(7 * LONG["time"], "D")
    model = from_onsets(
        LONG.assign(time=dates), step=step, end={"x": "2020-03-02", "y": "2020-02-17"}
    )
    assert bounds(model) == [exactly(a=0, b=2, c=5), exactly(a=3, b=0, c=5)]
    table = dn.summary(fit(model))
    assert table["onset"].dropna().sort_values().tolist() == sorted(dates)
    assert table["probability_infected"].tolist() == [1, 1, 1, 1, 1, 0]


def test_decimal_steps_do_not_slip():
    model = from_onsets({f"n{step}": step / 10 for step in range(100)}, step=0.1, end=24)
    assert list(bounds(model)[0].values()) == [(step, step) for step in range(100)]
    assert model._problem.lengths.tolist() == [240]


@pytest.mark.parametrize(
    ("times", "options", "expected", "length"),
    [
        ((3, 5), {}, (3, 5), 6),
        ((3, 5), {"end": 5}, (3, 5), 6),
        ((3, 5), {"start": 2, "end": 9}, (1, 3), 7),
        ((2003, 2005), {}, (0, 2), 3),
        ((-4, 1), {}, (0, 5), 6),
        (("2020-01-30", "2020-02-02"), {}, (0, 3), 4),
        (("2020-01-30 10:00", "2020-01-30 13:30"), {"step": "1h"}, (0, 3), 4),
    ],
)
def test_the_window(times, options, expected, length):
    model = from_onsets(dict(zip("ab", times, strict=True)), **options)
    assert bounds(model) == [exactly(a=expected[0], b=expected[1])]
    assert model._problem.lengths.tolist() == [length]


def test_onsets_after_the_end_are_not_infections():
    """The last step runs from 9 to 12, but nothing was observed after 10."""
    with pytest.warns(dn.DiffusionWarning, match=r"2 onset\(s\) are after the end") as caught:
        model = from_onsets({"a": 0, "b": 11, "c": 50, "d": (4, 11)}, step=3, end=10)
    assert bounds(model) == [{**exactly(a=0, b=4, c=4), "d": (1, 4)}]
    assert caught[0].filename == __file__


def test_ties_that_the_step_creates_are_reported():
    frame = pd.DataFrame({"cascade": "x", "node": list("abcd"), "time": [0, 1.1, 1.3, 1.4]})
    with pytest.warns(dn.DiffusionWarning, match="2 tie.*'b', 'c' in cascade 'x'") as caught:
        model = from_onsets(frame, step=0.5, end=4)
    assert caught[0].filename == __file__
    links = dn.links(fit(model))
    assert (links["probability"][links["parent"].isin(list("bcd"))] == 0).all()
    from_onsets(frame, step=0.1)
    from_onsets({"a": 0, "b": 1, "c": 1})  # this tie is the data's own


def test_a_tie_that_leaves_no_parent_is_refused():
    network = dn.Network.complete(list("ab"), sources=["a"])
    with pytest.raises(dn.InputError, match=r"'b' must be infected by 1.*finer time step"):
        from_onsets({"a": 1, "b": 1}, network)


def test_nodes_in_no_cascade_and_cascades_with_no_infection():
    wide = pd.DataFrame({"a": [0, np.nan], "b": [2, np.nan], "c": np.nan}, list("xy"))
    table = dn.summary(fit(from_onsets(wide, dn.Network.complete(list("dcba")), end=6)))
    assert set(table.query("probability_infected > 0").index) == {("x", "a"), ("x", "b")}
    assert len(table) == 8


@pytest.mark.parametrize(
    ("known", "allowed"),
    [
        ({"0": 0, "1": 2, "2": 3}, [(0, 0), (2, 2), (3, 3)]),
        ({"0": 1, "1": 2}, [(1, 1), (2, 2), (5, 5)]),
        ({"0": (None, 2), "1": (1, 4), "2": (3, None)}, [(0, 2), (1, 4), (3, 5)]),
    ],
)
def test_the_posterior_is_exact(known, allowed):
    table = [[0 if low <= step <= high else -np.inf for step in range(6)] for low, high in allowed]
    tiny = Tiny(LINKS, table)
    model = from_onsets(known, dn.Network.from_links(tiny.frame()), end=5)
    assert_matches(fit(model, 8000, chains=4), tiny.exact())


def test_known_onsets_mix_with_series(tmp_path):
    """Node 0 has only a series, 1 a series and bounds, and 2 only a date."""
    days, values = pd.date_range("2020-01-01", periods=5), [[0, 1, 0.2, 1, 2], [1, 0, 0.4, 1, 0]]
    series, observation = (
        pd.DataFrame({"0": values[0], "1": values[1]}, days),
        dn.Gaussian((0, 1), 1),
    )
    ratio = np.append(
        np.cumsum(np.array(values)[:, ::-1] - 0.5, axis=1)[:, ::-1], [[0], [0]], axis=1
    )
    table = np.full((3, 6), -np.inf)
    table[0], table[1, 2:5], table[2, 3] = ratio[0], ratio[1, 2:5], 0
    tiny, known = Tiny(LINKS, table), {"1": (days[2], days[4]), "2": days[3]}
    model = dn.DiffusionModel(
        series, dn.Network.from_links(tiny.frame()), observation, onsets=known
    )
    idata = fit(model, 8000, chains=4)
    assert_matches(idata, tiny.exact())
    dn.save(idata, tmp_path / "run.nc")
    assert dn.summary(dn.load(tmp_path / "run.nc")).equals(dn.summary(idata))
    assert dn.diagnose(idata).ok


def test_mixing_with_several_cascades():
    series = {name: pd.DataFrame({"a": [0, 0, 5, 9, 14]}) for name in "xy"}
    model = dn.DiffusionModel(series, onsets={"y": {"b": 3}})
    assert bounds(model) == [{"a": (0, 5), "b": (0, 5)}, {"a": (0, 5), "b": (3, 3)}]
    for onsets, message in ({"b": 3}, "needs a cascade column"), ({"z": {"b": 3}}, "'z' not found"):
        with pytest.raises(dn.InputError, match=message):
            dn.DiffusionModel(series, onsets=onsets)
    with pytest.raises(dn.InputError, match="does not fit the data"):
        dn.DiffusionModel(series["x"], onsets={"b": "2020-01-01"})


def test_a_blank_onset_that_overrules_a_series_is_reported():
    series = pd.DataFrame({"a": [0, 0, 9, 9], "b": [0, 0, 0, 0], "c": [0, 9, 9, 9]})
    known = pd.DataFrame({"node": list("abc"), "time": [np.nan, np.nan, 1]})
    with pytest.warns(dn.DiffusionWarning, match="blank onset of 'a' means not") as caught:
        dn.DiffusionModel(series, observation=dn.Poisson((0.1, 9)), onsets=known)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ({"a": 0.5}, {}, "give step="),
        ({"a": "2020-01-01 10:00"}, {}, "give step="),
        *[({"a": 1}, {"step": s}, "a positive number") for s in (0, -1, np.nan, np.inf, "1D", [1])],
        *[({"a": "2020-01-01"}, {"step": s}, "a length of time") for s in (7, "soon", "-1D", [1])],
        ({"a": 1}, {"end": "2020-01-01"}, "end must be a number"),
        ({"a": 1}, {"end": np.inf}, "end must be a number"),
        *[
            ({"a": "2020-01-01"}, {"end": end}, "end must be a date")
            for end in (5, "x", pd.NaT, "")
        ],
        (LONG, {"start": 1}, "Cascade 'x': The time 0 is before the start, 1"),
        (LONG, {"end": {"x": 9}}, "Cascade 'y' not found in end="),
        ({"a": 1}, {"end": {"a": 9}}, "only one cascade"),
        ({"a": 1}, {"step": 1e-9, "start": 0}, "Use a larger step"),
        ({"a": None}, {}, "has no times"),
        ({"Leads": 1}, {"network": dn.Network.complete(["Leeds"])}, "Did you mean 'Leeds'"),
    ],
)
def test_bad_input(source, options, message):
    with pytest.raises(dn.InputError, match=message):
        from_onsets(source, **options)


def test_memory_does_not_grow_with_cascades_times_nodes_times_steps(tmp_path):
    def run(cascades, nodes, steps):
        wide = pd.DataFrame(np.random.default_rng(0).integers(0, 2 * steps, (cascades, nodes)))
        with warnings.catch_warnings(action="ignore"):
            idata = fit(from_onsets(wide.add_prefix("n"), end=steps), 20, tune=5)
        dn.save(idata, tmp_path / "run.nc")
        dn.summary(idata), dn.links(idata), dn.diagnose(idata)

    run(2, 2, 10)  # so that compiling is not counted
    tracemalloc.start()
    try:
        run(20, 20, 200_000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20 * 20 * 200_000 / 3  # a third of a byte for each cell
