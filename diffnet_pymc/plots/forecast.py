"""Which nodes are next, and how soon."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from diffnet_pymc.analysis import forecasts
from diffnet_pymc.errors import InputError
from diffnet_pymc.plots import fonts, style, ticks
from diffnet_pymc.plots.spread import LIKELY, find_nodes, sentences, unwrap
from diffnet_pymc.plots.timeline import parent_texts
from diffnet_pymc.series.time_axis import TimeAxis

#: Up to this many nodes all get a row. Beyond it `_SAMPLE` do.
_MOST_ROWS = 64
_SAMPLE = 40


def plot_forecast(
    forecast: Any, *, cascade: Any = None, nodes: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw each uninfected node's chance of being reached by each future time.

    Parameters
    ----------
    forecast : Forecast or InferenceData
        From `forecast`. Given a result, this makes the default forecast, with a fixed seed.
    cascade : str, optional
        Needed with a result that has several.
    nodes : name or list of names, optional
        By default those probably not infected so far, or of more than 64, the 40 most at risk.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes
    """
    if not isinstance(forecast, forecasts.Forecast):
        forecast = forecasts.forecast(unwrap(forecast), cascade=cascade, random_seed=0)
    elif cascade is not None and str(cascade) != forecast.cascade:
        raise InputError("This forecast is already made. Pass cascade= to dn.forecast instead.")
    table, note = _rows(forecast, nodes)
    time = TimeAxis.from_labels(forecast.probability.index)
    edges = ticks.at_steps(time, np.arange(time.length + 1) - 0.5)

    ax = style.panel(ax, style.WIDTH, style.height_for(len(table), 2))
    ticks.rows_over_time(ax, time, table.index.tolist())
    ax.set(xlim=edges[[0, -1]], xlabel=ticks.time_label("Time", time))
    heading = "" if forecast.cascade is None else f"{style.shorten(forecast.cascade, 60)}."
    if table.empty:
        style.say(ax, "Every node is probably infected already.")
        style.legend(ax, {}, heading)
        return fonts.cover(ax, [])

    by_then = forecast.probability[table.index].cumsum().to_numpy().T
    style.probability_rows(ax, edges, by_then)
    style.probability_bar(ax, "Probability of infection by then, given none so far", location="top")
    onset, low, high = ((by_then < level - 1e-9).sum(axis=1) for level in (0.5, 0.05, 0.95))
    # Without its median, a bar would only say that the risk is not nil.
    steps = np.where(onset < time.length, [onset, low, high], np.nan)
    times = [ticks.at_steps(time, each) for each in steps]
    entries = style.estimates(ax, times, "Median onset")
    parents = parent_texts(table["parent"], table["parent_probability"])
    texts = [
        style.percent(chance) + f"  ({parent})" * bool(parent)
        for chance, parent in zip(table["probability_infected"], parents, strict=True)
    ]
    ticks.right_column(ax, "By the end (parent)", texts, None)
    style.legend(ax, entries, sentences(heading, note))
    return fonts.cover(ax, [*table.index, *parents])


def _rows(forecast: forecasts.Forecast, nodes: Any) -> tuple[pd.DataFrame, str]:
    """Return the rows to draw, the most at risk first, and a note on those that are left out."""
    table, note = forecast.table, ""
    if nodes is not None:
        where = "this forecast, which leaves out nodes that are already infected"
        table = table.iloc[find_nodes(nodes, table.index, where)]
    else:
        # The forecast of a probably infected node is for a case that probably did not happen.
        table = table[table["probability_escaped"] > 1 - LIKELY]
    soon = forecast.probability[table.index].cumsum().mean()
    table = table.iloc[np.lexsort((-soon, -table["probability_infected"].round(2)))]
    if nodes is None and len(table) > _MOST_ROWS:
        note = f"Shown: the {_SAMPLE} most at risk of {len(table):,} probably uninfected nodes."
        table = table[:_SAMPLE]
    return table, note
