"""How time and memory grow with nodes, steps and cascades, from files to the summary."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import diffnet_pymc as dn
from benchmarks.common import in_new_process, peak_gigabytes, print_table, timed

SHORT = {"draws": 200, "tune": 100, "chains": 2}
#: Each row's smaller problem, as (nodes, steps, cascades).
SIZES = {"nodes": (1000, 200, 1), "steps": (300, 200, 1), "cascades": (200, 100, 10)}


def _write(folder: Path, nodes: int, steps: int, cascades: int) -> None:
    made = dn.simulate(nodes, steps, cascades=cascades, random_seed=1)
    made.network.places.rename_axis("name").to_csv(folder / "places.csv")
    for number, series in enumerate(made.series.values()):
        series.to_pandas().astype(int).to_csv(folder / f"cases{number}.csv")


def _to_summary(folder: Path, options: dict[str, int]) -> None:
    files = {path.stem: path for path in sorted(folder.glob("cases*.csv"))}
    network = dn.Network.from_coordinates(folder / "places.csv", neighbors=20)
    model = dn.DiffusionModel(files if len(files) > 1 else files["cases0"], network)
    dn.summary(model.fit(cores=1, random_seed=1, progressbar=False, **options))


def _measure(size: list[int], options: dict[str, int]) -> tuple[float, float, float]:
    """Return the seconds, and the peak memory before and after."""
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        _write(Path(small), 5, 20, 1)
        _write(Path(large), *size)
        return in_new_process(_warm_run, Path(small), Path(large), options)


def _warm_run(small: Path, large: Path, options: dict[str, int]) -> tuple[float, float, float]:
    warnings.simplefilter("ignore")
    _to_summary(small, SHORT)
    before = peak_gigabytes()
    return timed(_to_summary, large, options)[1], before, peak_gigabytes()


def _growth() -> Iterator[dict[str, Any]]:
    for place, (name, size) in enumerate(SIZES.items()):
        larger = [value * 10 if index == place else value for index, value in enumerate(size)]
        (seconds, base, peak), (longer, _, higher) = (_measure(s, SHORT) for s in (size, larger))
        yield {
            "ten times the": name,
            "from nodes x steps x cascades": " x ".join(map(str, size)),
            "seconds": f"{seconds:.1f} to {longer:.1f}",
            "time": longer / seconds,
            "peak GB": f"{peak:.2f} to {higher:.2f}",
            "memory above the imports": (higher - base) / (peak - base),
        }


def main() -> None:
    """Print the growth on short runs, and a default run on 10,000 nodes."""
    print_table(_growth())
    seconds, _, peak = _measure([10_000, 52, 1], {})
    print_table([{"default fit": "10,000 nodes x 52 steps", "seconds": seconds, "peak GB": peak}])


if __name__ == "__main__":
    main()
