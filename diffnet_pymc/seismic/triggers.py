"""Sudden rises of energy on one channel: everything that could be an arrival."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import signal, special

from diffnet_pymc._types import Floats
from diffnet_pymc.seismic.records import Band, Channel, Segment

#: The chance that steady Gaussian noise passes for a rise, in one window of one band.
FALSE_ALARM = 1e-6
#: The least ratio of powers that counts, as real noise is never steady.
LEAST_RISE = 4.0
_SEPARATION = 0.6  # seconds between triggers
_FOLLOWING = 3.0  # seconds of motion that make a trigger's size


class Trigger(NamedTuple):
    """A rise. ``strength`` is a log amplitude ratio: it is large if sudden, and if loud."""

    time: float
    strength: float


def bands_for(rate: float) -> list[Band]:
    """Return overlapping bands of two octaves, from 1 Hz or below to near the Nyquist rate."""
    top = 0.35 * rate  # beyond this, recorders' own filters ring ahead of a sharp arrival
    bands = [(low, min(4 * low, top)) for low in 2.0 ** np.arange(6) if 2 * low <= top]
    return bands if top >= 4 else [(top / 4, top)]


def shortest_window(band: Band) -> float:
    """Return the seconds that it takes to measure the power in a band."""
    return max(5 / (band[1] - band[0]), 0.25)


def windows(band: Band) -> tuple[float, float]:
    """Return two lengths in seconds. The short finds sharp arrivals and the long weak ones."""
    return shortest_window(band), max(2 * shortest_window(band), 1.5)


def rise(
    filtered: Segment,
    band: Band,
    seconds: float,
    false_alarm: float = FALSE_ALARM,
    least: float = LEAST_RISE,
) -> Floats:
    """Return the power in some seconds after each sample over that before, or 0 if no news."""
    power = filtered.values**2
    total, count = np.append(0, np.cumsum(power)), len(power)
    floor, at = 1e-13 * total[-1] + 1e-300, np.arange(count)
    degrees = 2 * (band[1] - band[0]) / filtered.rate  # of freedom, in one sample
    ahead = round(seconds * filtered.rate)
    back = np.minimum(at, round(max(2 * seconds, 2) * filtered.rate))
    after = (total[np.minimum(at + ahead, count)] - total[:-1]) / ahead
    ratio = after / ((total[:-1] - total[at - back]) / np.maximum(back, 1) + floor)
    lengths = np.geomspace(1, max(back[-1], 2), 30)
    limits = special.fdtri(degrees * ahead, degrees * lengths, 1 - false_alarm)
    limit = np.exp(np.interp(back, lengths, np.log(np.clip(limits, least, 1e30))))
    news = (ratio > limit) & (back > max(shortest_window(band), 0.5) * filtered.rate)
    return np.where(news, ratio, 0)


def sharpen(filtered: Segment, start: float, end: float) -> float:
    """Return the likeliest time of a step up in variance between two times."""
    part = filtered.cut(start, end)
    power = part.values**2 + 1e-14 * np.max(part.values**2) + 1e-300
    count = np.arange(1, len(power))
    before, after = np.cumsum(power)[:-1] / count, np.cumsum(power[::-1])[-2::-1] / count[::-1]
    cost = count * np.log(before) + count[::-1] * np.log(after)
    cost[(after <= before) | (count < 5)] = np.inf
    return part.start + (1 + int(cost.argmin())) / part.rate


def find_triggers(channel: Channel) -> list[Trigger]:
    """Return a channel's triggers, strongest first."""
    found: list[tuple[float, Trigger]] = []
    for segment in channel.segments:
        for band in bands_for(segment.rate):
            found += _band_triggers(segment.filtered(band), band)
    # Of those that are one arrival seen in several bands, the most sudden has the best time.
    kept: list[Trigger] = []
    for _, trigger in sorted(found, reverse=True):
        if all(abs(trigger.time - other.time) > _SEPARATION for other in kept):
            kept.append(trigger)
    return sorted(kept, key=lambda trigger: -trigger.strength)


def _band_triggers(filtered: Segment, band: Band) -> Iterator[tuple[float, Trigger]]:
    """Yield each rise's ratio of powers, and its trigger."""
    quiet = _quiet_power(filtered, shortest_window(band))
    for seconds in windows(band):
        ratio, reach = rise(filtered, band, seconds), max(seconds, _SEPARATION)
        for peak in signal.find_peaks(ratio, distance=max(round(reach * filtered.rate), 1))[0]:
            # The ratio can peak as soon as its window holds the arrival, so look through all
            # of the window, and believe only the ratio at the time found.
            near = filtered.start + peak / filtered.rate
            time = sharpen(filtered, near - max(seconds, 1.5), near + 1.2 * reach)
            if sudden := ratio[filtered.index(time)]:
                following = filtered.cut(time, time + max(_FOLLOWING, seconds)).values
                level = max(np.mean(following**2) / quiet, 1)
                yield sudden, Trigger(time, np.log(sudden * level) / 4)


def _quiet_power(filtered: Segment, short: float) -> float:
    width = min(round(max(2 * short, 1) * filtered.rate), len(filtered.values))
    blocks = filtered.values[: len(filtered.values) // width * width].reshape(-1, width)
    powers = (blocks**2).mean(axis=1)
    return float(np.quantile(powers, 0.1) + 1e-13 * powers.max() + 1e-300)
