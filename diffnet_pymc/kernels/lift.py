"""A change of variables that frees the choices of a single cascade.

Under a sparse prior most strengths are nearly zero, so a node can only choose among the few
links that happen to be strong. But given the node's clock, its unchosen links affect nothing.
They may as well hold the strength that each would have if it were chosen, Gamma(shape + 1, rate),
and then the chance of choosing one is proportional to shape / rate, whatever its strength. This
is the pseudo-prior of Carlin and Chib (1995). The cascade's moves run on it unchanged.
"""

import math

from numpy.random import Generator

from diffnet_pymc.kernels.jit import kernel
from diffnet_pymc.kernels.numerics import hazard_and_survival, log_add
from diffnet_pymc.kernels.structures import Links, Prior, State, StrengthWork

_HUGE_LOG_CLOCK = 400.0  # beyond it the clock alone is the rate, and must stay in logs


@kernel
def lift(links: Links, prior: Prior, state: State, work: StrengthWork, rng: Generator) -> None:
    """Replace the shares and the unchosen strengths, given the clocks."""
    scale = math.exp(state.log_common[0])
    for node in range(len(state.log_total)):
        incoming = links.in_link[links.in_start[node] : links.in_start[node + 1]]
        log_clock, total = work.log_clock[node], 0.0
        clock = math.exp(min(log_clock, _HUGE_LOG_CLOCK))
        for link in incoming:
            own_scale = scale * prior.scale[link]
            mean = own_scale / (1.0 + own_scale * clock)
            state.share[link] = prior.shape[link] * mean
            total += state.share[link]
            if link == state.choice[0, node]:
                continue
            extra = rng.standard_exponential()  # turns Gamma(shape) into Gamma(shape + 1)
            if log_clock < _HUGE_LOG_CLOCK:
                state.strength[link] += extra * mean
                state.log_strength[link] = math.log(state.strength[link])
            else:
                log_extra = math.log(extra) - log_clock
                state.log_strength[link] = log_add(state.log_strength[link], log_extra)
                state.strength[link] = math.exp(state.log_strength[link])
            state.hazard[link], state.survival[link] = hazard_and_survival(state.strength[link])
        for link in incoming:
            state.share[link] /= total
