"""Least squares on cross-product matrices, for many small problems at once."""

import numpy as np

from allocate.arrays import Floats, ratio

_SINGULAR = 1e-10


def regress_out(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """Sweep the first `count` columns of symmetric matrices (q, q, ...), with the batch last.

    For [[A, b], [b', c]] the result is [[-inv(A), inv(A) b], [., c - b' inv(A) b]]. A column that
    depends on earlier ones gets a coefficient of 0. Also returns the pivots, 0 for such a column.
    """
    swept, pivots = matrix.copy(), np.empty((count, *matrix.shape[2:]))
    for k in range(count):
        pivots[k] = np.where(swept[k, k] > _SINGULAR * matrix[k, k], swept[k, k], 0.0)
        inverse = ratio(np.ones_like(pivots[k]), pivots[k])
        row = swept[k] * inverse
        swept -= swept[:, k, None] * row
        swept[k] = swept[:, k] = row
        swept[k, k] = -inverse
    return swept, pivots


def pivots_of(matrix: Floats) -> Floats:
    """All q pivots, as `regress_out` would find them, at a fraction of its cost."""
    pivots, rest = np.empty(matrix.shape[1:]), matrix
    for k in range(len(matrix) - 1):
        pivots[k] = np.where(rest[0, 0] > _SINGULAR * matrix[k, k], rest[0, 0], 0.0)
        rest = rest[1:, 1:] - rest[1:, :1] * ratio(rest[0, 1:], pivots[k])
    pivots[-1] = rest[0, 0]
    return pivots
