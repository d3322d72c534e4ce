"""Passing one function's result to the next: what stands in for what, and what cannot."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import pandas as pd

from allocate.errors import InputError

_TABLES = {
    *("data", "register", "frame", "population", "earlier", "proxy"),
    *("sample", "answers", "previous", "psu_list"),
}
_PLANS = {"plan", "design", "plans", "others"}

_NOT_A_TABLE = {
    "Plan": "The table comes first, and the plan after it or as `plan=`.",
    "Design": "The table comes first, and the design after it.",
    "Front": "Give the table that the front was made from, and one of its plans as `plan=`.",
    "Estimates": "To plan from a survey, give its sample, with `y=` and `weight=`.",
    "Series": "Give the DataFrame that it is a column of.",
}
_NOT_A_PLAN = {
    "Front": "Choose a point: `front.plan()` is the compromise, and `front.plan(3)` the third.",
    "Study": "Give one of the plans that it compared.",
    "Design": "`evaluate()` makes a plan of it.",
    "Sample": "Give the plan that it was drawn with.",
}
_RESULTS = {"Study", "Curve", "Sensitivity", "Forecast", *_NOT_A_TABLE}
_TAKE_A_DESIGN = {"draw", "evaluate", "simulate"}
_CUT_THE_FRAME = {"stratify"}


def passed_on(function: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a public function, as tables and plans where they are other results."""
    passed = dict(given)
    for name, value in given.items():
        if name in _TABLES:
            _check_table(function, name, value)
        elif name == "path" and _kind(value) is not None:
            raise InputError(
                f"`{function}()` takes the file first, and each result by name, as in `plan=`.",
                parameter=name,
            )
        elif name in _PLANS:
            passed[name] = _plans(function, name, value)
    first = next((name for name in ("data", "register", "population") if name in given), "")
    if _kind(given.get(first)) == "Sample":  # whose rows stand for the frame by their weights
        passed[first] = given[first].to_frame()
        passed["weight"] = given.get("weight") or "weight"
    return passed


def _kind(value: object) -> str | None:
    """The name of a result's class. Importing the classes would load every package."""
    kind = type(value)
    is_known = kind.__module__.startswith(("allocate.", "pandas")) and not hasattr(kind, "read")
    return kind.__name__ if is_known else None


def _check_table(function: str, name: str, value: object) -> None:
    kind = _kind(value)
    if function in _CUT_THE_FRAME and kind in ("Areas", "Sample"):
        raise InputError(
            f"Strata are cut on a list of all units, not on {_a(kind)}. Give the frame.",
            parameter=name,
        )
    if kind not in _RESULTS:
        return
    remedy = _NOT_A_TABLE.get(kind, "Give the table that it was made from.")
    if (function, name, kind) == ("estimate", "frame", "Plan"):
        remedy = "The frame comes second. Pass the plan third, or as `plan=`."
    raise InputError(
        f"`{function}()` takes a table as `{name}=`, not {_a(kind)}. {remedy}", parameter=name
    )


def _plans(function: str, name: str, value: Any) -> Any:
    """One plan, a list of them, or a mapping by name."""
    if are_sizes(value):
        if function in _TAKE_A_DESIGN:
            return value
        return pd.DataFrame({"area": list(value.keys()), "n": [n for _, n in value.items()]})
    if isinstance(value, Mapping):
        return {label: _plans(function, name, plan) for label, plan in value.items()}
    if isinstance(value, list | tuple):
        return [_plans(function, name, plan) for plan in value]
    kind = _kind(value)
    is_design = kind in ("Design", "Sample") and function in _TAKE_A_DESIGN
    if kind in (None, "Plan", "DataFrame", "Series") or is_design:
        return value
    remedy = _NOT_A_PLAN.get(str(kind), "Make one with `plan()` or `recommend()`.")
    if function == "save_report" and kind in ("Front", "Study", "Curve", "Estimates"):
        remedy = f"Give it as `{kind.lower()}=`."
    raise InputError(
        f"`{function}()` takes a plan as `{name}=`, not {_a(str(kind))}. {remedy}", parameter=name
    )


def are_sizes(value: object) -> bool:
    """Whether these are units by area, and not plans by name."""
    if not isinstance(value, Mapping | pd.Series):
        return False
    return len(value) > 0 and all(isinstance(size, Real) for _, size in value.items())


def _a(kind: str) -> str:
    return kind if kind in ("Areas", "Estimates") else f"a {kind}"
