"""Seconds from starting Python to a first summary, with a cold cache and a warm one."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

from benchmarks.common import print_table, timed

_FIRST_RESULT = """
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    import diffnet_pymc as dn
    made = dn.simulate(random_seed=1)
    dn.summary(dn.DiffusionModel(made.series, made.network).fit(progressbar=False))
print(len(compiled.buffer) // 2)
"""


def _rows(cache: str) -> Iterator[dict[str, Any]]:
    runs = {
        "first summary, cold": _FIRST_RESULT,
        "first summary, warm": _FIRST_RESULT,
        "import diffnet_pymc": "import diffnet_pymc",
        "import pymc": "import pymc",
    }
    for name, code in runs.items():
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        output, seconds = timed(
            subprocess.check_output, [sys.executable, "-c", code], env=environment, text=True
        )
        yield {"new process": name, "seconds": seconds, "functions compiled": output.strip()}


def main() -> None:
    """Print each time."""
    with tempfile.TemporaryDirectory() as cache:
        print_table(_rows(cache))


if __name__ == "__main__":
    main()
