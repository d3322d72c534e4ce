"""What a recommendation has to work with: a register, an area table, or area sizes alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from allocate.analysis.forecast import design_effect_note
from allocate.analysis.recommend.anticipated import Anticipated
from allocate.analysis.recommend.evidence import Evidence
from allocate.analysis.recommend.proxy import (
    lists_units,
    stand_in,
    suited_estimators,
    with_usable_covariates,
    without_covariates,
)
from allocate.data.areas import build_areas, is_area_table
from allocate.data.checks import real_number
from allocate.data.constraints import Constraints
from allocate.data.register import Register
from allocate.data.units import Units
from allocate.errors import InputError
from allocate.estimators.catalog import Estimator, as_estimator, entry_of
from allocate.planning.catalog import PRECISION, TUNED, Feature, Need
from allocate.planning.make_plan import make_plan
from allocate.planning.merge import Data, areas_of
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.problem import Problem
from allocate.solvers.shares import round_within

Wanted: TypeAlias = Estimator | str | Sequence[Estimator | str] | None

RECOMMEND = replace(
    TUNED,
    name="recommend",
    needs=Need.SIZES,
    honours=TUNED.honours | {Feature.VARIABLES, Feature.DESIGN_EFFECT},
)


@dataclass(frozen=True, eq=False)
class Request:
    problem: Problem
    register: Register | None  # real or synthetic; None if the data give no means and spreads
    units: bool  # whether the frame lists units
    has_frame: bool

    @classmethod
    def of(
        cls,
        data: Data,
        n: int | None,
        frame: Data | pd.DataFrame | None,
        constraints: Constraints | None,
    ) -> "Request":
        if isinstance(frame, pd.DataFrame):
            area = areas_of(data).area_columns
            x = data.roles.x if isinstance(data, Register) else ()
            listed = is_area_table(frame, area, x)
            frame = build_areas(frame, area, taken=x) if listed else Units.of(frame, area).areas
        if isinstance(data, Register) and frame is not None:
            data = with_usable_covariates(data, areas_of(frame, "The frame"))
        problem = Problem.of(RECOMMEND, data, n, frame, constraints)
        register = problem.register
        if register is None and not np.isnan(problem.areas.mean + problem.areas.sd).any():
            register = stand_in(problem)
        return cls(problem, register, lists_units(problem, frame), frame is not None)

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
            units=self.units,
            total_weight=total_weight,
            variable_weights=variable_weights,
            drift=drift,
            earlier=earlier,
            seed=seed,
        )

    def estimators(self, wanted: Wanted) -> list[Estimator]:
        assert self.register is not None
        real = self.problem.register is not None
        return suited_estimators(self.register, wanted, units=self.units, real=real)

    def notes(self, estimator: Estimator) -> list[str]:
        """What the recommendation had to assume."""
        assert self.register is not None
        notes = design_effect_note(self.problem.design_effect)
        if self.problem.register is None:
            notes.append(
                "The data are an area table, so the simulation ran on synthetic units with its "
                "means and spreads, and no covariate was used. A register, named with `y=` and "
                "`x=`, would allow better estimators."
            )
        elif not self.has_frame and self.register.covariates and entry_of(estimator).covariates:
            what = "every unit's" if self.units else "each area's mean of"
            notes.append(
                f"To estimate, you need a frame with {what} {', '.join(self.register.roles.x)}."
            )
        return notes


def from_sizes_alone(problem: Problem, wanted: Wanted, total_weight: float) -> Plan:
    """The best sizes for direct estimates, if the areas are alike in what the data do not give."""
    listed = [wanted] if isinstance(wanted, str | Estimator) else wanted or ["ht"]
    direct = [e for e in map(as_estimator, listed) if not entry_of(e).covariates]
    if not direct or problem.features & PRECISION:
        problem.spreads()
        problem.totals()
    total_weight = real_number(total_weight, "total_weight", least=0, most=1)
    areas, resource = problem.areas, problem.resource()
    mean = np.where(np.isnan(areas.mean) | (areas.mean == 0), 1.0, np.abs(areas.mean))
    variance = np.where(np.isnan(areas.sd), mean, areas.sd) ** 2
    answering, none = problem.rate / problem.design_effect, np.zeros(mean.shape)
    model = Anticipated(problem.population, answering, mean, variance, none, none, none)
    shares = (1 - total_weight) * problem.priority / max(problem.priority.sum(), 1e-300)
    weights = np.tile(np.append(shares, total_weight), (len(mean), 1))
    note = (
        f"{areas.source} lacks the means or spreads, so nothing could be simulated and there "
        "is no outlook. These sizes are the best for direct estimates if the areas are alike in "
        "what is not given. Add the columns 'mean' and 'sd', or give `proportion=`, or name a "
        "register's study variable with `y=`."
    )
    sizes = round_within(model.best(weights, resource), resource)
    plan = make_plan(problem, sizes, NO_CLAIM, options={"total_weight": total_weight}, notes=[note])
    return replace(plan, estimator=direct[0])
