"""The matrix of who infected whom."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text

from diffnet_pymc._types import Floats, InferenceData, Integers
from diffnet_pymc.network.network import OUTSIDE_NAME
from diffnet_pymc.plots import fonts, style, ticks
from diffnet_pymc.plots.spread import Spread, read, sentences

#: Up to this many nodes all get a row. Beyond it `_SAMPLE` do.
_MOST_ROWS = 64
_SAMPLE = 40


def plot_parents(
    idata: InferenceData, *, cascade: Any = None, nodes: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the probability of every parent of each node, with the nodes in order of onset.

    Each row adds up to one, so a row of pale cells is a node whose parent is not known.

    Parameters
    ----------
    idata : InferenceData
    cascade : str, optional
        By default several cascades are pooled, and a row is shares of that node's infections.
    nodes : list of names, optional
        By default all, or of more than 64, the 40 linked most closely to the chief spreader.
        Parents that are left out share one column.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes
    """
    spread = Spread(read(idata), cascade, pool=True)
    return fonts.cover(draw_parents(spread, ax, nodes), spread.names)


class _Cell(Text):
    """A cell's number, which appears only while the cell is large enough for it."""

    def draw(self, renderer: Any) -> None:
        ax: Any = self.axes
        width, height = np.abs(np.diff(ax.transData.transform([(0, 0), (1, 1)]), axis=0))[0]
        size = renderer.points_to_pixels(self.get_fontsize())
        if width > 3.5 * size and height > 1.3 * size:
            super().draw(renderer)


def _around_chief_spreader(spread: Spread, count: int) -> Integers:
    """Grow a group whose parents are mostly within it, so that few rows are empty."""
    size, between = len(spread.names), spread.parent >= 0
    parent, child, link = spread.parent[between], spread.child[between], spread.link[between]
    group = [np.bincount(parent, link, size).argmax()]
    pull = 1e-6 * spread.probability_infected
    while len(group) < count:
        pull += np.bincount(child, link * (parent == group[-1]), size)
        pull += np.bincount(parent, link * (child == group[-1]), size)
        pull[group[-1]] = -np.inf
        group.append(pull.argmax())
    return np.array(group)


def _matrix(spread: Spread, shown: Integers) -> tuple[Floats, list[str]]:
    """Return (child, parent) probabilities, and the name of each column."""
    count = len(shown)
    column = np.full(len(spread.names) + 1, count + 1)
    column[shown], column[-1] = np.arange(1, count + 1), 0
    kept = np.isin(spread.child, shown)
    matrix = np.zeros((count, count + 3))
    cells = (column[spread.child[kept]] - 1, column[spread.parent[kept]])
    np.add.at(matrix, cells, spread.link[kept])
    matrix[:, -1] = 1 - spread.probability_infected[shown]
    names = [OUTSIDE_NAME, *map(style.shorten, spread.names[shown])]
    used = np.append(np.ones(count + 1, bool), matrix[:, -2:].max(axis=0) >= 0.005)
    return matrix[:, used], np.array([*names, "(other nodes)", "(not infected)"])[used].tolist()


def draw_parents(
    spread: Spread, ax: Axes | None, nodes: Any = None, most: int = _MOST_ROWS
) -> Axes:
    """Do as `plot_parents`."""
    shown, note = spread.order, ""
    if nodes is not None:
        shown = shown[np.isin(shown, spread.chosen(nodes))]
    elif len(shown) > most:
        group = _around_chief_spreader(spread, min(most, _SAMPLE))
        centre = style.shorten(spread.names[group[0]])
        note = f"Shown: the {len(group)} of {len(shown):,} nodes linked most closely to {centre}."
        shown = shown[np.isin(shown, group)]
    matrix, columns = _matrix(spread, shown)
    count, longest = (
        len(shown),
        max(map(style.columns, columns)) * style.SMALL * style.CHARACTER / 72,
    )
    side = min(max(0.118 * len(columns), min(0.4 * len(columns), 4), 1.8), 8)
    ax = style.panel(ax, side * 1.08 + longest + 0.9, side + longest + 0.6)
    look: dict[str, Any] = {"cmap": style.PROBABILITY_COLOURS, "vmin": 0, "vmax": 1}
    ax.imshow(matrix, aspect="auto", interpolation="nearest", **look)
    ax.spines[:].set_visible(True)

    importance = spread.importance[shown]
    ticks.name_rows(ax.yaxis, columns[1 : count + 1], importance)
    always = np.full(len(columns) - count - 1, np.inf)
    ticks.name_rows(ax.xaxis, columns, np.concatenate([[np.inf], importance, always]))
    ax.tick_params("x", labelrotation=90, top=True, labeltop=True, bottom=False, labelbottom=False)
    ax.xaxis.set_label_position("top")
    ax.set_xlabel("Parent, in order of onset")
    ax.set_ylabel("Child, in order of onset")
    if count <= _MOST_ROWS:
        ax.hlines(np.arange(1, count) - 0.5, -0.5, len(columns) - 0.5, "#EEEEEE", lw=0.3)
        ax.vlines(np.arange(1, count) + 0.5, -0.5, count - 0.5, "#EEEEEE", lw=0.3)
    ax.vlines([0.5, count + 0.5], -0.5, count - 0.5, style.GREY, lw=0.6)
    ax.plot([0.5, count + 0.5], [-0.5, count - 0.5], color=style.PALE, lw=0.6)
    ax.set(xlim=(-0.5, len(columns) - 0.5), ylim=(count - 0.5, -0.5))

    what = "Share of the child's infections" if spread.pooled else "Probability"
    style.probability_bar(ax, what)
    if count <= _MOST_ROWS // 4:
        for row, column in np.argwhere(matrix > 0.005):
            chance = matrix[row, column]
            text = _Cell(column, row, style.percent(chance), ha="center", va="center")
            text.set(size=style.SMALL, color="white" if chance > 0.55 else style.INK)
            ax.add_artist(text).set_in_layout(False)
    if note := sentences(spread.doubt(), note):
        style.legend(ax, {}, note, drop=4)
    style.title(ax, spread.heading)
    return ax
