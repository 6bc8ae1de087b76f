"""Locating from picks, the result, and its figures."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import diffnet_pymc as dn
from diffnet_pymc.seismic.picks import read_picks
from tests import quakes

pytestmark = pytest.mark.filterwarnings("error")
EVENT = quakes.quake(np.random.default_rng(0), count=12)


def locate(picks, stations=EVENT.stations, **options):
    return dn.seismic.locate(picks=picks, stations=stations, cores=1, random_seed=1, **options)


@pytest.fixture(scope="module")
def location():
    return locate(EVENT.picks)


def test_picks_give_the_source(location):
    assert location.distance_km(*EVENT.epicentre) < 2
    assert location.covers(*EVENT.epicentre)
    assert not location.covers(EVENT.epicentre[0] + 0.2, EVENT.epicentre[1])
    assert location.time == pytest.approx(0, abs=1)
    assert 5 < location.velocity < 7
    table = location.arrivals
    assert (table["status"] == "used").all()
    np.testing.assert_allclose(table["time"], EVENT.truth["p"][table.index], atol=0.02)
    np.testing.assert_allclose(table["uncertainty"], 0.05, atol=0.015)
    np.testing.assert_allclose(table["time"] - table["fitted_time"], table["residual"], atol=1e-3)
    assert f"{location.latitude:.4f}" in repr(location)


def test_the_region_holds_its_share_of_the_draws(location):
    draws = location.draws[["latitude", "longitude"]].to_numpy()
    for interval in 0.5, 0.9:
        edge = plt.Polygon(location.region(interval).to_numpy()).get_path()
        assert edge.contains_points(draws).mean() == pytest.approx(interval, abs=0.01)


def test_the_midpoint_is_that_of_stations_whose_likeliest_parent_is_the_outside(location):
    parents = location.idata.posterior["parent"].stack(sample=("chain", "draw")).to_pandas()
    imported = EVENT.truth.loc[parents.mode(axis=1)[0] == -1]
    assert 0 < len(imported) < len(EVENT.truth)
    assert location.midpoint == pytest.approx(imported[["lat", "lon"]].mean().tolist(), abs=1e-3)


def test_the_posterior_is_an_ordinary_result(location, tmp_path):
    dn.save(location.idata, tmp_path / "quake.nc")
    assert list(dn.summary(dn.load(tmp_path / "quake.nc")).index.sort_values()) == list(
        EVENT.truth.index
    )


def test_a_seed_fixes_the_answer_and_a_table_can_come_first(location):
    again = dn.seismic.locate(EVENT.picks, EVENT.stations, cores=1, random_seed=1)
    pd.testing.assert_frame_equal(again.draws, location.draws)


def test_wrong_picks_are_named_and_do_not_move_the_epicentre(location):
    picks = EVENT.picks
    picks.loc[[2, 7], "time"] += [6, -40]
    found = locate(picks)
    assert set(found.arrivals.query("status == 'outlier'").index) == {"XX.S02", "XX.S07"}
    assert found.distance_km(*EVENT.epicentre) < 2


def test_s_picks_fix_the_distance_of_a_source_outside_the_network():
    event = quakes.quake(np.random.default_rng(2), count=8, radius=20, offset=4)
    both = event.truth[["p", "s"]].melt(ignore_index=False, var_name="phase", value_name="time")
    with pytest.warns(dn.DiffusionWarning, match="one side"):
        alone, helped = (locate(p, event.stations) for p in (event.picks, both.reset_index()))
    assert np.ptp(helped.region(), axis=0).max() < np.ptp(alone.region(), axis=0).max() / 2
    assert helped.covers(*event.epicentre)
    assert helped.arrivals["s_time"].notna().all()


@pytest.mark.parametrize("epicentre", [(-17.0, 179.98), (89.95, 10.0)])
def test_the_date_line_and_the_pole_are_like_anywhere_else(epicentre):
    event = quakes.quake(np.random.default_rng(0), count=12, epicentre=epicentre)
    assert np.ptp(event.truth["lon"]) > 180
    found = locate(event.picks, event.stations)
    assert found.distance_km(*epicentre) < 2
    assert found.midpoint.distance_km(*epicentre) < 20
    assert abs(found.longitude) <= 180
    ax = dn.seismic.plot_map(found)
    ax.figure.canvas.draw()
    assert epicentre[0] > 80 or np.ptp(ax.get_xlim()) < 2
    plt.close("all")


def test_dates_are_read_in_utc_and_only_first_arrivals_are_kept():
    rows = [
        ("A", "Pg", "2021-03-04T18:06:08.25+13:00"),
        ("B", "P", "2021-03-04T05:06:09.5Z"),
        ("B", "Sn", "2021-03-04T05:06:11Z"),
        ("C", "pP", "2021-03-04T05:06:12Z"),
        ("C", "IAML", "2021-03-04T05:06:13Z"),
    ]
    picks = read_picks(pd.DataFrame(rows, columns=["station", "phase", "time"]))
    assert (picks["code"] + picks["phase"]).tolist() == ["AP", "BP", "BS"]
    assert (picks["time"] - quakes.ORIGIN).dt.total_seconds().tolist() == [1.25, 2.5, 4]


def test_dicts_of_dates_and_places_will_do():
    times = quakes.ORIGIN + pd.to_timedelta(EVENT.truth["p"], unit="s")
    places = {name[3:]: (row.lat, row.lon) for name, row in EVENT.truth[1:].iterrows()}
    with pytest.warns(dn.DiffusionWarning, match="no coordinates for 'XX.S00'"):
        found = locate(times.to_dict(), places)
    assert found.distance_km(*EVENT.epicentre) < 2
    assert abs(found.time - quakes.ORIGIN) < pd.Timedelta("1s")


def test_three_picks_give_a_wide_region_and_a_warning():
    with pytest.warns(dn.DiffusionWarning, match="too few to check"):
        found = locate(EVENT.picks[:3])
    assert found.covers(*EVENT.epicentre)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"picks": None}, "either a stream"),
        ({"stream": []}, "either a stream"),
        ({"stations": None}, "need stations="),
        ({"picks": EVENT.picks[:2]}, "3 or more"),
        ({"picks": EVENT.picks.assign(phase="S")}, "no P pick"),
        ({"picks": EVENT.picks.assign(uncertainty=-1)}, "uncertainty"),
        ({"picks": EVENT.picks.assign(time=EVENT.picks["time"] * 1000)}, "over an hour"),
        ({"picks": EVENT.picks.drop(columns="time")}, "no column 'time'"),
        ({"stations": EVENT.stations.drop(columns="lat")}, "no column 'lat'"),
        ({"stations": EVENT.stations.assign(lat=174.0)}, "lat"),
        ({"stations": EVENT.stations.assign(lat=1.0, lon=2.0)}, "different places"),
        ({"stations": EVENT.stations.assign(station="A")}, "two places"),
        ({"stations": EVENT.stations.assign(elevation=1e5)}, "metres"),
        ({"stations": {"A": (1, 2)}}, "no coordinates"),
        ({"stations": {"A": 1}}, "lat, lon"),
        ({"stations": {"A": ("north", "east")}}, "lat, lon"),
        ({"speed": 0}, "speed"),
        ({"outside_km": "10"}, "outside_km"),
    ],
)
def test_bad_input_is_refused_in_the_users_terms(change, message):
    with pytest.raises(dn.InputError, match=message):
        dn.seismic.locate(**{"picks": EVENT.picks, "stations": EVENT.stations} | change)


def test_the_map_shows_what_was_found(location):
    ax = dn.seismic.plot_map(location, reference=EVENT.epicentre, within_km=10)
    ax.figure.canvas.draw()
    drawn = {line.get_gid(): line.get_xydata()[0, ::-1] for line in ax.lines}
    assert drawn["Epicentre"] == pytest.approx([location.latitude, location.longitude])
    assert drawn["Midpoint"] == pytest.approx(location.midpoint)
    assert drawn["Reference"] == pytest.approx(EVENT.epicentre)
    assert sum(patch.get_gid() == "link" for patch in ax.patches) == len(location.tree.edges)
    assert 19.9 < np.ptp(ax.get_ylim()) * 111.2 < 30
    with pytest.raises(dn.InputError, match="latitude"):
        dn.seismic.plot_map(location, reference=EVENT.epicentre[::-1])
    with pytest.raises(dn.InputError, match="locate returned"):
        dn.seismic.plot_record_section(location.idata)
    ticks = dn.seismic.plot_record_section(location).collections[0].get_segments()
    assert [tick[0, 0] for tick in ticks] == pytest.approx(
        (location.arrivals["time"] - location.time).tolist()
    )
    plt.close("all")


def test_importing_the_package_does_not_import_obspy():
    code = "import sys, diffnet_pymc as dn; dn.seismic.locate; sys.exit('obspy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_picks_need_no_obspy_and_files_name_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "obspy", None)
    assert locate(EVENT.picks).detected
    with pytest.raises(ImportError, match=r"\[seismic\]"):
        dn.seismic.locate("event.mseed", EVENT.stations)
