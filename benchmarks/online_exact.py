"""The largest error in any probability after each block, on the cases with exact answers."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import diffnet_pymc as dn
from benchmarks.common import print_table
from tests.cases import SINGLE, Case, largest_error

PARTICLES = 12_000


def _errors(case: Case, method: str, ends: list[int], file: Path) -> str:
    """Feed blocks that stop at ``ends``, through a file, and score those with a known answer."""
    options = {"particles": PARTICLES, "random_seed": 1, "progressbar": False}
    online, errors = dn.OnlineDiffusion(case.network, case.observation, method, **options), []
    for begin, end in zip([0, *ends], ends, strict=False):
        idata = online.update(case.series[begin:end])
        online.save(file)
        online = dn.OnlineDiffusion.load(file, progressbar=False)
        if end == case.raw["T"] or str(end) in case.raw["exact_so_far"]:
            errors.append(f"{largest_error(idata, case.so_far(end)):.3f}")
    return ", ".join(errors)


def _rows(file: Path) -> Iterator[dict[str, Any]]:
    for name in SINGLE:
        case = Case(name)
        steps = case.raw["T"]
        blocks = sorted({*map(int, case.raw["exact_so_far"]), steps})
        yield {
            "case": name,
            "revise": _errors(case, "revise", blocks, file),
            "revise, row by row": _errors(case, "revise", list(range(1, steps + 1)), file),
            "paper": _errors(case, "paper", blocks, file),
        }


def main() -> None:
    """Print the errors of both methods."""
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        print_table(_rows(Path(folder, "run.nc")))


if __name__ == "__main__":
    main()
