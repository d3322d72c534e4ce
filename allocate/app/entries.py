"""What a tab shows in its fields, and the part of that which a result rests on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from allocate.app.form import FIELDS, LABELS, ROLES
from allocate.app.form.field import StepForm, Values
from allocate.app.uploads import FileCard
from allocate.planning.catalog import plan_label

STEPS = ("data", "goal", "plan", "sample", "estimates")
_CHANGE_NO_FIGURE = ("map", "map_key", "draw_answer")


@dataclass(frozen=True)
class Pick:
    """The plan that is picked on a front: a point, a rival beside it, or else the first plan."""

    point: int | None = None
    rival: str | None = None

    def __bool__(self) -> bool:
        return self.point is not None or self.rival is not None

    @property
    def short(self) -> str:
        return "a rival" * bool(self) if self.point is None else f"point {self.point}"

    def __str__(self) -> str:
        if self.point is not None:
            return f"point {self.point} of its front"
        return "" if self.rival is None else f"its rival, the {plan_label(self.rival)}"


@dataclass(frozen=True)
class Entries:
    """The page owns these, and sends them with every request."""

    values: Values = field(default_factory=dict)
    hidden: Sequence[str] = ()  # fields that keep their values but do not count
    pins: Mapping[str, str] = field(default_factory=dict)
    picks: Mapping[str, Pick] = field(default_factory=dict)  # by scenario
    scenario: str | None = None  # the one that is shown
    name: str = ""  # of the survey
    step: str = "data"

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Entries":
        """From JSON. Anything that is not as it should be raises ValueError or TypeError."""
        picks = {key: pick_of(pick) for key, pick in dict(record.get("picks", {})).items()}
        entries = cls(**{**record, "picks": picks})
        check_values(entries.values)
        check_texts(*entries.hidden, *dict(entries.pins).values(), entries.name)
        check_texts(entries.scenario or "")
        if entries.step not in STEPS:
            raise ValueError(f"there is no step '{entries.step}'")
        return entries

    @property
    def counted(self) -> dict[str, list[str]]:
        return {name: texts for name, texts in self.values.items() if name not in self.hidden}

    def pick(self, scenario: str) -> Pick:
        return self.picks.get(scenario, Pick())


def check_texts(*texts: object) -> None:
    if not all(isinstance(text, str) for text in texts):
        raise TypeError("a text is expected")


def check_values(values: Values) -> None:
    """Only the page's own fields take text, so none is ever taken for a file's path."""
    for name, texts in dict(values).items():
        if name not in FIELDS or name in ROLES:
            raise ValueError(f"there is no field '{name}'")
        if not isinstance(texts, list) or not texts:
            raise TypeError(f"'{name}' needs a list of texts")
        check_texts(*texts)


def pick_of(record: Mapping[str, Any]) -> Pick:
    pick = Pick(**record)
    if not isinstance(pick.point, int | None) or not isinstance(pick.rival, str | None):
        raise TypeError("a point is a number, and a rival a name")
    return pick


@dataclass(frozen=True)
class Basis:
    """What a result was made from. It is out of date once the tab shows something else."""

    values: Values = field(default_factory=dict)
    files: Mapping[str, FileCard] = field(default_factory=dict)
    pins: Mapping[str, str] = field(default_factory=dict)
    plan: str = ""  # which plan was picked, for what comes after planning
    sample: str = ""  # the hash of the sample that was drawn, for estimates

    def first(self, name: str, default: str = "") -> str:
        return self.values.get(name, [default])[0]

    def within(self, *forms: StepForm) -> "Basis":
        """Only what these forms' fields hold, and can change a figure."""
        names = {name for form in forms for name in form.fields} - set(_CHANGE_NO_FIGURE)
        values = {name: texts for name, texts in self.values.items() if name in names}
        files = {role: card for role, card in self.files.items() if role in names}
        return replace(self, values=values, files=files)

    def changes_to(self, now: "Basis") -> list[str]:
        """What differs, in the page's words. A file that was only renamed does not."""

        def content(basis: Basis, role: str) -> tuple[str | None, str | None] | None:
            card = basis.files.get(role)
            return None if card is None else (card.sha256, card.sheet)

        names = [
            name
            for name in FIELDS
            if self.values.get(name) != now.values.get(name)
            or content(self, name) != content(now, name)
        ]
        names += ["pins"] * (self.pins != now.pins)
        changes = [f"“{LABELS[name]}”" for name in names]
        changes += ["the plan"] * (self.plan != now.plan)
        return changes + ["the sample"] * (self.sample != now.sample)
