"""Making a Plan from each area's number of clusters and take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.data.constraints import per_area
from allocate.data.labels import locate, name_some
from allocate.design.design import Design
from allocate.errors import InputError, warn
from allocate.planning.catalog import Feature
from allocate.planning.make_plan import ModelCriteria, make_plan
from allocate.planning.plan import Optimality, Plan
from allocate.planning.two_stage.listing import PSUS, TAKE
from allocate.planning.two_stage.problem import TwoStageProblem
from allocate.planning.two_stage.variance import Components, Designs
from allocate.solvers.knapsack.options import Options

_MANY_AREAS = 0.1  # as a share of all
_WORTH_A_WARNING = 1.25  # an area's standard error over what larger takes would give


@dataclass(frozen=True, eq=False)
class Allocation:
    """One design per area."""

    stages: TwoStageProblem
    psus: Ints
    takes: Ints
    designs: list[Designs]

    @classmethod
    def of(cls, stages: TwoStageProblem, psus: Ints, takes: Ints) -> "Allocation":
        each = zip(stages.clusters, psus[:, None], takes[:, None], strict=True)
        return cls(stages, psus, takes, [Designs(*area) for area in each])

    @classmethod
    def of_options(cls, stages: TwoStageProblem, chosen: Options) -> "Allocation":
        return cls.of(stages, chosen.detail[PSUS], chosen.detail[TAKE])

    @classmethod
    def of_design(cls, stages: TwoStageProblem, design: Design) -> "Allocation":
        problem = stages.problem
        if design.psus is None:
            raise InputError(
                "The data have clusters, but the plan has one stage. Give a plan with the columns "
                "psus and take, or leave out `psu=` and what else describes the clusters."
            )
        listed = problem.listed.labels
        source = problem.areas.source
        psus, takes = (
            per_area(given, listed, "The plan", source)[locate(problem.labels, listed)]
            for given in (design.psus, design.take)
        )
        right = (psus >= 1) & (psus <= stages.counts) & (takes >= 1) & (psus % 1 + takes % 1 == 0)
        if not right.all():
            raise InputError(
                f"The plan needs a whole take and from 1 to all of the clusters in "
                f"{name_some(problem.labels[~right])}. Correct psus and take there."
            )
        return cls.of(stages, psus.astype(np.int64), takes.astype(np.int64))

    @cached_property
    def units(self) -> Ints:
        return np.array([design.units().item() for design in self.designs])

    @cached_property
    def certain(self) -> Ints:
        return np.concatenate([design.certain for design in self.designs])

    def variance(self, parts: list[Components]) -> Floats:
        """(V, D), of the area totals."""
        each = zip(self.designs, parts, self.stages.problem.rate, strict=True)
        return np.column_stack([design.variance(own, rate)[:, 0, 0] for design, own, rate in each])


def two_stage_plan(
    allocation: Allocation,
    optimality: Optimality,
    *,
    criteria: ModelCriteria | None = None,
    options: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
    seed: int | None = None,
) -> Plan:
    """`n` and `cost` are the most that a draw can need."""
    stages = allocation.stages
    units = allocation.units
    problem = stages.problem
    inputs = stages.inputs
    given = stages.problem.constraints
    expected = np.array([design.expected_units().item() for design in allocation.designs])
    expected = np.where(expected > units * (1 - 1e-12), units, expected)
    listed = np.array([sizes is not None for sizes in inputs.sizes])
    # Where no listed cluster is as large as a fixed take, that take still describes the design.
    stated = np.fmax(problem.column("take", np.nan), allocation.takes).astype(np.int64)
    columns: dict[str, Any] = {
        "psus": allocation.psus,
        "take": np.where(listed, stated, allocation.takes),
        "psu_count": stages.counts,
        "certain_psus": allocation.certain,
        "expected_n": expected,
        "weight": problem.population / expected,
    }
    if not (inputs.measured | np.isnan(inputs.icc[0])).all():
        columns["icc"] = np.where(inputs.measured, np.nan, inputs.icc[0])
    if problem.has(Feature.RESPONSE_RATE):
        columns["respondents"] = expected * problem.rate
    if given.psu_selection == "equal" or given.self_weighting:  # a bare table must say so too
        columns["psu_selection"] = "self-weighting" if given.self_weighting else "equal"
    cost = None
    if problem.has(Feature.COST):
        prices, psu_prices = stages.money
        columns["cost"] = (
            problem.unit_cost * units + problem.column("psu_cost", 0) * allocation.psus
        )
        spent = prices.money(prices.units @ units + psu_prices @ allocation.psus)
        cost = min(spent, float(columns["cost"].sum()))
    variance = allocation.variance(stages.components)
    design = {
        "psu_selection": given.psu_selection or "size",
        "self_weighting": given.self_weighting,
    }
    warnings = _warnings(allocation, variance)
    for text in warnings:
        warn(text)
    return make_plan(
        problem,
        units,
        optimality,
        criteria=criteria,
        options={**(options or {}), **design},
        notes=[*notes, *_notes(allocation, units, expected), *warnings],
        seed=seed,
        variance=variance,
        columns=columns,
        cost=cost,
    )


def _notes(allocation: Allocation, units: Ints, expected: Floats) -> list[str]:
    stages = allocation.stages
    problem = stages.problem
    inputs = stages.inputs
    labels = stages.problem.labels
    by_size = problem.constraints.psu_selection != "equal"
    certain = int(allocation.certain.sum())
    notes = []
    notes.append(
        f"{allocation.psus.sum():,} clusters are drawn with "
        + ("probability proportional to size" if by_size else "equal probabilities")
        + (f", {certain:,} of them for certain." if certain else ".")
    )
    if units.sum() - expected.sum() >= 0.5:
        notes.append(
            f"Some clusters are smaller than the take, so a draw has at most {units.sum():,} units "
            f"and {expected.sum():,.0f} on average. The sizes and costs are those of the largest "
            "draw, and the errors those of all draws."
        )
    if problem.n is not None and units.sum() < problem.n and not problem.size_found:
        notes.append(f"Whole clusters use {units.sum():,} of the {problem.n:,} units.")
    if (unknown := np.isnan(inputs.counts)).any():
        where = "" if unknown.all() else f" in {name_some(labels[unknown])}"
        notes.append(
            f"The number of clusters is not known{where}, so it is taken to be as large as the "
            "take allows. Give `psu_count=` or a list of the clusters for exact figures."
        )
    if any(sizes is None for sizes, lacks in zip(inputs.sizes, unknown, strict=True) if not lacks):
        notes.append("The clusters of an area are taken to be of one size, as none is listed.")
    if (pooled := inputs.pooled & ~inputs.measured).any():
        figures = ", ".join(f"{icc:.2g}" for icc in inputs.icc[:, pooled.argmax()])
        where = "" if pooled.all() else f" for {name_some(labels[pooled])}"
        notes.append(f"The intraclass correlation{where} is the data's pooled one: {figures}.")
    if "psu_cost" in problem.areas.columns and not problem.has(Feature.COST):
        notes.append("No unit cost is given, so psu_cost counts in units: each costs 1.")
    if problem.has(Feature.DESIGN_EFFECT):
        notes.append("The design effect multiplies the variance on top of that of the clusters.")
    return notes


def _warnings(allocation: Allocation, variance: Floats) -> list[str]:
    stages = allocation.stages
    problem = stages.problem
    labels = stages.problem.labels
    found = []
    if not {"psu_cost", "take"} & set(problem.areas.columns) and problem.method.finds_sizes:
        found.append(
            "A cluster costs nothing here, so the plan has many clusters with few units in each. "
            "Give `psu_cost=` or `take=`."
        )
    if (lonely := allocation.psus - allocation.certain == 1).any():
        found.append(
            f"Only one cluster is drawn at random in {name_some(labels[lonely])}, so the survey "
            "cannot estimate the variance there."
        )
    whole = (allocation.units == problem.population) & (problem.lower < problem.population)
    fewest = (allocation.units <= 4) & ~whole
    if min(whole.mean(), fewest.mean()) >= _MANY_AREAS:
        found.append(
            f"The plan takes {whole.sum():,} of the areas whole, and at most 4 units from "
            f"{fewest.sum():,} others, whose estimates then rest on a model. For a more even "
            "sample, give `take=` or `minimum=`, or use `method='nlp'`."
        )
    if (lopsided := _lopsided(allocation, variance)).any():
        found.append(
            f"In {name_some(labels[lopsided])}, a cluster is so large that its take stands for "
            "much of the area, which makes the estimate poor for its cost. Split such clusters, or "
            "give `self_weighting=True` to take more units from them."
        )
    return found


def _lopsided(allocation: Allocation, variance: Floats) -> Ints:
    """The areas where takes in proportion to size would be far better, even per unit."""
    stages = allocation.stages
    units = allocation.units
    found = np.zeros(len(units), dtype=bool)
    for d in np.flatnonzero(allocation.certain):
        clusters = stages.clusters[d]
        psus = allocation.psus[[d]]
        take = allocation.takes[[d]]
        many = clusters.size[0] * psus[0] > 5 * stages.problem.population[d]
        if many and clusters.by_size and not clusters.self_weighting:
            other = Designs(replace(clusters, self_weighting=True), psus, take)
            better = other.variance(stages.components[d], stages.problem.rate[d])[:, 0, 0]
            worth = better * other.units().item() * _WORTH_A_WARNING**2
            found[d] = (variance[:, d] * units[d] > worth).any()
    return found
