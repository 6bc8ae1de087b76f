"""The robust fit of a source to arrival times."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from diffnet_pymc._types import Flags, Floats
from diffnet_pymc.network.geography import EARTH_RADIUS_KM
from diffnet_pymc.seismic import earth
from diffnet_pymc.seismic.tempering import sample_tempered

#: What the plain Earth gets wrong: seconds at any station, and a share of the travel time.
_SITE_ERROR, _PATH_ERROR = 0.08, 0.02
#: The share by which waves may be faster towards one side than on average.
_LOPSIDED = 0.02
#: The prior chance that a time is not that of its phase at all.
_WRONG = 0.08
#: The prior chance that a record's first rise is noise or a foreshock, and its second is P.
_LATER = 0.3
_FURTHEST = 2000.0  # km from the first stations
_PARAMETERS = 11


class Times(NamedTuple):
    """Arrivals, with a value for each."""

    points: Floats  # the station, as a unit vector
    height: Floats  # km
    time: Floats
    uncertainty: Floats
    shear: Flags  # S rather than P
    later: Floats | None = None  # a second candidate for each time, or the same again


class Sources(NamedTuple):
    """Draws of the source and the Earth. Each but ``points`` is a column."""

    points: Floats
    depth: Floats
    time: Floats
    crust: Floats
    moho: Floats
    mantle: Floats
    s_ratio: Floats
    lopsided: Floats  # a vector towards the slow side
    roughness: Floats  # a factor on the model's errors

    def travel_times(self, points: Floats, height: Floats, shear: Flags | bool = False) -> Floats:
        """Return the seconds to some stations, by (draw, station)."""
        distance = earth.separation_km(self.points, points)
        columns = (self.depth, height, self.crust, self.moho, self.mantle)
        # Single precision halves the time, and is still good to a thousandth of a second.
        time = earth.travel_time(*(part.astype(np.float32) for part in (distance, *columns)))
        towards = self.lopsided @ points.T - (self.lopsided * self.points).sum(1, keepdims=True)
        slower = 1 + towards * EARTH_RADIUS_KM / (distance + self.depth + 1)
        return np.asarray(time * slower * np.where(shear, self.s_ratio, 1))


class Fit(NamedTuple):
    """The posterior, and for each arrival its residual and the chances of two faults."""

    sources: Sources
    residual: Floats
    outlier: Floats
    too_early: Floats  # the later candidate is the right one


class _Model:
    """Maps standard normals to sources, and scores them."""

    def __init__(self, times: Times) -> None:
        self.times = times
        order = np.argsort(np.where(times.shear, np.inf, times.time))[: np.sum(~times.shear)]
        self.early = order[:9]
        self.plane = earth.Plane(np.median(times.points[order[:3]], axis=0))
        nearby = np.linalg.norm(self.plane.project(times.points[self.early]), axis=1)
        self.reach = max(float(np.median(nearby)), 10.0)

    def sources(self, normals: Floats) -> tuple[Sources, Floats]:
        """Return the sources and their travel times."""
        depth, time, crust, moho, mantle, s_ratio, roughness = normals.T[4:, :, None]
        # The epicentre's prior is a Cauchy distribution about the first stations reached.
        square = (normals[:, :2] ** 2).sum(axis=1, keepdims=True)
        radius = np.minimum(self.reach * np.sqrt(np.expm1(np.minimum(square, 50))), _FURTHEST)
        sources = Sources(
            points=self.plane.lift(normals[:, :2] * radius / np.sqrt(square)),
            depth=earth.depth_quantile(ndtr(depth)),
            time=time,
            crust=earth.CRUST_VELOCITY * np.exp(0.07 * crust),
            moho=earth.MOHO_DEPTH * np.exp(0.25 * np.clip(moho, -5, 5)),
            mantle=earth.MANTLE_VELOCITY * np.exp(0.025 * mantle),
            s_ratio=earth.S_RATIO * np.exp(0.03 * s_ratio),
            lopsided=_LOPSIDED * normals[:, 2:4] @ self.plane.axes,
            roughness=np.exp(0.6 * roughness),
        )
        travel = sources.travel_times(self.times.points, self.times.height, self.times.shear)
        # The origin time is measured from what the first arrivals imply, which unties it from
        # the depth. Its prior is then wide beside what they leave open.
        implied = np.median((self.times.time - travel)[:, self.early], axis=1, keepdims=True)
        return sources._replace(time=implied + time * (0.5 + self.reach / 100)), travel

    def densities(self, normals: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each residual, and its density if the time is right, too early or wrong."""
        sources, travel = self.sources(normals)
        residual = self.times.time - sources.time - travel
        # Errors along a long path partly cancel.
        model = _SITE_ERROR**2 + (_PATH_ERROR * travel) ** 2 / (1 + travel / 30)
        model *= sources.roughness**2 * np.where(self.times.shear, 2, 1)
        variance = self.times.uncertainty**2 + model
        right, early = (1 - _WRONG) * _student(residual, variance), np.zeros(1)
        if self.times.later is not None:
            second = (1 - _WRONG) * _student(
                residual + self.times.later - self.times.time, variance
            )
            right, early = (1 - _LATER) * right, _LATER * second
        # A wrong time is more often late, a later phase, than early.
        width = 2 + 0.2 * travel
        wrong = np.where(residual > 0, 1.5, 0.5) / (np.pi * (width + residual**2 / width))
        return residual, right, early, _WRONG * wrong

    def log_likelihood(self, normals: Floats) -> Floats:
        _, right, early, wrong = self.densities(normals)
        return np.asarray(np.log(right + early + wrong).sum(axis=1))


def _student(residual: Floats, variance: Floats) -> Floats:
    """Return the density of Student's t with 5 degrees of freedom."""
    spread = 1 + residual**2 / (5 * variance)
    return np.asarray(0.3796 / (np.sqrt(variance) * spread * spread * spread))


def fit_source(times: Times, draws: int, rng: np.random.Generator) -> Fit:
    """Draw from the posterior of the source."""
    model = _Model(times)
    normals = sample_tempered(model.log_likelihood, _PARAMETERS, draws, rng)
    residual, right, early, wrong = model.densities(normals)
    chances = (np.mean(part / (right + early + wrong), axis=0) for part in (wrong, early))
    return Fit(model.sources(normals)[0], np.median(residual, axis=0), *chances)
