"""Which units and clusters are certain to be drawn."""

import numpy as np

from allocate.arrays import Floats, Mask

TOLERANCE = 1e-9
"""How far from 1 the arithmetic can put a certain unit's probability, and so its weight."""


def is_certain(probability: Floats) -> Mask:
    return np.asarray(probability > 1 - TOLERANCE)
