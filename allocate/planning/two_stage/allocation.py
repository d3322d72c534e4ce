"""Each area's number of clusters and take, and the figures that follow from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.data.constraints import PerArea, per_area
from allocate.data.labels import locate, name_some
from allocate.design.design import Design
from allocate.errors import InputError
from allocate.planning.problem import Problem
from allocate.planning.two_stage.listing import PSUS, TAKE
from allocate.planning.two_stage.problem import TwoStageProblem
from allocate.planning.two_stage.variance import Components, Designs
from allocate.solvers.knapsack.options import Options


@dataclass(frozen=True, eq=False)
class Allocation:
    """One design per area."""

    stages: TwoStageProblem
    psus: Ints
    takes: Ints

    @classmethod
    def of_options(cls, stages: TwoStageProblem, chosen: Options) -> "Allocation":
        return cls(stages, chosen.detail[PSUS], chosen.detail[TAKE])

    @classmethod
    def of_design(cls, stages: TwoStageProblem, design: Design) -> "Allocation":
        found = cls(stages, *sizes_by_area(stages.problem, design))
        if (over := found.psus > found.counts).any():
            first = int(over.argmax())
            raise InputError(
                f"The plan has more clusters than there are in "
                f"{name_some(stages.problem.labels[over])} ({found.psus[first]:,} of "
                f"{found.counts[first]:,}). Correct psus and take there."
            )
        return found

    @cached_property
    def designs(self) -> list[Designs]:
        each = zip(self.stages.clusters, self.psus[:, None], self.takes[:, None], strict=True)
        return [clusters.designs(psus, take) for clusters, psus, take in each]

    @cached_property
    def counts(self) -> Ints:
        """The clusters that each area has, or is taken to have."""
        each = zip(self.stages.clusters, self.takes.tolist(), strict=True)
        return np.array([clusters.count_at(take) for clusters, take in each])

    @cached_property
    def units(self) -> Ints:
        """Of the largest draw."""
        return np.array([design.units().item() for design in self.designs])

    @cached_property
    def expected_units(self) -> Floats:
        expected = np.array([design.expected_units().item() for design in self.designs])
        return np.where(expected > self.units * (1 - 1e-12), self.units, expected)

    @cached_property
    def certain(self) -> Ints:
        return np.array([design.certain.item() for design in self.designs])

    @cached_property
    def enlarged(self) -> Ints:
        """(2, D): the clusters that get more than the take, and the further takes in them."""
        return np.array([design.enlarged() for design in self.designs]).T

    def variance(self, parts: list[Components]) -> Floats:
        """(V, D), of the area totals."""
        each = zip(self.designs, parts, self.stages.problem.rate, strict=True)
        return np.column_stack([design.variance(own, rate)[:, 0, 0] for design, own, rate in each])

    def notes_on(self, design: Design) -> list[str]:
        """Where the n of the design that this came from is not what its clusters give."""
        problem = self.stages.problem
        stated = _by_area(problem, design.sizes)
        if not (differs := ~np.isnan(stated) & (stated != self.units)).any():
            return []
        first = int(differs.argmax())
        return [
            f"The plan's clusters and takes do not give its n in "
            f"{name_some(problem.labels[differs])}: {self.units[first]:,} for "
            f"{stated[first]:,.0f} in the first. The figures are those of the clusters and takes."
        ]


def sizes_by_area(problem: Problem, design: Design) -> tuple[Ints, Ints]:
    """A design's numbers of clusters and its takes."""
    if design.psus is None:
        raise InputError(
            "The data have clusters, but the plan has one stage. Give a plan with the columns "
            "psus and take, or leave out `psu=` and what else describes the clusters."
        )
    psus = _by_area(problem, design.psus)
    takes = _by_area(problem, design.take)
    if not (right := (psus >= 1) & (takes >= 1) & (psus % 1 + takes % 1 == 0)).all():
        raise InputError(
            f"The plan needs a whole take and from 1 to all of the clusters in "
            f"{name_some(problem.labels[~right])}. Correct psus and take there."
        )
    return psus.astype(np.int64), takes.astype(np.int64)


def _by_area(problem: Problem, given: PerArea | None) -> Floats:
    listed = problem.listed.labels
    values = per_area(given, listed, "The plan", problem.areas.source)
    return np.asarray(values[locate(problem.labels, listed)])
