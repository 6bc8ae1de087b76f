"""Saving and loading."""

import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import diffnet_pymc as dn
from diffnet_pymc._compat import groups_of

FORMATS = Path(__file__).parent / "formats"
NAMES = ["NA", "007", "Zürich / $x$"]


def kinds():
    truth = dn.simulate(dn.Network.complete(NAMES), 8, cascades=2, random_seed=1)
    first, second = truth.series.values()
    monthly = first.assign_coords(time=pd.date_range("2020-01-01", periods=8, freq="MS"))
    return {
        "series": dn.DiffusionModel(monthly, None, dn.Poisson((0.2, dict.fromkeys(NAMES, 4)))),
        "cascades": dn.DiffusionModel({"x": first, "y": second[2:, :2]}),
        "evidence": dn.DiffusionModel.from_evidence(np.array([[0, -np.inf, -1.0], [-2, 0, 0]])),
        "onsets": dn.DiffusionModel.from_onsets({"a": 0.2, "b": (0.4, 1.0), "c": None}, step=0.2),
    }


@pytest.fixture(scope="module")
def idata():
    return kinds()["series"].fit(200, random_seed=1)


@pytest.mark.parametrize("kind", ["series", "cascades", "evidence", "onsets"])
def test_a_result_comes_back_whole(kind, tmp_path):
    saved = kinds()[kind].fit(200, random_seed=2**70)
    dn.save(saved, tmp_path / "run.nc")
    loaded = dn.load(tmp_path / "run.nc")
    dn.save(loaded, tmp_path / "run.nc")
    assert type(loaded) is type(saved) and loaded.attrs == saved.attrs
    assert set(groups_of(loaded)) == set(groups_of(saved))
    for name, group in groups_of(saved).items():
        xr.testing.assert_equal(group, groups_of(loaded)[name])
    pd.testing.assert_frame_equal(dn.summary(saved), dn.summary(loaded))
    assert [path.name for path in tmp_path.iterdir()] == ["run.nc"]
    with h5py.File(tmp_path / "run.nc") as file:
        assert file["posterior/onset"].compression == "gzip"


@pytest.mark.parametrize("path", sorted(FORMATS.glob("*.nc")), ids=lambda path: path.name)
def test_files_of_every_format_version_open_and_go_on(path):
    online = dn.OnlineDiffusion.load(path)
    assert dn.summary(online.idata)["onset"].dt.strftime("%m-%d").tolist() == ["01-08", "01-22"]
    assert online.blocks["end"].dt.day.tolist() == [15, 29]
    assert dn.summary(online.update([[9, 9]])).loc["Zürich", "parent"] == "NA"


def test_each_format_version_has_its_file():
    versions = {int(path.stem.split("-")[0]) for path in FORMATS.glob("*.nc")}
    assert versions == set(range(1, dn.layout.FORMAT_VERSION + 1))


def test_a_newer_format_is_refused(idata, tmp_path):
    dn.save(idata, tmp_path / "run.nc")
    with h5py.File(tmp_path / "run.nc", "r+") as file:
        file.attrs["diffnet_format_version"] = 99
    with pytest.raises(dn.InputError, match=r"format version 99.*Upgrade"):
        dn.load(tmp_path / "run.nc")


def test_damage_is_refused(idata, tmp_path):
    path = tmp_path / "run.nc"
    dn.save(idata, path)
    whole = path.read_bytes()
    with h5py.File(path) as file:
        place = file["posterior/strength"].id.get_chunk_info(0).byte_offset + 20
    flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
    for content in b"", b"date,a\n1,2\n", whole[: len(whole) // 2], flipped:
        path.write_bytes(content)
        with pytest.raises(dn.InputError, match="damaged"):
            dn.OnlineDiffusion.load(path)
    xr.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(dn.InputError, match="not a diffnet_pymc result"):
        dn.load(path)


def test_places_that_cannot_be_used(idata, tmp_path):
    with pytest.raises(dn.InputError, match="no file"):
        dn.load(tmp_path / "run.nc")
    with pytest.raises(dn.InputError, match="folder does not exist"):
        dn.save(idata, tmp_path / "absent" / "run.nc")
    with pytest.raises(dn.InputError, match="not a file"):
        dn.save(idata, tmp_path)


KILLED = """
import os, signal, sys
import h5py
import diffnet_pymc as dn

online = dn.OnlineDiffusion.load(sys.argv[1])
write, calls = h5py.Dataset.__setitem__, []

def dying(dataset, *arguments):
    write(dataset, *arguments)
    calls.append(dataset.file.flush())
    if len(calls) == 5:
        os.kill(os.getpid(), signal.SIGKILL)

h5py.Dataset.__setitem__ = dying
online.save(sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_kill_in_mid_save_leaves_the_old_file(tmp_path):
    path = Path(shutil.copy(min(FORMATS.glob("*.nc")), tmp_path / "run.nc"))
    before = path.read_bytes()
    assert subprocess.run([sys.executable, "-c", KILLED, path]).returncode == -9
    assert next(tmp_path.glob(".*.part")).stat().st_size > 0  # it really was writing
    assert path.read_bytes() == before
    assert len(dn.OnlineDiffusion.load(path).blocks) == 2
