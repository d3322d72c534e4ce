"""Descending the simulated error from a starting plan."""

from collections.abc import Callable

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.methods.tuned.slopes import DriftingSamples
from allocate.solvers.resource import Resource
from allocate.solvers.shares import round_within, spend

STEPS = 48
_LONGEST = 0.35  # step, in the logarithm of a size


def descend(
    samples: DriftingSamples,
    resource: Resource,
    start: Ints,
    weights: Floats,
    cap: float,
    replicates: int,
    proceed: Callable[[], bool],
) -> Floats:
    """Real sizes that minimise sum(weights * RRMSE) while no weighted area exceeds `cap`.

    Every step draws new samples, so the search cannot learn their noise. It moves units toward the
    areas where they buy most, and the result averages the later steps. It stops early once
    `proceed`, which is asked before each step, says no.
    """
    cost = resource.cost.astype(np.float64)
    generator = np.random.default_rng(samples.seed)
    real = start.astype(np.float64)
    errors = samples.errors(start, "tuning start", replicates)[0]
    penalty = np.zeros(len(weights))
    guarded = np.append((weights[:-1] > 0) | (not weights[:-1].any()), False)
    path = []
    for step in range(STEPS):
        if not proceed():
            break
        # Rounding at random lets a size feel the slope on both of its sides.
        sizes = (
            np.floor(real + generator.random(len(real)))
            .astype(np.int64)
            .clip(resource.lower, resource.upper)
        )
        slopes, seen = samples.slopes(
            sizes, ratio(weights + penalty, 2 * errors), f"tuning {step}", replicates
        )
        errors = (errors + seen) / 2
        penalty = (penalty + 0.3 * (ratio(seen, np.array(cap)) - 1) * guarded).clip(0, 1)
        gain = -slopes / cost
        free = (real > resource.lower) & (real < resource.upper)
        price = np.average(np.abs(gain), weights=cost * real * (free if free.any() else 1))
        if not price > 0:
            break
        move = ((gain / price - 1) * 0.5).clip(-_LONGEST, _LONGEST) / (1 + step / 24)
        real = spend(real * np.exp(move), resource)
        path.append(real)
    return np.asarray(np.mean(path[len(path) * 2 // 3 :] or [real], axis=0))


def between(start: Ints, end: Floats, share: float, resource: Resource) -> Ints:
    """The whole sizes that lie this share of the way from `start` to `end`."""
    return round_within(spend(start + share * (end - start), resource), resource)
