"""Several results in one figure."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.patches import Patch

from diffnet_pymc.analysis.comparison import Comparison, compare
from diffnet_pymc.errors import InputError, check_count, check_option
from diffnet_pymc.plots import style, ticks

#: One for each result. With more results than these, onsets are a grid of colours.
_MARKERS = "osD^v"
_MOST_NUMBERED_COLUMNS = 6


def plot_compare(
    results: Any, panel: str | None = None, *, rows: int = 20, ax: Axes | None = None
) -> Any:
    """Draw what differs between results, and what they share.

    Parameters
    ----------
    results : Comparison, or a dict of InferenceData
    panel : {"onsets", "links", "delays", "distances"}, optional
        Draw just one of the four panels.
    rows : int
        The most nodes or links in a panel: nodes from the earliest to the latest, the likeliest
        links, and the nodes whose parents differ most.
    ax : Axes, optional
        Where to draw that one panel.

    Returns
    -------
    Figure, or the Axes of one panel
    """
    comparison = results if isinstance(results, Comparison) else compare(results)
    rows = check_count("rows", rows)
    panels = {"onsets": _onsets, "links": _links, "delays": _delays, "distances": _distances}
    upper = style.height_for(min(rows, len(comparison.links)), 1.7)
    if panel is not None:
        check_option("panel", panel, tuple(panels))
        ax = style.panel(ax, 0.7 * style.WIDTH, upper)
        panels[panel](ax, comparison, rows)
        return ax
    if ax is not None:
        raise InputError('ax= holds one panel, so name it too, as in panel="links".')
    count = len(comparison.names)
    lower = 1.5 + 0.125 * max(
        min(rows, comparison.overview["nodes"].min()) * (count == 2), count, 8
    )
    figure = style.new_figure(style.WIDTH, min(upper + lower, style.TALLEST))
    # Subfigures, so that one panel's long names do not narrow the panel below it.
    parts: Any = figure.subfigures(2, 2, height_ratios=[upper, lower])
    for part, draw in zip(np.ravel(parts), panels.values(), strict=True):
        draw(style.panel(part.add_subplot(), 0, 0), comparison, rows)
    return figure


def _name_rows(ax: Axes, names: Any) -> None:
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    ticks.name_rows(ax.yaxis, list(names))


def _short(names: Any) -> list[str]:
    return [style.shorten(name, 18) for name in names]


def _part(shown: int, total: int, what: str) -> str:
    return f"{shown} of {total:,} {what}. " if shown < total else ""


def _grid(ax: Axes, table: pd.DataFrame, colours: Colormap, most: float) -> Any:
    """Draw a table with a column for each result."""
    colours = colours.with_extremes(bad=style.PALE)
    image = ax.imshow(table.to_numpy(float), colours, aspect="auto", vmin=0, vmax=most)
    image.set_interpolation("nearest")
    names = _short(table.columns)
    ticks.name_rows(ax.xaxis, names)
    if len(names) * max(map(len, names)) > 16:
        ax.tick_params(axis="x", labelrotation=90)
    return image


def _number_cells(ax: Axes, table: pd.DataFrame, write: Any) -> None:
    if len(table.columns) <= _MOST_NUMBERED_COLUMNS and len(table) <= 25:
        for (row, column), value in np.ndenumerate(table.to_numpy(float)):
            if not np.isnan(value):
                colour = "white" if value > 0.55 else style.INK
                ax.text(column, row, write(value), ha="center", va="center", size=6, color=colour)


def _explain(ax: Axes, entries: dict[str, Any], note: str) -> None:
    """Put a legend under whatever labels the axis has."""
    names = [label for label in ax.get_xticklabels() if label.get_rotation()]
    longest = max((len(label.get_text()) for label in names), default=2)
    drop = 10 + longest * style.SMALL * style.CHARACTER + 12 * bool(ax.get_xlabel())
    style.legend(ax, entries, note.strip(), drop)


def _onsets(ax: Axes, comparison: Comparison, rows: int) -> None:
    style.title(ax, "Onsets after the origin")
    table, names = comparison.onsets, list(comparison.names)
    lag = table["lag"].unstack("result")[names].dropna(how="all")
    if lag.empty:
        ax.set_axis_off()
        return style.say(ax, "No node was probably infected.")
    order = lag.mean(axis=1).sort_values(kind="stable").index
    shared = order[lag.loc[order].count(axis=1) > 1]
    pool = shared if len(shared) >= rows else order
    nodes = pool[np.linspace(0, len(pool) - 1, min(rows, len(pool))).round().astype(int)]
    label = f"{comparison.unit.capitalize()} after the first onset"
    note = _part(len(nodes), len(order), "infected nodes")
    if len(names) > len(_MARKERS):
        shown = lag.loc[nodes]
        image = _grid(ax, shown, mpl.colormaps[style.TIME_COLOURS], shown.max(axis=None) or 1)
        style.colour_bar(ax, image, label)
        blank = {"absent or not infected": Patch(color=style.PALE)}
        _explain(ax, blank if shown.isna().any(axis=None) else {}, f"{note}Medians.")
    else:
        entries = {}
        for index, name in enumerate(names):
            own, colour = table.loc[name].reindex(nodes), style.PALETTE[index]
            place = np.arange(len(nodes)) + 0.75 * ((index + 0.5) / len(names) - 0.5)
            ax.hlines(place, own["lag_low"], own["lag_high"], colour, lw=0.9)
            ax.plot(own["lag"], place, _MARKERS[index], color=colour, ms=2.8)
            short = style.shorten(name)
            entries[name if short in entries else short] = style.marker(_MARKERS[index], colour)
        for row in range(0, len(nodes), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="#F3F3F3", lw=0, zorder=0)
        ax.xaxis.set_major_locator(ticks.Spaced())
        ax.set_xlabel(label)
        _explain(ax, entries, f"{note}Medians and {comparison.interval:.0%} intervals.")
    _name_rows(ax, _short(nodes))


def _links(ax: Axes, comparison: Comparison, rows: int) -> None:
    style.title(ax, "Likeliest links")
    table = comparison.links
    # The best result alone would favour flukes, and the mean alone would hide differences.
    weight = table.max(axis=1) + table.fillna(0).mean(axis=1)
    shown = table.loc[weight.sort_values(ascending=False, kind="stable").index[:rows]]
    _grid(ax, shown, style.PROBABILITY_COLOURS, 1)
    _number_cells(ax, shown, style.percent)
    _name_rows(ax, [" → ".join(style.shorten(end, 14) for end in link) for link in shown.index])
    style.probability_bar(ax, "Probability")
    blank = {"not a candidate": Patch(color=style.PALE)} if shown.isna().any(axis=None) else {}
    _explain(ax, blank, _part(len(shown), len(table), "links"))


def _delays(ax: Axes, comparison: Comparison, _rows: int) -> None:
    style.title(ax, "Speed of the spread")
    table = comparison.overview
    place = np.arange(len(table))
    ax.hlines(place, table["mean_delay_low"], table["mean_delay_high"], style.INK, lw=0.9)
    ax.plot(table["mean_delay"], place, "o", color=style.INK, ms=3.5)
    for row in place[table["mean_delay"].isna()]:
        edge = ax.get_yaxis_transform()
        ax.text(0.03, row, "no spread", size=style.SMALL, va="center", transform=edge)
    _name_rows(ax, _short(table.index))
    ax.set_xlim(0, 1.05 * np.fmax.reduce(table["mean_delay_high"].to_numpy(), initial=0) or 1)
    ax.xaxis.set_major_locator(ticks.Spaced())
    ax.set_xlabel(f"Mean delay from parent to child ({comparison.unit})")
    note, slower = f"Medians and {comparison.interval:.0%} intervals.", comparison.distances
    if len(slower) == 1 and not np.isnan(chance := slower["probability_slower"].iloc[0]):
        note += f" The chance that the first is slower is {style.percent(chance)}."
    _explain(ax, {}, note)


def _distances(ax: Axes, comparison: Comparison, rows: int) -> None:
    style.title(ax, "How far the parents differ")
    pairs, names = comparison.distances, list(comparison.names)
    if not pairs["shared_nodes"].any():
        ax.set_axis_off()
        return style.say(ax, "The results share no node.")
    if len(names) > 2:
        table = pairs["distance"].unstack("first").reindex(index=names, columns=names)
        table = table.fillna(table.T).mask(np.eye(len(names), dtype=bool))
        image = _grid(ax, table, style.PROBABILITY_COLOURS, 1)
        _number_cells(ax, table, "{:.2f}".format)
        _name_rows(ax, _short(names))
        style.colour_bar(ax, image, "Mean total variation")
        return _explain(ax, {}, f"Monte Carlo noise is at most {pairs['noise'].max():.3f}.")
    table = comparison.node_differences().sort_values("distance", ascending=False, kind="stable")
    shown = table.iloc[:rows]
    ax.barh(np.arange(len(shown)), shown["distance"], 0.7, color=style.SKY)
    ax.barh(np.arange(len(shown)), shown["noise"], 0.35, color=style.INK)
    _name_rows(ax, _short(shown.index))
    ax.set(xlim=(0, 1), xlabel="Total variation")
    entries = {"distance": Patch(color=style.SKY), "Monte Carlo noise": Patch(color=style.INK)}
    _explain(ax, entries, _part(len(shown), len(table), "shared nodes"))
