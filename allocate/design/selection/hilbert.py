"""The order of points along a Hilbert curve, on which neighbours in order are close in space."""

import numpy as np

from allocate.arrays import Floats, Ints

_MOST_BITS = 16  # of each coordinate
MOST_DIMENSIONS = 20


def hilbert_keys(points: Floats) -> Ints:
    """(N,): each point's place along the curve through the cube that holds all (N, p) points.

    Source: Skilling (2004), Programming the Hilbert curve.
    """
    dimensions = points.shape[1]
    bits = min(_MOST_BITS, 63 // dimensions)
    least = points.min(axis=0)
    side = (points.max(axis=0) - least).max() or 1.0
    cell = ((points - least) * ((2**bits - 1) / side)).T.astype(np.uint16, order="C")

    # From the coarsest level down, turn each sub-cube so that its curve joins its neighbours'.
    for level in range(bits - 1, 0, -1):
        finer = np.uint16(2**level - 1)
        for axis in cell:
            is_upper = (axis >> level) & 1
            exchanged = (cell[0] ^ axis) & (finer * (1 - is_upper))
            cell[0] ^= exchanged | (finer * is_upper)
            axis ^= exchanged

    # The turned coordinates' bits, taken in turn, are the Gray code of the place.
    keys = np.zeros(len(points), dtype=np.int64)
    digit = np.zeros(len(points), dtype=np.uint16)
    for level in range(bits - 1, -1, -1):
        for axis in cell:
            digit ^= (axis >> level) & 1
            keys <<= 1
            keys |= digit
    return keys
