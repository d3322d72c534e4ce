"""The search for Pareto plans in either space. Each has its own solver."""

from collections.abc import Sequence
from typing import Any, Protocol

from allocate.arrays import Ints
from allocate.methods.pareto.models import Models
from allocate.methods.pareto.one_stage import OneStageSearch
from allocate.methods.pareto.problem import ParetoProblem, VariableWeights
from allocate.methods.pareto.two_stage import TwoStageSearch
from allocate.planning.plan import Plan
from allocate.planning.spaces.base import ChoiceSpace
from allocate.planning.spaces.two_stages import TwoStages


class ParetoSearch(Protocol):
    def trade_off(self, area_measure: str | None = None) -> ParetoProblem:
        """The two criteria at the given n or budget, with a warning unless they are the paper's."""

    def least_plan(self) -> Plan:
        """Unless the model is given, this never costs more than direct estimates would need."""

    def require_margins(
        self, trade: Any, sizes: Ints, weights: Sequence[float] | None, scale: str | None
    ) -> None:
        """Refuse a point of `trade_off` that misses a margin, and name the size that meets it."""

    def on_model(self) -> ParetoProblem:
        """The model's criteria at the space's amount, also where that cannot meet the limits."""


def search_in(
    space: ChoiceSpace[Any], model: Models | None, variable_weights: VariableWeights, seed: int
) -> ParetoSearch:
    if isinstance(space, TwoStages):
        return TwoStageSearch(space, model, variable_weights, seed)
    return OneStageSearch(space.problem, model, variable_weights, seed)
