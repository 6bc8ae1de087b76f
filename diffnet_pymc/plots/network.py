"""The spread on a map, or on a layout."""

import numbers
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from diffnet_pymc._types import Floats, InferenceData, Integers
from diffnet_pymc.errors import InputError
from diffnet_pymc.plots import fonts, positions, style, ticks
from diffnet_pymc.plots.labels import PointLabels
from diffnet_pymc.plots.spread import LIKELY, Spread, read, sentences

_MOST_ARROWS = 500


def plot_network(
    idata: InferenceData,
    *,
    cascade: Any = None,
    min_probability: float | None = None,
    labels: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw who infected whom, on a map if the network has coordinates.

    Every plausible parent has an arrow, as thick and dark as it is likely. Colour is the
    median onset. Imports, the likeliest origin and uninfected nodes have their own markers.

    Parameters
    ----------
    idata : InferenceData
    cascade : str, optional
        By default several cascades are pooled: an arrow is then a share of its child's
        infections, and colour is the mean time since a cascade's first onset.
    min_probability : float, optional
        Leave out weaker links. By default 0.1, or more where that keeps to 500 arrows.
    labels : list of names or False, optional
        The nodes to name, as far as there is room. By default all, the most important first.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes
    """
    spread = Spread(read(idata), cascade, pool=True)
    return fonts.cover(draw_network(spread, ax, min_probability, labels), spread.names)


def link_look(probability: float, scale: float = 1) -> dict[str, Any]:
    """Return the colour and width of a link's line."""
    level = 0.82 * (1 - min(probability, 1)) ** 1.2
    return {"color": (level,) * 3, "linewidth": scale * (0.35 + 1.65 * probability)}


def draw_network(
    spread: Spread, ax: Axes | None, min_probability: float | None = None, labels: Any = None
) -> Axes:
    """Do as `plot_network`."""
    links, least = _strong_links(spread, min_probability)
    count, places = len(spread.names), spread.result.network.places
    named = np.argsort(-spread.importance, kind="stable")
    if labels is not None and labels is not True:
        named = named[:0] if labels is False else spread.chosen(labels)
    points, stretch = (
        (positions.laid_out(spread), 1) if places is None else positions.on_map(places)
    )

    extent = np.ptp(points, axis=0) * [1, stretch]
    width = style.WIDTH if count > 20 else 5.4
    shape = np.clip(extent[1] / max(extent[0], 1e-12), 0.55, 1.25)
    ax = style.panel(ax, width, (width - 1.2) * shape + 1)
    margin = 0.05 * (extent.max() or 1) / np.array([0.7 if count > 20 else 0.3, stretch])
    ax.update_datalim([points.min(axis=0) - margin, points.max(axis=0) + margin])
    ax.margins(0)
    ax.set_aspect(stretch, adjustable="datalim")
    if places is None:
        ax.set_axis_off()
    obstacles = [] if places is None else positions.frame_map(ax, points, stretch)

    size = float(np.clip(0.14 * min(style.points(ax)) / np.sqrt(count), 3.2, 10))
    radii, entries = _draw_nodes(ax, spread, points, size)
    scale = min(0.25 + size / 9, 1)
    _draw_arrows(ax, spread, links, points, radii, scale)
    if len(links):
        what = "Share of infections" if spread.pooled else "Link probability"
        for level in sorted({max(least, 0.01), max(least, 0.5), max(least, 0.9)}):
            entries[f"{what} {level:.0%}"] = Line2D([], [], **link_look(level, scale))

    order = np.concatenate([named, np.setdiff1d(np.arange(count), named)])
    likely = links[spread.link[links] >= 0.25]
    lines = points[np.column_stack([spread.parent[likely], spread.child[likely]])]
    names = spread.names[named].tolist()
    PointLabels(ax, names, points[order], radii[order], lines).obstacles = obstacles
    hidden = (spread.link[spread.parent >= 0] > 0).sum() > len(links)
    cut = f"Links below {100 * least:.3g}% are not drawn." * bool(hidden)
    style.legend(ax, entries, sentences(spread.doubt(), cut), drop=4 if places is None else 28)
    style.title(ax, spread.heading)
    return ax


def _strong_links(spread: Spread, least: float | None) -> tuple[Integers, float]:
    """Return the links to draw, the weakest first, and the probability that they reach."""
    between = np.where(spread.parent >= 0, spread.link, 0)
    if least is None:
        levels = np.arange(2, 21) / 20
        least = next((x for x in levels if (between >= x).sum() <= _MOST_ARROWS), 1.0)
        least = min(least, LIKELY)  # a likely link is never left out
    elif isinstance(least, bool) or not isinstance(least, numbers.Real) or not 0 <= least <= 1:
        raise InputError(f"min_probability must be from 0 to 1, such as 0.1; got {least!r}.")
    links = np.flatnonzero((between >= least) & (between > 0))
    return links[np.argsort(between[links], kind="stable")], float(least)


def _draw_arrows(
    ax: Axes, spread: Spread, links: Integers, points: Floats, radii: Floats, scale: float
) -> None:
    for link in links:
        parent, child, probability = spread.parent[link], spread.child[link], spread.link[link]
        if (points[parent] == points[child]).all():
            continue
        arrow = FancyArrowPatch(
            tuple(points[parent]),
            tuple(points[child]),
            arrowstyle="-|>,head_length=0.5,head_width=0.2",
            connectionstyle="arc3,rad=0.13",  # the bend parts a link from its reverse
            mutation_scale=scale * (6 + 3 * probability),
            shrinkA=radii[parent],
            shrinkB=radii[child],
            joinstyle="miter",
            zorder=2,
            in_layout=False,
            gid="link",
            **link_look(probability, scale),
        )
        ax.add_artist(arrow)


def _onset_colours(ax: Axes, spread: Spread) -> Floats:
    """Add the colour bar, and return each node's colour."""
    if not spread.infected.any():
        return np.ones((len(spread.names), 4))
    steps = np.where(spread.infected, spread.onset, spread.onset[spread.infected].min())
    # A few late nodes would otherwise leave all the others with one colour.
    lower, upper = np.percentile(steps[spread.infected], [25, 75], method="nearest")
    last = steps[steps <= upper + max(2 * (upper - lower), 10)].max()
    steps = np.append(steps, [steps.min(), max(last, steps.min() + 1)])
    values = steps if spread.pooled else ticks.at_steps(spread.time, steps)
    colours = ScalarMappable(Normalize(*values[-2:]), style.TIME_COLOURS)
    label = ticks.time_label("Median onset", spread.time)
    if spread.pooled:
        units = {cascade.axis.unit for cascade in spread.result.problem.cascades}
        label = f"Mean onset ({units.pop() if len(units) == 1 else 'steps'} after the first)"
    extend = "max" if steps.max() > steps[-1] else "neither"
    bar = style.colour_bar(ax, colours, label, extend=extend)
    if not spread.pooled:
        ticks.mark_times(bar.ax.yaxis, spread.time)
    return np.asarray(colours.to_rgba(values[:-2]))


def _draw_nodes(
    ax: Axes, spread: Spread, points: Floats, size: float
) -> tuple[Floats, dict[str, Artist]]:
    """Return each marker's radius, and the legend's entries."""
    colours, infected = _onset_colours(ax, spread), spread.infected
    first = spread.origin.argmax()
    # Where many tie for first, a star on one of them would mislead.
    alone = spread.origin[first] >= 1 / 3 and (spread.origin >= spread.origin[first]).sum() == 1
    origin = (np.arange(len(points)) == first) & infected & alone & (len(points) > 1)
    imported = infected & (spread.imported >= LIKELY) & ~origin
    has_data = spread.result.problem.has_data
    silent = ~(has_data.any(axis=0) if spread.pooled else has_data[spread.index])
    plain = infected & ~imported & ~origin
    kinds = {
        "Infected": (plain & ~silent, "o", 1, style.INK),
        "No data, probably infected": (plain & silent, "s", 0.85, style.INK),
        "Probably from outside": (imported, "D", 1, style.VERMILION),
        f"Likeliest origin ({style.percent(spread.origin[first])})": (origin, "*", 2, style.INK),
        "Probably not infected": (~infected, "o", 0.8, style.GREY),
    }
    radii = np.zeros(len(points))
    entries: dict[str, Artist] = {}
    for label, (nodes, shape, growth, edge) in kinds.items():
        if nodes.any():
            filled, width = infected[nodes].all(), 0.16 if shape == "D" else 0.06
            ax.scatter(
                points[nodes, 0],
                points[nodes, 1],
                s=(size * growth) ** 2,
                c=colours[nodes] if filled else "white",
                marker=shape,
                edgecolors=edge,
                linewidths=max(width * size, 0.2 if filled else 0.45),
                zorder=3 + (shape != "o"),
            )
            radii[nodes] = size * {"o": 0.5 * growth, "s": 0.55, "D": 0.7, "*": 0.85}[shape]
            entries[label] = style.marker(shape, "#5F9EA0" if filled else "white", edge, 5 * growth)
    return radii, entries
