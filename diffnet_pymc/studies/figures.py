"""The figures of the synthetic and the measles study."""

from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import stats

from diffnet_pymc._types import Floats
from diffnet_pymc.errors import InputError, check_known, check_option
from diffnet_pymc.observation.log_normal_wave import qq_correlation, waves_of
from diffnet_pymc.plots import style, ticks
from diffnet_pymc.series import read_series
from diffnet_pymc.series.time_axis import TimeAxis, format_time
from diffnet_pymc.studies.metrics import METRICS
from diffnet_pymc.studies.scenarios import PRIORS
from diffnet_pymc.studies.seasons import PAPER, SeasonStudy
from diffnet_pymc.studies.synthetic import BLOCKS, METHODS, SyntheticStudy

_COLOURS = (style.GREY, style.INK, style.BLUE, style.VERMILION, style.GREEN)
_MOST_PANELS = 24
_HORIZONTAL: dict[str, Any] = (
    {"orientation": "horizontal"} if mpl.__version_info__ >= (3, 10) else {"vert": False}
)


def _check(study: object, kind: type, maker: str) -> None:
    if not isinstance(study, kind):
        raise InputError(f"study must be what {maker} returned, not a {type(study).__name__}.")


def _legend(figure: Figure, entries: dict[str, Artist], note: str = "") -> None:
    options = style.legend_options(entries, note, figure.get_figwidth() * 72)
    figure.legend(loc="outside lower center", **options | {"borderaxespad": 0.5})


def plot_scores(study: SyntheticStudy, metric: str = "D_t") -> Figure:
    """Draw a metric of the synthetic study after each block, by scenario and prior.

    Parameters
    ----------
    study : SyntheticStudy
        From `run_synthetic`.
    metric : {"D_t", "D_z", "D_alpha", "correct_parents"}

    Returns
    -------
    matplotlib.figure.Figure
    """
    _check(study, SyntheticStudy, "run_synthetic")
    check_option("metric", metric, list(METRICS))
    means = study.means.loc[metric]
    scenarios = means.index.unique("scenario")
    figure = style.new_figure(min(style.WIDTH, 2.4 + 1.6 * len(scenarios)), 4.0)
    grid = figure.subplots(len(PRIORS), len(scenarios), sharex=True, sharey=True, squeeze=False)
    entries: dict[str, Artist] = {}
    for (row, column), ax in np.ndenumerate(grid):
        part = means.loc[scenarios[column]].loc[PRIORS[row]]
        style.title(style.panel(ax, 0, 0), f"{scenarios[column]}, {PRIORS[row]} prior")
        for index, (method, colour, shape) in enumerate(
            zip(METHODS, _COLOURS, "vDos^", strict=True)
        ):
            if method in part.index:
                line = part.loc[method]
                at, reach = line.index + 0.09 * (index - 2), line["high"] - line["mean"]
                ax.errorbar(at, line["mean"], reach, color=colour, marker=shape, ms=3, lw=0.8)
                entries[method] = style.marker(shape, colour, size=4)
        ax.set_xticks(range(1, BLOCKS + 1))
    figure.supxlabel("Blocks seen", fontsize=style.NORMAL)
    figure.supylabel(METRICS[metric], fontsize=style.NORMAL)
    count = study.scores.index.unique("realisation").size
    options = style.legend_options(
        entries, f"Means of {count} realisations, with 95% intervals", figure.get_figwidth() * 72
    )
    figure.legend(loc="outside upper center", **options | {"borderaxespad": 0.5})
    return figure


def plot_wave(series: Any, node: Any) -> Figure:
    """Draw the log-normal curves of one series' candidate onsets, and QQ plots of the best.

    Parameters
    ----------
    series : anything that `read_series` takes
        One season.
    node : node name

    Returns
    -------
    matplotlib.figure.Figure
    """
    series, node = read_series(series), str(node)
    check_known([node], series["node"].values, "Node", "the series")
    wave, time = (
        waves_of(series.sel(node=[node]))[node],
        TimeAxis.from_labels(series["time"].values),
    )
    if wave.onset == len(series):
        raise InputError(f"The series of {node!r} is constant or blank, so it has no wave.")
    figure = style.new_figure(style.WIDTH, 4.6)
    axes = figure.subplot_mosaic([["series"] * 3, ["error", "before", "after"]])
    ax, error, *sides = (style.panel(each, 0, 0) for each in axes.values())
    at, candidates = ticks.as_numbers(time.labels), np.flatnonzero(~np.isnan(wave.error))
    curves = wave.curves.values(len(series)) + wave.curves.level[:, None]
    for onset in candidates:
        ax.plot(at[onset:], curves[onset, onset:], color=style.GREY, lw=0.4, alpha=0.5)
    ax.plot(at[wave.onset :], curves[wave.onset, wave.onset :], color=style.BLUE, lw=1.6)
    ax.plot(at, wave.values, ".", color=style.INK, ms=3)
    ax.plot(at[candidates], wave.values[candidates], ".", color=style.VERMILION, ms=5)
    ax.set_ylabel("Value")
    style.title(ax, f"{node}: individual onset {format_time(time.labels[wave.onset])}")
    error.plot(at[candidates], np.sqrt(wave.error[candidates]), ".-", color=style.VERMILION, lw=0.8)
    error.set(xlabel="Candidate onset", ylabel="Root mean squared error")
    error.set_ylim(0, 1.15 * error.get_ylim()[1])
    style.title(error, "Fit of each candidate")
    for each in (ax, error):
        ticks.mark_times(each.xaxis, time)
    for side, residuals, name in zip(sides, wave.residuals(), ("Before", "After"), strict=True):
        _qq(side, residuals, f"{name} the onset")
    entries: dict[str, Artist] = {
        "candidate onset": style.marker("o", style.VERMILION, size=3),
        "its curve": Line2D([], [], color=style.GREY, lw=0.6),
        "best curve": Line2D([], [], color=style.BLUE, lw=1.6),
    }
    _legend(figure, entries)
    return figure


def _qq(ax: Axes, residuals: Floats, heading: str) -> None:
    correlation = qq_correlation(residuals)
    if np.isnan(correlation):
        style.title(ax, heading)
        style.say(ax, f"{len(residuals)} values:\ntoo little to check")
        ax.set(xticks=[], yticks=[])
        return
    (normal, ordered), (slope, intercept, _) = stats.probplot(residuals)
    ax.plot(normal, intercept + slope * normal, color=style.GREY, lw=0.8)
    ax.plot(normal, ordered, ".", color=style.BLUE, ms=4)
    ax.set(xlabel="Normal quantile", ylabel="Sample quantile")
    style.title(ax, f"{heading}, r = {correlation:.2f}")


def plot_season(study: SeasonStudy, season: Any, *, nodes: Iterable[Any] | None = None) -> Figure:
    """Draw one season's series, with their estimated and predicted onsets.

    Parameters
    ----------
    study : SeasonStudy
        From `run_seasons`.
    season : name
        One that was predicted: the third or a later one.
    nodes : list of names, optional
        By default all, of up to 24.

    Returns
    -------
    matplotlib.figure.Figure
    """
    _check(study, SeasonStudy, "run_seasons")
    (season,) = study._chosen([season])
    series, known = study.seasons[season], list(study.individual.columns)
    wanted = known if nodes is None else [nodes] if isinstance(nodes, str) else nodes
    names = [str(name) for name in wanted]
    check_known(names, known, "Node", "the study")
    if not 0 < len(names) <= _MOST_PANELS:
        raise InputError(f"Name from 1 to {_MOST_PANELS} nodes to draw, with nodes=.")
    time = TimeAxis.from_labels(series["time"].values)
    figure = style.new_figure(style.WIDTH, min(1.1 + 0.75 * len(names), style.TALLEST))
    grid = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    predicted = study.predictions.xs(season, level="season")
    marks = {
        "estimated": (study.estimates.loc[season], style.INK, "o"),
        "predicted: mean delays": (predicted.loc[PAPER], style.SKY, "v"),
        "predicted: last season": (predicted.loc["last season"], style.BLUE, "s"),
        "predicted: pooled": (predicted.loc["pooled"], style.PURPLE, "D"),
    }
    at = ticks.as_numbers(time.labels)
    for ax, node in zip(grid, names, strict=True):
        values = series.sel(node=node).values
        after = at >= ticks.as_numbers([study.individual.loc[season, node]])[0]
        style.panel(ax, 0, 0).plot(at, np.where(after, values, np.nan), c=style.VERMILION, lw=1)
        before = ~np.append(False, after[:-1])  # up to the onset, so that the two lines meet
        ax.plot(at[before], values[before], "--", color=style.GREEN, lw=1)
        for row, (table, colour, shape) in enumerate(marks.values()):
            if node in table.index:
                onset, low, high = ticks.as_numbers(list(table.loc[node].iloc[:3]))
                height, look = 0.9 - 0.16 * row, {"transform": ax.get_xaxis_transform()}
                ax.plot([low, high], [height] * 2, color=colour, lw=1, **look)
                ax.plot(onset, height, shape, color=colour, ms=3.5, **look)
        label = style.shorten(node) + " (source)" * (node == study.sources[season])
        corner = {"transform": ax.transAxes, "ha": "right", "va": "top", "size": style.NORMAL}
        ax.text(1, 1, style.literal(label), **corner)
    ticks.mark_times(grid[-1].xaxis, time)
    style.title(grid[0], f"Season {season}")
    figure.supylabel("Value", fontsize=style.NORMAL)
    entries: dict[str, Artist] = {
        "before the individual onset": Line2D([], [], color=style.GREEN, ls="--", lw=1),
        "from it on": Line2D([], [], color=style.VERMILION, lw=1),
        **{name: style.marker(shape, colour, size=4) for name, (_, colour, shape) in marks.items()},
    }
    _legend(figure, entries, "Bars join the quartiles")
    return figure


def plot_errors(
    study: SeasonStudy, seasons: Iterable[Any] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw how far estimates and predictions are from the individual onsets, sources aside.

    Parameters
    ----------
    study : SeasonStudy
        From `run_seasons`.
    seasons : list of names, optional
        By default all that were predicted.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    _check(study, SeasonStudy, "run_seasons")
    names, errors = study._chosen(seasons), study.predictions["error"].abs()
    errors = errors[errors.index.isin(names, "season")]
    rows = {
        "estimated from the season itself": study.estimates["error"].loc[errors.loc[PAPER].index],
        **dict(list(errors.groupby("method", sort=False))),
    }
    values = [each.abs().dropna().to_numpy() for each in rows.values()]
    ax = style.panel(ax, style.WIDTH, 2.8)
    line = {"color": style.GREY, "lw": 0.8}
    ax.boxplot(
        values,
        **_HORIZONTAL,
        positions=range(len(rows)),
        showmeans=True,
        boxprops=line,
        whiskerprops=line,
        capprops=line,
        medianprops={"color": style.INK, "lw": 1.4},
        meanprops={"marker": "D", "mfc": style.BLUE, "mec": style.BLUE, "ms": 4},
        flierprops={"marker": ".", "mfc": style.GREY, "mec": style.GREY, "ms": 4},
    )
    ax.set_yticks(range(len(rows)), list(rows))
    ax.set_ylim(len(rows) - 0.5, -0.5)
    unit = TimeAxis.from_labels(study.seasons[names[0]]["time"].values).unit
    ax.set_xlabel(f"Distance from the individual onset ({unit})")
    style.title(ax, f"Errors of {len(values[1])} onsets")
    entries = {
        "mean": style.marker("D", style.BLUE, size=4),
        "median": style.marker("|", style.INK),
    }
    style.legend(ax, entries, drop=28)
    return ax
