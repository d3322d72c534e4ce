"""Type aliases and array helpers that every layer shares."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

# The element types are left open: NumPy's stubs lose them through most arithmetic.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]

Seed: TypeAlias = int | np.random.Generator
Progress: TypeAlias = Callable[[int, int], None]
"""Called with the work done and the work in all."""

_T = TypeVar("_T")


def ratio(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """top / bottom where bottom is positive, and `otherwise` elsewhere."""
    positive = bottom > 0
    if positive.all():
        return np.asarray(top / bottom)
    return np.where(positive, top / np.where(positive, bottom, 1.0), otherwise)


def in_threads(function: Callable[[Any], _T], items: Iterable[Any]) -> list[_T]:
    """`map` on a few cores, for work in which NumPy or pandas lets go of the interpreter."""
    if len(listed := list(items)) < 2:
        return [function(item) for item in listed]
    reuse_temporaries()
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4))
    try:
        return list(pool.map(function, listed))
    finally:
        pool.shutdown(cancel_futures=True)


def reuse_temporaries() -> None:
    """Free one large block. glibc then keeps smaller ones for reuse, which spares page faults."""
    np.empty(30 * 2**20, dtype=np.uint8)
