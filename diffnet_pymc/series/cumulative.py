"""Running totals: recognising them, and turning them into new counts."""

import numpy as np

from diffnet_pymc._types import Floats
from diffnet_pymc.series.layouts import Block
from diffnet_pymc.series.reporting import report
from diffnet_pymc.series.time_axis import format_time


def new_counts(block: Block) -> Floats:
    """Return how far each total exceeds the highest before it.

    A step never depends on later ones, so adding data leaves earlier counts as they were.
    """
    totals = block.values
    absent = np.isnan(totals)
    highest = np.fmax.accumulate(np.fmax(totals, 0), axis=0)
    counts = np.diff(highest, axis=0, prepend=0)
    # A rise across a gap cannot be given to any one step.
    started = np.logical_or.accumulate(~absent, axis=0)
    counts[1:][absent[:-1] & started[:-1] & (counts[1:] > 0)] = np.nan
    counts[absent] = np.nan
    falls = -np.diff(_carry_forward(totals), axis=0, prepend=0)
    if corrections := int((falls > 0).sum()):
        step, node = np.unravel_index(np.nanargmax(falls), falls.shape)
        report(
            f"The totals fall {corrections} time(s), most of all by {falls[step, node]:g} for "
            f"{block.nodes[node]!r} at {format_time(block.times[step])}. After a fall, new counts "
            "are 0 until the total passes its earlier peak."
        )
    return counts


def looks_cumulative(values: Floats) -> bool:
    """Whether counts keep rising and hardly ever fall, other than as a young outbreak does."""
    if len(values) < 15 or (values < 0).any():
        return False
    changes = np.diff(values, axis=0)
    rises = (changes > 0).sum(axis=0)
    if rises.max() < 8 or (changes < 0).sum() > 0.05 * rises.sum():
        return False
    levels = np.nansum(_carry_forward(values), axis=1)
    third = len(levels) // 3
    early, middle, last = levels[[-1 - 2 * third, -1 - third, -1]]
    still_accelerating = last - middle > 1.5 * (middle - early)
    return bool(rises.max() >= 30 or not still_accelerating)


def _carry_forward(values: Floats) -> Floats:
    steps = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(steps, axis=0), axis=0)
