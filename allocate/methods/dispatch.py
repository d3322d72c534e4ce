"""From a method's line in the table to its functions, and back to the options that they keep."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from importlib import import_module
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from allocate.errors import InputError
from allocate.methods.usual_icc import at_usual_iccs
from allocate.planning.catalog import TABLE, Method, method_named, taking
from allocate.planning.plan import Plan
from allocate.planning.two_stage.inputs import UnknownIccError

if TYPE_CHECKING:
    from allocate.methods.pareto.front_plans import Front

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result", Plan, "Front")


def function_of(method: Method) -> Callable[..., Plan]:
    """The function of the method's name, in the file of that name or its folder's method.py."""
    name = method.name.replace("-", "_")
    module = import_module(f"{__package__}.{name}")
    if hasattr(module, "__path__"):
        module = import_module(f"{module.__name__}.method")
    function: Callable[..., Plan] = getattr(module, name)
    return function


def front_of(method: Method) -> Callable[..., "Front"]:
    """The function that makes the method's front."""
    if method.front is None:
        others = [other.short_label for other in TABLE.values() if other.front]
        raise InputError(
            f"The method for the {method.label} has no front. Choose {', '.join(others[:-1])} or "
            f"{others[-1]}.",
            parameter="method",
        )
    module, _, name = method.front.rpartition(".")
    function: Callable[..., Front] = getattr(import_module(f"allocate.{module}"), name)
    return function


def keeping_options(
    method: Method,
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Make a method's result hold each given option that its line keeps, for the recipe."""

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @wraps(function)
        def run(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
            result = function(*arguments, **options)
            unlisted = [name for name in method.keeps if name not in result.options]
            given = {name: options[name] for name in unlisted if options.get(name) is not None}
            return replace(result, given_options=given) if given else result

        return run

    return decorate


def plan_by(name: str, *arguments: Any, **options: Any) -> Plan:
    """Call a method by name. `rng` and `progress` go only to those that have a use for them."""
    method = method_named(name)
    for option in options.keys() - {*method.takes, "n", "frame", "constraints"}:
        if option not in ("rng", "progress"):
            takers = [TABLE[taker].short_label for taker in taking(option)]
            others = f", or use {' or '.join(takers)}" if takers else ""
            raise InputError(
                f"`{option}=` does not apply to {method.in_words}. Leave it out{others}."
            )
        del options[option]
    function = function_of(method)
    try:
        return function(*arguments, **options)
    except UnknownIccError as error:
        constraints = options.pop("constraints", None)
        sizes = at_usual_iccs(
            lambda given: function(*arguments, constraints=given, **options), constraints
        )
        raise InputError(f"{error}{sizes}") from None
