"""Show a stage's progress: a bar on a terminal, and plain log lines anywhere else."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from lsr_core.common.progress import Progress

log = logging.getLogger("lsr")

_SECONDS_BETWEEN_LINES = 10


def log_to_stderr() -> None:
    """Send lsr's log to standard error, unless it already has a handler."""
    if not log.handlers:
        handler = logging.StreamHandler()
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        log.propagate = False


@contextmanager
def stage(name: str, seconds: dict[str, float] | None = None) -> Iterator[Progress]:
    """Show a stage while it lasts, yield its progress callback, and add its time to `seconds`."""
    started = time.monotonic()
    with _bar(name) if sys.stderr.isatty() else _lines(name) as progress:
        yield progress
    elapsed = time.monotonic() - started
    log.info("%s: done in %.1f s", name, elapsed)
    if seconds is not None:
        seconds[name] = seconds.get(name, 0.0) + elapsed


@contextmanager
def _bar(name: str) -> Iterator[Progress]:
    columns = bars.SpinnerColumn(), *bars.Progress.get_default_columns()[:3]
    with bars.Progress(
        *columns, bars.TimeElapsedColumn(), console=Console(stderr=True), transient=True
    ) as display:
        bar = display.add_task(name, total=None)
        yield lambda done, total: display.update(bar, completed=done, total=total)


@contextmanager
def _lines(name: str) -> Iterator[Progress]:
    log.info("%s: started", name)
    last_line = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last_line
        if time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            log.info("%s: %d of %d", name, done, total)

    yield report
