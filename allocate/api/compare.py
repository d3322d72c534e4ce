"""Planning by several methods, and simulating what each plan delivers."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from allocate.api import report_extras as extras
from allocate.api.inputs.files import plan_of
from allocate.api.inputs.methods import method_name, options_by_method
from allocate.api.inputs.planning import Inputs
from allocate.api.inputs.saved_plan import with_columns_of
from allocate.api.outcome import Outcome, Page, Watch, stage
from allocate.api.requests import CompareRequest
from allocate.api.requests.fields import file_name
from allocate.data.checks import check_replicates, check_size
from allocate.data.register import Register
from allocate.design.design import Design
from allocate.errors import InfeasibleError, InputError, warn
from allocate.estimators.catalog import Need
from allocate.estimators.estimator import Estimator, as_estimator, entry_of
from allocate.finland.tables import METHODS
from allocate.methods.dispatch import plan_by
from allocate.methods.pareto.front import pareto_front
from allocate.methods.recommend.method import recommend
from allocate.planning.merge import gather
from allocate.planning.plan import Plan
from allocate.planning.problem import NotApplicableError
from allocate.simulation.simulate import simulate
from allocate.simulation.study import Study


def compare(request: CompareRequest, watch: Watch | None = None) -> Outcome[Study]:
    n = check_size(request.n)
    check_replicates(request.target.reps)
    estimators = [as_estimator(name) for name in request.estimator]
    saved = [plan_of(given, request.source.area, request.dialect) for given in request.plan]
    request = with_columns_of(saved[0], request) if saved else request
    inputs = Inputs(request, request.options, None, request.budget, request.target)
    population = inputs.population([*filter(None, [request.size_measure, *request.coordinates])])
    plans = _made(request, inputs, population, n, watch)
    for given, plan in zip(request.plan, saved, strict=True):
        file = given.method if isinstance(given, Plan) else file_name(given)
        if (name := Path(file.removesuffix(".gz")).stem) in plans:
            raise InputError(f"Two plans would be called '{name}'. Rename the file {file}.")
        plans[name] = plan
        if n is not None and plans[name].n != n:
            warn(
                f"{file} has {plans[name].n:,} units, not the {n:,} of `n=`. It is judged as it is."
            )
    proxy = None
    if request.proxy is not None:
        proxy = inputs.register(request.proxy, request.source.y, weight=request.source.weight)
    elif any(Need.LEARNT in entry_of(estimator).needs for estimator in estimators):
        carried = any(plan.estimator and plan.estimator.learnt for plan in plans.values())
        proxy = inputs.data if isinstance(inputs.data, Register) and not carried else None
    study = simulate(
        population,
        _designs(request, plans, gather(population.areas, inputs.constraints), n),
        estimators=estimators or None,
        proxy=proxy,
        intervals=request.intervals,
        coordinates=request.coordinates,
        rng=request.seed,
        progress=stage(watch, "Simulating"),
        **inputs.simulation_options(),
    )

    def page(watch: Watch | None) -> Page:
        ranked = study.to_frame().sort_values("sum_rrmse")["method"]
        best = next((plans[name] for name in ranked if name in plans), None)
        front = None if best is None else extras.front_for(best, inputs, population, watch)
        beside = {"plan": best, "front": front, "others": plans}
        return {"study": study, **beside, "inputs": inputs.described()}

    return Outcome(study, study.notes, page)


@dataclass(frozen=True)
class _Redrawn:
    """A plan that is drawn in another way, and keeps its estimator."""

    design: Design
    estimator: Estimator | None


def _designs(
    request: CompareRequest, plans: dict[str, Plan], by_area: Any, n: int | None
) -> dict[str, Any]:
    rates = by_area.get("response_rate")
    designs: dict[str, Any] = dict(plans)
    drawing: dict[str, Any] = {"size_measure": request.size_measure, "top_up": request.top_up}
    for name, made in plans.items():
        own = made.design.response_rate
        if any(drawing.values()) or (rates is not None and own is None):
            design = replace(made.design, response_rate=rates if own is None else own, **drawing)
            designs[name] = _Redrawn(design, made.estimator)
    if request.srs:
        name = "pps" if request.size_measure else "srs"
        designs[name] = Design(n=n, response_rate=rates, **drawing)
    return designs


def _made(
    request: CompareRequest,
    inputs: Inputs,
    population: Register,
    n: int | None,
    watch: Watch | None,
) -> dict[str, Plan]:
    """A default method that the data or the constraints rule out is left out, with a warning."""
    named, points = request.method or (() if request.plan else METHODS), request.point
    methods = list(dict.fromkeys(map(method_name, named)))
    options = options_by_method(inputs, [*methods, *["pareto"] * bool(points)])
    if not options:
        if unused := inputs.constraints.to_dict().keys() - {"response_rate", "side_table"}:
            raise InputError(
                f"`{min(unused)}=` does not apply to plans that are given. Name a `method=` too."
            )
        return {}
    inputs.warn_of_plan_only_options()
    plans = {}
    common: dict[str, Any] = {
        "frame": population,
        "constraints": inputs.constraints,
        "rng": request.seed,
    }
    for method in methods:
        own = {k: v for k, v in options[method].items() if k != "points" or not points}
        progress = stage(watch, f"Planning by {method}")
        solve = recommend if method == "recommend" else partial(plan_by, method)
        try:
            plans[method] = solve(inputs.data, n, progress=progress, **common, **own)
        except (NotApplicableError, InfeasibleError) as error:
            if request.method or (method == methods[-1] and not plans):
                raise
            warn(f"The method '{method}' is left out: {error}")
    if points:
        own = {k: v for k, v in options["pareto"].items() if k not in ("weights", "scale")}
        front = pareto_front(inputs.data, n, **common, **own)
        plans |= {f"point-{point}": front.plan(point) for point in points}
    return plans
