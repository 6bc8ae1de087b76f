"""The groups that ArviZ needs for predictive checks and cross-validation."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from diffnet_pymc import _compat, layout
from diffnet_pymc._types import Floats, InferenceData, Integers
from diffnet_pymc.analysis.result import Result, pooled, spaced
from diffnet_pymc.draws import log_likelihood_group
from diffnet_pymc.errors import InputError, check_count
from diffnet_pymc.kernels.chain import score_cascades
from diffnet_pymc.kernels.forward import draw_choices, draw_log_gammas, spread
from diffnet_pymc.observation import Observation
from diffnet_pymc.observation.catalogue import Unavailable, check_observation
from diffnet_pymc.problem import Problem
from diffnet_pymc.sampling import as_entropy, generator


def with_predictive(
    idata: InferenceData,
    draws: int = 200,
    *,
    observation: Observation | None = None,
    random_seed: Any = None,
) -> InferenceData:
    """Return the result with series drawn from the prior and from the posterior.

    Parameters
    ----------
    idata : InferenceData
    draws : int
    observation : Observation, optional
        Needed if the fit used a model of your own.
    random_seed : int or Generator, optional

    Returns
    -------
    InferenceData
        With ``posterior_predictive`` and ``prior_predictive``. Under your own prior on
        strengths, get the latter from ``pm.sample_prior_predictive``.
    """
    check_observation(observation)
    result, rng = Result(idata), generator(as_entropy(random_seed))
    problem = replace(result.problem, observation=observation or result.problem.observation)
    if problem.observation is None or any(each.values is None for each in problem.cascades):
        raise InputError("This result was not fitted to series, so there are none to predict.")
    if isinstance(problem.observation, Unavailable):
        raise problem.observation.error()
    onsets = pooled(result.onset)[spaced(result.draws, check_count("draws", draws))]
    model = problem.observation
    try:
        groups = {"posterior_predictive": _series(problem, model.replicate, onsets, rng)}
        if not problem.own_prior:
            onsets = np.array([_prior_onsets(problem, rng) for _ in range(draws)])
            groups["prior_predictive"] = _series(problem, model.simulate, onsets, rng)
    except NotImplementedError:
        raise InputError(f"To predict series, give {model!r} a simulate method.") from None
    return _compat.from_groups(result.groups | groups, idata.attrs)


def _prior_onsets(problem: Problem, rng: np.random.Generator) -> Integers:
    links, prior = problem.network._links, problem.network._prior
    log_scale = rng.normal(prior.log_scale_centre, prior.log_scale_width)
    concentration = rng.lognormal(prior.log_concentration_centre, prior.log_concentration_width)
    log_strength = (
        draw_log_gammas(concentration * prior.shape, rng) + np.log(prior.scale) + log_scale
    )
    onset = np.full((len(problem.cascades), len(problem.nodes)), np.nan)
    for row in onset:
        spread(links, log_strength, draw_choices(links, log_strength, rng), row, 0.0, False, rng)
    return np.asarray(np.minimum(onset, problem.lengths[:, None]), dtype=np.int64)


def _series(problem: Problem, draw: Any, onsets: Integers, rng: np.random.Generator) -> xr.Dataset:
    coords = {"chain": [0], "draw": np.arange(len(onsets)), **layout.coordinates(problem)}
    parts: list[Floats | None] = [
        draw(cascade.series(problem.nodes), onsets[:, index].astype(np.int64), rng)
        for index, cascade in enumerate(problem.cascades)
    ]
    values = layout.padded(parts, (len(onsets), len(coords["time"]), len(problem.nodes)))
    if problem.several:
        variable = (("chain", "draw", "cascade", "time", "node"), values.swapaxes(0, 1)[None])
        return layout.dataset({"series": variable}, coords)
    return layout.dataset({"series": (("chain", "draw", "time", "node"), values)}, coords)


def with_log_likelihood(idata: InferenceData) -> InferenceData:
    """Return the result with the group that ``az.loo`` and ``az.compare`` need.

    `DiffusionModel.fit` records it already, except for known onsets. Use this for those, and on
    what ``pm.sample`` returned.

    Parameters
    ----------
    idata : InferenceData

    Returns
    -------
    InferenceData
        Its ``log_likelihood`` is the log chance of each node's data given the other onsets.
    """
    result, rng = Result(idata), generator(0)  # nothing that is kept depends on the stream
    problem, values = result.problem, np.empty(result.whole.onset.shape)
    if not problem.has_data.any():
        raise InputError("No node of this result has any data, so there is nothing to score.")
    for place, part in result.parts():
        links, evidence = part.network._links, part.problem.evidence
        for (state, work), row in zip(part.states(None, rng), pooled(values), strict=True):
            score_cascades(links, evidence, state, work, row[place], rng)
    whole = result.groups.get("whole_draws", result.groups["posterior"])
    coords = {dim: whole[dim].values for dim in ("chain", "draw")}
    group = log_likelihood_group(problem, values, coords)
    return _compat.from_groups(result.groups | {"log_likelihood": group}, idata.attrs)
