"""Run the Python examples of the README and the manual, or of the pages named."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
_EXAMPLE = re.compile(r"(<!-- not run -->\s*)?^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def main(names: list[str]) -> int:
    """Run each page's examples in order, as one script in an empty folder."""
    failures = 0
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        blocks = [code for skipped, code in _EXAMPLE.findall(page.read_text()) if not skipped]
        if not blocks or (names and page.stem not in names):
            continue
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "example.py").write_text("\n".join(blocks))
            run = subprocess.run(
                [sys.executable, "example.py"],
                cwd=folder,
                env=os.environ | {"MPLBACKEND": "Agg"},
                capture_output=True,
                text=True,
            )
        print(f"{page.name}: {run.stderr if run.returncode else 'ok'}", flush=True)
        failures += bool(run.returncode)
    return failures


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
