import hashlib
import os
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

# Numba does not notice when a kernel in another file changes, so key its cache on all of them.
_kernels = b"".join(p.read_bytes() for p in sorted(ROOT.glob("diffnet_pymc/kernels/*.py")))
_cache = Path(tempfile.gettempdir(), f"diffnet-numba-{hashlib.sha256(_kernels).hexdigest()[:12]}")
os.environ["NUMBA_CACHE_DIR"] = str(_cache)
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def data():
    """The folder of real data sets, which are not part of the repository."""
    folder = os.environ.get("DIFFNET_DATA")
    if not folder:
        pytest.skip("needs the real data sets: set DIFFNET_DATA to their folder")
    return Path(folder)
