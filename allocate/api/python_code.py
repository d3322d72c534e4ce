"""A request as a program for the library."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any, TypeAlias

from allocate.api.inputs.files import one_or_all
from allocate.api.inputs.methods import method_for
from allocate.api.inputs.planning import Inputs
from allocate.api.requests import (
    DrawRequest,
    EstimateRequest,
    PlanRequest,
    RecommendRequest,
    StratifyRequest,
)
from allocate.api.requests.fields import chosen, file_name
from allocate.data.constraints import Constraints
from allocate.planning.catalog import method_named

_Given: TypeAlias = dict[str, Any]
_DIALECT = "encoding decimal missing cv_unit"
_WIDTH = 88
_LIBRARY_NAMES = {"seed": "rng", "reps": "replicates"}


class _Code(str):
    """An argument that is written as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _call(function: str, *arguments: object, **keywords: object) -> _Code:
    parts = [repr(_literal(value)) for value in arguments if value is not None]
    parts += [
        f"{_LIBRARY_NAMES.get(name, name)}={_literal(value)!r}"
        for name, value in keywords.items()
        if value is not None
    ]
    if len(line := f"allocate.{function}({', '.join(parts)})") < _WIDTH - 14:
        return _Code(line)
    body = "".join(f"\n{part}," for part in parts).replace("\n", "\n    ")
    return _Code(f"allocate.{function}({body}\n)")


def _literal(value: object) -> object:
    if isinstance(value, tuple | list):
        return one_or_all([_literal(item) for item in value])
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(value)
    return value if isinstance(value, str | int | dict) else file_name(value)


def _only(given: _Given, names: str) -> _Given:
    return {name: given[name] for name in names.split() if name in given}


def python_for(request: Any) -> str:
    """Python code that makes the same: a plan, a sample or estimates."""
    given = chosen(request)
    if isinstance(request, DrawRequest):
        lines = _drawing(given)
    elif isinstance(request, EstimateRequest):
        lines = _estimating(given, chosen(request.choices))
    elif isinstance(request, StratifyRequest):
        lines = _stratifying(given)
    else:
        lines = _planning(request, given)
    return "\n".join(["import allocate", "", *lines, "print(result)", ""])


def _planning(request: PlanRequest | RecommendRequest, given: _Given) -> Iterator[str]:
    inputs = Inputs(request, frame_file=request.frame, budget=request.budget)
    yield from _reading(inputs, given)
    data, seed = _Code("data"), _only(given, "seed")
    common = {"frame": _Code("frame")} if "frame" in given else {}
    if "budget" in given or chosen(request.limits):
        common["constraints"] = _Code("constraints")
    own = chosen(request.options)
    if "model" in own:
        own["model"] = _call("read_model", own["model"])
    if own.keys() & {"earlier", "earlier_y"}:
        roles = _only(given, f"area y x categorical weight psu {_DIALECT}")
        roles["y"] = own.pop("earlier_y", request.source.y)
        own["earlier"] = _call("read_register", own.get("earlier", given["data"]), **roles)
    if isinstance(request, RecommendRequest):
        function, own = "recommend", own | _only(given, "estimator reps seed")
    else:
        method = method_named(method_for(request.method, inputs))
        own |= _only(given, "point estimator") | {"rng": given.get("seed")}
        function = method.name.replace("-", "_")
        own = {name: value for name, value in own.items() if name in method.takes}
    yield f"result = {_call(function, data, request.n, **common, **own)}"
    if isinstance(request, PlanRequest) and request.source.y and not request.no_forecast:
        judging = _only(given, "estimator reps") | seed
        yield f"result = {_call('forecast', data, _Code('result'), **judging)}"


def _stratifying(given: _Given) -> Iterator[str]:
    limits = {field.name: given[field.name] for field in fields(Constraints) if field.name in given}
    yield from _constraints(limits, _only(given, f"area {_DIALECT}"))
    own = _only(given, f"x strata y area sheet totals_row {_DIALECT}")
    own["constraints"] = _Code("constraints") if limits else None
    yield f"result = {_call('stratify', given['frame'], given.get('n'), **own)}"


def _drawing(given: _Given) -> Iterator[str]:
    frame, plan = given.pop("frame"), given.pop("plan", None)
    names = ("n", "size_measure", "top_up", "psus", "take", "psu_selection")
    own = {name: given.pop(name) for name in names if name in given}
    design = _call("Design", **own) if plan is None else plan
    if plan is not None and own:
        yield "from dataclasses import replace"
        changes = ", ".join(f"{name}={_literal(value)!r}" for name, value in own.items())
        design = _Code(
            f"replace({_call('read_plan', plan, **_only(given, 'area'))}.design, {changes})"
        )
    yield f"result = {_call('draw', frame, design, **given)}"


def _estimating(given: _Given, choices: _Given) -> Iterator[str]:
    sample = given.pop("sample")
    if choices.keys() - {"intervals", "benchmark"}:
        given = {name: value for name, value in given.items() if name not in choices}
        given["estimator"] = _call("Estimator", given.get("estimator", "eblup"), **choices)
    yield f"result = {_call('estimate', sample, **given)}"


def _reading(inputs: Inputs, given: _Given) -> Iterator[str]:
    any_file = _only(given, f"area {_DIALECT}")
    first = any_file | _only(given, "sheet totals_row")
    source, columns = inputs.request.source, inputs.columns
    if source.y:
        roles = _only(given, "y x categorical weight psu")
        yield f"data = {_call('read_register', source.data, **roles, **first)}"
    else:
        more = (
            _only(given, "proportion weight psu") | {"clusters": source.psu_list} | columns["data"]
        )
        yield f"data = {_call('read_areas', source.data, **first, **more)}"
    if "frame" in given:
        more = _only(given, "x psu") | columns["frame"]
        yield f"frame = {_call('read_frame', given['frame'], **any_file, **more)}"
    limits = _only(given, "budget") | chosen(inputs.request.limits)
    yield from _constraints(limits, any_file | columns["side_table"])


def _constraints(limits: _Given, of_side_table: _Given) -> Iterator[str]:
    if "side_table" in limits:
        limits["side_table"] = _call("read_side_table", limits["side_table"], **of_side_table)
    if "limits" in limits:
        limits["limits"] = _call("read_limits", limits["limits"])
    if limits:
        yield f"constraints = {_call('Constraints', **limits)}"
