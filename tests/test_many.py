import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import diffnet_pymc as dn
from diffnet_pymc import _compat, storage
from diffnet_pymc.processes import LocalProcesses
from diffnet_pymc.thread_warnings import collected_warnings

OPTIONS = {"draws": 400, "tune": 50, "chains": 2, "random_seed": 3, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore:.*fits gave warnings")


def model(seed, before=None, rate=(0.2, 4), typical_delay=None):
    """A small model, which calls `before` on the worker just ahead of its fit."""

    class Hooked(dn.DiffusionModel):  # local, so it travels as a notebook's class would
        def fit(self, **options):
            before()
            return super().fit(**options)

    series = dn.simulate(4, 15, random_seed=seed).series
    network = dn.Network.complete(series["node"], typical_delay=typical_delay)
    return (Hooked if before else dn.DiffusionModel)(series, network, dn.Poisson(rate=rate))


def on_threads(models, workers=1, **options):
    with ThreadPoolExecutor(workers) as pool:
        return dn.fit_many(models, pool, **OPTIONS | options)


def assert_same(fits, expected):
    assert list(fits) == list(expected)
    for name, idata in expected.items():
        own = _compat.groups_of(fits[name])
        for group, values in _compat.groups_of(idata).items():
            assert own[group].equals(values)


@pytest.fixture(scope="module")
def models():
    return {name: model(seed) for seed, name in enumerate(["a/b", "A/b", "ç $"])}


@pytest.fixture(scope="module")
def expected(models):
    return on_threads(models)


def test_draws_follow_from_the_seed_and_name_alone(models, expected):
    assert_same(on_threads(models, workers=3), expected)
    assert_same(on_threads({"ç $": models["ç $"]}), {"ç $": expected["ç $"]})
    twins = on_threads([models["a/b"]] * 2)
    assert list(twins) == [0, 1]
    assert not np.array_equal(*(fit.posterior["strength"] for fit in twins.values()))


def test_a_killed_local_process_loses_nothing(models, expected, tmp_path):
    def die_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        print("what a fit prints is no part of its reply")

    fits = dn.fit_many(models | {"A/b": model(1, die_once)}, cores=1, **OPTIONS)
    assert (tmp_path / "died").exists()
    assert_same(fits, expected)


def test_a_task_that_always_kills_its_process_fails_alone():
    with LocalProcesses(1) as pool:
        fatal, wrong, fine = pool.submit(os._exit, 7), pool.submit(int, "x"), pool.submit(os.getpid)
    with pytest.raises(RuntimeError, match=r"died 2 times \(exit code 7\)"):
        fatal.result()
    with pytest.raises(RuntimeError, match="ValueError"):
        wrong.result()
    assert fine.result() != os.getpid()
    with pytest.raises(ProcessLookupError):
        os.kill(fine.result(), 0)


def test_stopping_local_processes_does_not_wait_for_their_tasks():
    pool = LocalProcesses(1)
    pool.submit(int).result()
    endless, waiting = pool.submit(time.sleep, 1e6), pool.submit(int)
    while not endless.running():
        time.sleep(0.01)
    pool.shutdown(cancel_futures=True)
    assert waiting.cancelled() and "stopped" in str(endless.exception())


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import diffnet_pymc as dn\n"
        "class Own(dn.Observation):\n"
        "    def log_densities(self, values):\n"
        "        return -abs(values), -abs(values - 4)\n"
        "print('started')\n"
        "model = dn.DiffusionModel(dn.simulate(4, 15, random_seed=0).series, observation=Own())\n"
        "print(list(dn.fit_many({'own': model}, progressbar=False)))\n"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(dn.__file__).parent.parent)}
    run = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.stdout == "started\n['own']\n", run.stderr


def test_a_dask_worker_killed_in_mid_run_loses_nothing(models, expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    marker = tmp_path / "pid"

    def hang_once():
        if not marker.exists():
            marker.with_suffix(".part").write_text(str(os.getpid()))
            marker.with_suffix(".part").rename(marker)
            time.sleep(600)

    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster) as client, ThreadPoolExecutor(1) as background:
        (first,) = client.run(os.getpid).values()
        hanging = models | {"A/b": model(1, hang_once)}
        run = background.submit(dn.fit_many, hanging, client, folder=tmp_path / "fits", **OPTIONS)
        while not marker.exists() and not run.done():
            time.sleep(0.05)
        assert int(marker.read_text()) == first
        os.kill(first, signal.SIGKILL)
        fits = run.result()
        assert first not in client.run(os.getpid).values()
    assert_same(fits, expected)
    assert_same({name: dn.load(path) for name, path in fits.paths.items()}, expected)


def test_each_fit_is_saved_as_it_ends_and_a_rerun_resumes(models, expected, tmp_path):
    def interrupt_once_saved():
        for _ in range(3000):
            if list(tmp_path.glob("*.nc")):
                break
            time.sleep(0.01)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        on_threads(models | {"A/b": model(1, interrupt_once_saved)}, folder=tmp_path)
    fits = on_threads(models, folder=tmp_path)
    assert fits.reused == ["a/b"]
    assert_same(fits, expected)

    fits.paths["A/b"].write_bytes(fits.paths["A/b"].read_bytes()[:2000])
    fits = on_threads(models, folder=tmp_path)
    assert fits.reused == ["a/b", "ç $"]
    assert_same(fits, expected)
    assert sorted(tmp_path.iterdir()) == sorted(fits.paths.values())


def test_a_rerun_notices_what_changed(tmp_path):
    def reused(each, **options):
        return bool(on_threads({"x": each}, folder=tmp_path, **options).reused)

    assert not reused(model(0))
    for changed in model(1), model(0, rate=(0.2, 5)), model(0, typical_delay=9):
        assert not reused(changed)
    for options in {"draws": 401}, {"random_seed": 4}, {"random_seed": None}:
        assert not reused(model(0), **options)
    assert reused(model(0), random_seed=None)
    assert reused(model(0), strength_step="slice")  # the default, spelled out


def test_a_failure_is_reported_and_tried_again(models, expected, tmp_path):
    lock = threading.Lock()
    broken = models | {"A/b": model(1, lambda: 1 / 0), "unsent": model(1, lambda: lock)}
    with pytest.warns(dn.DiffusionWarning, match="2 of 4 fits failed: 'A/b', 'unsent'.*Zero"):
        fits = on_threads(broken, folder=tmp_path)
    assert_same(fits, {name: expected[name] for name in ("a/b", "ç $")})
    assert "Traceback" in fits.failures["A/b"] and "pickle" in fits.failures["unsent"]
    assert "failed  2: 'A/b', 'unsent'" in repr(fits)
    with pytest.raises(KeyError, match=r"failed\. ZeroDivisionError"):
        fits["A/b"]
    assert on_threads(models, folder=tmp_path).reused == ["a/b", "ç $"]


def test_a_full_disk_loses_no_result(models, expected, tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(storage, "save", full)
    with pytest.warns(dn.DiffusionWarning, match="3 of 3 fits could not be saved.*No space"):
        fits = on_threads(models, folder=tmp_path)
    assert_same(fits, expected)
    assert fits.paths == {}


def test_warnings_of_fits_reach_the_caller_once_and_again_on_resuming(models, tmp_path):
    def state():  # older xarray adds a filter of its own whenever it opens a file
        filters = [each for each in warnings.filters if each[2] is not FutureWarning]
        return warnings.showwarning, filters

    for _ in range(2):
        with pytest.warns(dn.DiffusionWarning) as caught:
            before = state()
            on_threads(models, workers=3, draws=2, folder=tmp_path)
            assert state() == before
        (message,) = [str(each.message) for each in caught if each.category is dn.DiffusionWarning]
        assert "3 of 3 fits gave warnings" in message and "too few draws" in message


def test_bad_input_is_refused_before_any_fit(models, tmp_path):
    (tmp_path / "file").touch()
    cases = [
        (models["a/b"], {}, "dict or a list"),
        ({"raw": np.zeros((3, 3))}, {}, "'raw' is a ndarray"),
        ({1: models["a/b"], "1": models["a/b"]}, {}, "names that differ"),
        (models, {"draw": 5}, "Did you mean 'draws'"),
        (models, {"draws": 0}, "draws must be"),
        (models, {"cores": 0}, "cores must be"),
        (models, {"executor": 4}, "pass cores="),
        (models, {"executor": ThreadPoolExecutor(), "cores": 2}, "its own workers"),
        (models, {"folder": tmp_path / "file"}, "Cannot make the folder"),
    ]
    for given, options, message in cases:
        with pytest.raises(dn.InputError, match=message):
            dn.fit_many(given, **options)


def test_collecting_warnings_nests():
    with collected_warnings() as outer:
        with collected_warnings() as inner:
            warnings.warn("inner", dn.DiffusionWarning, stacklevel=1)
        warnings.warn("outer", dn.DiffusionWarning, stacklevel=1)
    assert (inner, outer) == (["inner"], ["outer"])
