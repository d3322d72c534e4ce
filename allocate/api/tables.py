"""Letting the public functions of the lower layers take files and DataFrames.

Those functions work on what has been read. The public name stands for a wrapper that first reads
each argument by its name, with the same code and keywords as the commands.
"""

import functools
import inspect
import os
from collections.abc import Callable, Mapping
from typing import Any

from allocate.api.inputs.arguments import are_sizes, passed_on
from allocate.api.inputs.constraints import unread_side_table
from allocate.api.inputs.files import is_file, is_table, named_plans, plan_of
from allocate.api.inputs.planning import Inputs
from allocate.api.inputs.saved_plan import columns_to_keep, with_columns_of
from allocate.api.public import with_parameters
from allocate.api.requests.options import AreaHeaders, DataSource, Dialect
from allocate.api.requests.parsing import assemble, options_of
from allocate.api.requests.planning import Request
from allocate.data.columns import as_names
from allocate.design.design import Design
from allocate.files.plans import read_model
from allocate.planning.plan import Plan

_DATA = ("data", "register", "population")
_WAVES = ("earlier", "proxy")
_PLANS_BY_NAME = ("plans", "others")
_NAME_OR_PLAN = ("method", "estimator")
_READING = {
    option.name: option
    for group in (DataSource, Dialect, AreaHeaders)
    for option in options_of(group)
    if not option.is_argument
}
_DESCRIPTION = """**reading
    Any table may also be a path, an open file or a DataFrame, and any plan a saved one. `area`,
    `y`, `x` and the other keywords that `plan` reads its data with then name the columns. By
    default they are those of the plan or the register that is given."""


def taking_tables(function: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.signature(function)
    names = list(signature.parameters)
    has_data = names[0] in _DATA

    @functools.wraps(function)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        positional = dict(zip(names, arguments, strict=False))
        if positional.keys() & keywords.keys() or names[0] not in positional | keywords:
            return function(*arguments, **keywords)  # which says what is twice or missing
        given = passed_on(function.__name__, positional | keywords)
        reading = {name: given.pop(name) for name in _READING if has_data and name in given}
        if "size_measure" in reading and not reading.keys() & {"psu", "psu_list"}:
            given["size_measure"] = reading.pop("size_measure")  # of units, for their selection
        if "plans" in given:
            given["plans"] = _by_name(given["plans"], reading)
        given |= _read(given, names[0], reading) if has_data else _read_plans(given, DataSource(""))
        return function(*map(given.pop, positional), *arguments[len(names) :], **given)

    wrapper.__module__ = "allocate"  # where pickle finds it
    if has_data:
        wrapper.__doc__ = with_parameters(function.__doc__, [_DESCRIPTION])
        parameters = list(signature.parameters.values())
        if parameters[-1].kind is not inspect.Parameter.VAR_KEYWORD:
            parameters.append(inspect.Parameter("reading", inspect.Parameter.VAR_KEYWORD))
        wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return wrapper


def _by_name(plans: Any, reading: Mapping[str, Any]) -> Any:
    """One plan or a list of them, under the names that `compare` gives them."""
    if isinstance(plans, Mapping) and not are_sizes(plans):
        return plans
    request = assemble(Request, {"data": "", **_values(reading)})
    listed = plans if isinstance(plans, list | tuple) else [plans]
    return named_plans(listed, request.source.area, request.dialect)


def _values(reading: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in reading.items() if value is not None}
    return {name: _READING[name].from_python(value) for name, value in given.items()}


def _read(given: Mapping[str, Any], first: str, reading: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that had to be read. `first` is the name of the data."""
    values = _values(reading)
    constraints = given.get("constraints")
    request = assemble(Request, {**values, "data": given[first], "constraints": constraints})
    read = _read_plans(given, Inputs(request).source, request.dialect)
    plans = _plans_among({**given, **read})
    if plans and is_table(given[first]):
        request = with_columns_of(plans[0], request)
    keep = []
    if values or is_table(given[first]):
        keep = [*columns_to_keep(plans), *as_names(given.get("coordinates"))]
    inputs = Inputs(request, frame_file=given.get("frame"), keep=keep)
    if values or is_table(given[first]):
        read[first] = inputs.data
    if is_table(given.get("frame")):
        read["frame"] = inputs.frame
    if unread_side_table(None, constraints) is not None:
        read["constraints"] = inputs.constraints
    for name in _WAVES:
        if is_table(given.get(name)):
            read[name] = inputs.wave(given[name])
    model: Any = given.get("model")
    if is_file(model):
        read["model"] = read_model(model)
    return read


def _read_plans(
    given: Mapping[str, Any], source: DataSource, dialect: Dialect | None = None
) -> dict[str, Any]:
    def opened(plan: Any) -> Any:
        return plan_of(plan, source.area, dialect or Dialect()) if is_table(plan) else plan

    read = {name: opened(given[name]) for name in _NAME_OR_PLAN if is_saved_plan(given.get(name))}
    if "plan" in given:
        read["plan"] = opened(given["plan"])
    for name in _PLANS_BY_NAME:
        if isinstance(given.get(name), Mapping):
            read[name] = {label: opened(plan) for label, plan in given[name].items()}
    return read


def is_saved_plan(given: object) -> bool:
    """Where a name may stand too, a text is a file only if it ends as a saved plan does."""
    if isinstance(given, str):
        return given.lower().removesuffix(".gz").endswith((".json", ".xlsx"))
    return isinstance(given, os.PathLike) or hasattr(given, "read")


def _plans_among(arguments: Mapping[str, Any]) -> list[Any]:
    """The plans and designs, with those that know their columns first."""
    found = [arguments.get(name) for name in ("plan", *_NAME_OR_PLAN)]
    if isinstance(arguments.get("plans"), Mapping):
        found += arguments["plans"].values()
    plans = [plan for plan in found if isinstance(plan, Plan | Design)]
    return sorted(plans, key=lambda plan: not isinstance(plan, Plan))
