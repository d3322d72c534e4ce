"""The plans that the planner has made or opened, each with what was entered for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from allocate.app.entries import Basis, Pick
from allocate.data.labels import label_key
from allocate.errors import InputError
from allocate.planning.plan import Plan
from allocate.report.view import Results


@dataclass(frozen=True)
class NamedScenario:
    key: str  # its letter, which stays when it is renamed
    name: str
    basis: Basis | None  # None for sizes from elsewhere, which no fields can make again
    results: Results
    is_complete: bool = False  # whether its front and its rivals have been looked for
    saved_picks: Mapping[Pick, Plan] = field(default_factory=dict)  # from a project, as they were
    unsaved_warnings: int = 0  # which a project leaves out, since they may quote the data

    @property
    def plan(self) -> Plan:
        assert self.results.plan is not None
        return self.results.plan

    @property
    def title(self) -> str:
        return f"plan {self.key}" if self.name == self.key else f"the plan “{self.name}”"

    def has(self, pick: Pick) -> bool:
        if not pick or pick in self.saved_picks:
            return True
        if pick.point is None:
            return pick.rival in self.results.others
        return self.results.front is not None and 1 <= pick.point <= len(self.results.front)

    def plan_at(self, pick: Pick) -> Plan:
        if not self.has(pick):
            raise InputError(f"This plan does not have {pick} at hand. Pick another.")
        if pick in self.saved_picks:
            return self.saved_picks[pick]
        if pick.point is not None and self.results.front is not None:
            return self.results.front.plan(pick.point)
        return self.plan if pick.rival is None else self.results.others[pick.rival]

    @cached_property
    def _areas(self) -> set[str]:
        return set(map(label_key, self.plan.sizes.index))

    def is_of_the_same_survey(self, other: "NamedScenario") -> bool:
        """Whether both are for the same variables, and for mostly the same areas."""
        shared = len(self._areas & other._areas)
        share_areas = 2 * shared > max(len(self._areas), len(other._areas))
        if self.basis is None or other.basis is None:
            return share_areas
        if self.basis.files.get("data") == other.basis.files.get("data"):
            return True
        has_areas = self.basis.first("start") != "business"
        return (
            has_areas and share_areas and self.basis.values.get("y") == other.basis.values.get("y")
        )


@dataclass(frozen=True)
class ChosenPlan:
    """One plan of a scenario: what is downloaded, drawn and estimated with."""

    scenario: NamedScenario
    pick: Pick

    @property
    def plan(self) -> Plan:
        return self.scenario.plan_at(self.pick)

    @property
    def results(self) -> Results:
        return replace(self.scenario.results, plan=self.plan)

    @property
    def key(self) -> str:
        return f"{self.scenario.key}:{self.pick.point or self.pick.rival or ''}"

    @property
    def title(self) -> str:
        return f"{self.scenario.title}, at {self.pick}" if self.pick else self.scenario.title

    @property
    def basis(self) -> Basis:
        return self.scenario.basis or Basis()
