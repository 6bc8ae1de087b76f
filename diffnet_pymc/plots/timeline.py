"""The consensus tree along the time axis."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from diffnet_pymc._types import Floats, InferenceData, Integers
from diffnet_pymc.analysis.trees import build_tree
from diffnet_pymc.kernels.structures import NOT_INFECTED, OUTSIDE
from diffnet_pymc.plots import fonts, style, ticks
from diffnet_pymc.plots.network import link_look
from diffnet_pymc.plots.spread import LIKELY, Spread, read, sentences

_DASHES = (0, (3, 2))


def plot_timeline(
    idata: InferenceData,
    *,
    cascade: Any = None,
    nodes: Any = None,
    interval: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Draw the consensus tree over time, with each onset's median and interval.

    A link that is less likely than not is dashed, and each parent's probability is written
    beside its child's row.

    Parameters
    ----------
    idata : InferenceData
    cascade : str, optional
        Needed if there are several.
    nodes : list of names, optional
        By default all that were probably infected.
    interval : float
        The probability within each bar.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes
    """
    spread = Spread(read(idata), cascade)
    return fonts.cover(draw_timeline(spread, ax, nodes, interval), spread.names)


def _tree(spread: Spread) -> tuple[Integers, Floats, Integers]:
    """Return each node's parent and its probability, and the nodes with families together."""
    tree = nx.convert_node_labels_to_integers(build_tree(spread.result, spread.index))
    parent = np.where([tree.nodes[node]["imported"] for node in tree], OUTSIDE, NOT_INFECTED)
    probability = spread.imported.copy()
    for above, node, chance in tree.edges(data="probability"):
        parent[node], probability[node] = above, chance
    # Small families come first, which keeps the lines short. Roots stay in order of onset.
    size = np.ones(len(parent), int)
    for node in reversed(list(nx.topological_sort(tree))):
        size[node] += sum(size[child] for child in tree[node])
    order = sorted(spread.order, key=lambda node: size[node] * (parent[node] >= 0))
    families = nx.DiGraph([(max(parent[node], OUTSIDE), node) for node in order])
    return parent, probability, np.array(list(nx.dfs_preorder_nodes(families, OUTSIDE))[1:])


def draw_timeline(
    spread: Spread, ax: Axes | None, nodes: Any = None, interval: float = 0.9
) -> Axes:
    """Do as `plot_timeline`."""
    low, high = spread.bounds(interval)
    wanted = np.arange(len(spread.names)) if nodes is None else spread.chosen(nodes)
    parent, probability, order = _tree(spread)
    shown = order[np.isin(order, wanted) & spread.infected[order]]
    ax = style.panel(ax, style.WIDTH, style.height_for(len(shown)))
    importance = spread.importance[shown]
    ticks.rows_over_time(ax, spread.time, spread.names[shown].tolist(), importance)
    ax.set_xlabel(ticks.time_label("Onset", spread.time))
    style.title(ax, spread.heading)
    if not len(shown):
        ax.set_xlim(*ticks.at_steps(spread.time, [-0.5, spread.time.length - 0.5]))
        style.say(ax, "No node is likely to have been infected.")
        return ax

    rows = np.arange(len(shown))
    size = style.marker_size(ax, len(shown))
    scale = min(size / 6 + 0.1, 1)
    onset = ticks.at_steps(spread.time, spread.onset[shown])
    left, right = (ticks.at_steps(spread.time, steps[shown]) for steps in (low, high))
    ax.hlines(rows, left, right, color=style.SKY, lw=size * 0.9 if size > 1.6 else 0.5, alpha=0.6)
    row_of = np.full(len(parent) + 2, -1)
    row_of[shown] = rows
    chance = probability[shown]
    entries = _draw_links(ax, onset, row_of[parent[shown]], chance, scale)

    imported = parent[shown] == OUTSIDE
    sure = imported & (chance >= LIKELY)
    kinds = {
        "Median onset": (~imported, "o", style.BLUE, style.BLUE),
        "From outside": (sure, "D", style.VERMILION, style.VERMILION),
        "From outside, below 50%": (imported & ~sure, "D", "white", style.VERMILION),
    }
    markers: dict[str, Artist] = {}
    for label, (marked, shape, face, edge) in kinds.items():
        if marked.any():
            look = {"mfc": face, "mec": edge, "ms": size * 0.9, "mew": 0.8 * scale}
            ax.plot(onset[marked], rows[marked], shape, zorder=3, **look)  # type: ignore[arg-type]
            markers[label] = style.marker(shape, face, edge, 4.5)
    markers[f"{100 * interval:g}% interval"] = Line2D([], [], color=style.SKY, lw=4, alpha=0.6)
    first, last = low[shown].min(), high[shown].max()
    ax.set_xlim(
        *ticks.at_steps(
            spread.time, np.array([-1, 1]) * (0.5 + (last - first) / 40) + [first, last]
        )
    )
    ax.set_ylim(len(shown) - 0.5 + len(shown) / 150, -0.5 - len(shown) / 150)

    names = spread.result.names[parent[shown]]
    ticks.right_column(ax, "Parent, probability", parent_texts(names, chance), importance)
    absent = len(wanted) - len(shown)
    left_out = f"Not drawn: {absent:,} probably not infected." * bool(absent)
    note = sentences(spread.doubt(), left_out, ticks.rows_note(ax, len(shown)))
    style.legend(ax, markers | entries, note)
    return ax


def parent_texts(names: Any, probability: Any) -> list[str]:
    """Write each parent with its probability, or nothing where there is none."""
    return [
        f"{style.shorten(name, 22)}: {style.percent(chance)}" if isinstance(name, str) else ""
        for name, chance in zip(names, probability, strict=True)
    ]


def _draw_links(
    ax: Axes, onset: Floats, above: Integers, chance: Floats, scale: float
) -> dict[str, Artist]:
    """Join each row to its parent's, if that is shown, and return the legend's entries."""
    rows = np.flatnonzero(above >= 0)
    if not len(rows):
        return {}
    rows = rows[np.argsort(chance[rows], kind="stable")]
    # A line leaves the parent downwards, and bends to reach the child along its row.
    turn = np.linspace(0, 1, 24)
    across = onset[above[rows], None] + np.outer(onset[rows] - onset[above[rows]], turn**3)
    down = rows[:, None] + np.outer(above[rows] - rows, (1 - turn) ** 3)
    looks = [link_look(level, scale) for level in chance[rows]]
    lines = LineCollection(
        list(np.stack([across, down], axis=-1)),
        colors=[look["color"] for look in looks],
        linewidths=[look["linewidth"] for look in looks],
        linestyles=["-" if level >= LIKELY else _DASHES for level in chance[rows]],
        zorder=2.5,
        gid="links",
    )
    ax.add_collection(lines)
    return {
        "Link probability 25%": Line2D([], [], ls=_DASHES, **link_look(0.25, scale)),
        "Link probability 50%": Line2D([], [], **link_look(0.5, scale)),
        "Link probability 90%": Line2D([], [], **link_look(0.9, scale)),
    }
