"""Calling a method by its name."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from allocate.errors import InputError
from allocate.planning.catalog import Method, method_named, taking
from allocate.planning.plan import Plan


def function_of(method: Method) -> Callable[..., Plan]:
    """The function of the method's name, in the file of that name or its folder's method.py."""
    name = method.name.replace("-", "_")
    module = import_module(f"{__package__}.{name}")
    if hasattr(module, "__path__"):
        module = import_module(f"{module.__name__}.method")
    function: Callable[..., Plan] = getattr(module, name)
    return function


def plan_by(name: str, *arguments: Any, **options: Any) -> Plan:
    """Call a method by name. `rng` and `progress` go only to those that have a use for them."""
    method = method_named(name)
    for option in options.keys() - {*method.takes, "n", "frame", "constraints"}:
        if option not in ("rng", "progress"):
            others = f", or use {' or '.join(taking(option))}" if taking(option) else ""
            raise InputError(
                f"`{option}=` does not apply to the method '{method.name}'. Leave it out{others}."
            )
        del options[option]
    return function_of(method)(*arguments, **options)
