"""Judging strategies on simulated next waves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.checks import real_number
from allocate.data.register import Register
from allocate.design.design import Design
from allocate.errors import InputError
from allocate.estimators.catalog import Need
from allocate.estimators.estimator import Estimator, entry_of, ready
from allocate.methods.recommend.anticipated import Anticipated, anticipate
from allocate.methods.recommend.candidates import Candidate
from allocate.methods.recommend.worst_area import WorstAreaFront
from allocate.models.carryover import Learnt, learn
from allocate.models.carryover.learnt import Panel
from allocate.models.carryover.panel import linked_to
from allocate.models.carryover.predictor import UnitPredictor
from allocate.planning.catalog import Feature
from allocate.planning.design_effect import answering
from allocate.planning.merge import variable_weights_of
from allocate.planning.plan import Plan
from allocate.planning.problem import Problem
from allocate.simulation.drift import NO_CHANGE, Change, check_drift, expected_change
from allocate.simulation.next_wave import NextWave
from allocate.simulation.own_values import measure_persistence, with_made_up_values
from allocate.solvers.resource import Resource
from allocate.solvers.shares import round_within, spend

_TABLE_ICC = 0.01  # an area table's means may be guesses, so its areas may differ more than it says


@dataclass(frozen=True, eq=False)
class Strategy:
    """Sizes with an estimator and a way of selecting the units."""

    candidate: Candidate
    rule: str  # how the sizes came about
    sizes: Ints  # (D,) those already sampled included
    design: Design
    plan: Plan | None = None  # where the sizes alone do not make the design
    exact_errors: Floats | None = None  # (V, D + 1), where they need no simulation

    @property
    def estimator(self) -> Estimator:
        return self.candidate.estimator


@dataclass(frozen=True)
class Replicates:
    """A stream of random numbers, and how many samples to draw from it."""

    purpose: str
    count: int


@dataclass(frozen=True, eq=False)
class Evidence:
    """A problem with its simulated next waves, one for each of the V study variables.

    Errors are (V, 1 + groups, D + 1): in all replicates and then without each group, for the D
    areas and then the population.
    """

    problem: Problem
    learnt: Learnt
    waves: Sequence[NextWave]
    drift: float
    learnt_earlier: Learnt | None  # from the wave before the proxy
    lists_units: bool  # whether the frame gives each unit's covariates
    variable_weights: Floats  # (V,)
    total_weight: float
    register: Register  # that the waves are made from
    backtest_waves: Sequence[NextWave]  # with the units' real earlier values, if they count
    on_worst: bool = False  # whether the worst area's error takes the place of the mean
    _anticipated: dict[Candidate, Anticipated] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls,
        problem: Problem,
        register: Register,
        *,
        lists_units: bool,
        total_weight: float,
        variable_weights: Mapping[str, float] | None,
        drift: float | None,
        earlier: Register | None,
        seed: int,
        bending: bool,
        panel: Panel | None,
    ) -> "Evidence":
        drift = check_drift(drift, earlier)
        if not problem.priority.any():
            raise InputError("Every priority is 0. Give at least one area a positive priority.")
        learnt = learn(register, bending=bending)
        before = None if earlier is None else learn(earlier, bending=bending)
        backtest_waves = []
        if panel is not None and earlier is not None and before is not None:
            linked = linked_to(register, earlier, replace(before, panel=panel))
            panel = replace(panel, persistence=measure_persistence(linked, learnt, before))
            before = replace(before, panel=panel)
            backtest_waves = _waves(problem, linked, learnt, seed)
        learnt = replace(learnt, panel=panel)
        names = register.areas.variables
        waves = _waves(problem, with_made_up_values(register, learnt, seed), learnt, seed)
        if before is not None:
            pairs = zip(waves, names, strict=True)
            drift = float(np.mean([wave.drift_since(before.of(name)) for wave, name in pairs]))
        weights = variable_weights_of(names, variable_weights)
        total_weight = real_number(total_weight, "total_weight", least=0, most=1)
        return cls(
            problem,
            learnt,
            waves,
            drift,
            before,
            lists_units,
            weights,
            total_weight,
            register,
            backtest_waves or waves,
        )

    def with_persistence(self, persistence: float) -> "Evidence":
        """With units that keep this much of their residuals, whatever the estimators expect."""
        seed = self.waves[0].seed
        units = with_made_up_values(self.register, self.learnt, seed, persistence)
        return replace(self, waves=_waves(self.problem, units, self.learnt, seed), _anticipated={})

    def predictor(self, candidate: Candidate, learnt: Learnt | None = None) -> UnitPredictor | None:
        """What the candidate selects its units by. Earlier values need an estimator of theirs."""
        if not candidate.method.predicted:
            return None
        learnt = learnt or self.learnt
        return UnitPredictor(
            learnt if candidate.learns else replace(learnt, panel=None),
            tuple(self.variable_weights.tolist()),
            about_zero=not entry_of(candidate.estimator).covariates,
            max_weight=self.problem.constraints.max_weight,
        )

    def complete(self, estimator: Estimator, learnt: Learnt | None = None) -> Estimator:
        """With what it needs of the proxy, in the form that the frame allows."""
        if Need.LEARNT not in entry_of(estimator).needs:
            return estimator
        learnt = learnt or self.learnt
        return replace(
            estimator,
            learnt=learnt if self.lists_units or not learnt.covariates else learnt.linear(),
        )

    @cached_property
    def answering(self) -> Floats:
        return answering(self.problem.rate, self.problem.design_effect)

    def resource(self, amount: int | None = None) -> Resource:
        """The problem's, or one of another amount. That counts the units already sampled."""
        problem = self.problem
        if amount is None:
            return problem.resource()
        exact = problem.n is not None or not problem.has(Feature.COST)
        return Resource(problem.lower, problem.upper, problem.prices.units, amount, exact)

    def with_amount(self, amount: int) -> "Evidence":
        """For a problem that gave neither n nor a budget: with this many units, or this cost."""
        problem = self.problem
        new = max(amount - int(problem.prices.units @ problem.already_sampled), 1)
        return replace(self, problem=problem.with_amount(new))

    def with_floor(self, candidates: Sequence[Candidate]) -> "Evidence":
        """With a third of an equal share in each area that counts, unless a minimum was given.

        A model can leave an area next to no sample. A real change there would then go unseen, and
        its interval, which rests on its own sample, would be useless.
        """
        problem = self.problem
        resource = self.resource()
        models = any(own.learns or not entry_of(own.estimator).design_based for own in candidates)
        if problem.has(Feature.MINIMUM) or self.total_weight == 1 or not models:
            return self
        floor = int(resource.amount / resource.cost.sum() / 3) * (problem.priority > 0)
        lower = np.maximum(problem.lower, np.minimum(floor, problem.upper))
        fits = resource.cost @ lower <= resource.amount
        return replace(self, problem=replace(problem, lower=lower)) if fits else self

    def spent(self, strategy: Strategy) -> int:
        return int(self.problem.prices.units @ (strategy.sizes - self.problem.already_sampled))

    @property
    def typical_units(self) -> float:
        """What one replicate costs to simulate, in sampled units."""
        resource = self.resource()
        units = max(resource.amount / resource.cost.mean(), 6.0 * len(resource.cost))
        return float(units * len(self.waves))

    def strategy(
        self, candidate: Candidate, rule: str, shares: Floats, amount: int | None = None
    ) -> Strategy:
        """With whole sizes in proportion to `shares`, within the bounds."""
        resource = self.resource(amount)
        return self.with_sizes(candidate, rule, round_within(spend(shares, resource), resource))

    def with_sizes(self, candidate: Candidate, rule: str, sizes: Ints) -> Strategy:
        labels = self.problem.labels
        rate = pd.Series(self.answering, labels) if (self.answering < 1).any() else None
        predictor = self.predictor(candidate)
        design = Design(
            sizes=pd.Series(sizes, labels),
            response_rate=rate,
            selection=candidate.selection if predictor else None,
            predictor=predictor,
        )
        return Strategy(candidate, rule, sizes, design)

    def anticipated(self, candidate: Candidate) -> Anticipated:
        if candidate not in self._anticipated:
            linear = [variable_fit.linear for variable_fit in self.learnt.fits]
            predictor = self.predictor(candidate) if candidate.method.by_spread else None
            self._anticipated[candidate] = anticipate(
                entry_of(candidate.estimator),
                self.waves,
                linear,
                self.drift,
                self.answering,
                self.waves[0].population.predicted(predictor) if predictor else None,
            )
        return self._anticipated[candidate]

    @cached_property
    def _area_shares(self) -> Floats:
        """(V, D): what each area counts for in the mean over areas."""
        priority = np.array([self.problem.priority * wave.counted for wave in self.waves])
        return np.asarray(priority / np.maximum(priority.sum(axis=1, keepdims=True), 1e-300))

    def area_means(self, errors: Floats) -> Floats:
        """(V,): each variable's mean over areas of errors (V, D + 1)."""
        return np.asarray((self._area_shares * errors[:, :-1]).sum(axis=1))

    def weights(self, total_weight: float | None = None) -> Floats:
        """(V, D + 1): what each error counts for in the objective."""
        total = self.total_weight if total_weight is None else total_weight
        areas = self._area_shares
        both = np.column_stack([(1 - total) * areas, np.full(len(areas), total)])
        return np.asarray(self.variable_weights[:, None] * both)

    def objective(self, errors: Floats, total_weight: float | None = None) -> Floats:
        """(1 + groups,). A weight of 0 gives the mean area's error, and 1 the population's."""
        if total_weight is None and self.on_worst:
            areas = (1 - self.total_weight) * self.worst_area(errors)
            return np.asarray(areas + self.total_weight * self.objective(errors, 1))
        return np.asarray(np.einsum("vgd,vd->g", errors, self.weights(total_weight)))

    def of_the_areas(self, errors: Floats) -> Floats:
        """(1 + groups,): the error that stands for the areas in the objective."""
        return self.worst_area(errors) if self.on_worst else self.objective(errors, 0)

    def worst_area_front(self, candidate: Candidate) -> WorstAreaFront:
        model = self.anticipated(candidate)
        counted = self.weights(0)[:, :-1] > 0
        return WorstAreaFront(model, self.problem.resource(), counted, self.variable_weights)

    def summary(self, errors: Floats) -> tuple[float, float]:
        """The mean area's error and the population's."""
        return float(self.objective(errors, 0)[0]), float(self.objective(errors, 1)[0])

    def worst_area(self, errors: Floats) -> Floats:
        counted = self.weights(0)[:, None] > 0
        return np.asarray((errors * counted).max(axis=(0, 2)))

    def errors(
        self, strategy: Strategy, replicates: Replicates, change: Change | None = None
    ) -> Floats:
        return self.errors_and_biases(strategy, replicates, change)[0]

    def errors_and_biases(
        self, strategy: Strategy, replicates: Replicates, change: Change | None = None
    ) -> tuple[Floats, Floats]:
        """The errors, and the biases (V, D + 1)."""
        found = []
        change = change or expected_change(self.drift)
        for wave, name in zip(self.waves, self.problem.areas.variables, strict=True):
            estimator = ready(strategy.estimator, name)
            learnt = estimator.learnt
            if learnt is not None and learnt.fingerprints[0] in self.learnt.fingerprints:
                wave.cross_fit(learnt)
            found.append(
                wave.errors(
                    strategy.design, estimator, change, replicates.purpose, replicates.count
                )
            )
        return np.array([own.rrmse for own in found]), np.array([own.bias for own in found])

    def backtest(self, strategy: Strategy, replicates: Replicates) -> Floats:
        """The errors on the proxy as it is, had the estimator learnt from the wave before."""
        assert self.learnt_earlier is not None
        estimator = self.complete(strategy.estimator, self.learnt_earlier)
        candidate = replace(strategy.candidate, estimator=estimator)
        design = replace(strategy.design, predictor=self.predictor(candidate, self.learnt_earlier))
        then = replace(strategy, candidate=candidate, design=design)
        return replace(self, waves=self.backtest_waves).errors(then, replicates, NO_CHANGE)


def _waves(problem: Problem, register: Register, learnt: Learnt, seed: int) -> list[NextWave]:
    waves = [
        NextWave.of(register, row, problem.labels, problem.areas.population, learnt, seed)
        for row in range(len(register.y))
    ]
    if problem.register is None:
        return [replace(wave, least_icc=_TABLE_ICC) for wave in waves]
    return waves
