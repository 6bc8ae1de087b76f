"""Synthetic earthquakes in a layered Earth, which share no code with the locator's own Earth."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal

ORIGIN = pd.Timestamp("2021-03-04 05:06:07")
RADIUS = 6371.0


class Quake(NamedTuple):
    """A source, and by station ``lat``, ``lon``, ``km`` and the seconds to ``p`` and ``s``."""

    epicentre: tuple[float, float]
    depth: float
    truth: pd.DataFrame

    @property
    def stations(self):
        return self.truth[["lat", "lon"]].reset_index()

    @property
    def picks(self):
        return self.truth["p"].rename("time").reset_index()


def travel(lat, lon, km, azimuth):
    """Return the place that lies some km from another, at an azimuth in radians."""
    lat, angle = np.radians(lat), km / RADIUS
    sine = np.sin(lat) * np.cos(angle) + np.cos(lat) * np.sin(angle) * np.cos(azimuth)
    turn = np.arctan2(
        np.sin(azimuth) * np.sin(angle) * np.cos(lat), np.cos(angle) - np.sin(lat) * sine
    )
    return np.degrees(np.arcsin(sine)), (lon + np.degrees(turn) + 180) % 360 - 180


def first_arrival(km, depth, tops, speeds):
    """Trace rays through flat layers that get faster downwards: direct and head waves."""
    tops, speeds = np.asarray(tops, float), np.asarray(speeds, float)
    bottoms = np.append(tops[1:], np.inf)
    above = np.clip(np.minimum(bottoms, depth) - tops, 0, None)
    crossed, speed = above[above > 0], speeds[above > 0]
    slowness = np.sin(np.arctan(np.append(0, np.geomspace(1e-3, 1e5, 3000))))[:, None] / speed[-1]
    cosine = np.sqrt(1 - (slowness * speed) ** 2)
    reach, seconds = (crossed * slowness * speed / cosine).sum(1), (crossed / speed / cosine).sum(1)
    best = np.interp(km, reach, seconds)
    for layer in np.flatnonzero(tops > depth):
        legs, sine = (2 * (bottoms - tops) - above)[:layer], speeds[:layer] / speeds[layer]
        head = km / speeds[layer] + (legs * np.sqrt(1 - sine**2) / speeds[:layer]).sum()
        critical = (legs * sine / np.sqrt(1 - sine**2)).sum()
        best = np.where(km >= critical, np.minimum(best, head), best)
    return best


def quake(rng, count=10, radius=40.0, depth=8.0, epicentre=(-41.0, 174.0), offset=0.0):
    """Scatter stations over a disc whose centre is ``offset`` radii from the epicentre."""
    spot = radius * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    spot += offset * radius * np.exp(2j * np.pi * rng.random())
    km = np.abs(spot)
    lat, lon = travel(*epicentre, km, np.angle(spot))
    tops = [0, rng.uniform(1, 4), rng.uniform(12, 20), rng.uniform(25, 40)]
    speeds = rng.uniform([4.5, 5.7, 6.4, 7.8], [5.5, 6.2, 6.8, 8.2])
    seconds = first_arrival(km, depth, tops, speeds)
    # No Earth is the same in every direction, and no two sites are alike.
    seconds *= 1 + rng.normal(0, 0.015) * np.cos(np.angle(spot) - rng.uniform(0, 2 * np.pi))
    seconds += rng.normal(0, 0.05 + 0.005 * seconds)
    truth = {"lat": lat, "lon": lon, "km": km, "p": seconds, "s": 1.73 * seconds}
    names = pd.Index([f"XX.S{number:02}" for number in range(count)], name="station")
    return Quake(epicentre, depth, pd.DataFrame(truth, names))


def any_quake(rng):
    """Draw the network's size and the source too. About a third are outside the network."""
    depth = rng.uniform(2, 20) if rng.random() < 0.85 else rng.uniform(20, 100)
    radius = np.exp(rng.uniform(np.log(max(15, depth)), np.log(200)))
    epicentre = rng.uniform(-70, 70), rng.uniform(-180, 180)
    return quake(rng, rng.integers(6, 20), radius, depth, epicentre, rng.uniform(0, 1.4))


def noise(rng, count, rate):
    """Return white noise of size 1 under a much larger ocean swell."""
    time = np.arange(count) / rate
    swell = np.sin(2 * np.pi * rng.uniform(0.12, 0.3, (3, 1)) * time + rng.uniform(0, 7, (3, 1)))
    return rng.normal(size=count) + 5 * swell.sum(axis=0)


def wave(rng, time, onset, rate, band, fade):
    """Return shaking of about size 1 that starts at ``onset`` and dies away."""
    sections = signal.butter(2, np.minimum(band, 0.4 * rate), "bandpass", fs=rate, output="sos")
    since = time - onset
    source = rng.normal(size=len(time)) * (since >= 0) * np.exp(-np.abs(since) / fade)
    return signal.sosfilt(sections, source) * np.sqrt(rate / 2 / np.ptp(band))


def record(rng, event, loudness=30.0, rates=(100.0,), components="Z", before=15.0, after=15.0):
    """Return an ObsPy stream. ``loudness`` is P over the noise at the median distance."""
    import obspy

    stream, path = obspy.Stream(), np.hypot(event.truth["km"], event.depth)
    for number, (name, row) in enumerate(event.truth.iterrows()):
        rate, start = rates[number % len(rates)], -before - rng.uniform(0, 3)
        time = np.arange(start, event.truth["s"].max() + after, 1 / rate)
        size = loudness * path.median() / path[name] * rng.lognormal(0, 0.4)
        for component in components:
            p, s = (1, 2) if component == "Z" else (0.4, 4)
            values = p * wave(rng, time, row["p"], rate, (3, 14), 2 + 0.1 * row["p"])
            values += s * wave(rng, time, row["s"], rate, (1.5, 7), 3 + 0.1 * row["s"])
            values = (size * values + noise(rng, len(time), rate)) * rng.lognormal(3, 1)
            header = dict(zip(("network", "station"), name.split("."), strict=True))
            header |= {"channel": f"HH{component}", "sampling_rate": rate}
            header["starttime"] = obspy.UTCDateTime(ORIGIN.isoformat()) + start
            stream += obspy.Trace(values, header)
    return stream


def add_bursts(rng, stream, per_minute=1.0):
    """Add what traffic and footsteps do to each station on its own."""
    for trace in stream:
        time, size = trace.times(), np.median(np.abs(np.diff(trace.data)))
        for onset in rng.uniform(0, time[-1], rng.poisson(per_minute * time[-1] / 60)):
            shape = trace.stats.sampling_rate, (4, 25), rng.uniform(0.2, 2)
            trace.data += size * rng.lognormal(2, 0.7) * wave(rng, time, onset, *shape)
    return stream
