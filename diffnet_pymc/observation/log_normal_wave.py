"""The paper's model of a measles epidemic: one log-normal wave in Gaussian noise."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.errors import InputError
from diffnet_pymc.observation.base import Observation, refuse
from diffnet_pymc.observation.gaussian import Gaussian, _Sides, _Units
from diffnet_pymc.observation.parameters import as_pair, by_node
from diffnet_pymc.observation.wave_fit import Curves, fit_curves
from diffnet_pymc.series import read_series
from diffnet_pymc.series.time_axis import TimeAxis

_MOST_STEPS = 600  # the work grows with the cube of the length
_CURVE_PARAMETERS = 3
_LEAST_VALUES = 4  # for a mean and spread, or for a QQ check


class Wave(NamedTuple):
    """One series with its curves, and the onset whose curve leaves the least squared error."""

    values: Floats
    curves: Curves
    onset: int  # the length of the series if it has no wave
    error: Floats  # the mean squared error by onset; NaN for onsets that are no candidates

    @classmethod
    def of(cls, values: Floats) -> "Wave":
        """Fit a series. Candidates run up to its highest value."""
        steps, curves = len(values), fit_curves(values)
        error = np.full(steps, np.nan)
        if not np.fmax.reduce(values) > np.fmin.reduce(values):
            return cls(values, curves, steps, error)
        sides, last = _residual_sides(values, curves), _peak(values) + 1
        after = sides.count[1] * (sides.mean[1] - curves.level) ** 2
        error[:last] = ((sides.squares.sum(axis=0) + after) / sides.count.sum(axis=0))[:last]
        return cls(values, curves, int(np.nanargmin(error)), error)

    def residuals(self) -> tuple[Floats, Floats]:
        """Return the values before the onset, and those from it on less the curve."""
        rest = self.values - self.curves.values(len(self.values))[self.onset]
        before, after = (part[~np.isnan(part)] for part in np.split(rest, [self.onset]))
        return before, after


def _peak(values: Floats) -> Integers:
    """Return the last step with the highest value."""
    return np.asarray(len(values) - 1 - np.nan_to_num(values, nan=-np.inf)[::-1].argmax(axis=0))


def _residual_sides(values: Floats, curves: Curves) -> _Sides:
    """Return the statistics of one series less each onset's own curve, as (side, onset)."""
    sides = _Sides.of((values - curves.values(len(values))).T)
    return _Sides(*(np.diagonal(part, axis1=1, axis2=2) for part in sides))


def _check(series: xr.DataArray) -> xr.DataArray:
    refuse(series, np.abs(series.values) > 1e50, "That is too large: rescale the series.")
    if len(series) > _MOST_STEPS:
        raise InputError(
            f"LogNormalWave fits one wave, to at most {_MOST_STEPS} steps, but the series has "
            f"{len(series):,}. Cut it with dn.split_seasons, or use Outbreak()."
        )
    return series


def waves_of(series: xr.DataArray) -> dict[str, Wave]:
    """Fit each node's series."""
    columns = zip(_check(series)["node"].values, series.values.T, strict=True)
    return {str(node): Wave.of(values) for node, values in columns}


@dataclass(repr=False)
class LogNormalWave(Observation):
    """Gaussian noise about a flat level, and from the onset about a log-normal curve of time.

    Candidate onsets run up to a series' highest value. For each, the curve is fitted by least
    squares, with its peak on one of the values. It is plugged in, not integrated out, so onsets
    come out surer than they should. The curve is skewed, and takes an early onset to fit a
    symmetric wave: `Outbreak` assumes no shape.

    Parameters
    ----------
    mean, sigma : (before, after), optional
        Of the values before the onset, and of the values less the curve from it on. Each side
        is a number, a number for each node, or a dict by node name. What is left out is
        integrated out, as in `Gaussian`. `from_seasons` takes both from earlier waves.
    """

    mean: Any = None
    sigma: Any = None

    def __post_init__(self) -> None:
        self.mean = as_pair("mean", self.mean)
        self.sigma = as_pair("sigma", self.sigma, least=1e-100)

    @classmethod
    def from_seasons(cls, seasons: Any) -> Self:
        """Take each node's ``mean`` and ``sigma`` from its residuals in other seasons.

        Where fewer than four values precede the individual onset, the first four stand in.

        Parameters
        ----------
        seasons : series, or a dict of them
            Anything that `read_series` takes.
        """
        parts: dict[str, list[tuple[Floats, Floats]]] = {}
        steps: dict[str, float] = {}  # the finest difference between a node's values
        for series in seasons.values() if isinstance(seasons, dict) else [seasons]:
            for node, wave in waves_of(read_series(series)).items():
                seen, (before, after) = wave.values[~np.isnan(wave.values)], wave.residuals()
                steps[node] = np.diff(np.unique(seen)).min(initial=steps.get(node, np.inf))
                parts.setdefault(node, []).append((seen[: max(len(before), _LEAST_VALUES)], after))
        rows = {}
        for node, pairs in parts.items():
            sides = [np.concatenate(side) for side in zip(*pairs, strict=True)]
            if min(map(len, sides)) < _LEAST_VALUES:
                raise InputError(
                    f"{node!r} has no wave of at least {_LEAST_VALUES} values to take the noise "
                    "from. Add seasons, or use LogNormalWave(), which needs none."
                )
            # Values that happen to be equal are known no better than they were rounded.
            rounding = steps[node]
            rows[node] = [
                (side.mean(), max(side.std(ddof=1), rounding / 12**0.5)) for side in sides
            ]
        mean, sigma = (
            tuple({node: row[side][which] for node, row in rows.items()} for side in (0, 1))
            for which in (0, 1)
        )
        return cls(mean, sigma)

    @staticmethod
    def individual_onsets(series: Any) -> pd.DataFrame:
        """Estimate each onset from its own series, as the one with the least squared error.

        Parameters
        ----------
        series : anything that `read_series` takes

        Returns
        -------
        DataFrame
            Indexed by node, and blank for a series that is constant.

            - ``onset``, ``peak``: times. An onset at the first time may really be earlier.
            - ``height``, ``level``: of the curve, and of what it stands on.
            - ``width``: the log-normal's sigma.
            - ``error``: the root mean squared error over the whole series.
            - ``qq_before``, ``qq_after``: the correlation in a normal QQ plot of the residuals
              on each side. With 10 to 60 Gaussian values, it seldom falls below 0.92 to 0.98.
        """
        series = read_series(series)
        waves, rows = waves_of(series), {}
        for node, wave in waves.items():
            if wave.onset < len(series):
                curve = Curves(*(part[wave.onset] for part in wave.curves))
                rows[node] = [
                    *(curve.onset, curve.onset + curve.rise - 1),
                    *(curve.height, curve.level, curve.width, np.sqrt(wave.error[wave.onset])),
                    *map(qq_correlation, wave.residuals()),
                ]
        columns = ["onset", "peak", "height", "level", "width", "error", "qq_before", "qq_after"]
        table = pd.DataFrame(list(rows.values()), list(rows), columns, dtype=float)
        table = table.reindex(pd.Index(list(waves), name="node"))
        axis = TimeAxis.from_labels(series["time"].values)
        return table.assign(**{name: axis.label(table[name]).to_numpy() for name in columns[:2]})

    def log_evidence(self, series: xr.DataArray) -> Floats:
        """See `Observation.log_evidence`."""
        (sides, _), noise = _fitted(series), Gaussian(self.mean, self.sigma)
        ((_, table),) = noise._means(series, sides, _Units.of(series.values))
        # A fitted curve always helps a little. Schwarz's charge for it keeps a flat series
        # uninfected, and is the same for every onset.
        seen = np.maximum(sides.count[0, -1], 1)
        table = table - (sides.count[1] > 0) * _CURVE_PARAMETERS / 2 * np.log(seen)
        # Otherwise a whole wave could pass as wide noise before an onset in its quiet tail.
        late = (np.arange(len(table))[:, None] > _peak(series.values)) & (sides.count[1] > 0)
        return np.where(late, -np.inf, table).T

    def simulate(self, like: xr.DataArray, onsets: Integers, rng: np.random.Generator) -> Floats:
        """See `Observation.simulate`. Waves are about as high as ``like``, and clear the noise."""
        steps, values = len(like), like.values
        sigma = 1.0 if self.sigma is None else by_node("sigma", self.sigma, like)[1]
        typical = np.fmax(np.fmax.reduce(values) - np.fmin.reduce(values), 30 * sigma)
        rise, width, height = (
            middle * rng.lognormal(0, 0.3, onsets.shape) for middle in (steps / 5, 0.5, typical)
        )
        curves = Curves(onsets, rise, width, height, np.zeros(onsets.shape)).values(steps)
        return Gaussian(self.mean, self.sigma).simulate(like, onsets, rng) + curves.swapaxes(1, 2)

    def replicate(self, series: xr.DataArray, onsets: Integers, rng: np.random.Generator) -> Floats:
        """See `Observation.replicate`."""
        sides, curves = _fitted(series)
        sides = _Sides(*(np.take_along_axis(part, onsets[None], 1) for part in sides))
        drawn = [each.values(len(series))[own] for each, own in zip(curves, onsets.T, strict=True)]
        noise = Gaussian(self.mean, self.sigma)._draw(series, sides, onsets, rng)
        return np.asarray(noise + np.stack(drawn, axis=-1))


def _fitted(series: xr.DataArray) -> tuple[_Sides, list[Curves]]:
    """Return the (side, onset, node) statistics of the residuals, and each node's curves."""
    columns = _check(series).values.T
    curves = [fit_curves(values) for values in columns]
    sides = map(_residual_sides, columns, curves)
    return _Sides(*(np.stack(parts, axis=-1) for parts in zip(*sides, strict=True))), curves


def qq_correlation(residuals: Floats) -> float:
    """Return how straight a normal QQ plot is, or NaN if there is too little to tell."""
    if len(residuals) < _LEAST_VALUES or not np.ptp(residuals):
        return np.nan
    return float(stats.probplot(residuals)[1][2])
