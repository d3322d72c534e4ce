"""The method that a request asks for, and the options that each method gets."""

from collections.abc import Sequence
from typing import Any

from allocate.api.inputs.planning import Inputs
from allocate.api.requests.fields import chosen
from allocate.api.requests.method_options import RecommendOptions
from allocate.errors import InputError
from allocate.planning.catalog import method_named


def method_name(given: str) -> str:
    """`recommend` is no line in the table of methods, but can be asked the same questions."""
    return "recommend" if given.strip().lower() == "recommend" else method_named(given).name


def method_for(given: str | None, inputs: Inputs) -> str:
    """A margin is the direct estimator's, so it calls for the method that meets it."""
    if given is not None:
        return method_name(given)
    return "nlp" if inputs.has_margins else "pareto"


def takes(method: str, option: str) -> bool:
    if method == "recommend":
        return option in vars(RecommendOptions())
    return ("earlier" if option == "earlier_y" else option) in method_named(method).takes


def options_by_method(
    inputs: Inputs, methods: Sequence[str], *, used_elsewhere: Sequence[str] = ()
) -> dict[str, dict[str, Any]]:
    """Each method's options. One that nothing uses is refused."""
    for name in chosen(inputs.options):
        if name not in used_elsewhere and not any(takes(method, name) for method in methods):
            these = " or ".join(methods) or "given plans"
            raise InputError(f"`{name}=` does not apply to {these}. Leave it out.")
    given = inputs.method_options
    return {m: {name: given[name] for name in given if takes(m, name)} for m in methods}
