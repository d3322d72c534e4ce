"""Bisection, for a test that fails up to some point and passes from there on."""

from collections.abc import Callable

import numpy as np

from allocate.arrays import Ints, Mask


def first_true(test: Callable[[int], bool], low: int, high: int) -> int:
    """The smallest whole number in [low, high] that passes; `high` is taken to pass."""
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if test(middle) else (middle + 1, high)
    return high


def first_true_each(test: Callable[[Ints], Mask], low: Ints, high: Ints) -> Ints:
    """`first_true` for many items at once."""
    low = np.minimum(low, high)
    while (low < high).any():
        middle = (low + high) // 2
        passed = test(middle) | (low == high)
        low = np.where(passed, low, middle + 1)
        high = np.where(passed, middle, high)
    return low


def first_true_above(test: Callable[[int], bool], low: int, most: int) -> int | None:
    """`first_true` for an answer that may be far below `most`. None if even that fails."""
    high = low
    while not test(high):
        if high >= most:
            return None
        low = high + 1
        high = min(max(2 * high, 1), most)
    return first_true(test, low, high)


def narrow(
    test: Callable[[float], bool], low: float, high: float, steps: int
) -> tuple[float, float]:
    """A real interval around the turning point, halved this many times."""
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (low, middle) if test(middle) else (middle, high)
    return low, high


def first_root(excess: Callable[[int], float], low: int, high: int) -> int:
    """The smallest whole number in [low, high] at which a falling function is at most 0, or `high`.

    It interpolates, which takes a few steps where the function is almost straight.
    """
    if (above := excess(low)) <= 0:
        return low
    below = excess(high)
    step = 0
    while high - low > 1 and below <= 0:
        step += 1
        share = 0.5 if step % 5 == 0 else above / (above - below)
        middle = min(max(low + round(share * (high - low)), low + 1), high - 1)
        if (value := excess(middle)) <= 0:
            high = middle
            below = value
        else:
            low = middle
            above = value
    return high
