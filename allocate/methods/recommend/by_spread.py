"""What drawing by the predicted spread does to the terms of an estimator's error.

With the probabilities pi_k, and each unit's loading z_k and variance s2_k, an area has

    unsampled loading    sum z_k (1 - pi_k) / sum z_k          1 - f in a simple random sample
    unsampled scatter    sum s2_k (1 - pi_k) / sum s2_k        1 - f
    design variance      sum s2_k (1 / pi_k - 1) / sum s2_k    1 / f - 1
    effective size       sum pi_k z_k^2 / s2_k * mean(s2) / mean(z)^2    taken as n

Each is tabulated over n, as a multiple of the simple sample's figure, and interpolated.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats
from allocate.design.predicted import PredictedUnits

_POINTS = 24
_NEAR_CENSUS = 0.98  # beyond this sampling fraction, the multiples stay as they are


@dataclass(frozen=True, eq=False)
class SpreadGains:
    """The four multiples for V variables and D areas."""

    step: Floats  # (D,) between the logarithms of the tabulated sizes, which start at 1
    logs: Floats  # (4, V, points, D)

    @classmethod
    def of(
        cls, units: PredictedUnits, loadings: Sequence[Floats], variances: Sequence[Floats]
    ) -> "SpreadGains":
        """From (N,) arrays for each variable."""
        population = units.population
        step = np.log(np.maximum(_NEAR_CENSUS * population, 1.01)) / (_POINTS - 1)
        sizes = np.exp(np.arange(_POINTS)[:, None] * step).clip(max=_NEAR_CENSUS * population)
        fraction = sizes / population
        shares = units.shares(sizes)

        def mean_times_probability(values: Floats, power: int = 1) -> Floats:
            at_floor, _, certain = units.in_parts(units.running_sums(values), shares)
            between = units.in_parts(units.running_sums(values * units.spread**power), shares)[1]
            total = at_floor * shares.floor**power + between * shares.scale**power + certain
            return np.asarray(total / population)

        rows = []
        for loading, variance in zip(loadings, variances, strict=True):
            z = units.relative(loading)
            s2 = units.relative(variance)
            rows.append(
                [
                    (1 - mean_times_probability(z)) / (1 - fraction),
                    (1 - mean_times_probability(s2)) / (1 - fraction),
                    (mean_times_probability(s2, -1) - 1) / (1 / fraction - 1),
                    mean_times_probability(z**2 / s2.clip(1e-9)) / fraction,
                ]
            )
        return cls(step, np.log(np.array(rows).clip(1e-9)).swapaxes(0, 1))

    def at(self, sizes: Floats) -> Floats:
        """(4, V, D)."""
        position = (np.log(np.maximum(sizes, 1)) / self.step).clip(max=_POINTS - 1)
        below = position.astype(np.int64).clip(max=_POINTS - 2)
        areas = np.arange(len(sizes))
        low = self.logs[:, :, below, areas]
        high = self.logs[:, :, below + 1, areas]
        return np.asarray(np.exp(low + (position - below) * (high - low)))
