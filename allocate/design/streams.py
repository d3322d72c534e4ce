"""Random numbers that can be looked up by replicate and position.

A sequential generator would make a replicate depend on what was drawn before it. Here each number
is a hash of its coordinates (the SplitMix64 finaliser), so chunks, workers and the other plans in a
study cannot change it, and two plans that ask for the same position get the same number.
"""

import numpy as np

from allocate.arrays import Floats, Ints, Seed
from allocate.data.checks import whole_number

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def seed_of(rng: Seed) -> int:
    """A seed that can be recorded. A Generator gives its next draw."""
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**53))
    return whole_number(rng, "The seed", least=0, most=2**53)


def _mix(state: Ints) -> Ints:
    shifted = state >> np.uint64(30)
    state ^= shifted
    state *= np.uint64(0xBF58476D1CE4E5B9)
    state ^= np.right_shift(state, np.uint64(27), out=shifted)
    state *= np.uint64(0x94D049BB133111EB)
    return state


def keys(parent: Ints | int, position: Ints | int) -> Ints:
    """Independent 64-bit keys, one for each position under a parent key."""
    step = (np.atleast_1d(position).astype(np.uint64) + np.uint64(1)) * _GOLDEN
    state = _mix(np.asarray(parent, dtype=np.uint64) + step)
    return np.asarray(state ^ (state >> np.uint64(31)))


def replicate_keys(seed: int, purpose: str, replicates: range) -> Ints:
    """One key per replicate. Different purposes never share random numbers."""
    root = np.random.SeedSequence([seed, *purpose.encode()]).generate_state(1, np.uint64)
    return keys(root, np.arange(replicates.start, replicates.stop))


def scaled(first: Ints, second: Ints, size: Floats | float) -> Floats:
    """A uniform number in [0, size) for each broadcast pair of keys."""
    bits = _mix(first + second)
    bits >>= np.uint64(12)
    # These bits make a float in [1, 2), which is faster than converting an integer.
    bits |= np.uint64(0x3FF << 52)
    uniform = bits.view(np.float64)
    uniform -= 1.0
    uniform *= size
    return uniform
