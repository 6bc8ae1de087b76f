"""Run every benchmark, or those named, each in a process of its own."""

import subprocess
import sys
from pathlib import Path

from benchmarks.common import hardware

FOLDER = Path(__file__).parent


def main(names: list[str]) -> int:
    """Return the number of benchmarks that failed."""
    scripts = (path for path in FOLDER.glob("[a-z]*.py") if "\ndef main(" in path.read_text())
    known = sorted(path.stem for path in scripts)
    if unknown := set(names) - set(known):
        raise SystemExit(f"No benchmark {', '.join(unknown)}. There are: {', '.join(known)}.")
    print(hardware())
    failures = 0
    for name in names or known:
        print(f"\n## {name}\n", flush=True)
        failures += bool(subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode)
    return failures


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
