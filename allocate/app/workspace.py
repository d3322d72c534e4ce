"""What the app holds for each tab. No tab sees another's."""

import copy
import io
import secrets
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from allocate.api.call import Call
from allocate.app.entries import Basis, Entries
from allocate.app.form import ESTIMATES, LABELS, PLANNING, SAMPLE
from allocate.app.scenarios import ChosenPlan, NamedScenario
from allocate.app.uploads import FileCard, Upload
from allocate.design.sample import Sample
from allocate.errors import InputError
from allocate.report.view import Results

_CLOSED_TABS_KEPT = 3  # so that a reload, or reopening a tab, finds its work


@dataclass(frozen=True)
class DrawnSample:
    """A project keeps the first five, from which the `sample` can be drawn again."""

    chosen: ChosenPlan
    basis: Basis
    sha256: str  # of which rows it has, and of their weights
    summary: str
    columns: list[dict[str, Any]]
    sample: Sample | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    equivalent: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class MadeEstimates:
    basis: Basis
    call: Call
    results: Results


@dataclass(frozen=True)
class FileReading:
    """How a file reads with some options, or why it does not."""

    how: tuple[object, ...]
    told: dict[str, Any]  # to the page
    columns: list[dict[str, Any]] = field(default_factory=list)
    start: str = ""  # the kind of file that it seems to be
    guesses: Mapping[str, Mapping[str, list[str]]] = field(default_factory=dict)  # by start
    twins: Mapping[str, list[str]] = field(default_factory=dict)


@dataclass
class Workspace:
    """The worker's thread alone changes this, but for `entries`, which follow the page.

    Each mapping is replaced and never altered, so a copy is independent and a reader needs no lock.
    """

    entries: Entries = field(default_factory=Entries)
    turn: int = 0  # the number of the latest request, as they may arrive out of order
    files: Mapping[str, FileCard] = field(default_factory=dict)  # by role
    held: Mapping[str, Upload] = field(default_factory=dict)  # by hash
    readings: Mapping[tuple[str, FileCard], FileReading] = field(default_factory=dict)  # in a role
    guessed: Mapping[str, list[str]] = field(default_factory=dict)  # the values last filled in
    scenarios: Mapping[str, NamedScenario] = field(default_factory=dict)  # by key, the oldest first
    made: int = 0  # scenarios so far, the removed ones included
    drawn: DrawnSample | None = None
    estimates: MadeEstimates | None = None
    saved: object = None  # what `state` gave when the project was last saved or opened

    def hear(self, entries: Entries, turn: int) -> None:
        if turn >= self.turn:
            self.entries = entries
            self.turn = turn

    def hold(self, *uploads: Upload) -> None:
        self.held = {**self.held, **{upload.sha256: upload for upload in uploads}}

    def has(self, card: FileCard) -> bool:
        return card.sha256 in self.held

    def reading(self, role: str) -> FileReading | None:
        card = self.files.get(role)
        return None if card is None else self.readings.get((role, card))

    def columns_of(self, card: FileCard | None) -> list[dict[str, Any]]:
        """Those of a file that has been read, in whichever role."""
        read = (own.columns for (_, known), own in self.readings.items() if known == card)
        return next(filter(None, read), [])

    def is_synthetic(self, card: FileCard | None) -> bool:
        return card is not None and self.has(card) and self.held[str(card.sha256)].synthetic

    def open(self, card: FileCard) -> io.BytesIO:
        if not self.has(card):
            raise InputError(f"{card.name} is not at hand. Give it again, at the top of the page.")
        return card.open(self.held[str(card.sha256)].content)

    def cards(self) -> Iterator[tuple[str, FileCard]]:
        """Every file that something here rests on, with its role."""
        bases = [scenario.basis for scenario in self.scenarios.values()]
        if self.drawn is not None:
            bases += [self.drawn.basis, self.drawn.chosen.basis]
        yield from self.files.items()
        for basis in filter(None, bases):
            yield from basis.files.items()

    def release_unused(self) -> None:
        cards = {card for _, card in self.cards()}
        hashes = {card.sha256 for card in cards}
        self.held = {key: upload for key, upload in self.held.items() if key in hashes}
        self.readings = {key: own for key, own in self.readings.items() if key[1] in cards}

    def keep(self, scenario: NamedScenario) -> None:
        self.scenarios = {**self.scenarios, scenario.key: scenario}

    def as_it_is_now(self, scenario: NamedScenario) -> NamedScenario | None:
        """During long work it may be renamed or removed, or another project may take its letter."""
        current = self.scenarios.get(scenario.key)
        return current if current is not None and current.plan is scenario.plan else None

    def drop(self, key: str) -> None:
        self.scenarios = {own: kept for own, kept in self.scenarios.items() if own != key}

    def shown(self, entries: Entries) -> ChosenPlan | None:
        scenario = self.scenarios.get(entries.scenario or "")
        return None if scenario is None else ChosenPlan(scenario, entries.pick(scenario.key))

    def chosen(self, entries: Entries) -> ChosenPlan:
        if (chosen := self.shown(entries)) is None:
            raise InputError("There is no plan yet. Make one, or open a saved one.")
        return chosen

    def basis_of_plan(self, entries: Entries) -> Basis:
        files = {role: card for role, card in self.files.items() if role not in entries.hidden}
        return Basis(entries.counted, files, entries.pins).within(PLANNING)

    def basis_of_sample(self, entries: Entries) -> Basis:
        return self._basis(entries, "").within(PLANNING, SAMPLE)

    def basis_of_estimates(self, entries: Entries) -> Basis:
        sample = "" if self.drawn is None else self.drawn.sha256
        return self._basis(entries, sample).within(PLANNING, SAMPLE, ESTIMATES)

    def _basis(self, entries: Entries, sample: str) -> Basis:
        files = {role: card for role, card in self.files.items() if role not in entries.hidden}
        chosen = self.shown(entries)
        return Basis(entries.counted, files, entries.pins, chosen.key if chosen else "", sample)

    def state(self, entries: Entries) -> object:
        """Changes whenever the project's file would, but for the step that is open."""
        names = [(scenario.key, scenario.name) for scenario in self.scenarios.values()]
        picks = {key: pick for key, pick in entries.picks.items() if pick and key in self.scenarios}
        typed = (dict(entries.values), dict(entries.pins), picks, entries.name)
        return (typed, dict(self.files), names, self.drawn and self.drawn.sha256)

    def is_unsaved(self, entries: Entries) -> bool:
        return bool(self.files or self.scenarios) and self.state(entries) != self.saved

    def awaited(self) -> dict[FileCard, str]:
        """The files that the shown work needs and that are not at hand, each with its label."""
        cards = list(self.files.items())
        if (shown := self.shown(self.entries)) is not None:
            cards += (item for item in shown.basis.files.items() if item[1].sha256)
        if self.drawn is not None:
            cards += (item for item in self.drawn.chosen.basis.files.items() if item[1].sha256)
            cards += self.drawn.basis.within(SAMPLE).files.items()
        return {
            FileCard(card.name, card.sha256): LABELS[role]
            for role, card in reversed(cards)
            if not self.has(card)
        }


class Tabs:
    """A page that loads gets a copy of the workspace that it remembers, if it remembers one.

    So a reload keeps its work, and a duplicated tab starts from the same and then goes its own way.
    """

    def __init__(self) -> None:
        self._spaces: dict[str, Workspace] = {}
        self._closed: list[str] = []

    def __getitem__(self, tab: str) -> Workspace:
        return self._spaces[tab]

    def open(self, remembered: str) -> str:
        tab = secrets.token_urlsafe(12)
        self._spaces[tab] = copy.copy(self._spaces.get(remembered) or Workspace())
        self._spaces[tab].turn = 0
        if remembered in self._closed:
            self._closed.remove(remembered)
            del self._spaces[remembered]
        return tab

    def close(self, tab: str) -> None:
        if tab in self._spaces and tab not in self._closed:
            self._closed.append(tab)
        while len(self._closed) > _CLOSED_TABS_KEPT:
            del self._spaces[self._closed.pop(0)]


@dataclass(frozen=True)
class Message:
    """What the page sends with a step."""

    entries: Entries = field(default_factory=Entries)
    turn: int = 0
    role: str = "data"  # the file that is meant
    scenario: str = ""  # the one that is meant, if it is not the one that is shown
    text: str = ""  # a name, a sheet or a format
    restore: bool = False  # whether the fields are to show that scenario's entries
    confirmed: bool = False  # whether the planner has agreed to lose what is not saved
