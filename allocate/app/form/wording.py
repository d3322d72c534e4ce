"""The library's messages in the page's words, and the field that an error belongs to."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from allocate.api.requests import REQUESTS
from allocate.api.requests.names import keywords_of
from allocate.api.requests.parsing import options_of
from allocate.app.form import FIELDS, LABELS
from allocate.app.form.field import StepForm, Values
from allocate.errors import AllocateError, InfeasibleError, Mention, reword
from allocate.planning.catalog import TABLE
from allocate.report.wording.options import meaning_of
from allocate.report.wording.words import on_a_page

_GOALS = ("n", "budget", "margin_area", "margin_total", "cv_area", "cv_total")
_STEPS = {"draw": "the step Sample", "estimate": "the step Estimates", "plan": "the step Goal"}


@dataclass(frozen=True)
class Wording:
    """`fields` has the field of each option, in the step that is being taken."""

    fields: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls, form: StepForm, command: str, hidden: Collection[str] = (), **others: str
    ) -> "Wording":
        """Where two fields set one option, the one that shows stands for it."""
        taken = {option.name for option in options_of(REQUESTS[command])}
        fields: dict[str, str] = {}
        for own in sorted(form, key=lambda own: own.name in hidden):
            if (option := form.option_of(own)) in taken:
                fields.setdefault(str(option), own.name)
        for option, name in list(fields.items()):  # a message may use any keyword of an option
            for keyword in keywords_of(option, command, repeats=False):
                fields.setdefault(keyword, name)
        return cls(fields | others)

    def __call__(self, mention: Mention) -> str:
        name = mention.name
        if mention.is_function and name in TABLE and name in REQUESTS:
            return f"the method “{TABLE[name].label}”"
        if mention.is_function and name in _STEPS:
            return _STEPS[name]
        if name == "sheet":
            return "the list “Sheet” under the file"
        if mention.is_function or name not in self.fields or meaning_of(mention):
            return on_a_page(mention)
        own = FIELDS[self.fields[name]]
        value = {"True": "yes", "False": "no"}.get(mention.value or "", mention.value or "")
        value = dict(own.choices).get(value, value)
        return f"“{LABELS[own.name]}{f': {value}' if value else ''}”"

    def say(self, message: str) -> str:
        return reword(message, self)

    def explain(
        self, error: AllocateError, values: Values, file_names: Mapping[str, str]
    ) -> dict[str, Any]:
        """The message, the fields that it may belong to, likeliest first, and those it names.

        The page shows a field that a message names, even if it would otherwise be hidden.
        """
        message = str(error)
        parameter = error.parameter or ""
        own = self.fields.get(parameter, parameter)
        fields = [own] if own in LABELS else []
        if isinstance(error, InfeasibleError):
            goals = [name for name in _GOALS if name in values and name in self.fields.values()]
            fields = [*fields, *goals] if own in values else [*goals, *fields]
        here = [name for name in FIELDS if name in self.fields.values()]
        roles = [role for role in file_names if role in self.fields.values()]
        files = [role for role in roles if file_names[role] in message]
        fields += [role for role in files if role != "data"]
        for name in here:
            is_column = FIELDS[name].control in ("column", "columns")
            if is_column and any(f"'{text}'" in message for text in values.get(name, ())):
                fields.append(name)

        named: list[str] = []

        def note(mention: Mention) -> str:
            if not mention.is_function and mention.name in self.fields:
                named.append(self.fields[mention.name])
            return ""

        reword(message, note)
        return {"message": self.say(message), "fields": [*fields, *files], "named": named}
