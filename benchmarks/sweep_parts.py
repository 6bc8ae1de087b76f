"""What each part of a sweep costs on real data."""

from collections import Counter
from typing import Any

import numpy as np

from benchmarks.common import print_table, timed
from benchmarks.real_data import WINDOWS, real_model
from diffnet_pymc.kernels import strengths
from diffnet_pymc.kernels.forest import update_onsets_jointly
from diffnet_pymc.kernels.lift import lift
from diffnet_pymc.kernels.onsets import update_onsets_and_choices
from diffnet_pymc.kernels.start import dispersed_state
from diffnet_pymc.kernels.structures import Work

WARM_UP, SWEEPS = 200, 400


def _parts(name: str) -> dict[str, Any]:
    problem, rng = real_model(name)[0]._problem, np.random.default_rng(1)
    links, evidence, prior = problem.network._links, problem.evidence, problem.network._prior
    work, scores = Work.empty(links, evidence), np.empty(len(problem.nodes))
    state, seconds = dispersed_state(links, evidence, prior, work, rng), Counter()
    cascade, yes = (links, evidence, state), np.True_
    calls = [  # those of kernels.chain.sweep, for one cascade
        ("pseudo-prior", strengths.draw_clocks, state, work.strengths, rng),
        ("pseudo-prior", lift, links, prior, state, work.strengths, rng),
        ("each onset", update_onsets_and_choices, *cascade, work.onsets, 0, yes, yes, scores, rng),
        ("forest", update_onsets_jointly, *cascade, work.forest, 0, np.False_, rng),
        ("strengths", strengths.tally, links, state, work.strengths, evidence.length),
        ("strengths", strengths.update_given_clocks, links, prior, state, work.strengths, rng),
    ]
    for sweep in range(-WARM_UP, SWEEPS):
        for part, *call in calls:
            seconds[part] += timed(*call)[1] * (sweep >= 0)
    total = seconds.total()
    row = {"data": name, "ms a sweep": 1e3 * total / SWEEPS}
    row["ns a link"] = 1e9 * total / SWEEPS / len(links.parent)
    return row | {part: f"{spent / total:.0%}" for part, spent in seconds.items()}


def main() -> None:
    """Print each part's share."""
    print_table(map(_parts, WINDOWS))


if __name__ == "__main__":
    main()
