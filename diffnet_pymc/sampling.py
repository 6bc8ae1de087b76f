"""Running chains: on threads, in compiled stretches, with progress."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from rich.progress import Progress

from diffnet_pymc.draws import Draws
from diffnet_pymc.errors import check_count
from diffnet_pymc.kernels.chain import run_sweeps
from diffnet_pymc.kernels.start import dispersed_state
from diffnet_pymc.kernels.structures import Work

#: Makes one chain's draws from a first to before a last; negative ones are warm-up.
Advance = Callable[[int, int], None]

#: Sweeps of warm-up from a dispersed start.
TUNE = 500
_STRETCH_SECONDS = 0.05  # between looks at Ctrl-C and the progress bar
_QUIET_SECONDS = 1.5  # a run shorter than this shows no progress


def as_entropy(random_seed: Any) -> int:
    """Return the whole number that stands for a seed, a generator or None."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**63))
    return check_count("random_seed", random_seed, least=0)


def generator(entropy: int, *key: int) -> np.random.Generator:
    """Return the independent stream that belongs to a key, such as a block and a chain."""
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=key))


def available_cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_chains(
    start: Callable[[int], Advance],
    chains: int,
    tune: int,
    draws: int,
    cores: int | None,
    progressbar: bool,
) -> None:
    """Start each chain and run it to its end.

    Kernels release the GIL, so threads use every core, start at once and share the evidence.
    """
    done, stop = [0] * chains, threading.Event()

    def run(chain: int) -> None:
        if stop.is_set():
            return
        advance, position, stretch = start(chain), -tune, 8
        while position < draws and not stop.is_set():
            began, end = time.perf_counter(), min(position + stretch, draws)
            advance(position, end)
            position, done[chain] = end, end + tune
            speedup = _STRETCH_SECONDS / (time.perf_counter() - began + 1e-6)
            stretch = max(1, int(stretch * min(speedup, 16)))

    with ThreadPoolExecutor(min(cores or available_cores(), chains)) as pool:
        futures = [pool.submit(run, chain) for chain in range(chains)]

        def running(seconds: float) -> bool:
            finished, pending = wait(futures, seconds, FIRST_EXCEPTION)
            for future in finished:
                future.result()
            return bool(pending)

        try:
            if running(_QUIET_SECONDS):
                with Progress(transient=True, disable=not progressbar, auto_refresh=False) as bar:
                    task = bar.add_task("Sampling", total=chains * (tune + draws))
                    while running(0.25):
                        bar.update(task, completed=sum(done), refresh=True)
        finally:
            stop.set()


def sample(
    store: Draws,
    tune: int,
    cores: int | None,
    entropy: int,
    progressbar: bool,
    single_site: bool = False,
) -> None:
    """Fill ``store`` from dispersed starts, with the kernels of the step methods."""
    problem, (chains, draws) = store.problem, store.log_evidence.shape
    links, evidence, prior = problem.network._links, problem.evidence, problem.network._prior

    def start(chain: int) -> Advance:
        rng, work, trace = (
            generator(entropy, chain),
            Work.empty(links, evidence),
            store.trace(chain),
        )
        state = dispersed_state(links, evidence, prior, work, rng)
        return lambda first, last: run_sweeps(
            links, evidence, prior, state, work, trace, first, last, single_site, rng
        )

    run_chains(start, chains, tune, draws, cores, progressbar)
