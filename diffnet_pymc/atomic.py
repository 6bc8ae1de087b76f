"""Writing a file so that an interruption leaves the old one whole."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from diffnet_pymc.errors import InputError

FilePath = str | os.PathLike[str]


def check_writable(path: FilePath) -> Path:
    """Return the file that ``path`` stands for, if one could be written there."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise InputError(f"{path} cannot be written: its folder does not exist.")
    if target.exists() and not target.is_file():
        raise InputError(f"{path} cannot be written: it is not a file. Give a name such as run.nc.")
    return target


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a file to write, which then takes the place of ``path`` in one step."""
    target = check_writable(path)
    draft = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
