"""Where the stages of an analysis are computed, and how their progress is shown."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass

from lsr_core.common.progress import Progress, no_progress
from lsr_core.common.threads import one_blas_thread
from lsr_core.common.workers import HERE, Workers, workers_at
from lsr_core.errors import LsrError


@dataclass
class Runtime:
    """The surroundings of a computation, which never change its numbers. By default, silent."""

    scheduler: str | None = None
    """A Dask scheduler's address."""
    show: Callable[[str], AbstractContextManager[Progress]] = lambda _: nullcontext(no_progress)
    """Given a stage's name, displays it while it lasts."""
    needs_cluster: bool = False
    """Whether a cluster that cannot be used is an error, and not a reason to work here."""
    progress: Progress = no_progress
    """The callback of the stage under way."""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        with self.show(name) as self.progress, one_blas_thread:
            yield

    @contextmanager
    def workers(self) -> Iterator[Workers]:
        with ExitStack() as stack:
            try:
                workers = stack.enter_context(workers_at(self.scheduler))
            except LsrError as fault:
                if self.needs_cluster:
                    raise
                logging.getLogger("lsr").warning("Warning: working on this machine. %s", fault)
                self.scheduler, workers = None, HERE
            yield workers
