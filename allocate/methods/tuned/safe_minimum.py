"""How far `tuned` may cut an area, given that its effect can change."""

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.design.streams import replicate_keys
from allocate.estimators.catalog import ESTIMATORS
from allocate.methods.tuned.slopes import DriftingSamples
from allocate.models.mse import Model
from allocate.simulation.drift import steady_change
from allocate.solvers.bisection import first_true_each

_SHOCK = 2.0  # standard deviations
_ALLOWED = 1.3
_WAVES = 200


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
