"""The evidence about one station's arrival time, sample by sample."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from diffnet_pymc._types import Floats
from diffnet_pymc.observation import Autoregressive
from diffnet_pymc.seismic import triggers
from diffnet_pymc.seismic.records import Band, Channel, Segment

#: Where an arrival is expected, a weaker rise will do than in a search of the whole record.
_FALSE_ALARM, _LEAST_RISE = 1e-4, 2.5
_LEAST_LOG_ODDS = 3.0
_NOISE_SECONDS = 2.5


class Arrival(NamedTuple):
    """log p(record | arrival at each of ``times``), less log p(record | no arrival)."""

    times: Floats
    log_evidence: Floats
    band: Band | None = None
    certain: bool = False  # a pick: there was an arrival

    @property
    def time(self) -> float:
        """The likeliest time from this record alone."""
        return float(self.times[self.log_evidence.argmax()])

    @classmethod
    def picked(cls, time: float, uncertainty: float) -> "Arrival":
        """Return the evidence that a pick stands for."""
        deviations = np.linspace(-4, 4, 401)
        return cls(time + uncertainty * deviations, -(deviations**2) / 2, certain=True)


def find_arrivals(channel: Channel, expected: float, early: float, late: float) -> list[Arrival]:
    """Return the rises from ``early`` seconds before a time to ``late`` after it, in order."""
    whole = next((s for s in channel.segments if s.start < expected < s.end), None)
    if whole is None:
        return []
    bands = triggers.bands_for(whole.rate)
    margin = 8 * triggers.shortest_window(bands[0])
    segment = whole.cut(expected - early - margin, expected + late + margin)
    span = slice(segment.index(expected - early), segment.index(expected + late) + 1)
    rises = np.array([_rise(segment.filtered(band), band)[span] for band in bands])
    if not rises.any():
        return []
    best, peak = np.unravel_index(rises.argmax(), rises.shape)
    band = _widened(bands, rises.max(axis=1), int(best))
    filtered, short = segment.filtered(band), triggers.shortest_window(band)
    near = max(segment.start + (span.start + int(peak)) / segment.rate, expected)
    arrival = _change(filtered, band, expected - early, near + max(short, 0.5), _LEAST_RISE)
    # The greatest change is often not the first: a wave may emerge slowly, or S follow closely.
    found: list[Arrival] = []
    while arrival is not None:
        found.insert(0, arrival)
        arrival = _change(filtered, band, expected - early, arrival.time, triggers.LEAST_RISE)
        if arrival and found[0].time - arrival.time < 1.5 / np.sqrt(band[0] * band[1]):
            break
    return found


def _rise(filtered: Segment, band: Band) -> Floats:
    lengths = triggers.windows(band)
    rises = [triggers.rise(filtered, band, each, _FALSE_ALARM, _LEAST_RISE) for each in lengths]
    return np.asarray(np.max(rises, axis=0))


def _widened(bands: list[Band], rises: Floats, best: int) -> Band:
    """Join the best band with those beside it that are nearly as clear: wide is sharp."""
    good = rises >= max(rises[best] ** 0.6, min(rises[best], 10))
    low = high = best
    while low > 0 and good[low - 1]:
        low -= 1
    while high + 1 < len(bands) and good[high + 1]:
        high += 1
    return bands[low][0], bands[high][1]


def _change(
    filtered: Segment, band: Band, earliest: float, end: float, least_rise: float
) -> Arrival | None:
    """Return the evidence for a rise between two times, if that beats there being none."""
    noise = max(_NOISE_SECONDS, 3 * triggers.shortest_window(band))
    part = filtered.cut(earliest - noise, end)
    power, times = part.values**2, part.times
    if len(power) < 20 or not power.any():
        return None
    count = np.arange(1, len(power))
    before, after = np.cumsum(power)[:-1] / count, np.cumsum(power[::-1])[-2::-1] / count[::-1]
    # Noise far below the signal is added so that a noiseless record has a scale.
    dither = 1e-7 * np.sqrt(power.max()) * np.cos(np.arange(len(power)) ** 2.0)
    series = xr.DataArray((part.values + dither)[:, None], dims=("time", "node"))
    table = Autoregressive().log_evidence(series)[0]
    # Filtered samples repeat each other: a band holds only twice its width a second.
    evidence = (table[1:-1] - table[-1]) * 2 * (band[1] - band[0]) / part.rate
    allowed = (times[1:] >= max(earliest, part.start + 0.3)) & (after > before)
    if not allowed.any():
        return None
    best = np.where(allowed, evidence, -np.inf).argmax()
    odds = logsumexp(evidence[allowed]) - np.log(np.sum(times >= earliest))
    if odds < _LEAST_LOG_ODDS or after[best] < least_rise * before[best]:
        return None
    return Arrival(times[1:][allowed], evidence[allowed], band)
