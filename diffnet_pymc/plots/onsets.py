"""Each node's series, with what is known about its onset."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from diffnet_pymc._types import Floats, InferenceData, Integers
from diffnet_pymc.analysis.result import pooled
from diffnet_pymc.analysis.tables import single_series_onsets
from diffnet_pymc.errors import InputError
from diffnet_pymc.plots import fonts, style, ticks
from diffnet_pymc.plots.spread import Spread, read, sentences

#: Up to this many nodes all get a panel. Beyond it `_SAMPLE` do.
_MOST_PANELS = 64
_SAMPLE = 24
#: The share of a panel's height that a distribution may take, over its series.
_PEAK = 0.8


def plot_onsets(
    idata: InferenceData,
    *,
    cascade: Any = None,
    nodes: Any = None,
    forecast: Any = None,
    ax: Axes | None = None,
) -> Any:
    """Draw each node's series, the posterior of its onset, and the estimate from it alone.

    Over a series, the posterior's peak is as high as the node is likely to be infected.
    Without series, the vertical axis is the probability itself.

    Parameters
    ----------
    idata : InferenceData
    cascade : str, optional
        Needed if there are several.
    nodes : name or list of names, optional
        By default all in order of onset, or of more than 64, 24 from the first to the last.
    forecast : Forecast, optional
        From `forecast`. It continues each posterior past the end of the data.
    ax : matplotlib Axes, optional
        For a single node.

    Returns
    -------
    Figure, or the Axes if ``ax`` is given
    """
    if cascade is None and forecast is not None:
        cascade = getattr(forecast, "cascade", None)
    spread = Spread(read(idata), cascade)
    future = None if forecast is None else _future(spread, forecast)
    if nodes is not None:
        shown = spread.chosen(nodes)
    else:
        shown = sample(spread, _SAMPLE) if len(spread.names) > _MOST_PANELS else spread.order
    note = sample_note(spread, shown) if nodes is None else ""
    if ax is None:
        columns = int(np.searchsorted([8, 14, 24, 40], len(shown))) + 1
        rows = -(-len(shown) // columns)
        height = min(1.7 + 0.8 * rows, max(style.TALLEST, 0.75 * rows))
        figure = style.new_figure(style.WIDTH, height)
        draw_onsets(spread, figure, shown, columns, note, future)
        return fonts.cover(figure, [])
    if len(shown) > 1:
        raise InputError(
            f"ax= holds one node's panel, but there are {len(shown):,} to draw. Name one with "
            "nodes=, or leave ax= out."
        )
    panels = _Panels(spread, future)
    panels.draw(style.panel(ax, 0, 0), shown[0], named_cascade=True)
    ax.set(xlabel=ticks.time_label("Time", spread.time), ylabel=panels.quantity)
    style.legend(ax, panels.entries, panels.note)
    return fonts.cover(ax, [])


def _future(spread: Spread, forecast: Any) -> Floats:
    """Return by (future step, node) the chance that the onset is then, and not before."""
    if not hasattr(forecast, "probability"):
        raise InputError("forecast= takes what dn.forecast(idata) returns.")
    chance = forecast.probability
    follows = chance.index[0] == spread.time.label(spread.time.length)[0]
    same_cascade = forecast.cascade is None or forecast.cascade == spread.cascade.name
    if not (follows and same_cascade and set(chance.columns) <= set(spread.names)):
        raise InputError(
            "This forecast was made from other data, or for another cascade. Pass "
            "dn.forecast(idata) of the same result."
        )
    escaped = 1 - spread.probability_infected
    return np.asarray(chance.reindex(columns=spread.names, fill_value=0.0) * escaped, dtype=float)


def sample(spread: Spread, count: int) -> Integers:
    """Return the most important node of each of ``count`` stretches of the order of onset."""
    order = spread.order[: max(spread.infected.sum(), count)]
    parts = np.array_split(order, min(count, len(order)))
    return np.array([part[spread.importance[part].argmax()] for part in parts])


def sample_note(spread: Spread, shown: Integers) -> str:
    """Say so if some nodes have no panel."""
    note = f"Shown: {len(shown)} of {len(spread.names):,} nodes, from early to late onsets."
    return note if len(shown) < len(spread.names) else ""


def draw_onsets(
    spread: Spread,
    figure: Figure | SubFigure,
    shown: Integers,
    columns: int,
    note: str = "",
    future: Floats | None = None,
) -> None:
    """Fill a figure, or a part of one, with a panel for each node."""
    panels = _Panels(spread, future)
    grid = figure.add_gridspec(-(-len(shown) // columns), columns, hspace=0, wspace=0)
    for place, node in enumerate(shown):
        ax = style.panel(figure.add_subplot(grid[divmod(place, columns)]), 0, 0)
        panels.draw(ax, node)
        ax.tick_params(labelbottom=place + columns >= len(shown))
        if place // columns == grid.nrows - 1:
            ax.set_xlabel(ticks.time_label("Time", spread.time, brief=True))
    figure.supylabel(panels.quantity, fontsize=style.NORMAL)
    if spread.heading:
        figure.suptitle(style.literal(spread.heading), fontsize=style.LARGE)
    note = sentences(note, panels.note)
    options = style.legend_options(panels.entries, note, figure.bbox.width * 72 / figure.dpi)
    options["handles"] = options["handles"] or [Line2D([], [], ls="")]  # to carry the note
    options["labels"] = options["labels"] or [""]
    figure.legend(loc="outside lower center", **options | {"borderaxespad": 0.4})


class _Panels:
    """Draws panels alike, and gathers what their legend needs."""

    def __init__(self, spread: Spread, future: Floats | None) -> None:
        self.spread, self.future, self.values = spread, future, spread.cascade.values
        self.length = spread.time.length
        self.end = self.length + (0 if future is None else len(future))
        self.at: Callable[[Any], Floats] = partial(ticks.at_steps, spread.time)
        self.draws = pooled(spread.result.onset)[:, spread.index]
        self.alone = single_series_onsets(spread.result)[spread.index]
        self.entries: dict[str, Artist] = {}
        self.note = ""

    @cached_property
    def quantity(self) -> str:
        """What the vertical axis measures."""
        per = f"per {self.spread.time.unit[:-1]}"
        if self.values is None:
            return f"Probability {per}"
        seen = self.values[np.isfinite(self.values)]
        return f"Count {per}" if ((seen >= 0) & (seen % 1 == 0)).all() else "Observed value"

    def draw(self, ax: Axes, node: int, named_cascade: bool = False) -> None:
        """Draw one node."""
        spread = self.spread
        ticks.mark_times(ax.xaxis, spread.time)
        ax.set_xlim(*self.at([-0.5 - self.end / 100, self.end - 0.5]))
        if self.values is not None:
            self._series(ax, self.values[:, node])
        self._distributions(ax, node)
        if np.isfinite(self.alone[node]):
            look: dict[str, Any] = {"ms": 4.5, "mew": 0, "clip_on": False, "in_layout": False}
            (self.entries["Estimate from the node alone"],) = ax.plot(
                self.at(self.alone[node]),
                [0.94],
                "v",
                color=style.VERMILION,
                transform=ax.get_xaxis_transform(),
                gid="alone",
                **look,
            )
        chance = spread.probability_infected[node]
        remarks = [spread.heading] * named_cascade
        remarks += ["no data"] * (not spread.result.problem.has_data[spread.index, node])
        remarks += [f"P {style.percent(chance)}"] * bool(chance < 0.95)
        if chance < 0.95:
            self.note = "P is the probability of infection so far, where that is below 95%."
        # The title must not reach the next panel's, so a narrow one takes a second line.
        room = max(int(style.points(ax)[0] / (style.SMALL * style.CHARACTER) * 1.1), 8)
        name, remark = style.shorten(spread.names[node], room), ", ".join(filter(None, remarks))
        if remark and style.columns(name + remark) + 3 <= room:
            name += f" ({remark})"
        elif remark:
            name += "\n" + (remark if len(remark) <= room else remark.replace(", ", ",\n"))
        ax.set_title(style.literal(name), loc="left", fontsize=style.SMALL, pad=2, y=1)

    def _series(self, ax: Axes, values: Floats) -> None:
        seen = np.isfinite(values)
        lonely = seen & ~np.append(seen[1:], False) & ~np.append(False, seen[:-1])
        times = self.at(np.arange(self.length))
        (self.entries["Series"],) = ax.plot(times, values, color="#404040", lw=0.7, gid="series")
        if lonely.any():  # a line leaves out a value between two gaps
            ax.plot(times[lonely], values[lonely], ".", color="#404040", ms=2)
        counts = self.quantity.startswith("Count")
        ax.yaxis.set_major_locator(ticks.Spaced(whole=counts))
        ax.yaxis.set_major_formatter(lambda value, _: f"{value:,.7g}".replace("-", "\u2212"))
        if not seen.any():
            ax.set_yticks([])
        elif counts:
            ax.set_ylim(np.array([-0.03, 1.15]) * max(values[seen].max(), 1))
        else:
            ax.margins(y=0.12)

    def _distributions(self, ax: Axes, node: int) -> None:
        steps, counts = np.unique(self.draws[:, node], return_counts=True)
        inside = steps < self.length
        parts = {"Onset posterior": (steps[inside], counts[inside] / len(self.draws), style.BLUE)}
        if self.future is not None:
            ahead = np.arange(self.length, self.end)
            parts["Forecast onset"] = (ahead, self.future[:, node], style.ORANGE)
            self.entries["End of the data"] = ax.axvline(
                self.at(self.length - 0.5)[0], color=style.GREY, lw=0.6, ls=":"
            )
        chances = np.concatenate([part[1] for part in parts.values()])
        peak, scale, where = chances.max(initial=1e-12), 1.0, ax.transData
        if self.values is None:
            ax.set_ylim(0, 1.15 * max(peak, 0.1))
            ax.yaxis.set_major_locator(ticks.Spaced())
            ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        else:
            scale, where = _PEAK * chances.sum() / peak, ax.get_xaxis_transform()
        for label, (steps, chance, colour) in parts.items():
            if chance.any():
                # Only the steps that occur are drawn, as a window can have millions.
                edges = np.union1d(steps - 0.5, steps + 0.5)
                heights = np.zeros(len(edges) - 1)
                heights[np.searchsorted(edges, steps - 0.5)] = chance * scale
                bars = ax.stairs(heights, self.at(edges), fill=True, transform=where, gid=label)
                # The outline keeps a bar visible when a step is thinner than a pixel.
                bars.set(facecolor=(colour, 0.55), edgecolor=(colour, 0.55), linewidth=0.4)
                self.entries[label + " (scaled)" * (self.values is not None)] = bars
