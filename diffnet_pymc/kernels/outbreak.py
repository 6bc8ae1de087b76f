"""The backward pass behind the `Outbreak` observation model.

Levels lie on a log grid. After the onset the level is in one of two phases, climbing (0) or
wandering (1), and moves by a banded kernel, with a small chance of jumping anywhere.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from diffnet_pymc._types import Floats, Integers
from diffnet_pymc.kernels.jit import allocating, inlined
from diffnet_pymc.kernels.numerics import log_add, pick, pick_in_logs


class Waves(NamedTuple):
    """The grid and its dynamics. A variant is one dispersion with one growth rate."""

    level: Floats  # (level,)
    baseline: Floats  # (level,): prior of the level before the onset
    start: Floats  # (baseline level, level): prior of the first level after it
    dispersion: Floats  # (dispersion,)
    move: Floats  # (growth, phase, band): chance of each move, centred on no move
    switch: Floats  # (growth,): chance that a climb ends
    jump: float


@allocating
def _emissions(counts: Floats, waves: Waves) -> tuple[Floats, Floats]:
    """Return each count's chance at each level, scaled by its best, and the log of that best."""
    levels = len(waves.level)
    chance = np.empty((len(waves.dispersion), len(counts), levels))
    log_best = np.empty((len(waves.dispersion), len(counts)))
    for index, size in enumerate(waves.dispersion):
        at_zero = -size * np.log1p(waves.level / size)
        per_case = -np.log1p(size / waves.level)
        for time, count in enumerate(counts):
            row = chance[index, time]
            if math.isnan(count):
                row[:], log_best[index, time] = 1.0, 0.0
                continue
            best = -np.inf
            for level in range(levels):
                row[level] = at_zero[level] + count * per_case[level]
                best = max(best, row[level])
            for level in range(levels):
                # The floor keeps the sums below from underflowing.
                row[level] = math.exp(max(row[level] - best, -230.0))
            ways = math.lgamma(count + size) - math.lgamma(size) - math.lgamma(count + 1.0)
            log_best[index, time] = best + ways
    return chance, log_best


@inlined
def _smooth(source: Floats, move: Floats, jump: float, padded: Floats, target: Floats) -> None:
    """Average ``source`` over one step's moves. Moves past the grid's ends stop there."""
    levels, reach = len(source), len(move) // 2
    total = 0.0
    for level in range(levels):
        padded[reach + level] = source[level]
        total += source[level]
    padded[:reach], padded[reach + levels :] = source[0], source[levels - 1]
    target[:] = jump * total / levels
    for band in range(len(move)):
        if move[band] > 0.0:
            chance, shifted = (1.0 - jump) * move[band], padded[band:]
            for level in range(levels):
                target[level] += chance * shifted[level]


@allocating
def _after(chance: Floats, log_best: Floats, waves: Waves, growth: int) -> tuple[Floats, Floats]:
    """Return the scaled chance of the counts from each time on, by phase and level."""
    steps, levels = chance.shape
    future, log_scale = np.empty((steps, 2, levels)), np.empty(steps)
    padded = np.empty(levels + waves.move.shape[2] - 1)
    carried, switch = 0.0, waves.switch[growth]
    for time in range(steps - 1, -1, -1):
        climb, wander = future[time, 0], future[time, 1]
        if time == steps - 1:
            climb[:], wander[:] = 1.0, 1.0
        else:
            _smooth(future[time + 1, 0], waves.move[growth, 0], waves.jump, padded, climb)
            _smooth(future[time + 1, 1], waves.move[growth, 1], waves.jump, padded, wander)
        total = 0.0
        for level in range(levels):
            climb[level] += switch * (wander[level] - climb[level])
            climb[level] *= chance[time, level]
            wander[level] *= chance[time, level]
            total += climb[level] + wander[level]
        for level in range(levels):
            climb[level] /= total
            wander[level] /= total
        carried += math.log(total) + log_best[time]
        log_scale[time] = carried
    return future, log_scale


@allocating
def _before(chance: Floats, log_best: Floats, waves: Waves) -> tuple[Floats, Floats]:
    """Return the scaled chance of a flat level and of the counts before each onset."""
    steps, levels = chance.shape
    past, log_scale = np.empty((steps + 1, levels)), np.zeros(steps + 1)
    logs = np.log(waves.baseline)
    for time in range(steps + 1):
        best = logs.max()
        for level in range(levels):
            gap = logs[level] - best
            past[time, level] = math.exp(gap) if gap > -230.0 else 0.0
            if time < steps:
                logs[level] += math.log(chance[time, level])
        log_scale[time] += best
        if time < steps:
            log_scale[time + 1] = log_scale[time] - best + log_best[time]
    return past, log_scale


@allocating
def _entry(chance: Floats, log_best: Floats, waves: Waves) -> tuple[Floats, Floats, Floats]:
    """Return the scaled chance of the counts before each onset, by baseline and by first level."""
    sizes, steps, levels = chance.shape
    baseline, log_scale = np.zeros((steps + 1, levels)), np.full(steps + 1, -np.inf)
    for index in range(sizes):
        past, log_past = _before(chance[index], log_best[index], waves)
        for time in range(steps + 1):
            high = max(log_scale[time], log_past[time])
            old, new = math.exp(log_scale[time] - high), math.exp(log_past[time] - high) / sizes
            log_scale[time] = high
            for level in range(levels):
                baseline[time, level] = old * baseline[time, level] + new * past[time, level]
    first = np.zeros((steps, levels))
    for time in range(steps):
        row = first[time]
        for low in range(levels):
            weight, start = baseline[time, low], waves.start[low]
            if weight > 0.0:
                for level in range(levels):
                    row[level] += weight * start[level]
    return baseline, first, log_scale


@inlined
def _log_dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for index in range(len(a)):
        total += a[index] * b[index]
    return math.log(total)


@allocating
def outbreak_evidence(counts: Floats, waves: Waves) -> Floats:
    """Return the log chance of one series for each onset."""
    chance, log_best = _emissions(counts, waves)
    baseline, first, log_before = _entry(chance, log_best, waves)
    steps, variants = len(counts), len(waves.dispersion) * len(waves.switch)
    evidence = np.full(steps + 1, -np.inf)
    for index in range(len(waves.dispersion)):
        for growth in range(len(waves.switch)):
            future, log_after = _after(chance[index], log_best[index], waves, growth)
            for time in range(steps):
                joint = _log_dot(first[time], future[time, 0]) + log_after[time]
                evidence[time] = log_add(evidence[time], joint - math.log(variants))
    evidence[steps] = math.log(baseline[steps].sum())
    evidence += log_before
    return evidence


@allocating
def _draw_path(
    future: Floats, waves: Waves, growth: int, level: int, path: Floats, rng: Generator
) -> None:
    """Draw the levels from the onset on, given the first of them and the counts."""
    levels, bands = len(waves.level), waves.move.shape[2]
    weight, phase = np.empty(2 * bands + 2), 0
    for time in range(len(path)):
        path[time] = waves.level[level]
        if time + 1 == len(path):
            break
        total = 0.0
        for after in range(2):
            turn = waves.switch[growth] if phase == 0 else 1.0
            chance, ahead = turn if after else 1.0 - turn, future[time + 1, after]
            for band in range(bands):
                target = min(max(level + band - bands // 2, 0), levels - 1)
                move = (1.0 - waves.jump) * waves.move[growth, after, band]
                weight[after * bands + band] = chance * move * ahead[target]
                total += weight[after * bands + band]
            weight[2 * bands + after] = chance * waves.jump * ahead.sum() / levels if chance else 0
            total += weight[2 * bands + after]
        drawn = pick(weight, total, rng)
        if drawn < 2 * bands:
            phase = drawn // bands
            level = min(max(level + drawn % bands - bands // 2, 0), levels - 1)
        else:
            phase = drawn - 2 * bands
            level = pick(future[time + 1, phase], future[time + 1, phase].sum(), rng)


@allocating
def outbreak_levels(
    counts: Floats, onsets: Integers, waves: Waves, rng: Generator
) -> tuple[Floats, Floats]:
    """Draw the level and dispersion at each time, given one series, for each of some onsets."""
    chance, log_best = _emissions(counts, waves)
    sizes, growths = len(waves.dispersion), len(waves.switch)
    _, first, _ = _entry(chance, log_best, waves)
    pasts = [_before(chance[index], log_best[index], waves) for index in range(sizes)]
    futures = [
        _after(chance[variant // growths], log_best[variant // growths], waves, variant % growths)
        for variant in range(sizes * growths)
    ]
    steps, levels = len(counts), len(waves.level)
    mean, size = np.empty((len(onsets), steps)), np.empty((len(onsets), steps))
    by_variant, by_level = np.empty(len(futures)), np.empty(sizes * levels)
    for draw, onset in enumerate(onsets):
        level = 0
        if onset < steps:
            for variant, (future, log_scale) in enumerate(futures):
                by_variant[variant] = _log_dot(first[onset], future[onset, 0]) + log_scale[onset]
            variant = pick_in_logs(by_variant, rng)
            future = futures[variant][0]
            weight = first[onset] * future[onset, 0]
            level = pick(weight, weight.sum(), rng)
            _draw_path(future[onset:], waves, variant % growths, level, mean[draw, onset:], rng)
            size[draw, onset:] = waves.dispersion[variant // growths]
        for index, (past, log_scale) in enumerate(pasts):
            for low in range(levels):
                joint = past[onset, low] * (waves.start[low, level] if onset < steps else 1.0)
                by_level[index * levels + low] = math.log(joint) + log_scale[onset]
        drawn = pick_in_logs(by_level, rng)
        mean[draw, :onset] = waves.level[drawn % levels]
        size[draw, :onset] = waves.dispersion[drawn // levels]
    return mean, size
