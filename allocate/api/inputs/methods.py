"""The method that a request asks for, and the options that each method gets."""

from collections.abc import Sequence
from typing import Any

from allocate.api.inputs.planning import Inputs
from allocate.api.requests.fields import chosen
from allocate.errors import InputError
from allocate.planning.catalog import Method, default_method, method_named


def method_for(given: str | None, inputs: Inputs) -> Method:
    if given is None:
        return default_method(has_margins=inputs.is_for_direct_estimates)
    return method_named(given)


def options_by_method(
    inputs: Inputs, methods: Sequence[Method], *, used_elsewhere: Sequence[str] = ()
) -> dict[Method, dict[str, Any]]:
    """Each method's options. One that nothing uses is refused."""
    for name in chosen(inputs.options):
        option = "earlier" if name == "earlier_y" else name
        if name not in used_elsewhere and not any(option in method.takes for method in methods):
            these = " or ".join(method.in_words for method in methods) or "given plans"
            raise InputError(f"`{name}=` does not apply to {these}. Leave it out.")
    given = inputs.method_options
    return {
        method: {name: given[name] for name in given if name in method.takes} for method in methods
    }
