"""Timing, tables and the measure of mixing that the benchmarks share."""

import multiprocessing
import os
import platform
import resource
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from diffnet_pymc._compat import arviz

#: An onset varies if at least this share of the draws differ from its mode.
LEAST_VARIATION = 0.01


def hardware() -> str:
    """Describe the machine."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


def data_folder(name: str) -> Path:
    """Return a folder of real data, which holds cases.csv and places.csv."""
    folder = Path(os.environ.get("DIFFNET_DATA", ""), name)
    if not folder.is_dir():
        raise SystemExit(f"Set DIFFNET_DATA to a folder that holds {name}/.")
    return folder


def timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[Any, float]:
    """Return what a call returns, and its seconds."""
    began = time.perf_counter()
    return function(*args, **kwargs), time.perf_counter() - began


def in_new_process(function: Callable[..., Any], *args: Any) -> Any:
    """Make a call whose peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def peak_gigabytes() -> float:
    """Return the most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would count the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def frequencies(draws: np.ndarray, size: int) -> np.ndarray:
    """Return the share of (chain, draw, node) draws at each value below ``size``, by node."""
    columns = draws.reshape(-1, draws.shape[-1]).T
    return np.array([np.bincount(each, minlength=size) for each in columns]) / columns.shape[1]


def varying(onset: np.ndarray) -> np.ndarray:
    """Tell which nodes' onsets vary."""
    return frequencies(onset, onset.max() + 1).max(axis=1) <= 1 - LEAST_VARIATION


def by_arviz(name: str, onset: np.ndarray) -> np.ndarray:
    """Return ArviZ's default ``ess`` or ``rhat`` of each node."""
    draws = xr.Dataset({"onset": (("chain", "draw", "node"), onset.astype(float))})
    with np.errstate(all="ignore"):
        return getattr(arviz(), name)(draws)["onset"].values


def worst_ess(onset: np.ndarray, nodes: np.ndarray) -> float:
    """Return the least bulk ESS among ``nodes``. One that never moved counts as one draw."""
    chosen = onset[..., nodes]
    return float(np.where(np.ptp(chosen, axis=(0, 1)) > 0, by_arviz("ess", chosen), 1).min())


def print_table(rows: Iterable[Mapping[str, Any]]) -> None:
    """Print a Markdown table, each row as it arrives."""
    for number, row in enumerate(rows):
        if number == 0:
            print("| " + " | ".join(row) + " |\n" + "| --- " * len(row) + "|")
        print("| " + " | ".join(map(_cell, row.values())) + " |", flush=True)
    print()


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)
