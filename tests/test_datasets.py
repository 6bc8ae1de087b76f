import functools
import hashlib
import http.server
import json
import threading

import numpy as np
import pandas as pd
import pooch
import pytest

from diffnet_pymc import DiffusionWarning, InputError, datasets
from diffnet_pymc.datasets import originals
from diffnet_pymc.series import read_series

pytestmark = pytest.mark.filterwarnings("error::diffnet_pymc.DiffusionWarning")

CONTENT = b"#DD MM YY London Bristol\n10 1 48 * 3\n17 1 48 240 4\n"
SAMPLE = originals.Original("folder/sample.dat", "remote", hashlib.sha256(CONTENT).hexdigest())


def assert_equals_tidy(series, path):
    tidy = pd.read_csv(path, index_col=0, parse_dates=True)
    assert list(series.node.values) == list(tidy.columns)
    np.testing.assert_array_equal(series.time, tidy.index)
    np.testing.assert_array_equal(series, tidy.to_numpy(float))


def assert_places(places, path, columns):
    tidy = pd.read_csv(path)
    assert list(places.columns) == ["name", *columns]
    assert list(places["name"]) == list(tidy["name"])
    np.testing.assert_allclose(places[columns], tidy[columns], atol=1e-6)


def test_measles(data):
    measles = datasets.measles()
    assert_equals_tidy(measles.series, data / "measles_7cities/cases.csv")
    assert_places(measles.places, data / "measles_7cities/places.csv", ["lat", "lon"])
    assert "7 places, 2084 weeks" in repr(measles) and "Bolker" in repr(measles)
    with pytest.warns(DiffusionWarning, match="1966-12-31 to 1967-01-06"):
        assert read_series(measles.path).identical(measles.series)


def test_ebola(data):
    ebola = datasets.ebola()
    assert_equals_tidy(ebola.series, data / "ebola_2014/cases.csv")
    assert_places(ebola.places, data / "ebola_2014/places.csv", ["lat", "lon", "population"])


def test_covid_italy(data):
    italy = datasets.covid_italy()
    tidy = data / "covid_italy/provinces_cumulative.csv"
    pseudo = ["In fase di definizione/aggiornamento", "Fuori Regione / Provincia Autonoma"]
    with pytest.warns(DiffusionWarning, match="look cumulative"):
        totals = read_series(
            italy.path, node="denominazione_provincia", value="totale_casi", exclude=pseudo
        ).sortby("node")
    assert_equals_tidy(totals, tidy)
    np.testing.assert_array_equal(italy.series.sum("time"), totals.max("time"))
    assert italy.series.min() == 0
    assert_places(italy.places, data / "covid_italy/places.csv", ["lat", "lon"])


def test_earthquake(data):
    pytest.importorskip("obspy")
    quake = datasets.earthquake()
    truth = json.loads((data / "earthquakes/nz_2014p611252/origin.json").read_text())
    assert list(quake.stations["name"]) == [trace.id for trace in quake.stream]
    assert len(quake.stream) == 15 and "15 traces" in repr(quake)
    assert quake.origin.time == pd.Timestamp(truth["time"]).tz_localize(None)
    for field in ("latitude", "longitude", "depth_km"):
        assert getattr(quake.origin, field) == pytest.approx(truth[field], abs=1e-4)


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The file that a server on loopback offers in place of the real host."""
    file = tmp_path / "host/remote/sample.dat"
    file.parent.mkdir(parents=True)
    file.write_bytes(CONTENT)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "host")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(originals, "HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("DIFFNET_DATA", raising=False)
        yield file
        server.shutdown()


def test_a_download_is_read_and_then_cached(served, monkeypatch):
    monkeypatch.setattr(originals, "MEASLES", SAMPLE)
    np.testing.assert_array_equal(datasets.measles().series, [[np.nan, 3], [240, 4]])
    served.unlink()
    assert datasets.measles().path.read_bytes() == CONTENT


def test_a_failed_download_names_the_way_out_and_keeps_nothing(served, tmp_path):
    served.write_bytes(b"something else")
    with pytest.raises(InputError, match=r"checksum.*DIFFNET_DATA"):
        originals.fetch(SAMPLE)
    served.unlink()
    with pytest.raises(InputError, match=r"HTTPError.*DIFFNET_DATA"):
        originals.fetch(SAMPLE)
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_the_data_folder_is_checked_and_never_downloaded_into(served, tmp_path, monkeypatch):
    monkeypatch.setenv("DIFFNET_DATA", str(tmp_path))
    with pytest.raises(InputError, match="does not exist"):
        originals.fetch(SAMPLE)
    path = tmp_path / SAMPLE.path
    path.parent.mkdir()
    path.write_bytes(CONTENT + b"\n")
    with pytest.raises(InputError, match="differs from the original"):
        originals.fetch(SAMPLE)
    path.write_bytes(CONTENT)
    assert originals.fetch(SAMPLE) == path
