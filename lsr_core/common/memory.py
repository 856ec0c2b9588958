"""Tune how this process allocates, collects and gives back memory."""

import atexit
import ctypes
import gc
import sys

_LARGEST_KEPT_BYTES = 31 * 2**20
_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000


def collect_seldom() -> None:
    """Look for cycles less often, and not at exit. It is only for a process that is lsr's own.

    Prefect and Great Expectations import very many lasting objects, which each full look walks.
    """
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def keep_freed_arrays() -> None:
    """Make glibc keep freed arrays for reuse.

    Otherwise it hands them back, and faulting their pages in again doubles the cleaning.

    Freeing one block of under 32 MB makes it keep up to twice that size for each thread: see
    M_MMAP_THRESHOLD in mallopt(3). The block is never touched, so elsewhere this costs nothing.
    """
    bytes(_LARGEST_KEPT_BYTES)


def return_freed_memory() -> None:
    """Have Arrow and glibc, where they are in use, give back what the last stage has freed."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
