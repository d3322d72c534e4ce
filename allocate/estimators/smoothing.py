"""Direct area means with sampling variances that borrow from the other areas."""

from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.estimators.batch import Batch

PRIOR_DEGREES = 15.0
"""What the other areas count for, beside the degrees of freedom of an area's own variance."""


@dataclass(frozen=True, eq=False)
class DirectMeans:
    """The weighted means of some values by area, and what the design says of their variance."""

    mean: Floats  # (R, D); 0 without a sample
    variance: Floats  # (R, D); 0 where the area has no degrees of freedom
    degrees: Floats  # (1 or R, D)
    per_unit: Floats  # (1 or R, D): the variance if the values were independent, with variance 1

    @classmethod
    def of(cls, batch: Batch, values: Floats) -> "DirectMeans":
        areas, counts = batch.areas, batch.counts
        share = batch.weight * areas.spread(ratio(np.ones(1), batch.size_estimate))
        mean = areas.sum(share * values)
        variance = batch.form.by_area(share * (values - areas.spread(mean)))
        degrees, unknown = batch.form.degrees(), np.isnan(variance)
        if unknown.any():
            variance, degrees = np.where(unknown, 0.0, variance), degrees * ~unknown
        if not batch.planned:  # the form's n / (n - 1) is that of the whole sample
            variance = variance * ratio(degrees + 1, degrees)
        per_unit = areas.sum(share * (share - areas.spread(1 / batch.population[None])).clip(0))
        return cls(mean, variance, degrees, per_unit * (counts < batch.population))

    def factor(self, shape: Floats | float = 1.0) -> Floats:
        """(R,): the values' variance over `shape`, times their design effect, in all areas.

        It is NaN in a sample where no area has a variance of its own.
        """
        expected = self.per_unit * shape
        degrees = self.degrees * (expected > 0)
        found = np.vecdot(degrees, ratio(self.variance, expected))
        return ratio(found, degrees.sum(axis=1), np.nan)

    def pooled(self, shape: Floats | float = 1.0) -> Floats:
        """(R, D) variances if the values' variance is `shape` times one factor for all areas."""
        expected = self.per_unit * shape
        return np.where(expected > 0, self.factor(shape)[:, None] * expected, 0.0)

    def smoothed(self, shape: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """Each area's own variance averaged with the pooled one, and the degrees of freedom."""
        own = self.degrees
        variance = (own * self.variance + PRIOR_DEGREES * self.pooled(shape)) / (
            own + PRIOR_DEGREES
        )
        return variance, np.minimum(own + PRIOR_DEGREES, own.sum(axis=1, keepdims=True))
