"""Small numerical parts: sums in logs, discrete draws, the delay distribution."""

import math

import numpy as np
from numpy.random import Generator

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.kernels.jit import inlined, kernel
from diffnet_pymc.kernels.structures import OUTSIDE, Evidence


@inlined
def log_add(a: float, b: float) -> float:
    """Return log(exp(a) + exp(b))."""
    high, low = max(a, b), min(a, b)
    if low == -np.inf or high - low > 37.0:
        return high
    return high + math.log1p(math.exp(low - high))


@inlined
def decay(exponent: float) -> float:
    """Return exp(-exponent). Most links of a sparse network are too weak to need the call."""
    return 1.0 - exponent if exponent < 1e-9 else math.exp(-exponent)


@inlined
def hazard_and_survival(strength: float) -> tuple[float, float]:
    """Return 1 - exp(-strength) and exp(-strength), each to full relative precision."""
    if strength < 1e-3:
        hazard = strength * (1.0 - strength * (0.5 - strength * (1 / 6 - strength / 24)))
        return hazard, 1.0 - hazard
    survival = math.exp(-strength)
    return 1.0 - survival, survival


@inlined
def log_hazard(strength: float, log_strength: float) -> float:
    """Return log(1 - exp(-strength)), also where the strength itself underflows."""
    if strength < 1e-3:
        return log_strength - strength * (0.5 - strength / 24)
    return math.log(1.0 - math.exp(-strength))


@inlined
def onset_of(onset: Integers, node: int) -> int:
    """Return the onset of a node or of the outside."""
    return -1 if node == OUTSIDE else int(onset[node])


@inlined
def steps_escaped(onset: int, parent_onset: int) -> int:
    """Count the steps in which an infected parent did not pass the infection on."""
    return max(onset - 1 - parent_onset, 0)


@kernel
def log_delay(
    strength: float, log_strength: float, onset: int, parent_onset: int, length: int
) -> float:
    """Return the log chance of an onset, given the parent's: g in the manual."""
    escape = -strength * steps_escaped(onset, parent_onset)
    if onset == length:
        return escape
    return escape + log_hazard(strength, log_strength) if onset > parent_onset else -np.inf


@inlined
def log_evidence_at(evidence: Evidence, cascade: int, node: int, onset: int) -> float:
    """Return the log evidence for one onset, with its constants."""
    if not evidence.first[cascade, node] <= onset <= evidence.last[cascade, node]:
        return -np.inf
    return float(
        evidence.peak[cascade, node] + evidence.log[evidence.offset[cascade, node] + onset]
    )


@inlined
def window(evidence: Evidence, cascade: int, node: int, onset: int, wide: bool) -> tuple[int, int]:
    """Return the onsets that an update may choose among.

    A node's range is cut into a core and two tails. Drawing within the part that holds the
    present onset leaves the posterior unchanged, and wide updates carry it between parts.
    """
    first, last = evidence.first[cascade, node], evidence.last[cascade, node]
    if wide:
        return first, last
    core_first, core_last = evidence.core_first[cascade, node], evidence.core_last[cascade, node]
    if onset < core_first:
        return first, core_first - 1
    if onset > core_last:
        return core_last + 1, last
    return core_first, core_last


@inlined
def pick(weights: Floats, total: float, rng: Generator) -> int:
    """Draw an index in proportion to weights that sum to ``total``."""
    left = rng.random() * total
    found = 0
    for index in range(len(weights)):
        if weights[index] > 0.0:
            found = index
            left -= weights[index]
            if left < 0.0:
                break
    return found


@kernel
def exponentiate(weights: Floats) -> tuple[float, float]:
    """Turn log weights into weights in place. Return their sum, and the log of the true sum."""
    high = -np.inf
    for weight in weights:
        high = max(high, weight)
    if high == -np.inf:
        return 0.0, high
    total = 0.0
    for index in range(len(weights)):
        weights[index] = math.exp(weights[index] - high)
        total += weights[index]
    return total, high + math.log(total)


@kernel
def pick_in_logs(weights: Floats, rng: Generator) -> int:
    """Draw an index from log weights, which are overwritten."""
    return pick(weights, exponentiate(weights)[0], rng)


@inlined
def draw_gamma(shape: float, rng: Generator) -> tuple[float, float]:
    """Return a Gamma(shape, 1) draw and its log, which is exact where the draw underflows."""
    if shape >= 1.0:
        value = rng.standard_gamma(shape)
        return value, math.log(value)
    while True:  # Ahrens and Dieter's two-piece envelope, with the first piece in logs
        uniform, bound = 1.0 - rng.random(), rng.standard_exponential()
        if uniform <= 1.0 - shape:
            log_value = math.log(uniform) / shape
            value = math.exp(log_value) if log_value > -700.0 else 0.0
            if value <= bound:
                return value, log_value
        elif uniform < 1.0:
            excess = -math.log((1.0 - uniform) / shape)
            log_value = math.log(1.0 - shape + shape * excess) / shape
            value = math.exp(log_value)
            if value <= bound + excess:
                return value, log_value
