"""Type aliases shared by every layer."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The element types are left open: NumPy's stubs lose them through most arithmetic.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]

Seed: TypeAlias = int | np.random.Generator
Progress: TypeAlias = Callable[[int, int], None]
"""Called with the work done and the work in all."""
