"""What a recommendation has to work with: a register, an area table, or area sizes alone."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats
from allocate.data.areas import Areas, build_areas, is_area_table
from allocate.data.columns import column_key
from allocate.data.constraints import Constraints
from allocate.data.labels import name_some
from allocate.data.register import Register, build_register
from allocate.data.units import Units
from allocate.design.selection import SELECTIONS
from allocate.errors import InputError, warn
from allocate.estimators.catalog import Need
from allocate.estimators.estimator import Estimator, entry_of
from allocate.methods.recommend.candidates import (
    AT_RANDOM,
    CHOICES,
    Candidate,
    Wanted,
    paired,
    suited_estimators,
)
from allocate.methods.recommend.evidence import Evidence
from allocate.models.carryover.learnt import Panel
from allocate.planning.area_measure import is_worst
from allocate.planning.catalog import CONTRASTS, CVS, MARGINS, RECOMMEND, Feature
from allocate.planning.design_effect import design_effect_note
from allocate.planning.least_cost import cheapest
from allocate.planning.limits import PrecisionLimits
from allocate.planning.merge import Data, areas_of
from allocate.planning.problem import Problem

_STAND_IN_UNITS = 2000  # per area, and fewer where the areas are very many

MAX_AREAS = 30_000
MAX_UNITS = 500_000
"""Of a recommendation; sampled units count once for each study variable."""
MAX_AREAS_ON_WORST = 10_000
"""Where the worst area counts, whose sizes take several rounds of simulation."""
MAX_PREDICTED = 10_000_000
"""Units of a frame for which a selection by their predictions is simulated."""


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
        *,
        bending: bool,
        panel: Panel | None,
        area_measure: str | None,
    ) -> Evidence:
        assert self.register is not None
        if isinstance(earlier, Register):
            names = [own.areas.variables for own in (self.register, earlier)]
            if len(names[0]) != len(names[1]):
                raise InputError("`earlier=` must have the same study variables as the data.")
            dropped = set(earlier.roles.x) - set(self.register.roles.x)
            earlier = without_covariates(earlier, dropped)
        evidence = Evidence.of(
            self.problem,
            self.register,
            lists_units=self.lists_units,
            total_weight=total_weight,
            variable_weights=variable_weights,
            drift=drift,
            earlier=earlier,
            seed=seed,
            bending=bending,
            panel=panel,
        )
        return replace(evidence, on_worst=self.is_on_worst(area_measure))

    def is_on_worst(self, area_measure: str | None) -> bool:
        """Whether the worst area stands for the areas, which needs a size and no CV limit."""
        problem = self.problem
        if not is_worst(area_measure):
            return False
        if not problem.sized or problem.size_found or problem.features & (CVS | {Feature.CV_MEAN}):
            raise InputError(
                "`area_measure='worst'` chooses among plans of one size, so it needs `n=` or "
                "`budget=`, and no CV limit. To keep every area within a limit, give `cv_area=` in "
                "its place.",
                parameter="area_measure",
            )
        return True

    def evidence_for(
        self, candidate: Candidate, options: Mapping[str, Any], seed: int = 0
    ) -> Evidence:
        """For a candidate that is already chosen: learnt in the way that its estimator did."""
        learnt = candidate.estimator.learnt
        bending = learnt.has_bends if learnt else candidate.learns or candidate.method.predicted
        panel = learnt.panel if learnt and not self.obstacle_to_linking else None
        return self.evidence(
            options.get("total_weight", 0.5),
            options.get("variable_weights"),
            options.get("drift"),
            None,
            seed,
            bending=bending,
            panel=panel,
            area_measure=options.get("area_measure"),
        )

    @property
    def obstacle_to_linking(self) -> str | None:
        """Why nothing can be known of single units, as the end of a sentence; else None."""
        if self.problem.has(Feature.CLUSTERS):
            return "the sample has two stages"
        if self.problem.register is None:
            return "the data list areas, not units"
        return None if self.lists_units else "no `frame=` lists the units"

    def obstacle_to(self, selection: str, linked: bool) -> str | None:
        """Why the units cannot be selected in this way, as the end of a sentence; else None."""
        method = SELECTIONS[selection]
        problem = self.problem
        if not method.predicted:
            return None
        if self.obstacle_to_linking or self.register is None:
            return self.obstacle_to_linking
        obstacles = {
            "without `x=` or `id=` all units of an area look alike": not (
                self.register.covariates or linked
            ),
            "units can be added only at random to those already sampled": (
                problem.already_sampled.any()
            ),
            "a design effect already stands for the design": (problem.design_effect != 1).any(),
            "margins are promised for direct estimates with equal weights": (
                method.by_spread and problem.features & (MARGINS | CONTRASTS)
            ),
            f"the frame has more than {MAX_PREDICTED:,} units": (
                problem.population.sum() > MAX_PREDICTED
            ),
        }
        return next((words for words, applies in obstacles.items() if applies), None)

    def selections(self, named: Sequence[str], linked: bool) -> list[str]:
        """Those that are named, all of which must be possible, or else all that are."""
        for name in named:
            if why := self.obstacle_to(name, linked):
                raise InputError(
                    f"`selection='{name}'` is not possible, as {why}. Use "
                    f"`selection='{AT_RANDOM}'`.",
                    parameter="selection",
                )
        return [name for name in named or CHOICES if not self.obstacle_to(name, linked)]

    def candidates(
        self, wanted: Wanted, selections: Sequence[str], design_based: bool
    ) -> list[Candidate]:
        beyond_simple = any(SELECTIONS[name].predicted for name in selections)
        beyond_simple |= design_based and self.problem.register is not None
        return paired(self.estimators(wanted, beyond_simple, design_based), selections)

    @property
    def is_guess(self) -> bool:
        """One figure for all areas is a guess, and no ground for a model of how they differ."""
        mean = self.problem.areas.mean
        return self.problem.register is None and bool((mean == mean[:, :1]).all())

    def estimators(
        self, wanted: Wanted, beyond_simple: bool = False, design_based: bool = False
    ) -> list[Estimator]:
        assert self.register is not None
        real = self.problem.register is not None
        wanted = "ht" if wanted is None and self.is_guess else wanted
        return suited_estimators(
            self.register,
            wanted,
            lists_units=self.lists_units,
            real=real,
            beyond_simple=beyond_simple,
            design_based=design_based,
        )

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


def check_worst_area(problem: Problem, area_measure: str | None) -> None:
    if is_worst(area_measure) and len(problem.labels) > MAX_AREAS_ON_WORST:
        raise InputError(
            f"With `area_measure='worst'`, a recommendation takes at most {MAX_AREAS_ON_WORST:,} "
            f"areas. This has {len(problem.labels):,}. Leave the option out, or give it to "
            "`plan()`."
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


def with_usable_covariates(register: Register, frame: Areas) -> Register:
    """Without the covariates that the frame lacks, since no estimate could use them."""
    if not frame.headers:
        return register
    listed = {column_key(str(header).partition("=")[0]) for header in frame.headers}
    absent = [name for name in register.roles.x if column_key(name) not in listed]
    if not absent:
        return register
    warn(
        f"{frame.source} has no column {name_some(absent)}, so the recommended estimator does "
        "without. Add it to the frame, for each unit or as each area's mean, to gain from it."
    )
    return without_covariates(register, absent)


def without_covariates(register: Register, absent: Iterable[str]) -> Register:
    gone = set(map(column_key, absent))
    names = register.covariates
    rows = [k for k, name in enumerate(names) if column_key(name.partition("=")[0]) not in gone]
    roles = replace(
        register.roles,
        x=tuple(name for name in register.roles.x if column_key(name) not in gone),
        categorical=tuple(c for c in register.roles.categorical if column_key(c) not in gone),
    )
    sample = register.sample and replace(register.sample, x=register.sample.x[rows])
    return replace(
        register,
        x=register.x[rows],
        covariates=tuple(names[k] for k in rows),
        roles=roles,
        sample=sample,
    )


def stand_in(problem: Problem) -> Register:
    """Synthetic units that have an area table's means and spreads."""
    areas = problem.areas
    spreads = problem.spreads()
    problem.totals()
    counts = np.minimum(areas.population, int(np.clip(300_000 // len(areas.labels), 30, None)))
    counts = counts.clip(max=_STAND_IN_UNITS)
    columns = {}
    for name, means, sds, share in zip(
        areas.variables, areas.mean, spreads, areas.is_proportion, strict=True
    ):
        positive = bool((means > 0).all())
        columns[name] = np.concatenate(
            [_values(*area, share, positive) for area in zip(counts, means, sds, strict=True)]
        )
    label = "area" + "_" * max(map(len, columns))
    table = pd.DataFrame({label: areas.labels.repeat(counts), **columns})
    table.attrs["source"] = areas.source
    return build_register(table, label, list(columns), totals_row=False)


def _values(count: int, mean: float, sd: float, share: bool, positive: bool) -> Floats:
    """Evenly spaced quantiles: of 0 and 1 for a share, else of a gamma or a normal distribution."""
    from scipy.special import gammaincinv, ndtri

    at = (np.arange(count) + 0.5) / count
    if share:
        return (at > 1 - mean) * 1.0
    if sd == 0 or count == 1:
        return np.full(count, mean)
    if positive:
        values = gammaincinv((mean / sd) ** 2, at)
        values[-1] = max(values[-1], 1e-300)  # under a huge CV every quantile is 0
        return np.asarray(values / values.mean() * mean)
    values = ndtri(at)
    return np.asarray(mean + values * sd / values.std(ddof=1))
