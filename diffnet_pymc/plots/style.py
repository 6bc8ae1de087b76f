"""The look that all figures share. It is set on each artist, never in rcParams."""

import textwrap
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import offset_copy

from diffnet_pymc._types import Floats
from diffnet_pymc.errors import InputError

#: Okabe and Ito's colours, which stay apart in the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, INK = "#CC79A7", "#56B4E9", "#1A1A1A"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)
GREY, PALE, BLANK = "#707070", "#D9D9D9", "#EBEBEB"
#: Both darken steadily, so they also read in greyscale.
PROBABILITY_COLOURS = LinearSegmentedColormap.from_list(
    "probability", ["#FFFFFF", "#A9D3EC", "#4A9CCD", "#0A62A0", "#08305B"]
)
TIME_COLOURS = "viridis"

#: Type sizes in points, and a journal's full page in inches.
SMALL, NORMAL, LARGE = 7, 8, 9
WIDTH, TALLEST = 7.2, 10.0
#: A generous mean width of a character, as a share of the type size.
CHARACTER = 0.62
_LONGEST_NAME = 28


def new_figure(width: float, height: float) -> Figure:
    """Open a figure that pyplot knows, so that notebooks and ``plt.show`` display it."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def panel(ax: Axes | None, width: float, height: float) -> Axes:
    """Return the user's axes, or those of a new figure of this size, in the shared style."""
    if ax is None:
        ax = new_figure(width, height).add_subplot()
    elif not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[:].set(linewidth=0.6, color=GREY)
    ax.tick_params(labelsize=SMALL, length=2.5, width=0.6, pad=2, color=GREY)
    ax.grid(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(NORMAL)
        axis.get_offset_text().set_fontsize(SMALL)
    return ax


def height_for(rows: int, margin: float = 1.3) -> float:
    """Return the inches that name every row, or a page if that is less."""
    return min(margin + max(0.125 * rows, min(0.28 * rows, 3.5), 1.1), TALLEST)


def points(ax: Axes) -> tuple[float, float]:
    """Return the present width and height of the axes, in points."""
    return ax.bbox.width * 72 / ax.figure.dpi, ax.bbox.height * 72 / ax.figure.dpi


def columns(text: str) -> int:
    """Return a text's width in Latin letters. A Chinese one is about twice as wide."""
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def shorten(name: object, longest: int = _LONGEST_NAME) -> str:
    """Put a name on one line, and cut the middle from a long one, as its ends tell most."""
    text = " ".join(str(name).split())
    if columns(text) <= longest:
        return text
    longest = max(longest * len(text) // columns(text), 3)
    tail = (longest - 1) // 2
    return f"{text[: longest - 1 - tail]}…{text[-tail:]}"


def literal(text: object) -> str:
    """Keep matplotlib from reading the text between dollar signs as mathematics."""
    return str(text).replace("$", r"\$") if mpl.rcParams["text.parse_math"] else str(text)


def percent(probability: float) -> str:
    """Write a probability without rounding it to certainty."""
    if 0 < probability <= 0.005:
        return "<1%"
    return ">99%" if 0.995 <= probability < 1 - 1e-9 else f"{probability:.0%}"


def title(ax: Axes, text: str) -> None:
    """Head a panel with literal text."""
    ax.set_title(literal(text), loc="left", fontsize=LARGE)


def say(ax: Axes, text: str) -> None:
    """Write in the middle of a panel why it is empty."""
    ax.text(
        0.5, 0.5, literal(text), transform=ax.transAxes, ha="center", va="center", size=NORMAL
    ).set_color(GREY)


def marker(shape: str, face: Any, edge: Any = None, size: float = 5) -> Line2D:
    """Return a legend's sample of a marker."""
    return Line2D([], [], ls="", marker=shape, mfc=face, mec=edge or face, ms=size, mew=0.8)


def legend_options(entries: Mapping[str, Artist], note: str, width: float) -> dict[str, Any]:
    """Return the arguments of a legend that fits a width in points, with a note above it."""
    column = (max(map(len, entries), default=0) * CHARACTER * 0.9 + 3.2) * SMALL
    rows = np.ceil(len(entries) / max(width // column, 1))
    return {
        "handles": list(entries.values()),
        "labels": [literal(label) for label in entries],
        "title": literal(textwrap.fill(note, max(int(width / SMALL / CHARACTER * 1.1), 24))),
        "ncols": max(int(np.ceil(len(entries) / max(rows, 1))), 1),
        "fontsize": SMALL,
        "title_fontsize": SMALL,
        "frameon": False,
        "handlelength": 1.8,
        "handletextpad": 0.5,
        "columnspacing": 1.2,
        "borderaxespad": 0,
    }


def legend(ax: Axes, entries: Mapping[str, Artist], note: str = "", drop: float = 38) -> None:
    """Put a legend and a note ``drop`` points under the axes, where they hide no data."""
    below = offset_copy(ax.transAxes, ax.figure, y=-drop, units="points")  # type: ignore[arg-type]
    options = legend_options(entries, note, points(ax)[0])
    if entries:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, **options)
    elif note:
        ax.text(0.5, 0, options["title"], transform=below, ha="center", va="top", size=SMALL)


def colour_bar(ax: Axes, colours: ScalarMappable, label: str, **options: Any) -> Colorbar:
    """Add a slim colour bar beside the axes."""
    size = {"fraction": 0.035, "pad": 0.02, "shrink": 0.7, "aspect": 28}
    if options.get("location") == "top":  # these are shares of the height, which varies widely
        height = points(ax)[1]
        size |= {"fraction": min(10 / height, 0.3), "pad": min(4 / height, 0.1), "shrink": 0.6}
    options = size | options
    bar = ax.figure.colorbar(colours, ax=ax, **options)
    bar.set_label(label, fontsize=NORMAL)
    bar.ax.tick_params(labelsize=SMALL, length=2.5, width=0.6, pad=2, color=GREY)
    bar.ax.spines[:].set(linewidth=0.4, edgecolor=GREY)
    return bar


def probability_bar(ax: Axes, label: str, **options: Any) -> None:
    """Add the scale of probabilities. It is never stretched, so that weak looks weak."""
    colours = ScalarMappable(Normalize(0, 1), PROBABILITY_COLOURS)
    colour_bar(ax, colours, label, format=PercentFormatter(1), ticks=[0, 0.5, 1], **options)


def probability_rows(ax: Axes, edges: Floats, probability: Floats) -> None:
    """Colour each row's cells, which lie between the edges. A blank one is grey."""
    rows = np.arange(len(probability) + 1) - 0.5
    colours = PROBABILITY_COLOURS.with_extremes(bad=BLANK)
    ax.pcolormesh(edges, rows, probability, cmap=colours, vmin=0, vmax=1, rasterized=True)
    if points(ax)[1] > 4 * len(probability):  # thinner rows would be all line
        ax.hlines(rows[1:-1], edges[0], edges[-1], "white", lw=0.5, zorder=1.5)
    ax.spines[:].set_visible(True)


def marker_size(ax: Axes, rows: int) -> float:
    """Return the size in points of a marker that keeps to its row, but can still be seen."""
    return float(np.clip(0.55 * points(ax)[1] / rows, 1.6, 6))


def estimates(ax: Axes, times: Sequence[Floats], name: str) -> dict[str, Artist]:
    """Draw each row's median, 5% and 95% points, and return the legend's entries."""
    middle, low, high = times
    rows, size = np.arange(len(middle)), marker_size(ax, len(middle))
    if np.isnan(middle).all():
        return {}
    dots: dict[str, Any] = {"mfc": ORANGE, "mec": INK, "ms": 0.8 * size, "mew": size / 14}
    ax.plot(middle, rows, "o", zorder=4, gid="median", **dots)
    entries: dict[str, Artist] = {name: marker("o", ORANGE, INK, 4.5)}
    if size > 2:  # the bars of thinner rows would hide the colours
        ax.hlines(rows, low, high, ORANGE, lw=size / 4, zorder=2.5, gid="interval")
        entries["90% interval"] = Line2D([], [], color=ORANGE, lw=1.4)
    return entries
