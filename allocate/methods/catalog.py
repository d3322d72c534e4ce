"""The table of allocation methods."""

import inspect
from collections.abc import Callable
from typing import Any

from allocate.data.labels import name_some
from allocate.errors import InputError
from allocate.methods.box import box
from allocate.methods.costa import costa
from allocate.methods.equal import equal
from allocate.methods.molefe_clark import molefe_clark
from allocate.methods.nlp import nlp
from allocate.methods.pareto.method import pareto
from allocate.methods.power import power
from allocate.methods.proportional import proportional
from allocate.methods.tuned.method import tuned
from allocate.planning.plan import Plan

METHODS: dict[str, Callable[..., Plan]] = {
    "equal": equal,
    "proportional": proportional,
    "power": power,
    "costa": costa,
    "nlp": nlp,
    "box": box,
    "neyman": box,
    "molefe-clark": molefe_clark,
    "pareto": pareto,
    "tuned": tuned,
}


def method_name(given: str) -> str:
    name = str(given).strip().lower().replace("_", "-")
    if name not in METHODS:
        raise InputError(
            f"Unknown method {name_some([given], near=METHODS)}. Choose from: {', '.join(METHODS)}."
        )
    return name


def takes(method: str, option: str) -> bool:
    return option in inspect.signature(METHODS[method_name(method)]).parameters


def plan_by(method: str, *arguments: Any, **options: Any) -> Plan:
    """Call a method by name. `rng` and `progress` go only to those that have a use for them."""
    given = {k: v for k, v in options.items() if k not in ("rng", "progress") or takes(method, k)}
    for option in given:
        if not takes(method, option):
            raise InputError(f"'{option}' does not apply to the method '{method}'. Leave it out.")
    return METHODS[method_name(method)](*arguments, **given)
