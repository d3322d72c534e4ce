"""Direct area means with sampling variances that borrow from the other areas."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.estimators.batch import Batch

PRIOR_DEGREES = 15.0
"""What the other areas count for, beside the degrees of freedom of an area's own variance."""
_MOST_DEGREES = 6.0  # what one area can count for in the pool, since areas really differ


@dataclass(frozen=True, eq=False)
class DirectMeans:
    """The weighted means of some values by area, and what the design says of their variance."""

    mean: Floats  # (R, D); 0 without a sample
    variance: Floats  # (R, D); 0 where the area has no degrees of freedom
    degrees: Floats  # (1 or R, D)
    per_unit: Floats  # (1 or R, D): the variance if the values were independent, with variance 1

    @classmethod
    def of(cls, batch: Batch, values: Floats) -> "DirectMeans":
        areas = batch.areas
        share = batch.weight * areas.spread(ratio(np.ones(1), batch.size_estimate))
        mean = areas.sum(share * values)
        variance = batch.form.by_area(share * (values - areas.spread(mean)))
        degrees = batch.form.degrees()
        unknown = np.isnan(variance)
        if unknown.any():
            variance = np.where(unknown, 0.0, variance)
            degrees = degrees * ~unknown
        if not batch.planned:  # the form's n / (n - 1) is that of the whole sample
            variance = variance * ratio(degrees + 1, degrees)
        per_unit = areas.sum(share * (share - areas.spread(1 / batch.population[None])).clip(0))
        return cls(mean, variance.clip(0), degrees, per_unit * (batch.counts < batch.population))

    @cached_property
    def _say(self) -> Floats:
        """Each area's weight in the pool."""
        return np.asarray(self.degrees / (1 + self.degrees / _MOST_DEGREES) * (self.per_unit > 0))

    def factor(self, shape: Floats | float = 1.0) -> Floats:
        """(R, 1): the values' variance over `shape`, times their design effect, in all areas.

        It is NaN in a sample where no area has a variance of its own.
        """
        found = np.vecdot(self._say, ratio(self.variance, self.per_unit * shape))
        return ratio(found, self._say.sum(axis=1), np.nan)[:, None]

    def pooled(self, shape: Floats | float = 1.0) -> Floats:
        """(R, D) variances if the values' variance is `shape` times one factor for all areas."""
        return np.where(self.per_unit > 0, self.factor(shape) * self.per_unit * shape, 0.0)

    def smoothed(self, shape: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """Each area's own variance averaged with the pooled one, and the degrees of freedom."""
        own = self.degrees
        both = self.degrees + PRIOR_DEGREES
        variance = (own * self.variance + PRIOR_DEGREES * self.pooled(shape)) / both
        return variance, np.minimum(both, own.sum(axis=1, keepdims=True))

    def growing(self, shape: Floats | float, level: Floats, expected: float) -> Floats:
        """`shape` times the power of the areas' positive levels that best explains the variances.

        The power, from 0 to 2, comes from a gamma regression with a unit prior around `expected`.
        """
        say = np.broadcast_to(self._say, level.shape)
        count = say.sum(axis=1, keepdims=True)
        logs = np.log(level)
        logs -= ratio(np.vecdot(say, logs)[:, None], count)
        found = say * ratio(self.variance, self.per_unit * shape)
        power = np.full(count.shape, expected)
        least = np.vecdot(say, logs**2)[:, None]
        for _ in range(3):
            scaled = found * np.exp(-power * logs)
            scaled *= ratio(count, scaled.sum(axis=1, keepdims=True))
            pull = np.vecdot(scaled, logs)[:, None]
            curvature = np.maximum(
                np.vecdot(scaled, logs**2)[:, None] - ratio(pull**2, count), least
            )
            power = (power + (pull / 2 - (power - expected)) / (curvature / 2 + 1)).clip(0, 2)
        return np.asarray(shape * np.exp(power * logs))
