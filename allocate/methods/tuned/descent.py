"""Descending the simulated error from a starting plan, and how far an area may be cut."""

from collections.abc import Callable

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.design.streams import replicate_keys
from allocate.estimators.catalog import ESTIMATORS
from allocate.methods.tuned.slopes import DriftingSamples
from allocate.models.mse import Model
from allocate.simulation.drift import steady_change
from allocate.solvers.bisection import first_true_each
from allocate.solvers.resource import Resource
from allocate.solvers.shares import round_within, spend

_SHOCK = 2.0  # standard deviations
_ALLOWED = 1.3
_WAVES = 200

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


def safe_minimum(
    samples: DriftingSamples, model: Model, start: Ints, lower: Ints, drift: float
) -> Ints:
    """The least sizes at which a bad turn in an area's effect does not make it the worst area.

    The yardstick is 1.3 times the worst area's error that `start` can expect. Errors are the
    EBLUP's to first order. None is above `start`.
    """
    units = samples.population
    effects = samples.effects
    if ESTIMATORS[samples.estimator].design_based or model.sigma2_e == 0:
        return lower
    mean = np.abs(units.totals[:-1]) / units.sizes

    def error(sizes: Ints, effect: Floats) -> Floats:
        n = sizes * (1.0 if samples.rate is None else samples.rate)
        kept = (1 - n / units.sizes) / (1 + n * model.sigma2_v / model.sigma2_e)
        variance = effects.variances * units.stored * (1 / n - 1 / units.sizes)
        return ratio(np.sqrt((kept * effect) ** 2 + (1 - kept) ** 2 * variance), mean)

    shifts = effects.shifts(
        steady_change(drift), replicate_keys(samples.seed, "floors", range(_WAVES))
    )
    ceiling = _ALLOWED * error(start, effects.values + shifts).max(axis=1).mean()
    shock = np.abs(effects.values + shifts.mean(axis=0)) + _SHOCK * shifts.std(axis=0)
    return first_true_each(lambda sizes: ~(error(sizes, shock) > ceiling), lower, start)
