"""Locating from seismograms as they come."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import diffnet_pymc as dn
from diffnet_pymc.seismic import records, stations
from tests import quakes

obspy = pytest.importorskip("obspy")
pytestmark = pytest.mark.filterwarnings("error::diffnet_pymc.DiffusionWarning")
EVENT = quakes.quake(np.random.default_rng(0), count=12)
ZERO = obspy.UTCDateTime(quakes.ORIGIN.isoformat())


def locate(stream, places=EVENT.stations):
    return dn.seismic.locate(stream, places, cores=1, random_seed=1)


def lateness(location, event=EVENT):
    return (location.arrivals["time"] - quakes.ORIGIN).dt.total_seconds() - event.truth["p"]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_records_with_every_common_fault_are_located(rng):
    stream = quakes.record(rng, EVENT, rates=(100.0, 40.0, 200.0, 50.0), components="ZNE")
    vertical = {trace.stats.station: trace for trace in stream.select(component="Z")}
    for trace in stream.select(station="S00"):
        trace.data[:] = 7
    for trace in stream.select(station="S01"):
        trace.data = 1e6 * rng.normal(size=len(trace))
    vertical["S02"].data += 1e7 + 300 * vertical["S02"].times()
    vertical["S03"].data[[300, 500]] = 1e8
    vertical["S04"].data += 1e5
    vertical["S04"].data[1000:1200] = 0  # a gap filled with zeros
    vertical["S05"].data[200:260] = np.nan
    vertical["S06"].data = np.ma.masked_where(
        np.abs(vertical["S06"].times() - 8) < 1, vertical["S06"].data
    )
    stream.remove(vertical["S07"])
    stream.extend([vertical["S07"].slice(None, ZERO - 6), vertical["S07"].slice(ZERO - 3)])
    stream += vertical["S08"].slice(ZERO - 5, ZERO + 4).copy()  # an overlap
    vertical["S09"].data[:] = 0  # which leaves its horizontals
    limit = np.abs(vertical["S10"].data).max() / 10
    vertical["S10"].data = vertical["S10"].data.clip(-limit, limit).astype(np.int32)
    before = stream.copy()

    location = locate(stream)
    assert location.distance_km(*EVENT.epicentre) < 2
    status = location.arrivals["status"].sort_index().tolist()
    assert status == ["dead", "no arrival", *["used"] * 10]
    assert lateness(location).abs().max() < 0.15
    assert location.arrivals["channel"]["XX.S09"][-1] in "NE"
    for trace, old in zip(stream, before, strict=True):
        np.testing.assert_array_equal(trace.data, old.data)

    ax = dn.seismic.plot_record_section(location)
    ax.figure.canvas.draw()
    rows = {round(line.get_ydata().mean()) for line in ax.lines if line.get_gid() == "trace"}
    assert rows == set(np.flatnonzero(location.arrivals["status"] != "dead"))
    plt.close("all")


def test_sac_headers_place_the_stations_across_the_date_line(rng, tmp_path):
    event = quakes.quake(rng, count=8, epicentre=(52.0, -179.95))
    for trace, row in zip(quakes.record(rng, event), event.truth.itertuples(), strict=True):
        trace.stats.sac = {"stla": row.lat, "stlo": row.lon}
        trace.write(str(tmp_path / f"{trace.id}.sac"), format="SAC")
    (tmp_path / "notes.md").write_text("Not a seismogram.")
    assert locate(tmp_path, None).distance_km(*event.epicentre) < 3
    assert len(records.read_stream(tmp_path / "*.sac")) == 8


def test_an_inventory_gives_the_place_at_the_time_despite_a_lost_clock(rng, tmp_path):
    from obspy.core.inventory import Inventory, Network, Station

    moved = ZERO - 1e6
    sites = []
    for name, row in EVENT.truth.iterrows():
        sites.append(Station(name[3:], 0, 0, 0, start_date=moved - 1e6, end_date=moved))
        sites.append(Station(name[3:], row.lat, row.lon, 10, start_date=moved))
    inventory = Inventory([Network("XX", sites)])
    stream = quakes.record(rng, EVENT)
    stream[0].stats.starttime = obspy.UTCDateTime(0)
    location = locate(stream, inventory)
    assert location.distance_km(*EVENT.epicentre) < 2
    assert location.arrivals["status"]["XX.S00"] == "no arrival"
    inventory.write(str(tmp_path / "stations.xml"), "STATIONXML")
    read = stations.read_stations(tmp_path / "stations.xml", quakes.ORIGIN)
    np.testing.assert_allclose(read[["lat", "lon"]], EVENT.truth[["lat", "lon"]])


def test_an_obspy_event_gives_its_picks():
    from obspy.core.event import Event, Pick, WaveformStreamID

    picks = [
        Pick(time=ZERO + time, waveform_id=WaveformStreamID(*name.split(".")), phase_hint="P")
        for name, time in EVENT.truth["p"].items()
    ]
    picks[0].evaluation_status = "rejected"
    location = locate(Event(picks=picks))
    assert len(location.arrivals) == 11
    assert lateness(location).abs().max() < 0.02


def test_the_larger_of_two_events_is_located(rng):
    stream = quakes.record(rng, EVENT, loudness=300, before=45)
    for trace, onset in zip(stream, EVENT.truth["p"][::-1] - 30, strict=True):
        time, size = trace.times() + (trace.stats.starttime - ZERO), np.diff(trace.data[:500]).std()
        trace.data += 10 * size * quakes.wave(rng, time, onset, 100.0, (3, 14), 2)
    assert lateness(locate(stream)).abs().max() < 0.1


def test_the_strong_s_waves_of_a_deep_event_are_not_taken_for_p(rng):
    event = quakes.quake(rng, count=12, radius=120, depth=110)
    location = locate(quakes.record(rng, event, loudness=8, rates=(50.0,)), event.stations)
    assert lateness(location, event).abs().max() < 0.3
    assert location.depth_km == pytest.approx(110, abs=30)


def test_short_records_at_four_stations_are_enough(rng):
    event = quakes.quake(rng, count=4)
    with pytest.warns(dn.DiffusionWarning, match="only 4 arrivals"):
        location = locate(quakes.record(rng, event, before=2, after=1), event.stations)
    assert lateness(location, event).abs().max(skipna=False) < 0.1


@pytest.mark.parametrize("kind", ["steady", "bursts", "two stations", "dead"])
def test_noise_is_no_event(rng, kind):
    stream = quakes.record(rng, EVENT, loudness=0, before=40)
    if kind == "bursts":
        quakes.add_bursts(rng, stream)
    elif kind == "two stations":
        stream = stream[2:] + quakes.record(rng, EVENT)[:2]
    elif kind == "dead":
        for trace in stream:
            trace.data[:] = 0
    location = locate(stream)
    assert not location.detected and location.idata is None
    assert np.isnan([location.latitude, location.longitude, *location.midpoint]).all()
    assert "no event" in repr(location)
    with pytest.raises(dn.InputError, match="no event"):
        location.region()
    for plot in dn.seismic.plot_map, dn.seismic.plot_record_section:
        assert plot(location).get_title("left") == "No event"
    plt.close("all")


def test_unusable_records_are_refused(rng, tmp_path):
    stream = quakes.record(rng, EVENT)
    (tmp_path / "broken.mseed").write_text("no data")
    for source, places, message in [
        (obspy.Stream(), EVENT.stations, "no traces"),
        (stream[:2], EVENT.stations, "3 or more"),
        (stream, None, "headers hold no coordinates"),
        (tmp_path / "absent.mseed", EVENT.stations, "no seismograms"),
        (tmp_path / "broken.mseed", EVENT.stations, "cannot be read"),
    ]:
        with pytest.raises(dn.InputError, match=message):
            locate(source, places)


@pytest.mark.slow
def test_real_events_are_located_as_well_as_the_baseline_does(data):
    errors = []
    for path in sorted(data.glob("earthquakes/*/waveforms.mseed")):
        origin = json.loads(path.with_name("origin.json").read_text())
        location = locate(path, path.with_name("stations.csv"))
        errors.append(location.distance_km(origin["latitude"], origin["longitude"]))
        late = location.time - pd.Timestamp(origin["time"]).tz_convert(None)
        assert abs(late.total_seconds()) < 3
    assert np.median(errors) <= 2.4 and np.max(errors) <= 10


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["gr_corinth_20100120", "nz_alpine_20130911", "us_pleasanthill_20191015"]
)
def test_real_noise_is_no_event(data, name):
    folder = data / "earthquakes" / name
    origin = obspy.UTCDateTime(json.loads((folder / "origin.json").read_text())["time"])
    noise = obspy.read(folder / "waveforms.mseed").slice(None, origin)
    assert not locate(noise, folder / "stations.csv").detected
