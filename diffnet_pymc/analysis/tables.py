"""The two main tables: a row for each node, and a row for each link."""

import numpy as np
import pandas as pd

from diffnet_pymc._types import Floats, InferenceData
from diffnet_pymc.analysis.result import Result, pooled
from diffnet_pymc.errors import InputError
from diffnet_pymc.kernels.structures import NOT_INFECTED, OUTSIDE


def summary(idata: InferenceData, *, interval: float = 0.9) -> pd.DataFrame:
    """Say when each node was reached, and from where.

    Parameters
    ----------
    idata : InferenceData
    interval : float
        The probability between ``onset_low`` and ``onset_high``.

    Returns
    -------
    DataFrame
        Indexed by node, and first by cascade if there are several. Onset and parent are blank
        for a node that was probably not infected.

        - ``probability_infected``: within the window.
        - ``onset``, ``onset_low``, ``onset_high``: the median and interval, if infected.
        - ``single_series_onset``: the likeliest onset from the node's own data alone.
        - ``parent``, ``parent_probability``: the likeliest parent, or "(outside)".
        - ``origin_probability``: that the node was infected first. Ties share it.
        - ``onward_infections``: the expected number of nodes that it infected.
    """
    return summarise(Result(idata), interval)


def tails(interval: float) -> tuple[float, float]:
    """Return the quantiles that bound a central interval."""
    if not isinstance(interval, float | np.floating) or not 0 < interval < 1:
        raise InputError(f"interval must be between 0 and 1, such as 0.9; got {interval!r}.")
    return (1 - interval) / 2, (1 + interval) / 2


def summarise(result: Result, interval: float = 0.9) -> pd.DataFrame:
    """Do as `summary`."""
    low, high = tails(interval)
    likely, link = result.probability_infected >= 0.5, result.likeliest_link
    onsets = {
        name: result.times(np.where(likely, result.onset_quantile(level), np.nan))
        for name, level in (("onset", 0.5), ("onset_low", low), ("onset_high", high))
    }
    parent, probability = result.network._parent, result.link_probability
    onward = [np.bincount(parent + 1, row, likely.shape[1] + 1)[1:] for row in probability]
    return result.node_table(
        {
            "probability_infected": result.probability_infected,
            **onsets,
            "single_series_onset": result.times(single_series_onsets(result)),
            "parent": result.names[np.where(likely, parent[link], NOT_INFECTED)],
            "parent_probability": np.where(
                likely, np.take_along_axis(probability, link, 1), np.nan
            ),
            "origin_probability": origin_probability(result),
            "onward_infections": onward,
        }
    )


def single_series_onsets(result: Result) -> Floats:
    """Return each node's maximum-likelihood onset; NaN if that is "never" or there is none."""
    evidence = result.problem.evidence
    best = np.where(evidence.first == evidence.last, evidence.first, np.nan)
    for index, cascade in enumerate(result.problem.cascades):
        if cascade.table is not None:
            best[index] = cascade.table.argmax(axis=1)
    return np.where(result.problem.has_data & (best < result.lengths[:, None]), best, np.nan)


def origin_probability(result: Result) -> Floats:
    """Return, by cascade and node, the chance of being infected first. Ties share it."""
    onset = pooled(result.onset)
    earliest = np.minimum(onset.min(axis=2), result.lengths - 1)
    draw, cascade, node = np.nonzero(onset == earliest[:, :, None])
    event = draw * onset.shape[1] + cascade
    shares = np.bincount(
        cascade * onset.shape[2] + node, 1 / np.bincount(event)[event], onset[0].size
    )
    return shares.reshape(onset.shape[1:]) / result.draws


def mean_delay(strength: Floats) -> Floats:
    """Return the mean steps from a parent's onset to its child's."""
    with np.errstate(divide="ignore"):
        return np.asarray(-1 / np.expm1(-strength))


def links(idata: InferenceData) -> pd.DataFrame:
    """Say how likely and how strong each candidate link is.

    Parameters
    ----------
    idata : InferenceData

    Returns
    -------
    DataFrame
        In the order of the network's links.

        - ``parent``, ``child``: the parent is missing for the outside.
        - ``probability``: that the child was infected through the link, averaged over cascades.
        - ``prior_probability``: that the child chooses it, before any data. Under your own
          prior this needs the group ``prior``, from ``pm.sample_prior_predictive``.
        - ``strength``, ``strength_sd``: the posterior mean and spread, as a rate per step.
        - ``typical_delay``: the mean steps from parent to child, at the link's mean strength
          when it is chosen. Blank for a link too weak to be chosen in any draw.

        Where each cascade has its own strengths, they are averaged.
    """
    return link_table(Result(idata))


def link_table(result: Result) -> pd.DataFrame:
    """Do as `links`."""
    parent, (mean, sd) = result.network._parent, result.strength_moments
    return pd.DataFrame(
        {
            "parent": result.names[np.where(parent == OUTSIDE, NOT_INFECTED, parent)],
            "child": result.names[result.network._child],
            "probability": result.link_probability.mean(axis=0),
            "prior_probability": result.prior_probability,
            "strength": mean,
            "strength_sd": sd,
            "typical_delay": mean_delay(_strength_if_chosen(result)),
        }
    )


def _strength_if_chosen(result: Result) -> Floats:
    """Weight each draw of a strength by the link's share of its child's total.

    The plain mean would mix in the draws where the link is all but absent.
    """
    child = result.network._child
    weights, sums = np.zeros((2, len(child)))
    for row in result.strengths.reshape(-1, len(child)):
        share = row / np.maximum(np.bincount(child, row), 1e-300)[child]
        weights += share
        sums += share * row
    return np.asarray(sums / np.where(weights >= 0.5, weights, np.nan))
