"""Collecting one thread's warnings while other threads run.

Python's warning state belongs to the process, so ``catch_warnings`` in overlapping threads mixes
up their warnings and can leave all later ones hidden. Here the threads share one such context.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from diffnet_pymc.errors import DiffusionWarning

_guard = threading.Lock()
_shared = ExitStack()
_messages: dict[int, list[str]] = {}  # by thread


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that receives this thread's `DiffusionWarning` messages, which are not shown."""
    thread = threading.get_ident()
    with _guard:
        if not _messages:
            _divert()
        outer, _messages[thread] = _messages.get(thread), []
    try:
        yield _messages[thread]
    finally:
        with _guard:
            if outer is None:
                del _messages[thread]
            else:
                _messages[thread] = outer
            if not _messages:
                _shared.close()


def _divert() -> None:
    show = warnings.showwarning
    _shared.enter_context(warnings.catch_warnings(action="always", category=DiffusionWarning))

    def divert(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        own = _messages.get(threading.get_ident())
        if own is not None and issubclass(category, DiffusionWarning):
            own.append(str(message))
        else:
            show(message, category, *place, **more)

    warnings.showwarning = divert
