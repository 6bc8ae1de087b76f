"""How many of the likeliest links are true: from known times, and from times hidden in noise.

The simulated cascades do not come from this library's model. They follow the independent
cascade model: each edge transmits with a fixed chance, after an exponential delay.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import diffnet_pymc as dn
from benchmarks.common import data_folder, print_table

STEP = 0.2
NETWORKS, NODES, EDGES, CASCADES, TRANSMISSION, END = 10, 32, 64, 50, 0.5, 12
#: How far a series' mean rises at the onset, in standard deviations of its noise.
JUMPS = (2.0, 1.0)
BRIEFLY = {"draws": 300, "tune": 200, "chains": 2, "log_likelihood": False}

Edges = set[tuple[str, str]]


def true_among_likeliest(model: dn.DiffusionModel, edges: Edges, **options: Any) -> int:
    """Fit, take as many links between nodes as there are edges, and count the true ones."""
    links = dn.links(model.fit(cores=1, progressbar=False, **options)).dropna(subset="parent")
    best = links.nlargest(len(edges), "probability")
    return len(edges & set(zip(best["parent"], best["child"], strict=True)))


def read_snap() -> tuple[pd.DataFrame, Edges]:
    """Return the onsets and the true edges of SNAP's NETINF example."""
    cascades, edges = (
        (data_folder("snap_netinf") / f"example-{name}.txt").read_text().split("\n\n")[1].split()
        for name in ("cascades", "network")
    )
    rows = [
        (number, node, float(time))
        for number, line in enumerate(cascades)
        for node, time in np.reshape(line.split(","), (-1, 2)).tolist()
    ]
    pairs = {(parent, child) for parent, child in (line.split(",") for line in edges)}
    return pd.DataFrame(rows, columns=["cascade", "node", "time"]), pairs


def simulate(rng: np.random.Generator) -> tuple[pd.DataFrame, Edges]:
    """Return (cascade, node) times on a random graph, NaN where not infected, and its edges."""
    graph = nx.relabel_nodes(nx.gnm_random_graph(NODES, EDGES, rng, directed=True), "n{}".format)
    rows: list[dict[str, float]] = []
    while len(rows) < CASCADES:
        source, live = str(rng.choice(list(graph))), nx.create_empty_copy(graph)
        live.add_weighted_edges_from(
            (*edge, rng.exponential()) for edge in graph.edges if rng.random() < TRANSMISSION
        )
        times = nx.single_source_dijkstra_path_length(live, source, cutoff=END)
        if len(times) > 1:
            rows.append(times)
    return pd.DataFrame(rows, columns=list(graph)).rename_axis("cascade"), set(graph.edges)


def from_noise(times: pd.DataFrame, jump: float, rng: np.random.Generator) -> dict[str, Any]:
    """Hide the times in series. Return the joint model, and one of the onsets detected first."""
    steps, observation = round(END / STEP), dn.Gaussian((0, jump), 1)
    series, detected = {}, {}
    for name, row in times.iterrows():
        affected = np.arange(steps)[:, None] >= np.floor(row.to_numpy() / STEP)
        series[name] = pd.DataFrame(rng.normal(jump * affected), columns=times.columns)
        evidence = observation.log_evidence(dn.read_series(series[name]))
        # An even chance of infection, at any step. Without it, noise near the end is an onset.
        ratio = np.exp(evidence - evidence.max(axis=1, keepdims=True))
        infected = ratio[:, :-1].mean(axis=1) > ratio[:, -1]
        detected[name] = np.where(infected, ratio[:, :-1].argmax(axis=1), np.nan)
    onsets = pd.DataFrame(detected, times.columns).T.rename_axis("cascade")
    return {
        "joint": dn.DiffusionModel(series, observation=observation),
        "detect first": dn.DiffusionModel.from_onsets(onsets, end=steps),
    }


def simulated_rows() -> Iterator[dict[str, Any]]:
    """Yield the precision on each network, then the mean and its standard error."""
    rows = []
    for seed in range(NETWORKS):
        rng = np.random.default_rng(seed)
        times, edges = simulate(rng)
        models = {"known times": dn.DiffusionModel.from_onsets(times, step=STEP, end=END)}
        for jump in JUMPS:
            noisy = from_noise(times, jump, rng)
            models |= {f"jump {jump:g}, {name}": model for name, model in noisy.items()}
        rows.append(
            {
                name: true_among_likeliest(model, edges, random_seed=seed, **BRIEFLY) / EDGES
                for name, model in models.items()
            }
        )
        yield {"network": seed, **rows[-1]}
    yield {"network": "mean", **pd.DataFrame(rows).mean()}
    yield {"network": "standard error", **pd.DataFrame(rows).sem()}


def main() -> None:
    """Print the true links found on SNAP's example, and the precision on simulated networks."""
    warnings.simplefilter("ignore", dn.DiffusionWarning)  # of ties, and of the brief fits
    onsets, edges = read_snap()
    model = dn.DiffusionModel.from_onsets(onsets, step=STEP, end=24)
    print_table(
        {
            "seed": seed,
            f"true of {len(edges)}": true_among_likeliest(model, edges, random_seed=seed),
        }
        for seed in range(4)
    )
    print_table(simulated_rows())


if __name__ == "__main__":
    main()
