"""Run batches of work in a process for each of this machine's cores.

A site's arrays are small, so threads would spend their time waiting for the interpreter.
"""

import logging
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from multiprocessing import Pipe, current_process
from typing import Any, TypeVar, cast

import loky

from lsr_core.common.memory import collect_seldom, keep_freed_arrays
from lsr_core.common.threads import one_blas_thread
from lsr_core.common.workers import HERE, Remote, Workers

_Result = TypeVar("_Result")

_FEWEST_SITES = 40
"""Assumed: with fewer, starting the processes costs about as much as they save."""
_MOST_PROCESSES, _NICENESS = 4, 5
_SAFE_PATH = "PYTHONSAFEPATH"

log = logging.getLogger("lsr")


class Processes(Remote):
    """A runner of work in child processes. If one of them dies, this process does the rest.

    `expected` is a function that they will run. They import what it needs as they start.
    """

    def __init__(self, count: int, expected: Callable[..., object] | None = None) -> None:
        self.slots, self._lost = count, threading.Event()
        lifeline, self._lifeline = Pipe(duplex=False)
        start = lifeline, pickle.dumps(expected)
        with _safe_path():
            # Unlike the standard pool, loky's does not run the caller's script again in each child.
            self._pool = loky.ProcessPoolExecutor(
                count, initializer=_prepare, initargs=start, env={_SAFE_PATH: "1"}
            )
            # This starts them all, and they make their imports while the caller goes on.
            self._pool.submit(int)

    def call(self, work: Callable[[], _Result]) -> _Result:
        try:
            return cast(_Result, self._pool.submit(_in_child, work).result())
        except BrokenExecutor:
            if not self._lost.is_set():
                self._lost.set()
                log.warning("Warning: a worker process died, so the run goes on without them.")
        return work()

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)
        self._lifeline.close()


def processes_for(sites: int, expected: Callable[..., object] | None = None) -> Workers:
    """Start a process for each core, if that is worth while for so many sites. Close them after."""
    cores = min(loky.cpu_count(), _MOST_PROCESSES)
    return child_processes(cores, expected) if sites >= _FEWEST_SITES and cores > 1 else HERE


def child_processes(count: int, expected: Callable[..., object] | None = None) -> Workers:
    """Start so many child processes, or work in this one if none can be started."""
    # Some containers have no shared memory for the pool's locks.
    with suppress(OSError, NotImplementedError):
        if not current_process().daemon:
            return Processes(count, expected)
    return HERE


@contextmanager
def _safe_path() -> Iterator[None]:
    """Keep loky's own helper process from importing the working folder's files."""
    stated = os.environ.get(_SAFE_PATH)
    os.environ[_SAFE_PATH] = "1"
    try:
        yield
    finally:
        del os.environ[_SAFE_PATH]
        os.environ.update({_SAFE_PATH: stated} if stated else {})


def _prepare(lifeline: Any, expected: bytes) -> None:
    # Ctrl-C reaches every process of the terminal, and is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, args=(lifeline,), daemon=True).start()
    # The parent fits the model while this process starts, and everything waits for that fit.
    with suppress(AttributeError, OSError):  # Windows has no such call
        os.nice(_NICENESS)
    collect_seldom()
    keep_freed_arrays()
    # Unpickled only now, so that Ctrl-C during its slow imports is ignored too.
    pickle.loads(expected)


def _exit_with_parent(lifeline: Any) -> None:
    """End this process when the parent's pipe closes, as it does even after SIGKILL."""
    with suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(1)


@one_blas_thread
def _in_child(work: Callable[[], _Result]) -> _Result:
    return work()
