"""Repeated samples of a wave that has not been seen yet, made from the one that has.

The proxy's units stand for the next wave's. In every replicate the areas' levels move: their
effects drift, and the part of a level that is owed to chance is drawn anew. An estimator that
learnt from the proxy is cross-fitted, so that no unit is predicted by a fit that has seen it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask
from allocate.data.labels import locate
from allocate.data.register import Register
from allocate.design.design import Design
from allocate.design.groups import positions
from allocate.estimators.estimator import Estimator
from allocate.estimators.model_based.carryover import FrameScores, score_frame, scores_key
from allocate.models.carryover.learning import Wave, regress
from allocate.models.carryover.learnt import Learnt, Link
from allocate.models.carryover.scores import Score, unit_scores
from allocate.simulation.drift import (
    AreaEffects,
    Change,
    Drift,
    drift_between,
    is_outlying,
    require_shared_areas,
)
from allocate.simulation.population import Population, evenly_spaced
from allocate.simulation.runner import Job, tally_here
from allocate.simulation.surveys import SimulatedSurveys

_FOLDS = 4
_RECORDS = 300_000  # that stand for a larger register
_GROUPS = 20  # of replicates, for the jackknife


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
    linked_scores: FrameScores  # with the units' own earlier values, if they count
    seed: int
    sampled: bool = False  # whether the proxy was a sample, which leaves its levels uncertain
    least_icc: float = 0.002  # a few like areas cannot show that no area will ever stand out

    @classmethod
    def of(
        cls,
        register: Register,
        row: int,
        labels: pd.Index,
        sizes: Ints,
        learnt: Learnt,
        seed: int,
        designs: Sequence[Design] = (),
    ) -> "NextWave":
        """For the study variable in this `row`. `learnt` is the register's own.

        The wave keeps the columns that the `designs` select by.
        """
        population = Population.of(_thinned(register), row, labels, sizes, designs)
        population.require_a_total()
        own = learnt.of(register.areas.variables[row])
        size = population.sizes.astype(np.float64)
        scores = score_frame(replace(own, panel=None), population.frame, size)
        linked = scores if own.panel is None else score_frame(own, population.frame, size)
        return cls(population, scores, linked, seed, sampled=register.sample is not None)

    def cross_fit(self, learnt: Learnt) -> None:
        """From now on, score each unit for `learnt` by a fit to the other folds."""
        self.population.frame.cached(scores_key(learnt), lambda: self._cross_fitted(learnt))

    def _cross_fitted(self, learnt: Learnt) -> FrameScores:
        frame = self.population.frame
        sizes = self.population.sizes
        whole = score_frame(learnt, frame, sizes.astype(np.float64))
        units = frame.units
        assert units is not None
        assert whole.by_record is not None
        regression = whole.regression
        area = whole.area[units.area]
        y = self.population.values[-1] + self.population.offset
        y = y.round() if regression.link is Link.LOGIT else y
        # A new area's records are borrowed from the others, so nothing is learnt from them.
        covariates = frame.names[: len(frame.centre)]
        wave = Wave(learnt.areas, covariates, area, units.x[frame.used], y, np.ones(len(y)))
        fold = np.random.default_rng(self.seed).permutation(len(y)) % _FOLDS
        by_record = whole.by_record.copy()
        for k in range(_FOLDS):
            if not (others := (fold != k) & (area >= 0)).any() or np.ptp(y[others]) == 0:
                continue
            fit = regress(wave.only(others), regression.link, regression.bends)
            fit = replace(fit, power=regression.power, dispersions=regression.dispersions)
            own = fold == k
            by_record[:, own] = unit_scores(learnt, fit, area[own], frame.names, units.x[:, own])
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
        regression = self.scores.regression
        known = self.scores.area >= 0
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
        found = locate(self.population.labels, pd.Index(earlier.areas))
        variable_fit = earlier.fits[0]
        curved = variable_fit.curved
        regression = (
            curved if curved is not None and curved.link is self.link else variable_fit.linear
        )
        shared = (found >= 0) & (self.scores.area >= 0)
        require_shared_areas(shared, self.population.source)
        shared &= ~self.lasting
        now = self.effects[shared]
        then = np.array(regression.effects)[found][shared]
        return drift_between(now - now.mean(), then - then.mean())

    @property
    def area_effects(self) -> AreaEffects:
        return AreaEffects(
            values=self.effects,
            variances=self.effect_variances,
            between=self.between,
            lasting=self.lasting,
            new=self.scores.area < 0,
            link=self.link,
            levels=self.levels,
            sampled=self.sampled,
        )

    def errors(
        self,
        design: Design,
        estimator: Estimator,
        change: Change,
        purpose: str,
        replicates: int,
    ) -> Errors:
        """Calls with the same `purpose` share their random numbers, and others do not."""
        drift = Drift(self.area_effects, change)
        job = Job(
            [estimator],
            replicates,
            self.seed,
            purpose,
            variances=False,
            drift=drift,
            groups=_GROUPS,
        )
        tally = tally_here(SimulatedSurveys(self.population, design), job)
        return Errors(tally.rrmse, tally.bias[0])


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
    kept_columns = {name: values[rows] for name, values in register.kept.items()}
    return replace(
        register, counts=kept, y=register.y[:, rows], x=register.x[:, rows], kept=kept_columns
    )
