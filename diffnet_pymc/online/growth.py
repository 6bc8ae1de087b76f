"""The problem after a block: more rows, and perhaps more nodes or another cascade."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from diffnet_pymc.errors import check_known, list_names, suggest
from diffnet_pymc.inputs import aligned, check_same_step, match_network, observe
from diffnet_pymc.limits import check_cells
from diffnet_pymc.network import Network
from diffnet_pymc.observation import Observation
from diffnet_pymc.observation.catalogue import Unavailable, default_observation
from diffnet_pymc.online.blocks import join, read_block, widened
from diffnet_pymc.problem import Cascade, Problem
from diffnet_pymc.series.time_axis import TimeAxis

#: What a run's unnamed cascade is called once there is a second.
FIRST_CASCADE = "first"


@dataclass(frozen=True)
class Growth:
    """A problem, and how it came from the one before."""

    problem: Problem
    changed: list[int]  # cascades
    restated: int = 0
    refit: str = ""  # why the old draws cannot serve as particles


def first_problem(
    blocks: Mapping[str, Any], network: Network | None, observation: Observation | None
) -> Growth:
    """Make the first block's problem. Nodes of the network need not report yet."""
    nodes = () if network is None else network.nodes
    series = {name: read_block(block, nodes, None) for name, block in blocks.items()}
    names = [str(node) for each in series.values() for node in each["node"].values]
    matched = match_network(network, names, complete=False)
    cascades = [_opened(name, each, matched.nodes) for name, each in series.items()]
    problem = Problem(matched, tuple(cascades), None, "" not in series, network is None)
    return Growth(_observed(problem, observation), list(range(len(cascades))))


def grow(old: Problem, blocks: Mapping[str, Any], observation: Observation | None) -> Growth:
    """Add a block to each named cascade, opening those that are new."""
    several = old.several or "" not in blocks
    cascades = {each.name or FIRST_CASCADE * several: each for each in old.cascades}
    series = {name: read_block(x, old.nodes, cascades.get(name)) for name, x in blocks.items()}
    reporting = dict.fromkeys(str(node) for each in series.values() for node in each["node"].values)
    network, known, refit = old.network, set(old.nodes), ""
    if joining := [node for node in reporting if node not in known]:
        if not old.default_network:
            check_known(joining, old.nodes, "Node", "the network, so its links are unknown")
        network = Network.complete([*old.nodes, *joining])
        cascades = {name: widened(each, len(network.nodes)) for name, each in cascades.items()}
        refit = f"{list_names(joining)} joined the network.{suggest(joining[0], old.nodes)}"
    touched, restated = set(cascades) if joining else set(), 0
    for name, block in series.items():
        if name not in cascades:
            cascades[name] = _opened(name, block, network.nodes)
        else:
            joined = join(cascades[name], block, network.nodes)
            if not joined.changed:
                continue
            cascades[name], restated = joined.cascade, restated + joined.restated
            refit = refit or "The series start earlier or have a finer step." * joined.regridded
        touched.add(name)
    if not touched:
        return Growth(old, [])
    named = tuple(replace(each, name=name) for name, each in cascades.items())
    problem = _observed(replace(old, network=network, cascades=named, several=several), observation)
    everything = type(problem.observation) is not type(old.observation)
    changed = [index for index, name in enumerate(cascades) if everything or name in touched]
    return Growth(problem, changed, restated, refit)


def _opened(name: str, block: Any, nodes: tuple[str, ...]) -> Cascade:
    return Cascade(name, TimeAxis.from_labels(block["time"].values), aligned(block, nodes))


def _observed(problem: Problem, observation: Observation | None) -> Problem:
    """Work out whatever evidence is lacking, and check the whole."""
    if isinstance(observation, Unavailable):
        raise observation.error()
    check_same_step(problem.cascades)
    tables = [each.values for each in problem.cascades if each.values is not None]
    check_cells(len(problem.nodes), sum(map(len, tables)), "Start a new run.")
    model = observation or default_observation(tables)
    same = type(model) is type(problem.observation)
    cascades = tuple(
        each
        if each.values is None or (same and each.series_evidence is not None)
        else observe(each, model, problem.nodes)
        for each in problem.cascades
    )
    return replace(problem, cascades=cascades, observation=model).checked()
