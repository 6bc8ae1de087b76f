"""One page that shows a whole result."""

from typing import Any

from matplotlib.figure import Figure

from diffnet_pymc._types import InferenceData
from diffnet_pymc.analysis.result import Result
from diffnet_pymc.plots import style
from diffnet_pymc.plots.network import draw_network
from diffnet_pymc.plots.parents import draw_parents
from diffnet_pymc.plots.spread import Spread
from diffnet_pymc.plots.timeline import draw_timeline


def plot_overview(idata: InferenceData, *, cascade: Any = None) -> Figure:
    """Draw the map, the timeline and the parents on one page."""
    result = Result(idata)
    spread = Spread(result, cascade, pool=True)
    single = Spread(result, result.problem.cascades[-1].name) if spread.pooled else spread
    figure = style.new_figure(18, 7)
    axes = [part.add_subplot() for part in figure.subfigures(1, 3)]
    draw_network(spread, axes[0])
    draw_timeline(single, axes[1])
    draw_parents(spread, axes[2])
    return figure
