"""The samples that a method chooses among: sizes in one stage, or clusters and takes in two.

A method is written once, against `base.ChoiceSpace`. The functions here pick the kind of space.
"""

from typing import Any

from allocate.design.design import Design
from allocate.planning.catalog import Feature
from allocate.planning.problem import Problem
from allocate.planning.spaces.base import ChoiceSpace
from allocate.planning.spaces.one_stage import OneStage
from allocate.planning.spaces.two_stages import TwoStages


def space_of(problem: Problem, *, for_a_rule: bool = False) -> ChoiceSpace[Any]:
    """A rule only follows shares, so it needs no variances and cannot choose the takes."""
    if problem.has(Feature.CLUSTERS):
        return TwoStages.of(problem, for_a_rule=for_a_rule)
    return OneStage(problem)


def kind_of_space(design: Design) -> type[ChoiceSpace[Any]]:
    """The kind that a design from elsewhere belongs to."""
    return OneStage if design.psus is None else TwoStages
