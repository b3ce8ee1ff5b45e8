"""Triangular algebra that lets other threads run.

scipy's Cholesky and triangular routines hold the interpreter lock, so a large fit in the
background would freeze the interface. numpy's `cholesky` and matrix product release it.
"""

from __future__ import annotations

import numpy as np

from ..lazy_scipy import linalg

_SMALL = 200  # Rows. scipy inverts so few too quickly for its hold on the lock to be felt.


def invert_lower(factor: np.ndarray) -> np.ndarray:
    """The inverse of a lower triangular matrix, by halves. It overwrites and returns `factor`."""
    size = len(factor)
    if size <= _SMALL:
        factor[:] = linalg.solve_triangular(factor, np.eye(size), lower=True, check_finite=False)
        return factor
    half = size // 2
    first, second = invert_lower(factor[:half, :half]), invert_lower(factor[half:, half:])
    factor[half:, :half] = -(second @ (factor[half:, :half] @ first))
    return factor
