"""Which conclusions depend on the prior's idea of the speed."""

import json
import numbers
from collections.abc import Iterator
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from diffnet_pymc._types import Flags, Floats, InferenceData
from diffnet_pymc.analysis.comparison import Comparison, compare
from diffnet_pymc.analysis.contrasts import batches, error_variance
from diffnet_pymc.analysis.result import Result
from diffnet_pymc.errors import InputError
from diffnet_pymc.model import DiffusionModel
from diffnet_pymc.problem import Problem
from diffnet_pymc.sampling import as_entropy

#: A probability must move this much, and this many standard errors, to change a conclusion.
_LEAST_MOVE, _LEAST_ERRORS = 0.1, 4.0
_COLUMNS = ["conclusion", "before", "after", "probability_before", "probability_after"]


@dataclass(frozen=True, repr=False)
class Sensitivity:
    """What changed under slower and faster priors. It displays as a verdict and a table.

    Attributes
    ----------
    changes : DataFrame
        A row for each change, with ``prior``, ``cascade`` if there are several, and ``node``.

        - ``conclusion``: "infected", "onset", "parent" or "origin".
        - ``before``, ``after``: the answer under the given prior and under the other. They are
          equal where only the confidence in it changed.
        - ``probability_before``, ``probability_after``: of the answer ``before``. For an onset,
          of being infected by the earlier of the two.
    results : dict of InferenceData
        The fits "given", "slower" and "faster".
    factor : float
    """

    changes: pd.DataFrame
    results: dict[str, InferenceData]
    factor: float

    @property
    def comparison(self) -> Comparison:
        """The three fits side by side, as `compare` gives them."""
        return compare(self.results)

    def _headline(self) -> str:
        priors = f"with the prior's delays {self.factor:g} times longer or shorter"
        if self.changes.empty:
            return f"No conclusion changes {priors}."
        return (
            f"{len(self.changes)} change(s) at {self.changes['node'].nunique()} node(s) {priors}."
        )

    def __repr__(self) -> str:
        return self._headline() + ("" if self.changes.empty else f"\n{self.changes.round(2)}")

    def _repr_html_(self) -> str:
        table = self.changes.to_html(max_rows=40, float_format="{:.2f}".format, border=0)
        return f"<p>{escape(self._headline())}</p>" + ("" if self.changes.empty else table)


def sensitivity(source: Any, *, factor: float = 4.0, **options: Any) -> Sensitivity:
    """Refit under slower and faster priors on the delays, and list the conclusions that change.

    A change is listed if its probability moves by over 0.1 and by over four Monte Carlo
    standard errors, so a near tie that tips is not. The given prior is fitted again too, so
    that all three fits come from one sampler.

    Parameters
    ----------
    source : DiffusionModel or InferenceData
    factor : float
        Every strength's prior is divided and multiplied by this, which leaves the prior on
        parents as it is. If the speed is learned, this moves the centre of its wide prior.
    **options
        As for `DiffusionModel.fit`. A result lends its own ``draws``, ``chains`` and ``tune``.

    Returns
    -------
    Sensitivity
    """
    if not isinstance(factor, numbers.Real) or not 1 < factor <= 1e6:
        raise InputError(f"factor must be a number above 1, such as 4; got {factor!r}.")
    problem, settings = _problem_and_settings(source)
    if problem.own_prior:
        raise InputError(
            "This result has your own prior on strengths, which it does not hold. Sample again "
            "with the strengths scaled up and down, and pass the results to dn.compare."
        )
    settings |= {"log_likelihood": False, **options}
    settings["random_seed"] = as_entropy(options.get("random_seed"))
    speeds = {"given": 1.0, "slower": 1 / float(factor), "faster": float(factor)}
    results = {
        name: DiffusionModel._of(_sped_up(problem, speed)).fit(**settings)
        for name, speed in speeds.items()
    }
    given, rows = Result(results["given"]), []
    for name in ("slower", "faster"):
        rows += [(name, *row) for row in _changes(given, Result(results[name]))]
    changes = pd.DataFrame(rows, columns=["prior", "cascade", "node", *_COLUMNS], dtype=object)
    changes = changes.astype(dict.fromkeys(_COLUMNS[3:], float))
    return Sensitivity(
        changes if problem.several else changes.drop(columns="cascade"), results, factor
    )


def _problem_and_settings(source: Any) -> tuple[Problem, dict[str, Any]]:
    if isinstance(source, DiffusionModel):
        return source._problem, {}
    result = Result(source)
    used = json.loads(source.attrs.get("sampling", "{}"))
    if "tune" not in used:  # not from fit, so its sizes may mean something else
        return result.problem, {}
    chains, draws = result.onset.shape[:2]
    return result.problem, {"chains": chains, "draws": draws, "tune": used["tune"]}


def _sped_up(problem: Problem, speed: float) -> Problem:
    prior = problem.network._prior
    if prior.log_scale_width:
        prior = prior._replace(log_scale_centre=prior.log_scale_centre + float(np.log(speed)))
    else:
        prior = prior._replace(scale=prior.scale * speed)
    return replace(problem, network=replace(problem.network, _prior=prior))


def _moved(before: Flags, after: Flags) -> tuple[Flags, Floats]:
    """Mark the (chain, draw, cascade, node) events whose chance moved, and give both chances."""
    chances = np.array([events.mean(axis=(0, 1)) for events in (before, after)])
    variance = sum(
        error_variance(np.array([batch.mean(axis=0) for batch in batches(events)]))
        for events in (before, after)
    )
    least = np.maximum(_LEAST_MOVE, _LEAST_ERRORS * np.sqrt(variance))
    return np.abs(chances[0] - chances[1]) > least, chances


def _changes(given: Result, other: Result) -> Iterator[tuple[Any, ...]]:
    """Yield a row for each conclusion that differs."""
    both, length = (given, other), given.lengths[:, None]
    likely = [each.probability_infected >= 0.5 for each in both]
    medians = [each.onset_quantile(0.5) for each in both]
    parents = [each.network._parent[each.likeliest_link] for each in both]
    first = [
        (each.onset == each.onset.min(axis=3, keepdims=True)) & (each.onset < length)
        for each in both
    ]
    origins = [events.mean(axis=(0, 1)) >= 0.5 for events in first]
    # Each has where it applies, the two answers, and the event that stands for the first.
    conclusions: dict[str, tuple[Any, list[Any], list[Flags]]] = {
        "infected": (True, likely, [(each.onset < length) == likely[0] for each in both]),
        "onset": (
            likely[0] & likely[1] & (medians[0] != medians[1]),
            [pd.Series(given.times(row)).astype(object).to_numpy() for row in medians],
            [each.onset <= np.fmin(*medians) for each in both],
        ),
        "parent": (
            likely[0] & likely[1],
            [given.names[parent] for parent in parents],
            [each.parent == parents[0] for each in both],
        ),
        "origin": (origins[0] | origins[1], origins, [events == origins[0] for events in first]),
    }
    for name, (applies, answers, events) in conclusions.items():
        moved, chances = _moved(*events)
        for cascade, node in np.argwhere(moved & applies):
            yield (
                *(given.problem.cascades[cascade].name, given.names[node], name),
                *(np.reshape(answer, moved.shape)[cascade, node] for answer in answers),
                *chances[:, cascade, node],
            )
