"""An estimator's errors in closed form: the paper's criterion, on that estimator's model.

Each estimator shrinks an area's own mean residual by gamma = n / (n + k) toward a prediction that
is off by b. With f = n / N, its error in the area's mean has the MSE

    (1 - f)^2 [(1 - gamma)^2 (b^2 + L^2 / P) + gamma^2 s^2 / n] + (1 - f) s^2 / N,

where L^2 / P comes from estimating the general level, which all areas share: L is the area's
loading on that level, and P the precision of its estimate. s^2 is the residuals' variance.
A design-based estimator has k = 0. This gives sizes to start from, which the simulation corrects.
`by_spread.py` says how these terms change where the units are drawn by their predicted spread.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.design.predicted import PredictedUnits
from allocate.estimators.catalog import Entry, Need
from allocate.estimators.model_based.carryover import FrameScores
from allocate.methods.recommend.by_spread import SpreadGains
from allocate.models.carryover.learnt import Regression
from allocate.models.carryover.scores import Score
from allocate.simulation.next_wave import NextWave
from allocate.solvers.bisection import first_true_each
from allocate.solvers.resource import Resource
from allocate.solvers.shares import spend


@dataclass(frozen=True, eq=False)
class Anticipated:
    """Arrays are (V, D), in the units of each study variable."""

    population: Floats  # (D,)
    answering: Floats  # (D,) effective respondents per invitation
    mean: Floats  # what an error is a share of; infinite where the area does not count
    variance: Floats  # s^2
    squared_bias: Floats  # b^2
    prior_units: Floats  # k
    loading: Floats  # L
    correction: Floats | float = 1.0  # (V, D + 1): simulated errors over these
    spread_gains: SpreadGains | None = None

    def errors(self, sizes: Floats) -> Floats:
        """(V, D + 1) relative errors, the population last."""
        mse, slope, precision = self._terms(sizes)
        return self._errors(mse, slope, mse @ self.population**2, *self._shared(slope, precision))

    def corrected(self, sizes: Floats, simulated: Floats) -> "Anticipated":
        """Scaled so that it gives the simulated errors at these sizes."""
        plain = replace(self, correction=1.0).errors(sizes)
        return replace(self, correction=ratio(simulated, plain, 1.0))

    def _terms(self, sizes: Floats) -> tuple[Floats, Floats, Floats]:
        """Per area: the MSE at a known level, its slope in that level, and its part of P."""
        if self.spread_gains is not None:
            return self._terms_by_spread(self.spread_gains, sizes)
        n = np.maximum(sizes * self.answering, 1e-3)
        unsampled = (1 - n / self.population).clip(0)
        gamma = n / (n + self.prior_units)
        mse = unsampled**2 * ((1 - gamma) ** 2 * self.squared_bias + gamma**2 * self.variance / n)
        mse += unsampled * self.variance / self.population
        precision = ratio(self.loading**2 * gamma * self.prior_units, self.variance)
        return mse, unsampled * (1 - gamma) * self.loading, precision

    def _terms_by_spread(self, gains: SpreadGains, sizes: Floats) -> tuple[Floats, Floats, Floats]:
        """A share of those invited does not answer, whether they were certain or not."""
        sizes = np.maximum(sizes, 1e-3)
        rate = self.answering
        rest = (1 - sizes / self.population).clip(0)
        loading_gain, scatter_gain, design_gain, size_gain = gains.at(sizes)
        if not self.prior_units.any():
            inverse = (1 + design_gain * rest * self.population / sizes) / rate - 1
            none = np.zeros(inverse.shape)
            return inverse * self.variance / self.population, none, none
        n = sizes * rate * size_gain
        unsampled = 1 - rate * (1 - rest * loading_gain)
        gamma = n / (n + self.prior_units)
        mse = unsampled**2 * ((1 - gamma) ** 2 * self.squared_bias + gamma**2 * self.variance / n)
        mse += (1 - rate * (1 - rest * scatter_gain)) * self.variance / self.population
        precision = ratio(self.loading**2 * gamma * self.prior_units, self.variance)
        return mse, unsampled * (1 - gamma) * self.loading, precision

    def _shared(self, slope: Floats, precision: Floats) -> tuple[Floats, Floats]:
        return slope @ self.population, precision.sum(axis=1)

    def _errors(
        self, mse: Floats, slope: Floats, total_mse: Floats, total_slope: Floats, precision: Floats
    ) -> Floats:
        areas = np.sqrt(mse + ratio(slope**2, precision[:, None])) / self.mean
        whole = np.where(np.isfinite(self.mean), self.mean, 0.0) @ self.population
        total = ratio(np.sqrt(total_mse + ratio(total_slope**2, precision)), whole)
        return np.asarray(np.column_stack([areas, total]) * self.correction)

    def gains(self, sizes: Floats, weights: Floats) -> Floats:
        """(D,): how fast sum(weights * errors) falls with each size."""
        mse, slope, precision = self._terms(sizes)
        step = 1e-4 * np.maximum(sizes, 0.1)
        less = self._terms(sizes - step)
        shared = [mse @ self.population**2, *self._shared(slope, precision)]
        base = self._errors(mse, slope, *shared)
        change = (weights * (self._errors(*less[:2], *shared) - base))[:, :-1].sum(axis=0)
        moves = (
            (less[0] - mse) * self.population**2,
            (less[1] - slope) * self.population,
            less[2] - precision,
        )
        for k, move in enumerate(moves):
            nudged = [*shared[:k], shared[k] * (1 + 1e-6), *shared[k + 1 :]]
            rise = (weights * (self._errors(mse, slope, *nudged) - base)).sum(axis=1)
            change += ratio(rise, 1e-6 * shared[k]) @ move
        return np.asarray(change / step)

    def best(
        self, weights: Floats, resource: Resource, start: Floats | None = None, steps: int = 60
    ) -> Floats:
        """The real sizes that minimise sum(weights * errors), for weights (V, D + 1)."""
        sizes = spend(
            np.sqrt(self.population / resource.cost) if start is None else start, resource
        )
        for step in range(steps):
            gain = self.gains(sizes, weights).clip(0) / resource.cost
            free = (sizes > resource.lower) & (sizes < resource.upper)
            spent = resource.cost * sizes * (free if free.any() else 1) + 1e-300
            if not (price := np.average(gain, weights=spent)) > 0:
                break
            factor = (gain / price).clip(0.2, 5) ** (1.0 if step < steps // 2 else 0.5)
            sizes = spend(np.maximum(sizes, 1e-3) * factor**0.7, resource)
        return sizes

    def by_area(self, others: Floats) -> Callable[[Ints], Floats]:
        """Each area's errors (V, D) at a size of its own, while the others keep these sizes."""
        mse, slope, precision = self._terms(others)
        shared = [mse @ self.population**2, *self._shared(slope, precision)]
        return lambda sizes: self._errors(*self._terms(sizes * 1.0)[:2], *shared)[:, :-1]

    def least_sizes(self, sizes: Floats, limits: Floats, resource: Resource) -> Floats:
        """For each area the least whole size that meets its limit, with the others as they are."""
        by_area = self.by_area(sizes)

        def meets(own: Ints) -> Mask:
            return np.asarray(~(by_area(own) > limits).any(axis=0))

        return first_true_each(meets, resource.lower, resource.upper)


def anticipate(
    entry: Entry,
    waves: Sequence[NextWave],
    linear: Sequence[Regression],
    drift: float,
    answering: Floats,
    by_spread: PredictedUnits | None = None,
) -> Anticipated:
    """`linear` holds each variable's regression with the identity link."""
    rows = [
        _row(entry, *pair, drift, by_spread is not None) for pair in zip(waves, linear, strict=True)
    ]
    mean, variance, squared_bias, prior_units, loading = np.array(rows).transpose(1, 0, 2)
    size = waves[0].population.sizes.astype(np.float64)
    model = Anticipated(size, answering, mean, variance, squared_bias, prior_units, loading)
    if by_spread is None:
        return model
    loadings, variances = (
        [_for_every_unit(entry, wave, row) for wave in waves]
        for row in (Score.LOADING, Score.VARIANCE)
    )
    return replace(model, spread_gains=SpreadGains.of(by_spread, loadings, variances))


def _scores(entry: Entry, wave: NextWave) -> FrameScores:
    return wave.linked_scores if Need.LEARNT in entry.needs else wave.scores


def _for_every_unit(entry: Entry, wave: NextWave, row: Score) -> Floats:
    by_record = _scores(entry, wave).by_record
    assert by_record is not None
    return wave.population.for_every_unit(by_record[row], "the predictions")


def _row(
    entry: Entry, wave: NextWave, linear: Regression, drift: float, by_spread: bool
) -> list[Floats]:
    scores = _scores(entry, wave)
    units = wave.population.frame.units
    assert units is not None
    assert scores.by_record is not None
    size = wave.population.sizes
    mean = np.where(wave.counted, np.abs(wave.levels), np.inf)
    loading, variance = scores.totals[[Score.LOADING, Score.VARIANCE]] / size
    change_variance = loading**2 * ((1 - (1 - drift) ** 2) * wave.between + wave.effect_variances)
    kept = np.where(wave.lasting, 1.0, 1 - drift)
    if not entry.shrinks:
        # The predictions, in the estimator or in the probabilities, leave only their residuals.
        is_predicted = by_spread or Need.LEARNT in entry.needs
        if entry.covariates and not is_predicted:
            variance = np.array(linear.dispersions)[scores.area]
        elif not is_predicted:
            squares = units.total(scores.by_record[Score.MEAN] ** 2) / size
            variance = variance + (squares - wave.levels**2).clip(0)
        squared_bias = change_variance
        prior_units = np.zeros(len(size))
    elif Need.LEARNT in entry.needs:
        squared_bias = loading**2 * (2 * drift * wave.between + wave.effect_variances)
        prior_units = ratio(variance, squared_bias, 1e9)
    elif entry.needs:  # a model of positive or 0/1 values, whose area effects are relative
        squared_bias = (loading * kept * wave.effects) ** 2 + change_variance
        prior_units = ratio(variance, loading**2 * scores.regression.effect_variances[-1], 1e9)
    else:
        loading = np.ones(len(size))
        variance = np.array(linear.dispersions)[scores.area]
        squared_bias = (kept * np.array(linear.effects)[scores.area]) ** 2 + change_variance
        prior_units = loading * linear.dispersions[-1] / max(linear.effect_variances[-1], 1e-300)
    return [
        np.where(mean > 0, mean, np.inf),
        variance,
        squared_bias,
        prior_units.clip(max=1e9),
        loading,
    ]
