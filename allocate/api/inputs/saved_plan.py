"""Taking what a request leaves out from a saved plan."""

from dataclasses import replace
from typing import Any, TypeVar

from allocate.api.inputs.files import file_options, plan_of
from allocate.api.inputs.methods import takes
from allocate.api.requests.fields import chosen
from allocate.api.requests.options import Limits
from allocate.api.requests.planning import Request, RequestWithPlan
from allocate.data.areas import Areas
from allocate.data.columns import column_key
from allocate.data.register import Register
from allocate.data.roles import Roles
from allocate.errors import InputError, warn
from allocate.files.readers import read_headers
from allocate.planning.catalog import METHODS, PRECISION
from allocate.planning.plan import Plan

_TARGETS = {feature.key for feature in PRECISION} | {"power", "wave_correlation"}
_OPTIONS = ("k", "q", "priority_total", "total_weight", "weights", "scale", "drift")
AnyRequest = TypeVar("AnyRequest", bound=Request)
WithPlan = TypeVar("WithPlan", bound=RequestWithPlan)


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


def completed_from_plan(request: WithPlan, *, sized: bool = True) -> tuple[WithPlan, Plan | None]:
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
    method = request.method or plan.method
    changes: dict[str, Any] = {"limits": _limits(request.limits, plan, sized), "method": method}
    if method == plan.method:
        recorded = _method_options(plan, same_variables=not request.source.y)
        unset = vars(filled.options).keys() - chosen(filled.options).keys()
        changes["options"] = replace(
            filled.options, **{k: recorded[k] for k in unset & {*recorded}}
        )
    if sized and not (filled.n or filled.budget):
        budget = plan.options.get("constraints", {}).get("budget")
        size = {"n": plan.options.get("n")} if budget is None else {"budget": budget}
        several = isinstance(filled.n, tuple)
        changes |= {k: (v,) if several else v for k, v in size.items() if v is not None}
    return replace(filled, **changes), plan


def _limits(own: Limits, plan: Plan, sized: bool) -> Limits:
    """A limit on precision in the request replaces all of the plan's."""
    given = chosen(own).keys()
    left_out = {*given, "budget", *(_TARGETS if not sized or given & _TARGETS else ())}
    recorded = {k: v for k, v in plan.options.get("constraints", {}).items() if k not in left_out}
    known = vars(own).keys() - {"side_table", "limits"}
    if tables := sorted(recorded.keys() - known):
        warn(f"The plan was made with `{tables[0]}=`, which is left out unless it is given again.")
    return replace(own, **{name: recorded[name] for name in recorded.keys() & known})


def _method_options(plan: Plan, *, same_variables: bool) -> dict[str, Any]:
    names = [name for name in _OPTIONS if takes(plan.method, name)]
    if plan.options.get("variable_weights") and same_variables:
        if plan.method == "recommend":
            warn("The plan's `variable_weights=` are left out: here its variables count alike.")
        else:
            names.append("variable_weights")
    return {name: plan.options[name] for name in names if name in plan.options}


def estimator_of(name: str | None, plan: Plan | None) -> dict[str, Any]:
    """The argument `estimator`: the one named, or else the plan's with what it has learnt."""
    carried = None if plan is None else plan.estimator
    if carried is not None and name in (None, carried.name):
        return {"estimator": carried}
    return {} if name is None else {"estimator": name}
