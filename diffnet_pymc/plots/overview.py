"""One page that shows a whole result."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from diffnet_pymc._types import InferenceData
from diffnet_pymc.analysis.diagnostics import diagnose
from diffnet_pymc.plots import fonts, onsets, style
from diffnet_pymc.plots.network import draw_network
from diffnet_pymc.plots.parents import draw_parents
from diffnet_pymc.plots.spread import Spread, read, unwrap
from diffnet_pymc.plots.timeline import draw_timeline

_PANELS, _ROWS = 12, 30


def plot_overview(idata: InferenceData, *, cascade: Any = None) -> Figure:
    """Draw the network, the timeline, some of the series and the parents on one page.

    The heading warns if `diagnose` finds fault with the sampling.

    Parameters
    ----------
    idata : InferenceData
    cascade : str, optional
        By default the network and the parents pool several cascades, and the other two
        panels show the last.

    Returns
    -------
    Figure
    """
    result = read(idata)
    spread = Spread(result, cascade, pool=True)
    single = Spread(result, result.problem.cascades[-1].name) if spread.pooled else spread
    count = len(spread.names)
    heights = [float(np.clip(style.height_for(count, 1.6), 5, 8.6)), 4.6 if count <= 12 else 6]
    figure = style.new_figure(13, sum(heights) + 0.4)
    grid: Any = figure.subfigures(2, 2, height_ratios=heights, wspace=0.03, hspace=0.03)
    parts = grid.ravel()
    draw_network(spread, parts[0].add_subplot())
    draw_timeline(single, parts[1].add_subplot())
    shown = onsets.sample(single, _PANELS)
    columns = int(np.searchsorted([3, 8], len(shown))) + 1
    onsets.draw_onsets(single, parts[2], shown, columns, onsets.sample_note(single, shown))
    draw_parents(spread, parts[3].add_subplot(), most=_ROWS)

    headings = ["a  Network", "b  Consensus tree", "c  Onsets", "d  Parents"]
    for part in parts[[0, 1, 3]]:
        style.title(part.axes[0], "")  # the cascade's name moves up into the heading
    sources = [spread, single, single, spread]
    for part, heading, source in zip(parts, headings, sources, strict=True):
        text = style.literal(", ".join(filter(None, [heading, source.heading])))
        part.suptitle(text, x=0.01, ha="left", fontsize=style.LARGE, fontweight="bold")
    if not diagnose(unwrap(idata)).ok:
        warning = "The sampling has faults: run diagnose before relying on this picture."
        figure.suptitle(warning, color=style.VERMILION, fontsize=style.LARGE + 1)
    return fonts.cover(figure, spread.names)
