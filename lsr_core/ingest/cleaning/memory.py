"""Have the allocator reuse one site's arrays for the next."""

import numpy as np

_LARGEST_KEPT_BYTES = 31 * 2**20


def keep_freed_arrays() -> None:
    """Make glibc keep freed arrays for reuse.

    Otherwise it hands them back, and faulting their pages in again doubles the cleaning.

    Freeing one block of under 32 MB makes it keep up to twice that size for each thread: see
    M_MMAP_THRESHOLD in mallopt(3). The block is never touched, so elsewhere this costs nothing.
    """
    np.empty(_LARGEST_KEPT_BYTES, np.uint8)
