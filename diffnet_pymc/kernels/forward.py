"""Draws from the model itself, for simulations, priors and forecasts."""

import math

import numpy as np
from numpy.random import Generator

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.kernels.jit import allocating, kernel
from diffnet_pymc.kernels.numerics import draw_gamma, pick_in_logs
from diffnet_pymc.kernels.structures import OUTSIDE, Links

#: Rounds of redrawing cycles before giving up on reaching every node.
MOST_REDRAWS = 100_000


@allocating
def draw_log_gammas(shape: Floats, rng: Generator) -> Floats:
    """Return the logs of Gamma(shape, 1) draws."""
    logs = np.empty(len(shape))
    for index in range(len(shape)):
        logs[index] = draw_gamma(shape[index], rng)[1]
    return logs


@kernel
def choose_link(
    links: Links, log_strength: Floats, node: int, scratch: Floats, rng: Generator
) -> int:
    """Let one node choose a link in proportion to its strength."""
    incoming = links.in_link[links.in_start[node] : links.in_start[node + 1]]
    for index, link in enumerate(incoming):
        scratch[index] = log_strength[link]
    return int(incoming[pick_in_logs(scratch[: len(incoming)], rng)])


@allocating
def draw_choices(links: Links, log_strength: Floats, rng: Generator) -> Integers:
    """Let each node choose a link in proportion to its strength."""
    choice, scratch = np.empty(len(links.in_start) - 1, np.int64), np.empty(len(log_strength))
    for node in range(len(choice)):
        choice[node] = choose_link(links, log_strength, node, scratch, rng)
    return choice


@allocating
def break_cycles(
    links: Links, log_strength: Floats, choice: Integers, roots: Integers, rng: Generator
) -> bool:
    """Redraw choices until each node descends from the outside or from one of ``roots``.

    This is Wilson's algorithm, so the result is a draw given that every node is reached.
    Return False if that is too unlikely to find.
    """
    nodes = len(choice)
    scratch, mark = np.empty(len(log_strength)), np.zeros(nodes, np.int64)
    for root in roots:
        mark[root] = 2  # 2 is reached, 1 is on the present path
    for start in range(nodes):
        node, redraws = start, 0
        while node != OUTSIDE and mark[node] != 2:
            if mark[node] == 1:
                redraws += 1
                if redraws > MOST_REDRAWS:
                    return False
                while mark[node] == 1:
                    mark[node], above = 0, links.parent[choice[node]]
                    choice[node] = choose_link(links, log_strength, node, scratch, rng)
                    node = above
            mark[node] = 1
            node = links.parent[choice[node]]
        node = start
        while node != OUTSIDE and mark[node] == 1:
            mark[node] = 2
            node = links.parent[choice[node]]
    return True


@allocating
def spread(
    links: Links,
    log_strength: Floats,
    choice: Integers,
    onset: Floats,
    not_before: float,
    mean_delays: bool,
    rng: Generator,
) -> None:
    """Fill in the onsets that are NaN by drawing delays, or by adding their means.

    No window cuts them off, and a node that is never reached gets infinity. Delays are
    memoryless, so ``not_before`` conditions on having escaped until then.
    """
    path = np.empty(len(onset), np.int64)
    for start in range(len(onset)):
        node, depth = start, 0
        while node != OUTSIDE and math.isnan(onset[node]):
            onset[node], path[depth] = np.inf, node  # met again, it closes a cycle
            node, depth = links.parent[choice[node]], depth + 1
        time = -1.0 if node == OUTSIDE else onset[node]
        for back in range(depth - 1, -1, -1):
            strength = math.exp(log_strength[choice[path[back]]])
            if mean_delays:
                wait = 1.0 / math.expm1(strength)
            else:
                wait = np.floor(rng.standard_exponential() / strength)
            time = max(time + 1.0, not_before) + wait
            onset[path[back]] = time
