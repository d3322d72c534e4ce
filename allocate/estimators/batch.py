"""What every estimator takes and returns: R samples at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.design.groups import Groups
from allocate.design.variance import Form, StratifiedForm
from allocate.estimators.frame import FrameCovariates
from allocate.models.carryover import Learnt
from allocate.models.nested_error import Fit, Sums, fit_nested_error
from allocate.models.variogram import Variogram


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
    frame: FrameCovariates | None = None
    records: Ints | None = None  # (R, n): in a simulation, the frame's record of each sampled unit
    sampled_x: Floats | None = None  # (p, R, n): in a real sample, what `raw_x` gives
    raised: bool = False  # whether the weights were raised for nonresponse

    @cached_property
    def raw_x(self) -> Floats:
        """The covariates of `frame` for the sampled units. An empty place holds some unit's."""
        if self.sampled_x is not None:
            return self.sampled_x
        assert self.frame is not None
        assert self.frame.units is not None
        assert self.records is not None
        return self.frame.units.x.take(self.records, axis=1)

    @cached_property
    def raw_y(self) -> Floats:
        """(R, n): y in its own units, and 0 in an empty place."""
        return np.asarray(self.y + self.offset * self.present)

    @cached_property
    def binary(self) -> bool:
        """Whether y is 0 or 1 in every sample."""
        rows = (y + self.offset * self.present[: len(y)] for y in (self.y[:1], self.y))
        return all(np.abs(y * (1 - y)).max() < 1e-12 for y in rows)

    @cached_property
    def is_rate(self) -> bool:
        """Whether y lies within 0 and 1 in every sample."""
        rows = (y + self.offset * self.present[: len(y)] for y in (self.y[:1], self.y))
        return all(np.abs(y - 0.5).max() < 0.5 + 1e-12 for y in rows)

    @property
    def room(self) -> Floats | None:
        """(D,): the greatest possible totals, if y is a rate."""
        return self.population if self.is_rate else None

    @property
    def counts(self) -> Ints:
        return self.areas.sizes

    @property
    def sizes_with_whole(self) -> Floats:
        """(D + 1,): N_d, then N."""
        return np.append(self.population, self.population.sum())

    def sums_with_whole(self, values: Floats) -> Floats:
        """(R, n) to (R, D + 1): the sums by area, then over all."""
        sums = self.areas.sum(values)
        return np.column_stack([sums, sums.sum(axis=1)])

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
            and self.weight.all()
        ):
            return False
        expected = self.areas.spread(self.population / self.counts)
        return bool(
            np.allclose(self.weight, expected, rtol=1e-13, atol=0) and self.form.is_exact(expected)
        )

    def simple_variance(self, values: Floats, means: Floats) -> Floats:
        """What `form` gives for weight * values in `simple` samples, from their area means."""
        centred = self.areas.spread(means)
        n = self.counts
        size = self.population
        centred -= values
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
        totals = (self.x_means * self.population).T @ beta
        return np.asarray(totals.T + self.offset * self.population)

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
    learnt: Learnt | None = None
    variances: bool = True  # without them, an estimator may return `Result.points`


@dataclass(frozen=True, eq=False)
class Fitted:
    """What a model says of the units and areas, for area intervals and checks of the model.

    All is in the units of y. None of it includes the area effects fitted to this sample.
    """

    values: Floats  # (R, n): the predictions for the sampled units; 0 in an empty place
    totals: Floats  # (R, D): their totals over the frame
    between: Floats  # (R, D): the variance of the true totals around those
    unit_variance: Floats | None = None  # (R, n): of y around its prediction; None if constant
    area_variance: Floats | None = None  # (1 or R, D): its mean over the frame, up to a factor
    is_linear: bool = False  # whether a small unit's prediction is only the end of a straight line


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
    link: str = "identity"  # with another, `beta` is on that scale and knows no offset
    boundary: Floats | None = None  # (R,) whether sigma2_v came out as 0, if there is no `fit`
    fitted: Callable[[], Fitted] | None = None
    limits: tuple[Floats, Floats] | None = None  # lower and upper, (R, D + 1); `run` sets them
    notes: tuple[str, ...] = ()  # what was done to the first sample's figures

    @classmethod
    def points(
        cls,
        total: Floats,
        whole: Floats | None = None,
        *,
        singular: Floats | None = None,
        fit: Fit | None = None,
    ) -> "Result":
        """Estimates without variances. By default the population's is the sum of the areas'."""
        unknown = np.broadcast_to(np.nan, total.shape)
        whole = total.sum(axis=1) if whole is None else whole
        return cls(total, unknown, whole, unknown[:, 0], singular=singular, fit=fit)

    def no_area_effects(self) -> Floats:
        """(R,): 1 where the variance between areas came out as 0, and NaN if there is none."""
        if self.fit is not None:
            return np.asarray(self.fit.ratio == 0)
        return np.full(len(self.whole), np.nan) if self.boundary is None else self.boundary

    def with_whole(self) -> tuple[Floats, Floats]:
        """The totals and their variances as (R, D + 1), the population last."""
        return (
            np.column_stack([self.total, self.whole]),
            np.column_stack([self.variance, self.whole_variance]),
        )
