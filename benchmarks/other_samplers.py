"""The model as a careful user would write it in JAGS and in plain PyMC.

Both get the evidence table and have the parents summed out, which is their fastest form. Each
function returns (chain, draw, node) onsets and the seconds taken.
"""

import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from benchmarks.common import timed

# The evidence acts as each onset's prior, and the network as an observed 1. The reverse would
# make JAGS rebuild a vector of all onsets for each value that it tries.
_JAGS = """
model {
  at[1] <- -1
  for (i in 1:nodes) {
    cell[i] ~ dcat(evidence[i, ])
    at[i + 1] <- cell[i] - 1
    one[i] ~ dbern(sum(term[first[i]:last[i]]) / sum(a[first[i]:last[i]]))
  }
  for (k in 1:links) {
    a[k] ~ dgamma(shape[k], rate[k])
    gap[k] <- at[child[k]] - at[parent[k]] - 1
    term[k] <- a[k] * exp(-a[k] * max(gap[k], 0))
      * ifelse(at[child[k]] == steps, 1, step(gap[k]) * (1 - exp(-a[k])))
  }
}
"""


def _parts(idata: Any) -> tuple[np.ndarray, ...]:
    """Return the log evidence, and each link's ends and prior, sorted by child."""
    data = idata.constant_data
    order = np.argsort(data["link_child"].values, kind="stable")
    links = (data[f"link_{name}"].values[order] for name in ("parent", "child", "shape", "scale"))
    table = data["log_evidence"].values
    return table - table.max(axis=1, keepdims=True), *links


def _as_r(values: dict[str, Any]) -> str:
    lines = []
    for name, value in values.items():
        text = json.dumps(np.ravel(value, "F").tolist())[1:-1]
        if np.ndim(value):
            text = f"c({text})"
        if np.ndim(value) == 2:
            text = f"structure({text}, .Dim = c{np.shape(value)})"
        lines.append(f'"{name}" <- {text}\n')
    return "".join(lines)


def jags(idata: Any, starts: np.ndarray, tune: int, draws: int) -> tuple[np.ndarray, float]:
    """Sample the problem that ``idata`` holds, with a chain from each row of ``starts``."""
    table, parent, child, shape, scale = _parts(idata)
    nodes, chains = np.arange(len(table)), range(1, len(starts) + 1)
    data = {
        **{"nodes": len(table), "links": len(child), "steps": table.shape[1] - 1},
        **{"evidence": np.maximum(np.exp(table), 1e-300), "one": np.ones(len(table))},
        **{"parent": parent + 2, "child": child + 2, "shape": shape, "rate": 1 / scale},
        "first": np.searchsorted(child, nodes) + 1,
        "last": np.searchsorted(child, nodes, side="right"),
    }
    script = [
        *('model in "model.bug"', 'data in "data.R"', f"compile, nchains({len(starts)})"),
        *(f'parameters in "start{chain}.R", chain({chain})' for chain in chains),
        *("initialize", f"adapt {tune}", "monitor cell", f"update {draws}", "coda *", "exit\n"),
    ]
    files = {"model.bug": _JAGS, "data.R": _as_r(data), "script": "\n".join(script)}
    for chain, start in zip(chains, starts, strict=True):
        random = {".RNG.name": "base::Mersenne-Twister", ".RNG.seed": chain}
        files[f"start{chain}.R"] = _as_r({"cell": start + 1, "a": shape * scale} | random)
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        run, seconds = timed(subprocess.run, ["jags", "script"], cwd=folder, capture_output=True)
        if run.returncode:
            raise RuntimeError(run.stdout.decode() + run.stderr.decode())
        cells = [np.loadtxt(Path(folder, f"CODAchain{chain}.txt"))[:, 1] for chain in chains]
    return np.reshape(cells, (len(starts), -1, draws)).swapaxes(1, 2).astype(int) - 1, seconds


def plain_pymc(idata: Any, starts: np.ndarray, tune: int, draws: int) -> tuple[np.ndarray, float]:
    """Do as `jags` with the steps that PyMC picks: Metropolis and NUTS. Compiling is not timed."""
    table, parent, child, shape, scale = _parts(idata)
    nodes, steps = np.arange(len(table)), table.shape[1] - 1
    into = (child == nodes[:, None]).astype(float)
    with pm.Model():
        strength = pm.Gamma("strength", alpha=shape, beta=1 / scale)
        onset = pm.DiscreteUniform("onset", 0, steps, shape=len(nodes))
        at = pt.concatenate([pt.clip(onset, 0, steps), [-1]])
        gap = at[child] - at[parent] - 1
        arrival = pt.where(pt.eq(at[child], steps), 1, (gap >= 0) * -pt.expm1(-strength))
        term = strength * pt.exp(-strength * pt.maximum(gap, 0)) * arrival
        pm.Potential("network", pt.log(pt.dot(into, term) / pt.dot(into, strength)).sum())
        pm.Potential("data", pt.as_tensor(table)[nodes, at[:-1]].sum())
        result = pm.sample(
            draws,
            tune=tune,
            chains=len(starts),
            cores=1,
            initvals=[{"onset": start} for start in starts],
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
    return result.posterior["onset"].values, result.posterior.attrs["sampling_time"]
