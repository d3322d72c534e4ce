"""Sampford's fixed-size sampling with probability proportional to size, without replacement."""

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.errors import InputError

MAX_SAMPFORD = 3 * 10**9
"""A stratum's units times the square root of its sample size, which the time to draw follows."""
MAX_SAMPFORD_JOINT = 10**8
"""The same product for the joint probabilities."""


def inclusion_probabilities(size: Floats, n: int) -> Floats:
    """n * size / sum(size), with units above 1 taken for certain and the rest rescaled."""
    ranked = np.sort(size)[::-1]
    rest = np.cumsum(ranked[::-1])[::-1]
    if n in (0, len(size)):
        return np.full(len(size), float(n > 0))
    certain = int(np.argmax((n - np.arange(n + 1)) * ranked[: n + 1] < rest[: n + 1]))
    return np.asarray(np.minimum(size * ((n - certain) / rest[certain]), 1.0))


def draw_sampford(probability: Floats, generator: np.random.Generator) -> Ints:
    """The positions of one sample, whose inclusion probabilities are exactly those given.

    Sampford's design gives a sample its Poisson probability times the sum of 1 - pi over its units,
    so a Poisson sample of the right size is accepted in proportion to that sum.
    """
    n = round(probability.sum())
    room = 1 - probability
    largest = min(np.sort(room)[len(room) - n :].sum(), len(room) - n)
    if largest == 0 or np.count_nonzero(room == 0) == n:
        return np.flatnonzero(room == 0)
    if len(probability) * np.sqrt(min(n, room.sum())) > MAX_SAMPFORD:
        raise InputError(
            f"Drawing {n:,} of {len(probability):,} units by size in one stratum would take too "
            "long. Draw area by area, or systematically with `sort=`."
        )
    while True:
        chosen = generator.random(len(probability)) < probability
        if np.count_nonzero(chosen) == n and generator.random() * largest < room @ chosen:
            return np.flatnonzero(chosen)


def joint_probabilities(probability: Floats, sample: Ints) -> Floats:
    """The exact second-order inclusion probabilities of the sampled units, (n, n).

    Each is one coefficient of the design's generating polynomial, read off by a discrete Fourier
    sum. An odd number of points avoids z = -1, where a factor can vanish.
    """
    p, own = probability[probability < 1], probability[sample]
    n = round(p.sum())
    if len(p) * np.sqrt(n) > MAX_SAMPFORD_JOINT:
        raise InputError(
            f"The joint probabilities of {n:,} of {len(p):,} units drawn by size would take too "
            "long. `estimate()` needs none: leave out `joint=`."
        )
    joint = np.outer(own, own)
    if n > 0:
        points = 2 * int(6 * np.sqrt(p @ (1 - p)) + 20) + 1
        z = np.exp(2j * np.pi * np.arange(points) / points)
        poisson, room = np.empty_like(z), np.empty_like(z)
        for k, root in enumerate(z):
            factor = 1 - p + p * root
            poisson[k] = np.exp(np.log(factor).sum()) * root**-n
            room[k] = ((1 - p) * p * root / factor).sum()
        random = np.flatnonzero(own < 1)
        q = own[random, None]
        inside = q * z / (1 - q + q * z)
        half = (inside * poisson * (room / 2 + (1 - q) * (1 - inside))) @ inside.T
        joint[np.ix_(random, random)] = (half + half.T).real / (poisson @ room).real
    np.fill_diagonal(joint, own)
    return joint
