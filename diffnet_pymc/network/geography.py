"""Distances on the globe, and the links that they suggest."""

import numpy as np
from scipy.spatial import KDTree

from diffnet_pymc._types import Floats, Integers

EARTH_RADIUS_KM = 6371.0


def unit_vectors(lat: Floats, lon: Floats) -> Floats:
    """Return points on the unit sphere for coordinates in degrees, along a last axis of 3."""
    lat, lon = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def distance_km(a: Floats, b: Floats) -> Floats:
    """Return great-circle distances between unit vectors."""
    chord = np.linalg.norm(a - b, axis=-1)
    distance: Floats = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))
    return distance


def gravity_links(
    lat: Floats, lon: Floats, population: Floats | None, neighbors: int
) -> tuple[Integers, Integers, Floats]:
    """Link each place to its nearest, as (parent, child, weight).

    A parent's weight is its population over its squared distance. Distances are padded by
    half the usual gap between places, so that two at one spot do not take everything.
    """
    points = unit_vectors(lat, lon)
    count = len(points)
    if neighbors == 0:
        return np.empty(0, int), np.empty(0, int), np.empty(0)
    found = KDTree(points).query(points, neighbors + 1)[1]
    # Drop each place itself, which need not come first where places coincide.
    order = np.argsort(found == np.arange(count)[:, None], axis=1, kind="stable")
    nearest = np.sort(np.take_along_axis(found, order[:, :neighbors], axis=1), axis=1)
    distance = distance_km(points[:, None], points[nearest])
    gap = np.median(distance.min(axis=1))
    weight = (distance + max(gap / 2, 1e-6)) ** -2.0
    if population is not None:
        weight *= population[nearest]
    return nearest.ravel(), np.repeat(np.arange(count), neighbors), weight.ravel()
