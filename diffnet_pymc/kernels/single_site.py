"""The paper's conditional for one onset, given every choice and the other onsets."""

from numpy.random import Generator

from diffnet_pymc._types import Floats
from diffnet_pymc.kernels.jit import kernel
from diffnet_pymc.kernels.numerics import log_hazard, onset_of, pick_in_logs, steps_escaped
from diffnet_pymc.kernels.structures import Evidence, Links, State


@kernel
def update_onsets_singly(
    links: Links,
    evidence: Evidence,
    state: State,
    scratch: Floats,
    cascade: int,
    frozen_before: int,
    rng: Generator,
) -> None:
    """Draw each onset between its parent's and its first child's.

    Onsets before ``frozen_before`` stay as they are, and no other moves there.
    """
    onset, choice, length = state.onset[cascade], state.choice[cascade], evidence.length[cascade]
    for node in range(len(onset)):
        if onset[node] < frozen_before:
            continue
        own = choice[node]
        parent_onset = onset_of(onset, links.parent[own])
        first = max(evidence.first[cascade, node], min(parent_onset + 1, length), frozen_before)
        last, pull = evidence.last[cascade, node], 0.0
        for link in links.out_link[links.out_start[node] : links.out_start[node + 1]]:
            child = links.child[link]
            if choice[child] == link:
                pull += state.strength[link]  # each step later spares each child one escape
                if onset[child] < length:
                    last = min(last, onset[child] - 1)
        if first >= last:
            continue
        strength, offset = state.strength[own], evidence.offset[cascade, node]
        infection = log_hazard(strength, state.log_strength[own])
        for time in range(first, last + 1):
            scratch[time] = (
                evidence.log[offset + time]
                - strength * steps_escaped(time, parent_onset)
                + pull * min(time, length - 1)
                + (infection if time < length else 0.0)
            )
        onset[node] = first + pick_in_logs(scratch[first : last + 1], rng)
