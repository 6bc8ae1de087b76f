"""The centre of a cloud of epicentres, and an ellipse that holds a given share of it."""

from typing import NamedTuple

import numpy as np

from diffnet_pymc._types import Floats
from diffnet_pymc.seismic.earth import Plane


def spatial_median(points: Floats) -> Floats:
    """Return the unit vector with the least mean distance to the others."""
    centre = np.median(points, axis=0)
    for _ in range(100):
        centre = np.average(points, 0, 1 / (np.linalg.norm(points - centre, axis=1) + 1e-9))
    return np.asarray(centre / np.linalg.norm(centre))


class Ellipse(NamedTuple):
    """``axes`` holds the minor and major half-axes as columns, in the plane's kilometres."""

    plane: Plane
    axes: Floats

    @classmethod
    def holding(cls, points: Floats, centre: Floats, probability: float) -> "Ellipse":
        """Return the ellipse about a centre that holds a share of the points."""
        plane = Plane(centre)
        km = plane.project(points)
        inner = km
        for _ in range(3):  # the shape comes from the points inside, not from a few far out
            variances, directions = np.linalg.eigh(inner.T @ inner / len(inner) + 1e-9 * np.eye(2))
            axes = directions * np.sqrt(variances)
            size = np.linalg.norm(np.linalg.solve(axes, km.T), axis=0)
            inner = km[size <= np.quantile(size, max(probability, 0.5))]
        return cls(plane, axes * np.quantile(size, probability))

    def contains(self, point: Floats) -> bool:
        """Whether a unit vector is inside."""
        return bool(np.linalg.norm(np.linalg.solve(self.axes, self.plane.project(point))) <= 1)

    def outline(self) -> Floats:
        """Return unit vectors around the edge, the last the same as the first."""
        angle = np.linspace(0, 2 * np.pi, 73)
        return self.plane.lift(np.column_stack([np.cos(angle), np.sin(angle)]) @ self.axes.T)
