"""The log density of cascades given their strengths, with its gradient, as one PyTensor operation.

Written out in PyTensor's own operations, the gradient takes several times as long to compile,
and must be compiled again for every network.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented, grad_undefined
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.kernels.structures import NOT_INFECTED, Links

_LEAST_STRENGTH = 1e-300  # stands for one that has underflowed


def log_density(
    links: Links, lengths: Integers, strength: Floats, onset: Integers, parent: Integers | None
) -> tuple[float, Floats]:
    """Return log p(onset, parent | strength) and its gradient. No parents means summed out.

    Strengths are by (set, link), with one set for all cascades or one for each. Onsets and
    parents are by (cascade, node).
    """
    impossible, length = (-np.inf, np.zeros(strength.shape)), lengths[:, None]
    if not (np.isfinite(strength) & (strength >= 0)).all():
        return impossible
    if ((onset < 0) | (onset > length)).any():
        return impossible
    # From here on, links are in the order of their children.
    order, starts = links.in_link, links.in_start[:-1]
    source, child = links.parent[order], links.child[order]
    rate = np.maximum(strength[:, order], _LEAST_STRENGTH)
    with_outside = np.concatenate([onset, np.full((len(onset), 1), -1)], axis=1)
    own = onset[:, child]
    delay, infected = own - with_outside[:, source], own < length
    allowed = delay > 0
    if parent is not None:
        if ((onset == length) != (parent == NOT_INFECTED)).any():
            return impossible
        allowed &= parent[:, child] == source

    escaped, hazard = np.maximum(delay - 1, 0), -np.expm1(-rate)
    terms = np.log(rate) - rate * escaped + infected * np.log(hazard)
    terms[infected & ~allowed] = -np.inf
    peak = np.maximum.reduceat(terms, starts, axis=1)
    if not np.isfinite(peak).all():
        return impossible
    weight = np.exp(terms - peak[:, child])
    total, rate_total = (np.add.reduceat(each, starts, axis=1) for each in (weight, rate))
    slope = 1 / rate - escaped + infected * (1 / hazard - 1)
    by_cascade = weight / total[:, child] * slope - 1 / rate_total[:, child]
    gradient = np.empty(strength.shape)
    gradient[:, order] = by_cascade if len(strength) > 1 else by_cascade.sum(axis=0)
    return float((peak + np.log(total) - np.log(rate_total)).sum()), gradient


class DiffusionDensity(Op):  # type: ignore[misc]
    """`log_density` of the tensors (strength, onset) or (strength, onset, parent)."""

    def __init__(self, links: Links, lengths: Integers) -> None:
        self.links, self.lengths = links, lengths

    def make_node(self, strength: Any, *cascades: Any) -> Any:
        """Declare the density and its gradient."""
        inputs = [pt.cast(strength, "float64"), *map(pt.as_tensor, cascades)]
        return Apply(self, inputs, [pt.dscalar(), inputs[0].type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        """Evaluate both."""
        strength, *cascades = inputs
        onset, *parent = (values.reshape(len(self.lengths), -1) for values in cascades)
        with np.errstate(over="ignore"):  # NUTS tries huge strengths while it tunes
            value, gradient = log_density(
                self.links, self.lengths, np.atleast_2d(strength), onset, *(parent or [None])
            )
        outputs[0][0], outputs[1][0] = np.array(value), gradient.reshape(strength.shape)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Apply the chain rule. There is no second derivative."""
        discrete = [grad_undefined(self, at, inputs[at]) for at in range(1, len(inputs))]
        if isinstance(cotangents[1].type, pt.TensorType):
            return [grad_not_implemented(self, 0, inputs[0]), *discrete]
        return [cotangents[0] * outputs[1], *discrete]

    L_op = pullback  # its name before PyTensor 3
