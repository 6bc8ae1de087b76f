"""What an online run believed after each block."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from diffnet_pymc._types import Floats
from diffnet_pymc.errors import InputError
from diffnet_pymc.plots import fonts, style, ticks
from diffnet_pymc.plots.spread import LIKELY, Spread, read, sentences
from diffnet_pymc.plots.timeline import parent_texts


def plot_history(
    idata: Any, *, cascade: Any = None, nodes: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw when an online run learned of each infection, and how it revised the onset.

    A row's colour at a time is the probability of infection given the data up to then. So the
    gap from its onset to its dark cells is how long the infection took to show.

    Parameters
    ----------
    idata : OnlineDiffusion, or an InferenceData from one
    cascade : str, optional
        By default the one last updated.
    nodes : name or list of names, optional
        By default all, in order of onset.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes
    """
    result = read(idata)
    if "history" not in result.groups:
        raise InputError(
            "This result has no history, as it did not come from OnlineDiffusion. To replay a "
            "series, pass it to OnlineDiffusion.update a few rows at a time."
        )
    history = result.groups["history"]
    if cascade is None:
        cascade = result.problem.cascades[int(history["cascade_index"][-1])].name
    spread = Spread(result, cascade)
    shown = spread.order
    if nodes is not None:
        shown = shown[np.isin(shown, spread.chosen(nodes))]
    history = _one_entry_for_each_end(history, spread.index).isel(node=shown)
    time, importance = spread.time, spread.importance[shown]

    ax = style.panel(ax, style.WIDTH, style.height_for(len(shown), 2))
    ticks.rows_over_time(ax, time, spread.names[shown].tolist(), importance)
    ends = history["end"].values
    # A conclusion stands until the next block. The last is given a usual block's width.
    edges = np.append(ends, ends[-1] + np.median(np.diff(ends, prepend=ends[0] - 1)).round()) - 0.5
    chance = history["probability_infected"].values.T
    style.probability_rows(ax, ticks.at_steps(time, edges), chance)
    first = np.nanmin(history["onset_low"].values[-1], initial=ends[0])
    first = np.nanmin(_first_estimates(history), initial=first)
    ax.set_xlim(*ticks.at_steps(time, [first - 0.5 - (edges[-1] - first) / 80, edges[-1]]))
    ax.set_xlabel(ticks.time_label("End of the data so far, and onset", time))
    style.probability_bar(ax, "Probability of infection so far", location="top")

    entries = _draw_onsets(ax, spread, history)
    ax.axvspan(ax.get_xlim()[0], ticks.at_steps(time, edges[0])[0], fc=style.BLANK, zorder=0.7)
    entries["No estimate yet"] = Patch(fc=style.BLANK)
    latest = history.isel(entry=-1)
    names = result.names[np.nan_to_num(latest["parent"].values, nan=-2).astype(int)]
    texts = parent_texts(names, latest["parent_probability"].values)
    ticks.right_column(ax, "Latest parent", texts, importance)
    undone = ((chance >= LIKELY).any(axis=1) & (chance[:, -1] < LIKELY)).sum()
    note = f"Nodes once taken for infected, but no longer: {undone:,}." * bool(undone)
    heading = f"{spread.heading}." * bool(spread.heading)
    style.legend(ax, entries, sentences(heading, note, ticks.rows_note(ax, len(shown))))
    return fonts.cover(ax, spread.names)


def _one_entry_for_each_end(history: xr.Dataset, cascade: int) -> xr.Dataset:
    """Keep one cascade's entries. A block that only restated values replaces the one before."""
    entries = np.flatnonzero(history["cascade_index"].values == cascade)
    if not len(entries):
        raise InputError("This cascade has had no block of its own, so it has no history.")
    return history.isel(entry=entries[np.diff(history["end"].values[entries], append=np.inf) > 0])


def _first_estimates(history: xr.Dataset) -> Floats:
    """Return each node's onset as of the block that first took it for infected, or NaN."""
    onset = history["onset"].values
    return np.asarray(onset[np.isfinite(onset).argmax(axis=0), np.arange(onset.shape[1])])


def _draw_onsets(ax: Axes, spread: Spread, history: xr.Dataset) -> dict[str, Artist]:
    latest = (history[name].values[-1] for name in ("onset", "onset_low", "onset_high"))
    times = [ticks.at_steps(spread.time, steps) for steps in latest]
    first = ticks.at_steps(spread.time, _first_estimates(history))
    entries = style.estimates(ax, times, "Latest median onset")
    first = np.where(first == times[0], np.nan, first)
    if np.isfinite(first).any():
        size = style.marker_size(ax, len(first))
        look: dict[str, Any] = {"mfc": "white", "mec": style.INK, "ms": size, "mew": size / 9}
        ax.plot(first, np.arange(len(first)), "s", zorder=3, gid="first", **look)
        entries["First median, if it differs"] = style.marker("s", "white", style.INK)
    return entries
