"""Have the allocator reuse one site's arrays for the next, and give them back afterwards."""

import ctypes
import sys

import numpy as np

_LARGEST_KEPT_BYTES = 31 * 2**20


def keep_freed_arrays() -> None:
    """Make glibc keep freed arrays for reuse.

    Otherwise it hands them back, and faulting their pages in again doubles the cleaning.

    Freeing one block of under 32 MB makes it keep up to twice that size for each thread: see
    M_MMAP_THRESHOLD in mallopt(3). The block is never touched, so elsewhere this costs nothing.
    """
    np.empty(_LARGEST_KEPT_BYTES, np.uint8)


def return_freed_memory() -> None:
    """Have glibc, where it is in use, give back what a stage's many small arrays have left."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
