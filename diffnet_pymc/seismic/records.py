"""Seismograms as they come, turned into clean stretches of samples on one clock."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage, signal

from diffnet_pymc._types import Flags, Floats
from diffnet_pymc.errors import InputError, import_extra

Band = tuple[float, float]

_LEAST_SECONDS = 2.0
_LEAST_SAMPLES = 30


@dataclass(frozen=True, eq=False)
class Segment:
    """Samples without a gap. ``start`` is in seconds on a clock that all traces share."""

    start: float
    rate: float
    values: Floats

    @property
    def end(self) -> float:
        """The time just after the last sample."""
        return self.start + len(self.values) / self.rate

    @property
    def times(self) -> Floats:
        """The time of each sample."""
        return self.start + np.arange(len(self.values)) / self.rate

    def index(self, time: float) -> int:
        """Return the position of a time, kept within the samples."""
        return int(np.clip(round((time - self.start) * self.rate), 0, len(self.values)))

    def cut(self, start: float, end: float) -> "Segment":
        """Return the part between two times."""
        first = self.index(start)
        return Segment(
            self.start + first / self.rate, self.rate, self.values[first : self.index(end)]
        )

    def filtered(self, band: Band) -> "Segment":
        """Band-pass forwards only, so that no energy moves to before its arrival."""
        sections = signal.butter(3, band, "bandpass", fs=self.rate, output="sos")
        # Run in on a mirror image, so that an offset or a slope does not ring at the start.
        lead = min(round(self.rate / band[0]), len(self.values) - 1)
        padded = np.pad(self.values, (lead, 0), "reflect", reflect_type="odd")
        return Segment(self.start, self.rate, signal.sosfilt(sections, padded - padded[0])[lead:])


@dataclass(frozen=True, eq=False)
class Channel:
    """One component of one instrument. A dead one has no segments."""

    code: str
    segments: tuple[Segment, ...]

    @property
    def vertical(self) -> bool:
        """Whether it is vertical, or does not say that it is not."""
        component = self.code.split(".")[-1].upper()
        sideways = component.endswith(tuple("NERT12")) or component.startswith(("NS", "EW"))
        return component.startswith("UD") or not sideways


def read_stream(source: Any) -> Any:
    """Return a list of traces from a Stream, traces, a file, a folder or a pattern."""
    if hasattr(source, "stats"):
        return [source]
    if not isinstance(source, str | os.PathLike):
        return [trace for part in source for trace in read_stream(part)]
    obspy, path = import_extra("obspy", "seismic"), Path(source).expanduser()
    several = path.glob("[!.]*") if path.is_dir() else path.parent.glob(path.name)
    traces = []
    for each in [path] if path.is_file() else sorted(filter(Path.is_file, several)):
        with each.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sample spacing read from SAC file")
            try:
                traces += obspy.read(file)
            except Exception as error:  # each format has its own errors
                if not (path.is_dir() and isinstance(error, TypeError)):  # not a seismogram
                    raise InputError(f"{str(each)!r} cannot be read as seismograms.") from error
    if not traces:
        raise InputError(f"There are no seismograms at {str(source)!r}.")
    return traces


def to_channels(traces: Any) -> tuple[list[Channel], pd.Timestamp]:
    """Return the channels that record ground motion, and the time at which their clock reads 0."""
    grouped: dict[str, list[Any]] = {}
    for trace in traces:
        code = trace.stats.channel.upper()
        # The middle letter of a SEED code is the instrument: not pressure, logs or the like.
        moves = len(code) != 3 or code[1] in "HLNPGXY 0" or code[:2] in ("UD", "NS", "EW")
        moves = moves or (code[2] == "Z" and code[1] not in "MFJ")  # mass, magnetism, rotation
        if moves and trace.data.dtype.kind in "iuf" and trace.stats.sampling_rate > 0:
            grouped.setdefault(trace.id, []).append(trace)
    if not grouped:
        raise InputError("The stream has no traces of ground motion.")
    # Not the earliest, as a recorder that has lost its clock starts in 1970.
    starts = sorted(min(trace.stats.starttime.ns for trace in own) for own in grouped.values())
    zero = starts[len(starts) // 2]
    channels = [
        Channel(code, tuple(part for whole in _joined(group, zero) for part in _cleaned(whole)))
        for code, group in sorted(grouped.items())
    ]
    return channels, pd.Timestamp(zero)


def _joined(traces: list[Any], zero: int) -> list[Segment]:
    """Join a channel's traces where they touch or overlap. Masked samples become NaN."""
    joined: list[Segment] = []
    for trace in sorted(traces, key=lambda trace: trace.stats.starttime.ns):
        values = np.ma.filled(trace.data.astype(float), np.nan)
        part = Segment((trace.stats.starttime.ns - zero) / 1e9, trace.stats.sampling_rate, values)
        last = joined[-1] if joined else None
        if last and last.rate == part.rate and part.start < last.end + 0.5 / part.rate:
            more = part.values[part.index(last.end) :]
            joined[-1] = Segment(last.start, last.rate, np.append(last.values, more))
        else:
            joined.append(part)
    return joined


def _runs(marked: Flags) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _cleaned(segment: Segment) -> list[Segment]:
    """Split at gaps, however they were filled, and remove offsets and spikes."""
    values, rate = np.where(np.isfinite(segment.values), segment.values, np.nan), segment.rate
    steps = np.abs(np.diff(values))
    if not (steps > 0).any():
        return []
    count = steps[steps > 0].min()
    for first, last in _runs(np.abs(np.diff(values, 2)) <= 1e-9 * count):
        if last - first < max(rate / 4, 10):
            continue
        # A coarse recorder rests on one count in quiet times, and so does a synthetic trace
        # before its first arrival. Any other straight stretch was put there to fill a gap.
        edges = steps[[max(first - 1, 0), min(last + 1, len(steps) - 1)]]
        resting = steps[first] == 0 and edges.max() <= 1.5 * count
        if not (resting or (first == 0 and _dies_away(steps[last + 2 :]))):
            values[first : last + 2] = np.nan
    return [
        Segment(segment.start + first / rate, rate, _despiked(values[first:last], rate))
        for first, last in _runs(~np.isnan(values))
        if last - first >= max(_LEAST_SECONDS * rate, _LEAST_SAMPLES) and np.ptp(values[first:last])
    ]


def _dies_away(steps: Floats) -> bool:
    """Whether motion fades to nothing, rather than to a level of noise."""
    steps = steps[~np.isnan(steps)]
    return bool(len(steps) and np.quantile(steps, 0.1) < 1e-6 * steps.max())


def _despiked(values: Floats, rate: float) -> Floats:
    """Replace glitches of a sample or two. An arrival differs in that motion follows it."""
    values = values - np.median(values)
    smooth = ndimage.median_filter(values, 5, mode="mirror")
    rough, half = np.abs(values - smooth), max(round(rate / 4), 8)
    around = np.pad(ndimage.maximum_filter1d(rough, 2 * half + 1), half + 4, mode="constant")
    beside = np.maximum(around[: len(values)], around[-len(values) :])
    return np.asarray(np.where((rough > 8 * beside) & (beside > 0), smooth, values))
