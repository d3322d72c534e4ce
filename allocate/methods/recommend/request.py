"""What a recommendation has to work with: a register, an area table, or area sizes alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from allocate.data.areas import build_areas, is_area_table
from allocate.data.constraints import Constraints
from allocate.data.labels import name_some
from allocate.data.register import Register
from allocate.data.units import Units
from allocate.errors import InputError
from allocate.estimators.catalog import Need
from allocate.estimators.estimator import Estimator, entry_of
from allocate.methods.recommend.candidates import Wanted, suited_estimators
from allocate.methods.recommend.evidence import Evidence
from allocate.methods.recommend.proxy import stand_in, with_usable_covariates, without_covariates
from allocate.planning.catalog import CONTRASTS, CVS, MARGINS, RECOMMEND, Feature
from allocate.planning.design_effect import design_effect_note
from allocate.planning.least_cost import cheapest
from allocate.planning.limits import PrecisionLimits
from allocate.planning.merge import Data, areas_of
from allocate.planning.problem import Problem

MAX_AREAS = 30_000
MAX_UNITS = 500_000
"""Of a recommendation; sampled units count once for each study variable."""


@dataclass(frozen=True, eq=False)
class RecommendProblem:
    """A validated problem, with the units that its strategies can be tried on."""

    problem: Problem
    register: Register | None  # real or synthetic; None if there is nothing to simulate
    lists_units: bool  # whether the frame gives each unit's covariates
    frame: Data | None

    @classmethod
    def of(
        cls,
        data: Data,
        n: int | None,
        frame: Data | pd.DataFrame | None,
        constraints: Constraints | None,
    ) -> "RecommendProblem":
        if isinstance(frame, pd.DataFrame):
            area = areas_of(data).area_columns
            x = data.roles.x if isinstance(data, Register) else ()
            listed = is_area_table(frame, area, x)
            frame = build_areas(frame, area, taken=x) if listed else Units.of(frame, area).areas
        if isinstance(data, Register) and frame is not None:
            data = with_usable_covariates(data, areas_of(frame, "The frame"))
        problem = Problem.of(RECOMMEND, data, n, frame, constraints)
        check_workload(problem)
        problem = _within_margins(problem)
        check_workload(problem)  # the margins may have set the size
        register = problem.register
        areas = problem.areas
        if problem.has(Feature.CLUSTERS):
            whole = register is not None and register.sample is None and register.clusters
            register = register if whole else None
        elif register is None and not np.isnan(areas.mean + areas.sd).any():
            register = None if problem.cvs_only else stand_in(problem)
        return cls(problem, register, _lists_units(problem, frame), frame)

    def evidence(
        self,
        total_weight: float,
        variable_weights: Mapping[str, float] | None,
        drift: float | None,
        earlier: Register | None,
        seed: int,
    ) -> Evidence:
        assert self.register is not None
        if isinstance(earlier, Register):
            names = [own.areas.variables for own in (self.register, earlier)]
            if len(names[0]) != len(names[1]):
                raise InputError("`earlier=` must have the same study variables as the data.")
            dropped = set(earlier.roles.x) - set(self.register.roles.x)
            earlier = without_covariates(earlier, dropped)
        return Evidence.of(
            self.problem,
            self.register,
            lists_units=self.lists_units,
            total_weight=total_weight,
            variable_weights=variable_weights,
            drift=drift,
            earlier=earlier,
            seed=seed,
        )

    @property
    def is_guess(self) -> bool:
        """One figure for all areas is a guess, and no ground for a model of how they differ."""
        mean = self.problem.areas.mean
        return self.problem.register is None and bool((mean == mean[:, :1]).all())

    def estimators(self, wanted: Wanted) -> list[Estimator]:
        assert self.register is not None
        real = self.problem.register is not None
        wanted = "ht" if wanted is None and self.is_guess else wanted
        return suited_estimators(self.register, wanted, lists_units=self.lists_units, real=real)

    def notes(self, estimator: Estimator) -> list[str]:
        """What the recommendation had to assume."""
        assert self.register is not None
        notes = design_effect_note(self.problem.design_effect)
        if self.is_guess:
            notes.append(
                "All areas were given the same figure, which says nothing of how they differ, so "
                "no model is advised. The simulation ran on synthetic units. With a register or "
                "the last survey, named with `y=`, a model could do with less sample."
            )
        elif self.problem.register is None:
            notes.append(
                "The data are an area table, so the simulation ran on synthetic units with its "
                "means and spreads, and no covariate was used. A register, named with `y=` and "
                "`x=`, would allow better estimators."
            )
            if estimator.learnt is not None:
                notes.append(
                    "The estimator takes the table's means for measured ones. If they are guesses, "
                    "give `estimator='ht'`."
                )
        elif self.frame is None and self.register.covariates and entry_of(estimator).covariates:
            fits = estimator.learnt.fits if estimator.learnt else ()
            by_unit = Need.UNITS in entry_of(estimator).needs or any(own.curved for own in fits)
            what = "every unit's" if by_unit else "each area's mean of"
            notes.append(
                f"To estimate, you need a frame with {what} {name_some(self.register.roles.x)}."
            )
        return notes


def _lists_units(problem: Problem, frame: Data | None) -> bool:
    """A frame that is not given is taken to be like the proxy."""
    if frame is None:
        return problem.register is not None and problem.register.sample is None
    return isinstance(frame, Register) or areas_of(frame).from_units


def check_workload(problem: Problem, n: int | None = None) -> None:
    """Refuse what would take many minutes, before any of it is simulated.

    `n` is the size of a plan with clusters, which a budget alone does not tell.
    """
    units: float = n or problem.n or 0
    if not units and problem.budget and not problem.has(Feature.CLUSTERS):
        units = problem.budget / problem.unit_cost.mean()
    units = min(units, problem.upper.sum()) * len(problem.areas.variables)
    if len(problem.labels) > MAX_AREAS or units > MAX_UNITS:
        areas = len(problem.labels)
        found = f"{areas:,} areas" if areas > MAX_AREAS else f"{units:,.0f} sampled units"
        raise InputError(
            f"A recommendation simulates thousands of surveys, so it takes at most {MAX_AREAS:,} "
            f"areas and {MAX_UNITS:,} sampled units, counted once per study variable. This has "
            f"{found}. Use `plan()`, or recommend for each part of the population."
        )


def _within_margins(problem: Problem) -> Problem:
    """With the least sizes whose direct estimates meet the margins as its lower bounds."""
    if problem.has(Feature.CLUSTERS) or not problem.features & (MARGINS | CONTRASTS):
        return problem
    limits = PrecisionLimits.of(problem, MARGINS | CONTRASTS)
    limits.require_reachable()
    least = cheapest(limits, 30.0).sizes
    if problem.sized:
        problem.resource(least, "The margins")
    elif not problem.features & (CVS | {Feature.CV_MEAN}):
        problem = replace(problem.sized_as(least), size_found=True)
    return replace(problem, lower=least)
