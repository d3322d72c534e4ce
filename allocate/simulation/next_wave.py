"""Repeated samples of a wave that has not been seen yet, made from the one that has.

The proxy's units stand for the next wave's. In every replicate the areas' levels move: their
effects drift, and the part of a level that is owed to chance is drawn anew. An estimator that
learnt from the proxy is cross-fitted, so that no unit is predicted by a fit that has seen it.
`drift.py` says how this differs from the simpler model of `tuned`.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask, ratio, reuse_temporaries
from allocate.data.labels import locate
from allocate.data.register import Register
from allocate.design.design import Design
from allocate.design.selection.simple import positions
from allocate.design.streams import keys, replicate_keys, scaled
from allocate.estimators.batch import Batch
from allocate.estimators.estimator import Estimator
from allocate.estimators.model_based.carryover import FrameScores, score_frame, scores_key
from allocate.estimators.run import run
from allocate.models.carryover.learning import Wave, regress
from allocate.models.carryover.learnt import Learnt, Link
from allocate.models.carryover.scores import Score, score
from allocate.simulation.drift import drift_between, is_outlying, require_shared_areas
from allocate.simulation.jackknife import SquaredErrors
from allocate.simulation.population import Population, evenly_spaced
from allocate.simulation.runner import block_size
from allocate.simulation.scheme import Scheme

_FOLDS = 4
_RECORDS = 300_000  # that stand for a larger register
_GROUPS = 20  # of replicates, for the jackknife


@dataclass(frozen=True)
class Change:
    """How the areas' levels move between two waves."""

    drift: float  # 1 less the correlation of the area effects
    chance: float  # how much of the variance that a level has from its units is drawn anew
    uncertain: bool = False  # whether these are only averages, around which the replicates vary


NO_CHANGE = Change(0.0, 0.0)
ALL_NEW = Change(1.0, 1.0)


def expected_change(drift: float) -> Change:
    return Change(drift, 0.5, uncertain=True)


@dataclass(frozen=True, eq=False)
class Errors:
    """Relative errors of the D areas and, last, the population. 0 where a true total is 0."""

    rrmse: Floats  # (1 + groups, D + 1): in all replicates, then without each group
    bias: Floats  # (D + 1,)


@dataclass(frozen=True, eq=False)
class NextWave:
    """One study variable's population, with what the proxy says of its areas."""

    population: Population
    scores: FrameScores  # under the link that suits the variable
    seed: int
    sampled: bool = False  # whether the proxy was a sample, which leaves its levels in doubt
    least_icc: float = 0.002  # a few like areas cannot show that no area will ever stand out

    @classmethod
    def of(
        cls, register: Register, row: int, labels: pd.Index, sizes: Ints, learnt: Learnt, seed: int
    ) -> "NextWave":
        """For the study variable in this `row`. `learnt` is the register's own."""
        population = Population.of(_thinned(register), row, labels, sizes)
        population.require_a_total()
        own = learnt.of(register.areas.variables[row])
        scores = score_frame(own, population.frame, population.sizes.astype(np.float64))
        return cls(population, scores, seed, sampled=register.sample is not None)

    def cross_fit(self, learnt: Learnt) -> None:
        """From now on, score each unit for `learnt` by a fit to the other folds."""
        self.population.frame.cached(scores_key(learnt), lambda: self._cross_fitted(learnt))

    def _cross_fitted(self, learnt: Learnt) -> FrameScores:
        frame, sizes = self.population.frame, self.population.sizes
        whole, units = score_frame(learnt, frame, sizes.astype(np.float64)), frame.units
        assert units is not None
        assert whole.by_record is not None
        regression = whole.regression
        area, y = whole.area[units.area], self.population.values[-1] + self.population.offset
        y = y.round() if regression.link is Link.LOGIT else y
        # A new area's records are borrowed from the others, so nothing is learnt from them.
        wave = Wave(learnt.areas, frame.names, area, units.x, y, np.ones(len(y)))
        fold = np.random.default_rng(self.seed).permutation(len(y)) % _FOLDS
        by_record = whole.by_record.copy()
        for k in range(_FOLDS):
            if not (others := (fold != k) & (area >= 0)).any() or np.ptp(y[others]) == 0:
                continue
            fit = regress(wave.only(others), regression.link)
            fit = replace(fit, power=regression.power, dispersions=regression.dispersions)
            own = fold == k
            by_record[:, own] = score(fit, area[own], frame.names, units.x[:, own])
        # An area's own factor is made of the very units that it would be judged on.
        overall = regression.total_factors[-1:] * len(regression.total_factors)
        regression = replace(regression, total_factors=overall)
        return FrameScores(regression, whole.area, by_record, units.total(by_record))

    @property
    def link(self) -> Link:
        return self.scores.regression.link

    @property
    def effects(self) -> Floats:
        """(D,) on the scale of the link."""
        return np.array(self.scores.regression.effects)[self.scores.area]

    @property
    def between(self) -> float:
        """The variance of the ordinary effects. Outlying ones have a cause that lasts."""
        regression, known = self.scores.regression, self.scores.area >= 0
        ordinary = self.effects[known & ~self.lasting]
        seen = ordinary.var() * len(ordinary) / max(len(ordinary) - 1, 1)
        found = min(
            regression.effect_variances[-1], float(seen + self.effect_variances[known].mean())
        )
        loading, variance = self.scores.totals[[Score.LOADING, Score.VARIANCE]].sum(axis=1)
        within = variance * self.population.sizes.sum() / loading**2
        return max(found, self.least_icc * float(within))

    @property
    def effect_variances(self) -> Floats:
        """(D,): the variance that the proxy leaves in each effect."""
        return np.array(self.scores.regression.effect_variances)[self.scores.area]

    @property
    def lasting(self) -> Mask:
        return is_outlying(self.effects, self.effect_variances)

    @property
    def levels(self) -> Floats:
        """(D,): the area means that the model expects, which are free of the proxy's chance."""
        return np.asarray(self.scores.totals[Score.MEAN] / self.population.sizes)

    @property
    def counted(self) -> Mask:
        """(D,): the areas that have a relative error."""
        return np.asarray((self.population.totals[:-1] != 0) | (self.link is not Link.IDENTITY))

    def drift_since(self, earlier: Learnt) -> float:
        """As measured from what one variable's earlier wave taught."""
        found, variable_fit = (
            locate(self.population.labels, pd.Index(earlier.areas)),
            earlier.fits[0],
        )
        curved = variable_fit.curved
        regression = (
            curved if curved is not None and curved.link is self.link else variable_fit.linear
        )
        shared = (found >= 0) & (self.scores.area >= 0)
        require_shared_areas(shared, self.population.source)
        shared &= ~self.lasting
        now, then = self.effects[shared], np.array(regression.effects)[found][shared]
        return drift_between(now - now.mean(), then - then.mean())

    def shifts(self, change: Change, replicates: Ints) -> Floats:
        """(R, D) moves of the effects."""
        from scipy.special import ndtri

        uniform = scaled(
            keys(replicates, 2)[:, None], keys(2, np.arange(len(self.effect_variances) + 2)), 1.0
        )
        drift, chance = np.full((2, len(replicates), 1), [[[change.drift]], [[change.chance]]])
        if change.uncertain:  # most waves change less than the average, and a few much more
            drift = uniform[:, -1:] ** (1 / change.drift - 1) if change.drift else drift
            chance = 2 * chance * uniform[:, -2:-1]
        new = self.scores.area < 0
        by_drift = (1 - (1 - drift) ** 2) * self.between
        by_chance = np.maximum(2 * chance, self.sampled) * self.effect_variances
        variance = np.where(new, self.effect_variances, by_drift + by_chance)
        fading = (self.effects - self.effects[~self.lasting].mean()) * ~self.lasting * ~new
        return np.asarray(np.sqrt(variance) * ndtri(uniform[:, :-2].clip(1e-12)) - drift * fading)

    def errors(
        self,
        design: Design,
        estimator: Estimator,
        change: Change,
        purpose: str,
        replicates: int,
    ) -> Errors:
        """Calls with the same `purpose` share their random numbers, and others do not."""
        reuse_temporaries()
        units, scheme = self.population, Scheme(self.population, design, "The plan")
        drawer, step = scheme.prepare(units), block_size(units, scheme.width)
        columns = len(units.sizes) + 1
        squares, bias = SquaredErrors(_GROUPS, columns), np.zeros(columns)
        for start in range(0, replicates, step):
            own = replicate_keys(self.seed, purpose, range(start, min(start + step, replicates)))
            batch, truth, scale = self._moved(drawer.draw(own), self.shifts(change, own))
            error = ratio(_estimates(estimator, batch) - truth, scale)
            squares.add(error)
            bias += error.sum(axis=0)
        return Errors(squares.rrmse(), bias / replicates)

    def _moved(self, batch: Batch, shift: Floats) -> tuple[Batch, Floats, Floats]:
        """The samples after the move, the true totals (R, D + 1), and what errors are shares of."""
        size, before, areas = batch.population, self.population.totals[:-1], batch.areas
        if self.link is Link.IDENTITY:
            y, truth = batch.raw_y + areas.spread(shift), before + size * shift
            scale = np.abs(self.population.totals)[None]
        else:
            if self.link is Link.LOG:
                factor = np.exp(shift)
                y, truth = batch.raw_y * areas.spread(factor), before * factor
                expected = self.levels * factor
            else:
                level = self.levels.clip(1e-9, 1 - 1e-9)
                expected = Link.LOGIT.mean(np.log(level / (1 - level)) + shift)
                y, truth = _flipped(batch, before, level, expected)
            # A total that is near 0 by chance must not steer the plan.
            scale = _with_sum(np.maximum(truth, size * expected / 2))
        return replace(batch, y=y - batch.offset * batch.present), _with_sum(truth), scale


def _thinned(register: Register) -> Register:
    """With records taken evenly from the largest areas, which changes their figures little."""
    counts = register.counts
    if counts.sum() <= _RECORDS or register.clusters is not None:
        return register
    ordered = np.sort(counts)
    taken = ordered.cumsum() + ordered * np.arange(len(counts))[::-1]
    kept = np.minimum(counts, max(ordered[taken <= _RECORDS].max(initial=0), 500))
    rows = evenly_spaced(positions(kept), kept.repeat(kept), counts.repeat(kept))
    rows += (counts.cumsum() - counts).repeat(kept)
    return replace(register, counts=kept, y=register.y[:, rows], x=register.x[:, rows], kept={})


def _flipped(batch: Batch, ones: Floats, before: Floats, after: Floats) -> tuple[Floats, Floats]:
    """0/1 values of which enough have flipped to move each share, and the totals that follow."""
    assert batch.records is not None
    areas, y = batch.areas, batch.raw_y.round()
    up, down = ((after - before) / (1 - before)).clip(0), (1 - after / before).clip(0)
    # A record can stand for many units, so the place in the sample takes part in the draw.
    uniform = scaled(keys(batch.keys, 3)[:, None], keys(3, np.arange(y.shape[1])), 1.0)
    moved = np.where(y > 0, uniform >= areas.spread(down), uniform < areas.spread(up)) * 1.0
    rest = ones - areas.sum(y)
    rest = rest * (1 - down) + (batch.population - batch.counts - rest) * up
    return moved, areas.sum(moved) + rest


def _with_sum(totals: Floats) -> Floats:
    return np.column_stack([totals, totals.sum(axis=1)])


def _estimates(estimator: Estimator, batch: Batch) -> Floats:
    """(R, D + 1). Where an area has no estimate, the sample's overall mean stands in."""
    result = run(estimator, batch, variances=False)
    total, whole = result.total, result.whole
    if np.isnan(total).any():
        mean = ratio(batch.raw_y.sum(axis=1), batch.present.sum(axis=1))[:, None]
        total = np.where(np.isnan(total), mean * batch.population, total)
    return np.column_stack([total, np.where(np.isnan(whole), total.sum(axis=1), whole)])
