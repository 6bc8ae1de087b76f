"""The default prior on strengths, and what any prior says about the choices."""

import numbers

import numpy as np

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.errors import InputError
from diffnet_pymc.kernels.structures import OUTSIDE, Prior

#: Prior chance that a node's infection is imported, when any node's may be.
IMPORT_SHARE = 0.05
#: The same for a node that is named as a source.
SOURCE_SHARE = 0.5
#: Steps from a parent's onset to its child's, unless the user says.
TYPICAL_DELAY = 5.0
LOG_SCALE_WIDTH = 1.5
#: The sum of a node's shapes. Small values put its strength on a few links.
CONCENTRATION = 2.0
LOG_CONCENTRATION_WIDTH = 0.75


def default_shares(
    parent: Integers, child: Integers, weight: Floats, outside_share: float
) -> Floats:
    """Split each node's prior chance between the outside and, by weight, its other links."""
    inside = parent != OUTSIDE
    inside_weight = np.bincount(child, np.where(inside, weight, 0))[child]
    imported = np.bincount(child, ~inside)[child] > 0
    outside = np.where(inside_weight > 0, outside_share * imported, 1.0)
    relative = weight / np.where(inside_weight > 0, inside_weight, 1)
    return np.where(inside, (1 - outside) * relative, outside)


def learned_prior(
    child: Integers, shape: Floats, typical_delay: float | None, learn_concentration: bool
) -> Prior:
    """Return a prior whose common scale is learned, centred on a typical delay."""
    delay = TYPICAL_DELAY if typical_delay is None else typical_delay
    if not isinstance(delay, numbers.Real) or not 1 <= delay <= 1e9:
        raise InputError(
            f"typical_delay is a number of time steps, 1 or more; got {typical_delay!r}."
        )
    concentration = CONCENTRATION if learn_concentration else 1.0
    node_shape = np.bincount(child, shape)
    total, own = concentration * node_shape[child], concentration * shape
    # Strong links are chosen more often. This is a chosen link's mean strength at scale 1.
    chosen = np.bincount(child, own * (own + 1) / (total + 1)).mean()
    centre = -np.log((float(delay) - 0.5) * chosen)  # a mean delay is about 1/strength + 1/2
    width = LOG_CONCENTRATION_WIDTH if learn_concentration else 0.0
    return Prior(
        *(shape, np.ones(len(shape)), node_shape),
        *(float(centre), LOG_SCALE_WIDTH, float(np.log(concentration)), width),
    )


def fixed_prior(child: Integers, shape: Floats, scale: Floats) -> Prior:
    """Return the prior that uses each link's shape and scale as they are."""
    return Prior(shape, scale, np.bincount(child, shape), 0.0, 0.0, 0.0, 0.0)


def choice_probabilities(child: Integers, prior: Prior) -> Floats:
    """Return the prior chance that each link is its child's choice, E[a / S]."""
    chances: Floats = prior.shape / prior.node_shape[child]
    if np.ptp(prior.scale) == 0:
        return chances
    # 1/S is the integral of exp(-u S) over u, which makes the links independent. Far out, the
    # integrand is each link's shape times a factor common to the node, and that tail is exact.
    low, high = -np.log((prior.scale * prior.node_shape[child]).max()), -np.log(prior.scale.min())
    log_clocks = np.arange(min(low, high) - 15, high + 15, 0.25)
    integral = np.zeros(len(child))
    for log_clock in log_clocks:
        ratio = prior.scale * np.exp(log_clock)
        common = np.exp(-np.bincount(child, prior.shape * np.log1p(ratio)))[child]
        integral += 0.25 * prior.shape * ratio / (1 + ratio) * common
    tail = 0.25 * prior.shape * common / np.expm1(np.minimum(0.25 * prior.node_shape[child], 500))
    chances = integral + tail
    return chances
