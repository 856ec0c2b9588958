"""Tune Python's garbage collector, in a process that is lsr's own."""

import atexit
import gc

_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000


def collect_seldom() -> None:
    """Look for cycles less often, and not at exit.

    Prefect and Great Expectations import very many lasting objects, which each full look walks.
    """
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
