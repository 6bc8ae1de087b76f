"""What `locate` returns."""

import numbers
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from diffnet_pymc._types import InferenceData
from diffnet_pymc.analysis.tables import tails
from diffnet_pymc.display import Described
from diffnet_pymc.errors import InputError
from diffnet_pymc.network.geography import distance_km, unit_vectors
from diffnet_pymc.seismic.earth import to_degrees
from diffnet_pymc.seismic.records import Segment
from diffnet_pymc.seismic.region import Ellipse


class Point(NamedTuple):
    """A place on the globe, in degrees."""

    latitude: float
    longitude: float

    @classmethod
    def checked(cls, latitude: Any, longitude: Any) -> "Point":
        """Return a place that a user gave."""
        real = isinstance(latitude, numbers.Real) and isinstance(longitude, numbers.Real)
        if not (real and abs(latitude) <= 90 and abs(longitude) <= 360):
            raise InputError(
                f"({latitude!r}, {longitude!r}) is not a latitude and a longitude in degrees."
            )
        return cls(float(latitude), float(longitude))

    def distance_km(self, latitude: float, longitude: float) -> float:
        """Return the great-circle distance to another place."""
        points = unit_vectors(*np.transpose([self, Point.checked(latitude, longitude)]))
        return float(distance_km(*points))


@dataclass(frozen=True, eq=False, repr=False)
class Location(Described):
    """An earthquake's source, or the finding that the records show no event.

    Attributes
    ----------
    detected : bool
        Without an event, numbers are NaN, and ``time``, ``draws``, ``tree`` and ``idata`` None.
    latitude, longitude, depth_km : float
        The posterior's centre. Depth is below sea level.
    time : Timestamp or float
        The origin time in UTC, or in seconds if the picks were.
    velocity : float
        Of P waves in the crust at a depth of 10 km, in km/s.
    midpoint : (latitude, longitude)
        The paper's estimate: the middle of the stations that were infected from outside. It
        has the method ``distance_km``.
    arrivals : DataFrame
        By station: ``lat``, ``lon``, ``elevation_m``, ``channel``, ``status`` ("used",
        "outlier", "no arrival" or "dead"), ``distance_km``, the P wave's ``time`` and
        ``fitted_time``, its ``uncertainty`` and ``residual`` in seconds, and ``parent``. With
        S picks, also ``s_time`` and ``s_residual``. The nearest station comes first.
    draws : DataFrame
        Posterior draws of ``latitude``, ``longitude``, ``depth_km``, ``time`` and ``velocity``.
    tree : networkx.DiGraph
        Each station's likeliest parent, as from `consensus_tree`.
    idata : InferenceData
        The diffusion model's posterior, for `summary`, `links`, `save` and the figures.
    """

    arrivals: pd.DataFrame
    latitude: float = np.nan
    longitude: float = np.nan
    depth_km: float = np.nan
    time: Any = None
    velocity: float = np.nan
    midpoint: Point = field(default=Point(np.nan, np.nan))
    draws: pd.DataFrame | None = None
    tree: Any = None
    idata: InferenceData = None
    #: For figures: filtered records by station, and the time at which their clock reads 0.
    _records: dict[str, list[Segment]] = field(default_factory=dict)
    _zero: Any = None

    @property
    def detected(self) -> bool:
        """Whether there was an event."""
        return self.draws is not None

    def __bool__(self) -> bool:
        return self.detected

    def distance_km(self, latitude: float, longitude: float) -> float:
        """Return the distance from the epicentre to a place, such as a catalogue's epicentre."""
        return Point(self.latitude, self.longitude).distance_km(latitude, longitude)

    def region(self, interval: float = 0.9) -> pd.DataFrame:
        """Return ``latitude`` and ``longitude`` around an ellipse with this chance inside."""
        latitude, longitude = to_degrees(self._ellipse(interval).outline())
        return pd.DataFrame({"latitude": latitude, "longitude": longitude})

    def covers(self, latitude: float, longitude: float, interval: float = 0.9) -> bool:
        """Return whether a place is inside `region`."""
        point = unit_vectors(*np.array(Point.checked(latitude, longitude)))
        return self._ellipse(interval).contains(point)

    def _ellipse(self, interval: float) -> Ellipse:
        tails(interval)
        if self.draws is None:
            raise InputError("These records show no event, so there is no epicentre.")
        points = unit_vectors(self.draws["latitude"].to_numpy(), self.draws["longitude"].to_numpy())
        centre = unit_vectors(*np.array([self.latitude, self.longitude]))
        return Ellipse.holding(points, centre, interval)

    def _facts(self) -> dict[str, str]:
        counts = self.arrivals["status"].value_counts()
        stations = ", ".join(f"{count} {status}" for status, count in counts.items())
        if self.draws is None:
            return {"result": "no event", "stations": stations}
        minor, major = np.linalg.norm(self._ellipse(0.9).axes, axis=0)
        low, high = self.draws[["depth_km", "velocity"]].quantile([0.05, 0.95]).to_numpy()
        dated = isinstance(self.time, pd.Timestamp)
        return {
            "epicentre": f"{self.latitude:.4f}, {self.longitude:.4f}",
            "90% region": f"an ellipse with half-axes of {major:.1f} and {minor:.1f} km",
            "depth": f"{self.depth_km:.1f} km (90%: {low[0]:.1f} to {high[0]:.1f})",
            "origin time": f"{self.time:%Y-%m-%d %H:%M:%S.%f}"[:-4] + " UTC"
            if dated
            else f"{self.time:.2f} s",
            "velocity": f"{self.velocity:.2f} km/s (90%: {low[1]:.2f} to {high[1]:.2f})",
            "midpoint": "{:.4f}, {:.4f}".format(*self.midpoint),
            "stations": stations,
        }


def check_location(location: Any) -> Location:
    """Refuse anything but what `locate` returned."""
    if not isinstance(location, Location):
        raise InputError(f"Pass what dn.seismic.locate returned, not {type(location).__name__}.")
    return location


def check_km(name: str, value: Any) -> float:
    """Return an argument that must be a local distance or a speed."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and 0.1 <= value <= 5000):
        raise InputError(f"{name} must be a number from 0.1 to 5000, not {value!r}.")
    return float(value)
