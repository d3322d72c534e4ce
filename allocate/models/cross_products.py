"""Least squares on cross-product matrices, for many small problems at once."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from allocate.arrays import Floats, Ints, Mask

_SINGULAR = 1e-10
_CACHED = 50_000  # values of a column at a time, so that the cache holds them for every product


def cross_products(columns: Sequence[Floats]) -> Floats:
    """(q, q, R) from q columns (R, n)."""
    samples, units = columns[-1].shape
    cross = np.empty((len(columns), len(columns), samples))
    step = _CACHED // units + 1
    first, second, _ = upper_triangle(len(columns))
    pairs = list(zip(first.tolist(), second.tolist(), strict=True))
    for start in range(0, samples, step):
        parts = [column[start : start + step] for column in columns]
        for j, k in pairs:
            np.vecdot(parts[j], parts[k], out=cross[j, k, start : start + step])
    cross[second, first] = cross[first, second]
    return cross


def regress_out(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """Sweep the first `count` columns of symmetric matrices (q, q, ...), with the batch last.

    For [[A, b], [b', c]] the result is [[-inv(A), inv(A) b], [., c - b' inv(A) b]]. A column that
    depends on earlier ones gets a coefficient of 0. Also returns the pivots, 0 for such a column.
    """
    swept = matrix.copy()
    pivots = np.empty((count, *matrix.shape[2:]))
    for k in range(count):
        pivots[k], inverse = _pivot(swept[k, k], matrix[k, k])
        row = swept[k] * inverse
        swept -= swept[:, k, None] * row
        swept[k] = swept[:, k] = row
        swept[k, k] = -inverse
    return swept, pivots


def _pivot(left: Floats, original: Floats) -> tuple[Floats, Floats]:
    """What is left of a diagonal cell, and its inverse. Both are 0 for a dependent column."""
    usable = left > _SINGULAR * np.abs(original)
    if usable.all():
        return left, 1 / left
    return np.where(usable, left, 0.0), 1 / np.where(usable, left, np.inf)


def independent(matrix: Floats) -> Mask:
    """Which columns of the cross-products (q, q, ...) do not depend on earlier ones."""
    return np.asarray(regress_out(matrix, len(matrix))[1] > 0)


@cache
def upper_triangle(q: int) -> tuple[Ints, Ints, Ints]:
    """The rows and columns of a packed symmetric matrix, and each cell's place in it, (q, q)."""
    rows, columns = np.triu_indices(q)
    places = np.empty((q, q), dtype=np.int64)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return rows, columns, places


def packed_pivots(packed: Floats, q: int) -> Floats:
    """All q pivots of upper triangles (q (q + 1) / 2, ...), which are overwritten."""
    starts = upper_triangle(q)[2].diagonal()
    rows = [packed[start : start + q - k] for k, start in enumerate(starts)]
    pivots = packed[starts]
    for k, row in enumerate(rows[:-1]):
        pivots[k], inverse = _pivot(row[0], pivots[k])
        factors = row[1:] * inverse
        for j, later in enumerate(rows[k + 1 :]):
            later -= row[j + 1] * factors[j:]
    pivots[-1] = packed[-1]
    return np.asarray(pivots)
