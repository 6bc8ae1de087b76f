"""From a network's records to the evidence about one earthquake's first arrivals."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from diffnet_pymc._types import Floats
from diffnet_pymc.seismic import earth
from diffnet_pymc.seismic.arrivals import Arrival, find_arrivals
from diffnet_pymc.seismic.association import LEAST_STATIONS, associate
from diffnet_pymc.seismic.hypocentre import Times, fit_source
from diffnet_pymc.seismic.records import Channel
from diffnet_pymc.seismic.triggers import Trigger, find_triggers

_ROUGH_DRAWS = 400


class Record(NamedTuple):
    """The channel that stands for a station, and its triggers."""

    channel: Channel
    triggers: list[Trigger]


def choose_record(channels: Sequence[Channel]) -> Record:
    """Return the clearest vertical channel, or a horizontal one if no vertical shows anything."""
    records = [Record(each, find_triggers(each)) for each in channels if each.vertical]
    if not any(record.triggers for record in records):
        records += [Record(each, find_triggers(each)) for each in channels if not each.vertical]

    def merit(record: Record) -> tuple[float, bool]:
        strength = record.triggers[0].strength if record.triggers else 0.0
        # A slow channel may be as clear, but it times an arrival less well.
        rate = max((segment.rate for segment in record.channel.segments), default=0.0)
        return strength * np.sqrt(min(rate, 100)), rate > 0

    return max(records, key=merit)


def pick_event(
    records: Sequence[Record], points: Floats, height: Floats, rng: np.random.Generator
) -> dict[int, Arrival]:
    """Return the arrivals of the clearest event by station, or nothing if there is no event."""
    live = [row for row, record in enumerate(records) if record.channel.segments]
    segments = [records[row].channel.segments for row in live]
    spans = np.array([(own[0].start, max(part.end for part in own)) for own in segments])
    rough = associate([records[row].triggers for row in live], spans, points[live], rng)
    rises = {
        live[index]: own
        for index, time in rough.items()
        if (own := find_arrivals(records[live[index]].channel, time, 1.0, 0.5))
    }
    if len(rises) < LEAST_STATIONS:
        return {}
    # A first location says where to look on the other records, and again on those that misfit.
    fit = fit_source(_as_times(rises, points, height), _ROUGH_DRAWS, rng)
    doubtful = {row for row, chance in zip(rises, fit.outlier, strict=True) if chance > 0.5}
    travel = fit.sources.travel_times(points, height)
    low, expected, high = np.quantile(fit.sources.time + travel, [0.05, 0.5, 0.95], axis=0)
    seconds = np.median(travel, axis=0)
    for row in [row for row in live if row in doubtful or row not in rises]:
        slack = 0.5 + 0.04 * seconds[row] + min((high[row] - low[row]) / 2, 3)
        before_s = 0.6 * (earth.S_RATIO - 1) * seconds[row]
        if own := find_arrivals(records[row].channel, expected[row], slack, min(slack, before_s)):
            rises[row] = own
    # A faint first rise may be P or may be noise. Only the other stations can tell.
    fit = fit_source(_as_times(rises, points, height), _ROUGH_DRAWS, rng)
    second = fit.too_early > 1 - fit.too_early - fit.outlier
    return {
        row: own[:2][-1] if later else own[0]
        for (row, own), later in zip(rises.items(), second, strict=True)
    }


def _as_times(rises: Mapping[int, list[Arrival]], points: Floats, height: Floats) -> Times:
    rows = list(rises)
    first, later = np.transpose([(own[0].time, own[:2][-1].time) for own in rises.values()])
    uncertainty, shear = np.full(len(rows), 0.1), np.zeros(len(rows), bool)
    return Times(points[rows], height[rows], first, uncertainty, shear, later)
