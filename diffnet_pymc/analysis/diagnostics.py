"""Whether to trust a result, and what to change if not."""

import textwrap
import warnings
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd
import xarray as xr

from diffnet_pymc._types import Flags, Floats, InferenceData
from diffnet_pymc.analysis.misfit import MOST_MISFIT, misfit
from diffnet_pymc.analysis.mixing import (
    LEAST_ESS,
    MOST_RHAT,
    Mixing,
    check_mixing,
    prior_convergence,
)
from diffnet_pymc.analysis.result import Result
from diffnet_pymc.errors import DiffusionWarning, list_names
from diffnet_pymc.observation import Observation, Outbreak
from diffnet_pymc.observation.catalogue import Unavailable, check_observation
from diffnet_pymc.problem import Problem

#: A parent whose distribution moved less than this from its prior is the prior's doing.
_LEAST_SHIFT = 0.25
_LEAST_AT_START = 0.05


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """The verdict on a result. It displays as a few lines of text.

    Attributes
    ----------
    ok : bool
        Whether the draws represent the posterior: there are no ``problems``.
    problems : list of str
        Faults of the sampling, each with what to change.
    notes : list of str
        Cautions about the model and the data.
    table : DataFrame
        Indexed as `summary` is.

        - ``status``: "mixed", "certain" (one onset, rightly), "few draws", "not mixed" or "stuck".
        - ``onset_rhat``, ``onset_ess``: rank-normalised; NaN if the onset never changed.
        - ``parent_rhat``, ``parent_ess``: of whether the parent is the likeliest one.
        - ``parent_shift``: total variation from the parent's prior to its posterior, 0 to 1.
        - ``misfit``: standard deviations by which the series is more scattered, or more
          correlated in time, than its replicates. Above 5 is flagged.
        - ``probability_at_start``: that the onset is the first step, and so perhaps earlier.
    """

    problems: list[str]
    notes: list[str]
    table: pd.DataFrame

    @property
    def ok(self) -> bool:
        """Whether the draws represent the posterior."""
        return not self.problems

    def _headline(self) -> str:
        if not self.ok:
            return "Do not rely on this run yet."
        rhat, ess = (self.table.filter(like=name).to_numpy() for name in ("_rhat", "_ess"))
        if np.isnan(rhat).all():
            return "The sampling is sound: every onset and parent is certain."
        return (
            f"The chains have mixed: R-hat is at most {np.nanmax(rhat):.3f}, with at least "
            f"{np.nanmin(ess):,.0f} effective draws."
        )

    def __repr__(self) -> str:
        lines = (f"- {line}" for line in self.problems + self.notes)
        wrapped = (textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)
        return "\n".join([self._headline(), *wrapped])

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{escape(line)}</li>" for line in self.problems + self.notes)
        return f"<b>{escape(self._headline())}</b><ul>{items}</ul>"


def diagnose(idata: InferenceData, *, observation: Observation | None = None) -> Diagnosis:
    """Check the sampling, the fit to the series, and how much the prior decided.

    Parameters
    ----------
    idata : InferenceData
    observation : Observation, optional
        A model of your own that the fit used, so that its fit can be checked too.

    Returns
    -------
    Diagnosis
        Print it, or leave it as a cell's last line, for the verdict.
    """
    check_observation(observation)
    result = Result(idata)
    observation = observation or result.problem.observation
    mixing, shift = check_mixing(result), _parent_shift(result)
    scores = misfit(result, None if isinstance(observation, Unavailable) else observation)
    columns = {"status": mixing.status, **mixing._asdict(), "parent_shift": shift, "misfit": scores}
    del columns["stuck"]
    table = result.node_table(
        columns | {"probability_at_start": result.probability_by(np.array(0))}
    )
    notes = _window_notes(result, least=1) + _parent_notes(result, shift)
    if (scores > MOST_MISFIT).any():
        remedy = "try Outbreak for waves of counts or Autoregressive for correlated noise."
        if isinstance(observation, Outbreak):
            remedy = "check those series for backlogs, gaps recorded as zeros, or running totals."
        notes.append(
            f"{observation!r} fits the series of {_name(result, scores > MOST_MISFIT)} badly, so "
            f"their onsets may be wrong and too sure. Look at plot_onsets, and {remedy}"
        )
    return Diagnosis(_problems(result, mixing), notes, table)


def warn_of_problems(idata: InferenceData, problem: Problem) -> None:
    """Warn about what the quick checks find."""
    result = Result(idata, problem)
    crowded = max(3, result.onset[0, 0].size // 4)
    found = _problems(result, check_mixing(result)) + _window_notes(result, least=crowded)
    if found:
        message = " ".join([*found, "See dn.diagnose(idata)."])
        warnings.warn(message, DiffusionWarning, stacklevel=3)


def _name(result: Result, marked: Flags) -> str:
    problem = result.problem
    return list_names(
        f"{problem.cascades[cascade].name}: " * problem.several + problem.nodes[node]
        for cascade, node in np.argwhere(marked)
    )


def _problems(result: Result, mixing: Mixing) -> list[str]:
    if result.onset.shape[1] < 4:
        return ["There are too few draws to check. Fit with the default draws=1000."]
    advice = {
        "stuck": "The chains are stuck at {}. Raise tune=. If you chose the paper's steps, "
        "use the default ones.",
        "not mixed": f"The chains disagree about {{}} (R-hat above {MOST_RHAT}). Raise tune= "
        "and draws= (online, particles=). If you chose the paper's steps, use the default ones.",
        "few draws": f"There are under {LEAST_ESS} effective draws for {{}}. Raise draws= "
        "(online, particles=).",
    }
    status = mixing.status
    problems = [
        text.format(_name(result, status == word))
        for word, text in advice.items()
        if (status == word).any()
    ]
    priors = prior_convergence(result)
    if apart := [name for name, (rhat, _) in priors.items() if rhat > MOST_RHAT]:
        problems.append(f"The chains disagree about the prior's {list_names(apart)}. Raise draws=.")
    elif few := [name for name, (_, ess) in priors.items() if ess < LEAST_ESS]:
        problems.append(
            f"There are under {LEAST_ESS} effective draws for the prior's {list_names(few)}. "
            "Raise draws=."
        )
    stats = result.groups.get("sample_stats", xr.Dataset())
    if "diverging" in stats and (share := stats["diverging"].values.mean()) > 0.01:
        problems.append(
            f"NUTS diverged in {share:.0%} of the draws. Use strength_step='slice', or with your "
            "own prior raise target_accept."
        )
    return problems


def _window_notes(result: Result, least: int) -> list[str]:
    evidence = result.problem.evidence
    free = result.problem.has_data & (evidence.first < evidence.last)
    # A wave that is under way looks much like one that starts soon from a high background, so
    # the first step seldom holds most of the chance. It is enough that the interval reaches it.
    early = result.probability_by(result.lengths[:, None] // 10) > 0.5
    pressed = free & early & (result.probability_by(np.array(0)) > _LEAST_AT_START)
    if pressed.sum() < least:
        return []
    return [
        f"The onset of {_name(result, pressed)} is pressed against the start of the window. It "
        "may be earlier, and its parent cannot be found. Start the series earlier if you can."
    ]


def _parent_shift(result: Result) -> Floats:
    child, infected = result.network._child, result.probability_infected
    given = result.link_probability / np.maximum(infected, 1e-300)[:, child]
    shift = [np.bincount(child, np.abs(row - result.prior_probability)) / 2 for row in given]
    return np.where(infected > 0, shift, np.nan)


def _parent_notes(result: Result, shift: Floats) -> list[str]:
    open_question = (result.probability_infected >= 0.5) & (
        np.diff(result.network._links.in_start) > 1
    )
    best = np.take_along_axis(result.link_probability, result.likeliest_link, axis=1)
    notes, count = [], open_question.sum()
    if unsure := (open_question & (best < 0.5)).sum():
        notes.append(
            f"For {unsure} of {count} infected nodes no parent reaches a probability of 0.5. Read "
            "the probabilities, not one tree. More cascades would sharpen them."
        )
    if unmoved := (open_question & (shift < _LEAST_SHIFT)).sum():
        notes.append(
            f"For {unmoved} of {count} infected nodes the data hardly moved the parent from its "
            "prior, so the network that you gave decides it."
        )
    return notes
