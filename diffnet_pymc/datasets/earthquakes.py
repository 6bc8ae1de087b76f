"""One earthquake's seismograms."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from diffnet_pymc.datasets import originals
from diffnet_pymc.errors import import_extra


class Origin(NamedTuple):
    """An earthquake as catalogued. ``time`` is in UTC."""

    time: pd.Timestamp
    latitude: float
    longitude: float
    depth_km: float
    magnitude: float


@dataclass(frozen=True, eq=False, repr=False)
class Earthquake:
    """Seismograms of one event.

    Attributes
    ----------
    stream : obspy.Stream
        One vertical trace a station.
    stations : pandas.DataFrame
        ``name`` (the trace's id), ``lat`` and ``lon``.
    origin : Origin
        ``time``, ``latitude``, ``longitude``, ``depth_km`` and ``magnitude``.
    credit : str
        Whom to credit, and the licence.
    path : pathlib.Path
        The folder of original SAC files.
    """

    stream: Any
    stations: pd.DataFrame
    origin: Origin
    credit: str
    path: Path

    def __repr__(self) -> str:
        event = f"magnitude {self.origin.magnitude:.1f} on {self.origin.time:%Y-%m-%d}"
        return f"<Earthquake: {event}, {len(self.stream)} traces>\n{self.credit}"


def earthquake() -> Earthquake:
    """Return New Zealand's earthquake 2014p611252 at 15 stations. Needs the extra ``seismic``.

    The origin comes from the SAC headers. Its time is their reference time, which looks about
    1.3 seconds early.
    """
    obspy = import_extra("obspy", "seismic")
    paths = [originals.fetch(original) for original in originals.EARTHQUAKE]
    stream = obspy.Stream()
    for path in paths:
        # An open file, because ObsPy would take brackets in a path for a pattern.
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sample spacing read from SAC file")
            stream += obspy.read(file, format="SAC")
    stations = pd.DataFrame(
        [(trace.id, float(trace.stats.sac.stla), float(trace.stats.sac.stlo)) for trace in stream],
        columns=["name", "lat", "lon"],
    )
    header = stream[0].stats.sac
    origin = Origin(
        time=pd.Timestamp((stream[0].stats.starttime - float(header.b)).datetime),
        latitude=float(header.evla),
        longitude=float(header.evlo),
        depth_km=float(header.evdp) / 1e6,  # These files hold the depth in millimetres.
        magnitude=float(header.mag),
    )
    credit = "GeoNet (EQC, GNS Science, LINZ), CC BY 3.0 NZ."
    return Earthquake(stream, stations, origin, credit, paths[0].parent)
