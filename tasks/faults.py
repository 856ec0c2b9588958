"""Which faults are tried again, and which may not fail a run."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from prefect import State, get_run_logger
from prefect.exceptions import MissingContextError

from lsr_core.common.filesystems import may_pass
from lsr_core.errors import LsrError
from lsr_tasks.progress import log


def _is_passing(task: Any, task_run: Any, state: State) -> bool:
    error = state.data
    passing = isinstance(error, Exception) and may_pass(error)
    if passing:
        log.warning("%s: met a fault that may pass: %s", task.name, _words(error))
    return passing


RETRY_IO: dict[str, Any] = {
    "retries": 3,
    "retry_delay_seconds": [2, 10, 45],
    "retry_condition_fn": _is_passing,
}
"""Options for a task that reads or writes. Bad data stays bad, so it is not tried again."""


@contextmanager
def only_a_warning(what: str) -> Iterator[None]:
    """For work that must not turn a published report into a failed run."""
    try:
        yield
    except Exception as error:
        log.warning("Warning: %s. %s", what, _words(error))
        with suppress(MissingContextError):
            get_run_logger().warning("%s. %s", what, _words(error))


def _words(error: Any) -> str:
    """Other libraries' messages may quote a secret URL."""
    if isinstance(error, LsrError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror} ({error.filename})." if error.filename else f"{error.strerror}."
    return f"The cause was {type(error).__name__}."
