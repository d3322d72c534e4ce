"""What a method may ask of a space of choices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

from allocate.arrays import Floats
from allocate.clock import Deadline
from allocate.design.design import Design
from allocate.errors import InfeasibleError
from allocate.planning.limits import PrecisionLimits
from allocate.planning.make_plan import ModelCriteria
from allocate.planning.plan import Optimality, Plan
from allocate.planning.prices import Prices
from allocate.planning.problem import Problem

AreaSamples = TypeVar("AreaSamples")
"""One sample for each area: its size, or its number of clusters and its take."""


@dataclass(frozen=True, eq=False)
class Found(Generic[AreaSamples]):
    """The result of a search."""

    choice: AreaSamples
    gap: float = 0.0  # the share by which its objective may exceed the optimum
    continuous: Floats | None = None  # the solution in real numbers, where there is one


@dataclass(frozen=True, eq=False)
class AmountRange:
    """The least and the most that the bounds let a plan spend, in `prices.units`."""

    prices: Prices
    least: int
    most: int


class ChoiceSpace(Protocol[AreaSamples]):
    """A problem's samples. An amount is a number of units, or money in its smallest coin."""

    slow_attempts: ClassVar[bool]
    """Whether attempts take so long that a search should settle for a small gap at its deadline."""

    @property
    def problem(self) -> Problem: ...

    # Amounts

    @property
    def amount(self) -> int:
        """The problem's n or budget."""

    def amounts(self) -> AmountRange: ...

    def amounts_to_try(self, limits: PrecisionLimits) -> tuple[int, int]:
        """The first and the last amount at which to look for a plan that meets the limits."""

    @property
    def rounding_span(self) -> int:
        """Over how many units rounding can make a rule's plan worse than a smaller one."""

    def at(self, amount: int, *, found: bool = False) -> Self:
        """With this amount to spend. If it was `found` from the limits, its plans say so."""

    # Refusals

    def require_variances(self) -> None: ...

    def require_reachable(self, limits: PrecisionLimits, mean_cv: float | None = None) -> None:
        """Refuse limits that even the largest sample misses."""

    def too_small(self, needed: int, why: str) -> InfeasibleError: ...

    def no_plan(self) -> InfeasibleError:
        """For a method whose plans meet the limits at no amount."""

    # The figures of a choice

    def amount_of(self, choice: AreaSamples) -> int: ...

    def variance(self, choice: AreaSamples) -> Floats:
        """(V, D): the design variance of each area's direct total."""

    def notes_on_limits(self, choice: AreaSamples, limits: PrecisionLimits) -> list[str]: ...

    # Searches

    def following(self, shares: Floats) -> Found[AreaSamples]:
        """The sample of this amount whose respondents are in proportion to the shares."""

    def most_precise(self, limits: PrecisionLimits) -> Found[AreaSamples]:
        """The least variance of the first total at this amount, within the areas' own limits."""

    def least_variances(self) -> Floats | None:
        """(V,): each total's least variance at this amount, or None where there is none."""

    def cheapest(self, limits: PrecisionLimits, seconds: float) -> Found[AreaSamples]:
        """The least amount that meets the limits. `seconds` is for an integer programme."""

    def attempt(
        self, limits: PrecisionLimits, deadline: Deadline
    ) -> tuple[AreaSamples | None, bool]:
        """A choice of this amount that meets the limits, or None and whether that is certain."""

    def scaled_up(self, choice: AreaSamples) -> AreaSamples:
        """A smaller choice, enlarged as far as it must be to count as one of this amount."""

    def spend_rest(self, choice: AreaSamples) -> AreaSamples:
        """With what it leaves of the amount put to use, and no area's variance raised."""

    def break_ties(
        self, choice: AreaSamples, limits: PrecisionLimits, *traits: Floats
    ) -> AreaSamples:
        """Of areas that agree in all that counts, `traits` too, the first gets the most."""

    # From a choice to a plan, and from a design to a choice

    def plan(
        self,
        found: Found[AreaSamples],
        optimality: Optimality,
        *,
        limits: PrecisionLimits | None = None,
        criteria: ModelCriteria | None = None,
        options: Mapping[str, Any] | None = None,
        notes: Sequence[str] = (),
        seed: int | None = None,
    ) -> Plan:
        """`limits` are those that the table may name as the reason for an area's size."""

    @staticmethod
    def carried(design: Design, problem: Problem) -> dict[str, Any]:
        """The constraints that a design brings with it. One that does not fit is refused."""

    @classmethod
    def holding(cls, design: Design, problem: Problem) -> tuple[Self, AreaSamples, list[str]]:
        """The space with a design's own amount, the design as a choice in it, and notes."""
