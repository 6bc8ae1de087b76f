"""Errors of `dn.seismic.locate` with its defaults, on real and on synthetic earthquakes."""

import json
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import diffnet_pymc as dn
from benchmarks.common import data_folder, print_table
from tests import quakes

EVENTS, NOISES = 40, 20
RATES = (100.0, 50.0, 40.0)


def locate(source: Any, stations: Any) -> dn.seismic.Location:
    """Locate on one core. Weak locations are scored like any other."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dn.DiffusionWarning)
        return dn.seismic.locate(source, stations, cores=1, random_seed=1, progressbar=False)


def against_catalogue(folder: Path, source: Any) -> dict[str, Any]:
    """Score one real event."""
    origin = json.loads((folder / "origin.json").read_text())
    truth, began = (origin["latitude"], origin["longitude"]), time.process_time()
    location = locate(source, folder / "stations.csv")
    seconds, status = time.process_time() - began, location.arrivals["status"]
    edge = [location.distance_km(*point) for point in location.region().to_numpy()]
    return {
        "stations used": f"{(status == 'used').sum()} of {len(status)}",
        "error (km)": round(location.distance_km(*truth), 1),
        "midpoint error (km)": round(location.midpoint.distance_km(*truth), 1),
        "90% half-axes (km)": f"{max(edge):.1f}, {min(edge):.1f}",
        "covered": "yes" if location.covers(*truth) else "no",
        "depth (km)": f"{location.depth_km:.0f} ({origin['depth_km']:.0f})",
        "CPU seconds": round(seconds),
    }


def from_waveforms(folder: Path) -> Iterator[dict[str, Any]]:
    """Score every event that has waveforms, and sum up."""
    rows = []
    for path in sorted(folder.glob("*/waveforms.mseed")):
        rows.append({"event": path.parent.name} | against_catalogue(path.parent, path))
        yield rows[-1]
    errors = pd.DataFrame(rows)[["error (km)", "midpoint error (km)"]]
    yield dict.fromkeys(rows[0], "") | {"event": "median"} | errors.median().to_dict()


def from_picks(folder: Path) -> Iterator[dict[str, Any]]:
    """Score the paper's event from all of its picks, and from those that GeoNet used."""
    picks = pd.read_csv(folder / "picks.csv")
    for name, chosen in ("all", picks), ("marked used", picks[picks["quality"] == "used"]):
        yield {"picks": f"{name} ({len(chosen)})"} | against_catalogue(folder, chosen)


def synthetic_events() -> dict[str, Any]:
    """Score seismograms from a layered Earth, with bursts of noise at every station."""
    scores = []
    for rng in np.random.default_rng(2).spawn(EVENTS):
        event, loudness = quakes.any_quake(rng), np.exp(rng.uniform(np.log(3), np.log(100)))
        stream = quakes.add_bursts(rng, quakes.record(rng, event, loudness, RATES))
        if location := locate(stream, event.stations):
            errors = [each.distance_km(*event.epicentre) for each in (location, location.midpoint)]
            scores.append([*errors, *(location.covers(*event.epicentre, p) for p in (0.5, 0.9))])
    error, midpoint, half, most = np.transpose(scores)
    return {
        "detected": f"{len(scores)} of {EVENTS}",
        "median error (km)": round(np.median(error), 1),
        "over 10 km": int(np.sum(error > 10)),
        "median midpoint error (km)": round(np.median(midpoint), 1),
        "in the 50% region": int(half.sum()),
        "in the 90% region": int(most.sum()),
    }


def false_alarms() -> Iterator[dict[str, Any]]:
    """Count events found in records of noise."""
    for name, per_minute in ("steady", 0), ("a burst a minute at each station", 1):
        found = 0
        for rng in np.random.default_rng(3).spawn(NOISES):
            event = quakes.any_quake(rng)
            stream = quakes.add_bursts(rng, quakes.record(rng, event, 0, RATES), per_minute)
            found += locate(stream, event.stations).detected
        yield {"noise": name, "false events": f"{found} of {NOISES}"}


def main() -> None:
    """Print the tables of docs/seismic.md."""
    folder, example = data_folder("earthquakes"), quakes.quake(np.random.default_rng(0))
    locate(example.picks, example.stations)  # so that compiling is not timed
    print_table(from_waveforms(folder))
    print_table(from_picks(folder / "nz_2015p822263"))
    print_table(false_alarms())
    print_table([synthetic_events()])


if __name__ == "__main__":
    main()
