"""How the fields' values become a call of a public function."""

from collections.abc import Mapping
from typing import Any

from allocate.api.call import Call
from allocate.api.requests import REQUESTS
from allocate.api.requests.parsing import options_of
from allocate.app.form.field import StepForm, Values
from allocate.errors import InputError

DIALECT = ("encoding", "decimal", "missing", "totals_row")


def options_from(form: StepForm, values: Values) -> dict[str, list[str]]:
    """The texts that this form's fields give, by the option that each sets."""
    texts: dict[str, list[str]] = {}
    for field in form:
        option = form.option_of(field)
        if option is None or field.control == "file" or field.name not in values:
            continue
        if option in texts:
            raise InputError(f"`{option}=` is given twice. Clear one.", parameter=field.name)
        texts[option] = values[field.name]
    return texts


def call_of(command: str, texts: Values, given: Mapping[str, Any]) -> Call:
    return Call(command, read_options(REQUESTS[command], texts, given))


def read_options(kind: type, texts: Values, given: Mapping[str, Any]) -> dict[str, Any]:
    """`texts` are read as the command line reads its options. `given` are passed as they are."""
    options = {option.name: option for option in options_of(kind)}
    for name in {**texts, **given}:
        if name not in options:
            raise InputError(f"`{name}=` does not apply to this kind of plan. Clear it.")
    found = {}
    for name, option in options.items():
        if name in given:
            found[name] = given[name]
        elif option.required and name not in texts:
            raise InputError(f"`{name}=` is needed.")
        elif option.kind is bool and name in texts:
            found[name] = texts[name] == ["yes"]
        elif name in texts:
            found[name] = option.from_text(texts[name])
    return found
