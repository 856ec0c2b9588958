"""Power series, row by row. On a uniform grid the renewal sums are their products and quotients."""

import numpy as np
from scipy import fft

from lsr_core.common.arrays import Floats

# With many short rows, summing term by term across all of them beats the Fourier transforms.
_MOST_DIRECT_TERMS, _FEWEST_DIRECT_ROWS = 256, 128


def _is_direct(rows: int, terms: int) -> bool:
    return terms <= _MOST_DIRECT_TERMS and rows >= _FEWEST_DIRECT_ROWS


def product(left: Floats, right: Floats, terms: int) -> Floats:
    """Multiply two power series in each row, keeping the first `terms` coefficients."""
    if _is_direct(len(left), terms) and left.shape == right.shape == (len(left), terms):
        sums = np.empty((terms, len(left)))
        backwards, forwards = left.T[::-1], np.ascontiguousarray(right.T)
        for term in range(terms):
            np.einsum("kr,kr->r", backwards[-term - 1 :], forwards[: term + 1], out=sums[term])
        return sums.T
    size = fft.next_fast_len(2 * terms, real=True)
    spectrum = fft.rfft(left[:, :terms], size) * fft.rfft(right[:, :terms], size)
    return fft.irfft(spectrum, size)[:, :terms]


def quotient(top: Floats, bottom: Floats) -> Floats:
    """Divide power series: solve the triangular Toeplitz system with first column `bottom`."""
    rows, terms = bottom.shape
    if _is_direct(rows, terms):
        backwards = np.ascontiguousarray((bottom[:, ::-1] / bottom[:, :1]).T)
        solution = np.ascontiguousarray((top / bottom[:, :1]).T)
        for term in range(1, terms):
            solution[term] -= np.einsum("kr,kr->r", backwards[-term - 1 : -1], solution[:term])
        return solution.T
    inverse = 1 / bottom[:, :1]
    while (known := inverse.shape[1]) < terms:
        # Newton's step doubles the number of correct terms.
        residual = product(bottom, inverse, 2 * known)[:, known:]
        inverse = np.hstack([inverse, -product(inverse, residual, known)])
    return product(top, inverse, terms)
