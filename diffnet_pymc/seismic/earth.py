"""A plain model of the Earth: map coordinates, and travel times through crust and mantle."""

import numpy as np

from diffnet_pymc._types import Floats
from diffnet_pymc.network.geography import EARTH_RADIUS_KM, distance_km, unit_vectors

#: Typical of continents: km/s at a depth of 10 km, km, and km/s.
CRUST_VELOCITY, MOHO_DEPTH, MANTLE_VELOCITY = 6.0, 32.0, 8.0
#: The time that S takes, over that of P.
S_RATIO = 1.75
#: The crust gets faster by this share of `CRUST_VELOCITY` with each km of depth.
_GRADIENT = 0.006

_DEPTHS = np.append(0, np.geomspace(0.05, 700, 400))
# Most earthquakes are in the upper crust, and the rest can be at any depth.
_DEPTH_CHANCES = 1 - 0.85 * (1 + _DEPTHS / 5) * np.exp(-_DEPTHS / 5) - 0.15 * np.exp(-_DEPTHS / 70)


def depth_quantile(level: Floats) -> Floats:
    """Return quantiles of the prior on depth, in km."""
    return np.asarray(np.interp(level, _DEPTH_CHANCES, _DEPTHS))


def to_degrees(points: Floats) -> tuple[Floats, Floats]:
    """Return the latitude and longitude of vectors from the Earth's centre."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def separation_km(points: Floats, others: Floats) -> Floats:
    """Return the distance from each of some unit vectors to each of others."""
    return np.asarray(EARTH_RADIUS_KM * np.arccos(np.clip(points @ others.T, -1, 1)))


class Plane:
    """Kilometres east and north of a centre, true in distance and direction from it.

    It has no seam at the date line or the poles.
    """

    def __init__(self, centre: Floats) -> None:
        lat, lon = to_degrees(centre)
        self.centre = unit_vectors(lat, lon)
        self.axes = np.array([unit_vectors(0 * lat, lon + 90), unit_vectors(lat + 90, lon)])

    def project(self, points: Floats) -> Floats:
        """Return (..., 2) kilometres for unit vectors."""
        flat = points @ self.axes.T
        size = np.maximum(np.linalg.norm(flat, axis=-1), 1e-300)
        return np.asarray(flat * (distance_km(points, self.centre) / size)[..., None])

    def lift(self, km: Floats) -> Floats:
        """Undo `project`."""
        angle = np.linalg.norm(km, axis=-1, keepdims=True) / EARTH_RADIUS_KM
        sideways = km @ self.axes / EARTH_RADIUS_KM * np.sinc(angle / np.pi)
        return np.asarray(np.cos(angle) * self.centre + sideways)


def travel_time(
    distance: Floats,
    depth: Floats | float,
    height: Floats | float = 0.0,
    crust: Floats | float = CRUST_VELOCITY,
    moho: Floats | float = MOHO_DEPTH,
    mantle: Floats | float = MANTLE_VELOCITY,
) -> Floats:
    """Return the seconds that the first P wave takes. Lengths are in km, and all broadcast.

    It comes either along an arc through the crust, or by way of the mantle.
    """

    def speed(at: Floats | float) -> Floats:
        return np.asarray(crust * (1 + _GRADIENT * (at - 10)))

    inside, below = np.minimum(depth, moho), np.maximum(np.subtract(depth, moho), 0)
    gradient, top = _GRADIENT * crust, speed(-height)
    chord = np.sqrt((distance**2 + (inside + height) ** 2) / (speed(inside) * top))
    direct = 2 / gradient * np.arcsinh(gradient * chord / 2)

    # The legs through the crust are taken as straight, at their mean speed.
    up, down = moho + height, moho - inside
    legs = up + down
    mean = (up * speed((moho - height) / 2) + down * speed((moho + inside) / 2)) / legs
    ratio = np.minimum(mean / mantle, 0.95)
    # The distance that they cover follows from Snell's law. The time is least at the true
    # value, so a rough one will do.
    covered = np.minimum(
        legs * ratio / np.sqrt(1 - ratio**2), distance * legs / (legs + below / ratio)
    )
    rest = distance - covered
    sine = ratio * rest / np.sqrt(rest**2 + below**2 + 1e-9)
    better = np.minimum(legs * sine / np.sqrt(1 - sine**2), distance)
    covered = np.where(below > 0, (covered + np.minimum(better, covered)) / 2, covered)
    through = np.sqrt(covered**2 + legs**2) / mean
    through = through + np.sqrt((distance - covered) ** 2 + below**2) / mantle
    return np.asarray(np.where(below > 0, through, np.minimum(direct, through)))
