"""Taking what a request leaves out from a saved plan."""

from dataclasses import fields, replace
from typing import Any, TypeVar

from allocate.data.areas import Areas
from allocate.data.columns import column_key
from allocate.data.register import Register
from allocate.data.roles import Roles
from allocate.errors import InputError, warn
from allocate.files.readers import read_headers
from allocate.jobs.inputs.files import file_options, plan_of
from allocate.jobs.requests.fields import chosen
from allocate.jobs.requests.options import Limits
from allocate.jobs.requests.planning import FollowingRequest, Request
from allocate.planning.catalog import METHODS, PRECISION
from allocate.planning.plan import Plan

_TARGETS = {feature.key for feature in PRECISION} | {"power", "wave_correlation"}
_OPTIONS = {"k", "q", "priority_total", "total_weight", "weights", "scale"}
AnyRequest = TypeVar("AnyRequest", bound=Request)
Following = TypeVar("Following", bound=FollowingRequest)


def with_columns_of(plan: Plan, request: AnyRequest) -> AnyRequest:
    """The request with the plan's columns where it names none, if the data have them."""
    source, roles = request.source, Roles.from_dict(plan.options.get("columns", {}))
    if roles == Roles() or isinstance(source.data, Register | Areas):
        return request
    given = chosen(source)
    area = given.get("area", roles.area)
    options = file_options(request.dialect, first=True)
    headers = set(map(column_key, read_headers(source.data, area, **options)))

    def are_there(names: Any) -> bool:
        listed = [names] if isinstance(names, str) else names or []
        return bool(listed) and all(
            headers & {column_key(name), column_key(name.partition("=")[0])} for name in listed
        )

    # Whoever names the variable names its covariates and weights too, or wants none.
    same = "y" not in given or (plan.estimator is not None and not source.x)
    wanted = vars(roles) if same and are_there(source.y or roles.y) else {"area": roles.area}
    taken: dict[str, Any] = {
        role: n for role, n in wanted.items() if role not in given and are_there(n)
    }
    return replace(request, source=replace(source, **taken))


def following(request: Following, *, sized: bool = True) -> tuple[Following, Plan | None]:
    """The request with its plan's columns, method and limits and, if `sized`, its size."""
    if request.plan is None:
        return request, None
    plan = plan_of(request.plan, request.source.area, request.dialect)
    if plan.method not in (*METHODS, "recommend"):
        raise InputError(
            "`plan=` does not say by which method it was made. Give a plan that was saved as JSON "
            "or a workbook, or name a `method=` in its place."
        )
    filled: Any = with_columns_of(plan, request)
    recorded = dict(plan.options.get("constraints", {}))
    budget = recorded.pop("budget", None)
    own = chosen(request.limits)
    if not sized or own.keys() & _TARGETS:
        recorded = {k: v for k, v in recorded.items() if k not in _TARGETS}
    recorded = {name: value for name, value in recorded.items() if name not in own}
    known = {field.name for field in fields(Limits)} - {"side_table", "limits"}
    if tables := sorted(recorded.keys() - known):
        warn(f"The plan was made with `{tables[0]}=`, which is left out unless it is given again.")
    limits = replace(request.limits, **{name: recorded[name] for name in recorded.keys() & known})
    changes: dict[str, Any] = {"limits": limits, "method": request.method or plan.method}
    if changes["method"] == plan.method:
        unset = {field.name for field in fields(filled.options)} - chosen(filled.options).keys()
        taken = unset & plan.options.keys() & _OPTIONS
        changes["options"] = replace(filled.options, **{k: plan.options[k] for k in taken})
    if sized and not (filled.n or filled.budget):
        size = {"n": plan.options.get("n")} if budget is None else {"budget": budget}
        several = isinstance(filled.n, tuple)
        changes |= {k: (v,) if several else v for k, v in size.items() if v is not None}
    return replace(filled, **changes), plan


def estimator_of(name: str | None, plan: Plan | None) -> dict[str, Any]:
    """The argument `estimator`: the one named, or else the plan's with what it has learnt."""
    carried = None if plan is None else plan.estimator
    if carried is not None and name in (None, carried.name):
        return {"estimator": carried}
    return {} if name is None else {"estimator": name}
