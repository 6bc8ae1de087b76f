"""The map of stations, tree and epicentres."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch

from diffnet_pymc._types import Floats
from diffnet_pymc.errors import InputError
from diffnet_pymc.network.geography import EARTH_RADIUS_KM
from diffnet_pymc.network.network import OUTSIDE_NAME
from diffnet_pymc.plots import positions, style
from diffnet_pymc.plots.labels import PointLabels
from diffnet_pymc.plots.network import link_look
from diffnet_pymc.seismic.location import Location, Point, check_km, check_location

_MOST_NAMES = 40  # stations in view; more names would hide the tree
_REGION: dict[str, Any] = {"fc": (style.VERMILION, 0.15), "ec": style.VERMILION, "lw": 0.7}


def plot_map(
    location: Location,
    *,
    reference: Any = None,
    within_km: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the stations, each one's likeliest parent, both estimates and the 90% region.

    Parameters
    ----------
    location : Location
    reference : (latitude, longitude), optional
        An epicentre to compare with, such as a catalogue's. An ObsPy Origin will also do.
    within_km : float, optional
        Show only this far from the epicentre.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes
    """
    table = check_location(location).arrivals
    marks: dict[str, tuple[Point, str, str, float]] = {}
    outline = np.empty((0, 2))
    if location.detected:
        outline = location.region().to_numpy()
        marks["Epicentre"] = Point(location.latitude, location.longitude), "*", style.VERMILION, 12
        marks["Midpoint"] = location.midpoint, "s", style.ORANGE, 5
    if reference is not None:
        marks["Reference"] = _as_point(reference), "P", style.INK, 7
    spots = [table[["lat", "lon"]].to_numpy(), *(mark[0] for mark in marks.values()), outline]
    everything, stretch = positions.on_map(pd.DataFrame(np.vstack(spots), columns=["lat", "lon"]))
    stations, estimates, edge = np.split(everything, [len(table), len(table) + len(marks)])

    low, high = everything.min(axis=0), everything.max(axis=0)
    margin = 0.07 * ((high - low) * [1, stretch]).max() / np.array([1, stretch])
    low, high = low - margin, high + margin
    if within_km is not None and location.detected:
        degrees = np.degrees(check_km("within_km", within_km) / EARTH_RADIUS_KM)
        low, high = estimates[0] + np.outer([-degrees, degrees], [stretch, 1])
    width, height = (high - low) * [1, stretch]
    ax = style.panel(ax, 5.4, 4.6 * float(np.clip(height / width, 0.55, 1.25)) + 1.2)

    crowded = np.all((stations > low) & (stations < high), axis=1).sum() > _MOST_NAMES
    size = 4.5 if crowded else 7.0
    entries = _draw_stations(ax, table, stations, size)
    lines = _draw_tree(ax, location, stations, size)
    if len(lines):
        entries["Likeliest parent"] = Line2D([], [], **link_look(0.7, 0.6))
    for (label, (_, shape, colour, points)), spot in zip(marks.items(), estimates, strict=True):
        ax.plot(*spot, shape, ms=points, mfc=colour, mec="white", mew=0.5, zorder=5, gid=label)
        entries[label] = style.marker(shape, colour, size=0.75 * points)
    if location.detected:
        ax.fill(*edge.T, zorder=1, gid="region", **_REGION)
        entries["90% region"] = Patch(**_REGION)

    ax.ignore_existing_data_limits = True
    ax.update_datalim([low, high])
    ax.margins(0)
    ax.set_aspect(stretch, adjustable="datalim")
    in_view = everything[np.all((everything > low) & (everything < high), axis=1)]
    obstacles = positions.frame_map(ax, np.vstack([in_view, (low + high) / 2]), stretch)
    radii = np.array([size / 2] * len(table) + [mark[3] / 2 for mark in marks.values()])
    if not crowded:
        labels = PointLabels(ax, list(table.index), everything[: len(radii)], radii, lines)
        labels.obstacles = obstacles
    style.legend(ax, entries, drop=28)
    style.title(ax, "Epicentre and tree of stations" if location.detected else "No event")
    return ax


def _as_point(reference: Any) -> Point:
    if hasattr(reference, "latitude"):
        reference = reference.latitude, reference.longitude
    try:
        latitude, longitude = map(float, reference)
    except (TypeError, ValueError):
        raise InputError(f"reference must be (latitude, longitude), not {reference!r}.") from None
    return Point.checked(latitude, longitude)


def _draw_stations(ax: Axes, table: pd.DataFrame, points: Floats, size: float) -> dict[str, Artist]:
    used, outlier = (table["status"] == status for status in ("used", "outlier"))
    imported = table["parent"] == OUTSIDE_NAME
    kinds = {
        "From outside": (imported & used, style.GREEN, style.INK),
        "From a station": (~imported & used, style.SKY, style.INK),
        "Outlier": (outlier, style.PURPLE, style.INK),
        "No arrival": (~used & ~outlier, "white", style.GREY),
    }
    entries: dict[str, Artist] = {}
    for label, (rows, face, edge) in kinds.items():
        if rows.any():
            ax.plot(*points[rows].T, "^", ms=size, mfc=face, mec=edge, mew=0.5, zorder=3, gid=label)
            entries[label] = style.marker("^", face, edge)
    return entries


def _draw_tree(ax: Axes, location: Location, points: Floats, size: float) -> Floats:
    """Draw the links, and return their ends."""
    lines = []
    for *ends, probability in location.tree.edges(data="probability") if location else ():
        parent, child = points[location.arrivals.index.get_indexer(ends)]
        if (parent != child).any():
            look = {"arrowstyle": "-|>,head_length=0.5,head_width=0.2", "mutation_scale": size}
            look |= {"shrinkA": size / 2, "shrinkB": size / 2, "in_layout": False, "gid": "link"}
            look |= link_look(0.25 + 0.6 * probability, 0.6)
            ax.add_artist(FancyArrowPatch(tuple(parent), tuple(child), **look))  # type: ignore[arg-type]
            lines.append((parent, child))
    return np.reshape(lines, (-1, 2, 2))
