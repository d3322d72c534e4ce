"""What every estimator takes and returns: R samples at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.estimators.variance import Form, StratifiedForm
from allocate.models.nested_error import Fit, Sums, fit_nested_error
from allocate.models.variogram import Variogram
from allocate.sampling.groups import Groups


@dataclass(frozen=True, eq=False)
class Space:
    """Where the units lie, for kriging."""

    sampled: Floats  # (R, n, 2)
    frame: Floats  # (N, 2), area after area
    counts: Ints  # (D,) rows of `frame` per area


@dataclass(frozen=True, eq=False)
class Batch:
    """R samples of n places from D areas. An empty place holds 0 in `x`, `y` and `weight`."""

    x: Floats  # (p - 1, R, n), standardised
    y: Floats  # (R, n), less `offset`
    offset: float
    weight: Floats  # (1, n) or (R, n)
    areas: Groups
    population: Floats  # (D,)
    x_means: Floats  # (p, D), the intercept first
    form: Form
    planned: bool  # whether the areas are the strata
    keys: Ints  # (R,) for estimators that need random numbers
    space: Space | None = None

    @property
    def counts(self) -> Ints:
        return self.areas.sizes

    @cached_property
    def present(self) -> Floats:
        return np.atleast_2d(self.areas.codes < self.areas.count).astype(np.float64)

    @cached_property
    def design(self) -> Floats:
        """(p, R, n): the intercept and the covariates."""
        return np.concatenate([np.broadcast_to(self.present, self.y.shape)[None], self.x])

    @cached_property
    def size_estimate(self) -> Floats:
        """N-hat."""
        return self.areas.sum(self.weight)

    @cached_property
    def sums(self) -> Sums:
        return Sums.of(list(self.x), self.y, self.areas)

    @cached_property
    def reml(self) -> Fit:
        return fit_nested_error(self.sums)

    @cached_property
    def simple(self) -> bool:
        """Whether these are simple random samples within areas, whose weights add up to N_d."""
        if not (
            self.planned
            and len(self.weight) == 1
            and isinstance(self.form, StratifiedForm)
            and self.counts.all()
        ):
            return False
        expected = self.areas.spread(self.population / self.counts)
        return bool(
            np.allclose(self.weight, expected, rtol=1e-13, atol=0) and self.form.is_exact(expected)
        )

    def simple_variance(self, values: Floats, means: Floats) -> Floats:
        """What `form` gives for weight * values in `simple` samples, from their area means."""
        centred, n, size = values - self.areas.spread(means), self.counts, self.population
        factor = np.where(n < size, ratio(size * (size - n), n * (n - 1), np.nan), 0.0)
        return np.asarray(factor * self.areas.sum(np.square(centred, out=centred)))

    def residuals(self, beta: Floats) -> Floats:
        """y - x'beta for coefficients (p, R)."""
        left = self.y - beta[0][:, None] * self.present
        for column, slope in zip(self.x, beta[1:], strict=True):
            left -= slope[:, None] * column
        return np.asarray(left)

    def predicted(self, beta: Floats) -> Floats:
        """(R, D) totals of x'beta, with the offset restored."""
        means = np.einsum("pr,pd->rd", beta, self.x_means)
        return np.asarray((means + self.offset) * self.population)

    def needing(self, units: Floats | int, variance: Floats) -> Floats:
        """The variance, or NaN where an area has fewer units and is not taken whole."""
        enough = (self.counts >= units) | (self.counts >= self.population)
        return np.where(enough, variance, np.nan)


@dataclass(frozen=True)
class Settings:
    """The choices within an estimator. Each takes those that its entry in the table lists."""

    variance: str
    reml: bool = True
    finite: bool = True
    bootstrap: int = 500
    composite_weight: float | None = None
    variogram: Variogram | str = "spherical"


@dataclass(frozen=True, eq=False)
class Result:
    """Estimated totals and their variances or MSEs. NaN marks one that does not exist."""

    total: Floats  # (R, D)
    variance: Floats  # (R, D)
    whole: Floats  # (R,)
    whole_variance: Floats  # (R,)
    beta: Floats | None = None  # (p, R), for the standardised covariates
    singular: Floats | None = None  # (R,) whether a covariate had to be left out
    fit: Fit | None = None
    columns: Mapping[str, Floats] = field(default_factory=dict)  # further (R, D) figures
    model: Mapping[str, float] = field(default_factory=dict)  # further figures of the first fit
    g_weights: Callable[[], Floats] | None = None  # (n, D), of the first sample
