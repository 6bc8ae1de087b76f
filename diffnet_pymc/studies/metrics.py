"""The paper's measures of how far a result is from a simulation's truth."""

import numpy as np
import pandas as pd

from diffnet_pymc._types import InferenceData, Integers
from diffnet_pymc.analysis.result import Result, pooled
from diffnet_pymc.errors import InputError, check_known
from diffnet_pymc.kernels.structures import NOT_INFECTED, OUTSIDE
from diffnet_pymc.simulation import Simulation

#: What each metric measures, as a figure's axis says it.
METRICS = {
    "D_t": "Onset error, D_t (steps)",
    "D_z": "Wrong parents, D_z",
    "D_alpha": "Strength error, D_alpha",
    "correct_parents": "Share of draws with the true parent",
}


def score(idata: InferenceData, truth: Simulation) -> pd.Series:
    """Measure a result against the simulation whose series it was fitted to.

    The result may have seen only the start of the series. An onset beyond that, true or
    estimated, counts as the end of what was seen, and its node as having no parent.

    Parameters
    ----------
    idata : InferenceData
    truth : Simulation
        From `scenario` or `dn.simulate`.

    Returns
    -------
    Series
        - ``D_t``: the mean distance, in steps, from each node's likeliest onset to its true one.
        - ``D_t_single``: the same for the likeliest onset from each series alone.
        - ``D_z``: the number of nodes whose likeliest parent is wrong, per cascade.
        - ``D_alpha``: the mean distance from a link's posterior mean strength to its true one,
          over links between nodes. A link that only one network has is 0 in the other.
        - ``correct_parents``: the share of draws with the true parent, averaged over nodes.
    """
    if not isinstance(truth, Simulation):
        raise InputError("truth must be what dn.simulate or dn.studies.scenario returned.")
    result = Result(idata)
    onset, parent = _true_cascades(result, truth)
    onsets, parents = pooled(result.onset), pooled(result.parent)
    tables = [cascade.table for cascade in result.problem.cascades]
    single = [
        first if table is None else table.argmax(axis=1)
        for first, table in zip(result.problem.evidence.first, tables, strict=True)
    ]
    estimated, true = (
        pd.Series(strength, network._link_names)[network._parent != OUTSIDE]
        for strength, network in (
            (result.strength_moments[0], result.network),
            (truth.strength, truth.network),
        )
    )
    return pd.Series(
        {
            "D_t": np.abs(_modes(onsets) - onset).mean(),
            "D_t_single": np.abs(single - onset).mean(),
            "D_z": (_modes(parents) != parent).sum(axis=1).mean(),
            "D_alpha": estimated.sub(true, fill_value=0).abs().mean(),
            "correct_parents": (parents == parent).mean(),
        }
    )


def _true_cascades(result: Result, truth: Simulation) -> tuple[Integers, Integers]:
    """Return the true onsets and parents in the result's order, as far as it has seen."""
    nodes, cascades = result.problem.nodes, result.problem.cascades
    check_known(nodes, truth.network.nodes, "Node", "the simulation")
    check_known(truth.network.nodes, nodes, "Node", "the result")
    several = isinstance(truth.series, dict)
    series = truth.series if several else {cascades[0].name: truth.series}
    check_known([cascade.name for cascade in cascades], series, "Cascade", "the simulation")
    for cascade in cascades:
        times, labels = series[cascade.name].indexes["time"], cascade.axis.labels
        if len(labels) > len(times) or not (times[: len(labels)] == labels).all():
            raise InputError("The result's times must be the simulation's, or the first of them.")
    order = pd.Index(truth.network.nodes).get_indexer(nodes)
    cells = np.ix_([list(series).index(cascade.name) for cascade in cascades], order)
    onset, end = np.atleast_2d(truth.onset)[cells], result.lengths[:, None]
    moved = np.append(np.argsort(order), [NOT_INFECTED, OUTSIDE])
    parent = moved[np.atleast_2d(truth.parent)[cells]]
    return np.minimum(onset, end), np.where(onset < end, parent, NOT_INFECTED)


def _modes(draws: Integers) -> Integers:
    """Return the commonest value along the first axis."""
    low = draws.min()
    return np.asarray(
        np.apply_along_axis(lambda row: np.bincount(row).argmax(), 0, draws - low) + low
    )
