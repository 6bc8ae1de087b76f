"""Local worker processes that start from anywhere, and whose deaths cost one task at most.

``ProcessPoolExecutor`` does neither. It forks, which is unsafe once threads have run, or else
imports the caller's script again; and when one of its processes dies, every task fails.
"""

import contextlib
import functools
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

_ATTEMPTS = 2  # a task that kills two processes would kill a third

# Replies go down a copy of stdout, so that nothing which a task prints can mix with them.
# Ctrl-C is for the parent to act on. When the parent is gone, the loop meets the end of its input.
_WORKER = """
import sys
sys.path[:] = sys.argv[1:]
import os, pickle, signal
signal.signal(signal.SIGINT, signal.SIG_IGN)
replies = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
while sys.stdin.buffer.peek(1):
    task = pickle.load(sys.stdin.buffer)
    try:
        reply = pickle.dumps((pickle.loads(task)(), None))
    except Exception as error:
        reply = pickle.dumps((None, f"{type(error).__name__}: {error}"))
    pickle.dump(reply, replies)
    replies.flush()
"""


class LocalProcesses(ThreadPoolExecutor):
    """An executor in which each thread passes its tasks to a Python process of its own."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._processes: dict[int, subprocess.Popen[bytes]] = {}  # by thread
        self._guard, self._stopped = threading.Lock(), False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Schedule a call of a function that can be imported."""
        return super().submit(self._run, pickle.dumps(functools.partial(fn, *args, **kwargs)))

    def _run(self, task: bytes) -> Any:
        for _ in range(_ATTEMPTS):
            process = self._own_process()
            assert process.stdin and process.stdout
            try:
                pickle.dump(task, process.stdin)
                process.stdin.flush()
                reply = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                _end(process)
                continue
            result, error = pickle.loads(reply)
            if error:
                raise RuntimeError(error)
            return result
        raise RuntimeError(
            f"Its process died {_ATTEMPTS} times (exit code {process.returncode}). If memory ran "
            "out, use fewer cores or draws."
        )

    def _own_process(self) -> subprocess.Popen[bytes]:
        with self._guard:
            if self._stopped:
                raise RuntimeError("The run was stopped.")
            process = self._processes.get(threading.get_ident())
            if process is None or process.returncode is not None:
                command = [sys.executable, "-c", _WORKER, *map(str, sys.path)]
                process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
                self._processes[threading.get_ident()] = process
            return process

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the processes: after their tasks, or at once if tasks are to be cancelled."""
        super().shutdown(wait=not cancel_futures, cancel_futures=cancel_futures)
        with self._guard:
            self._stopped = True
        for process in self._processes.values():
            process.kill()
        super().shutdown()
        for process in self._processes.values():
            _end(process)


def _end(process: subprocess.Popen[bytes]) -> None:
    # Leaving the process's context closes its pipes, which may be broken, and collects it.
    with contextlib.suppress(OSError), process:
        process.kill()
