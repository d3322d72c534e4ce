"""Which plan and which files the draw and the estimates use. The page says so before each."""

from dataclasses import dataclass
from typing import Any

from allocate.app.entries import Basis, Entries
from allocate.app.form.calls import DIALECT
from allocate.app.scenarios import ChosenPlan
from allocate.app.uploads import FileCard
from allocate.app.workspace import DrawnSample, Workspace
from allocate.data.columns import column_key
from allocate.design.fieldwork import serial_column

_LISTS = ("register", "business", "villages")
"""The starts whose data list all units or all clusters."""

_OF_A_SAMPLE = {"inclusion_probability", "psu_probability"}


@dataclass(frozen=True)
class Source:
    """A file with the options that it is read with."""

    card: FileCard
    options: dict[str, list[str]]


def dialect_of(basis: Basis, prefix: str = "", *, is_first: bool = True) -> dict[str, list[str]]:
    """A row of totals is declared for a step's first file alone."""
    names = [name for name in DIALECT if is_first or name != "totals_row"]
    return {name: basis.values[prefix + name] for name in names if prefix + name in basis.values}


def planned_on(chosen: ChosenPlan | None, now: Basis) -> Basis:
    """A plan keeps its own files. One that was opened without them has those of the step Data."""
    if chosen is None or not chosen.basis.files:
        return now
    return chosen.basis if all(card.sha256 for card in chosen.basis.files.values()) else now


def list_to_draw_from(chosen: ChosenPlan | None, now: Basis) -> Source | None:
    if "draw_frame" in now.files:
        return Source(now.files["draw_frame"], dialect_of(now, "draw_"))
    basis = planned_on(chosen, now)
    for role in ("frame", "psu_list"):
        if role in basis.files:
            return Source(basis.files[role], dialect_of(basis, is_first=False))
    if "data" in basis.files and basis.first("start") in _LISTS:
        return Source(basis.files["data"], dialect_of(basis))
    return None


@dataclass(frozen=True)
class EstimateSources:
    chosen: ChosenPlan | None
    drawn: DrawnSample | None  # the sample of the step before, if it is the one that was fielded
    joins_the_drawn: bool  # whether the responses are answers to be joined to that
    population: Source | None

    @classmethod
    def of(cls, space: Workspace, entries: Entries) -> "EstimateSources":
        now = space.basis_of_estimates(entries)
        drawn = None if now.first("estimate_plan") else space.drawn
        chosen = space.shown(entries) if drawn is None else drawn.chosen
        if now.first("estimate_plan") == "none":
            chosen = None
        are_answers = _are_answers(space.columns_of(now.files.get("estimate_responses")))
        has_sample = "estimate_sample" in now.files or "estimate_weight" in now.values
        joins = space.drawn is not None and are_answers and not has_sample
        return cls(chosen, drawn, joins, _population(chosen, now, drawn))

    @property
    def codes(self) -> list[str]:
        """The population's codes for no value. They hold for every file that `estimate` reads."""
        return [] if self.population is None else self.population.options.get("missing", [])


def _are_answers(columns: list[dict[str, Any]]) -> bool:
    names = [column["name"] for column in columns]
    return serial_column(names) is not None and not _OF_A_SAMPLE & set(map(column_key, names))


def _population(chosen: ChosenPlan | None, now: Basis, drawn: DrawnSample | None) -> Source | None:
    if "estimate_no_frame" in now.values:
        return None
    if "estimate_frame" in now.files:
        return Source(now.files["estimate_frame"], {})
    if (listed := list_to_draw_from(chosen, now if drawn is None else drawn.basis)) is not None:
        return listed
    basis = planned_on(chosen, now)
    if "data" not in basis.files or basis.first("start") != "regions":
        return None
    sizes = {name: texts for name, texts in basis.values.items() if name == "population_column"}
    return Source(basis.files["data"], dialect_of(basis) | sizes)
