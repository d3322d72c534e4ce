"""Planning by several methods, and simulating what each plan delivers."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from allocate.analysis.front_errors import with_errors
from allocate.api import report_extras as extras
from allocate.api.inputs.files import check_name_is_free, named_plans, plan_of
from allocate.api.inputs.methods import options_by_method
from allocate.api.inputs.planning import Inputs, selection_of
from allocate.api.inputs.saved_plan import columns_to_keep, with_columns_of
from allocate.api.outcome import Observer, Outcome, ReportContent, optional
from allocate.api.public import public
from allocate.api.requests import CompareRequest
from allocate.data.checks import check_replicates, check_size
from allocate.data.constraints import per_area
from allocate.data.register import Register
from allocate.design.design import Design
from allocate.errors import InfeasibleError, InputError, quietly, warn
from allocate.estimators.catalog import ESTIMATORS, Need
from allocate.estimators.estimator import as_estimator, entry_of, label_of
from allocate.methods.dispatch import plan_by
from allocate.methods.pareto.front import pareto_front
from allocate.planning.catalog import COMPARED, PARETO, method_named
from allocate.planning.merge import gather
from allocate.planning.plan import Plan
from allocate.planning.problem import NotApplicableError
from allocate.simulation.forecast import Forecast
from allocate.simulation.simulate import simulate
from allocate.simulation.study import Study


@public("data", "n")
def compare(request: CompareRequest, observer: Observer) -> Outcome[Study]:
    """Plan by several methods, and simulate what each plan delivers.

    All plans share their random numbers. `size_measure`, `sort`, `spread`, `prn`, `reserve` and
    `top_up` apply to every one of them.

    Parameters
    ----------
    data : path, open file, DataFrame, Register or Areas
        The last wave: one row per unit, with `y`, or one row per area beside a `population`.
    n : int, optional
        The total sample size. Without it, give a `budget` or a precision limit.
    plan : Plan, saved plan or table; or a list of them, or a mapping by name, optional
        Plans to judge as they are. The methods then plan only if `method` names them.
    table : {"results", "areas", "classes"}, optional
        Which of the study's tables `out` holds.

    Returns
    -------
    Study

    Raises
    ------
    InputError
        If a table or an option is wrong, or an option does not apply.
    InfeasibleError
        If no plan meets the bounds and limits.

    Examples
    --------
    >>> import allocate
    >>> april = allocate.finnish_register("april").to_frame()
    >>> study = allocate.compare(april, 216, y="price", method=["equal", "box"], estimator="ht")
    >>> study.to_frame().sort_values("total_rrmse")["method"].tolist()
    ['box', 'equal']
    """
    n = check_size(request.n)
    check_replicates(request.simulation.reps)
    estimators = [as_estimator(name) for name in request.estimator]
    selection = selection_of(request)
    if "prn" in selection and "size_measure" not in selection:
        warn("`prn=` changes no error here: over many draws it gives simple random samples.")
    given = named_plans(request.plan, request.source.area, request.dialect)
    saved = {
        name: plan_of(own, request.source.area, request.dialect) for name, own in given.items()
    }
    request = with_columns_of(next(iter(saved.values()), None), request)
    keep = [*columns_to_keep(saved.values(), **selection), *request.coordinates]
    ids = _linking_ids(saved.values())
    if request.proxy is not None or request.simulation.population is not None:
        keep += ids
    on_the_data = request.simulation.population is None and bool(request.source.y)
    inputs = Inputs(
        request, request.options, None, request.budget, request.simulation, keep * on_the_data
    )
    population = inputs.population(keep)
    plans = _made(request, inputs, population, n, observer)
    for name, plan in saved.items():
        check_name_is_free(name, plans)
        plans[name] = plan
        if n is not None and plan.n != n:
            warn(f"'{name}' has {plan.n:,} units, not the {n:,} of `n=`. It is judged as it is.")
    rates = gather(population.areas, inputs.constraints).get("response_rate")
    plans = {
        name: _answering(plan, rates).with_selection(**selection) for name, plan in plans.items()
    }
    designs: dict[str, Any] = dict(plans)
    if request.srs:
        name = "pps" if "size_measure" in selection else "srs"
        designs[name] = Design(n=n, response_rate=rates, **selection)
    proxy = None
    if request.proxy is not None:
        proxy = inputs.wave(request.proxy, ids)
    elif ids and request.simulation.population is not None:
        proxy = inputs.wave(inputs.source.data, ids)
    elif any(Need.LEARNT in entry_of(estimator).needs for estimator in estimators):
        carried = any(plan.estimator and plan.estimator.learnt for plan in plans.values())
        proxy = inputs.data if isinstance(inputs.data, Register) and not carried else None
    judge: Callable[..., Study] = partial(
        simulate,
        proxy=proxy,
        intervals=request.intervals,
        coordinates=request.coordinates,
        rng=request.seed,
        **inputs.simulation_options(),
    )
    study = judge(
        population, designs, estimators=estimators or None, progress=observer.stage("Simulating")
    )

    def report() -> ReportContent:
        content: ReportContent = {"study": study, "others": plans, "inputs": inputs.described()}
        ranked = study.to_frame().sort_values("sum_rrmse")
        ranked = ranked[ranked["method"].isin(list(plans))]
        if ranked.empty:
            return content
        name, label = ranked.iloc[0][["method", "estimator"]]
        front = extras.front_for(plans[name], inputs, population, observer)
        content |= {"plan": plans[name], "front": front}
        known = [*estimators, plans[name].estimator, *map(as_estimator, ESTIMATORS)]
        estimator = next((own for own in known if own and label_of(own) == label), None)
        if front is None or estimator is None:
            return content

        def simulated(plan: Plan) -> Forecast | None:
            return judge(
                population, {"point": _answering(plan, rates)}, estimators=[estimator]
            )._forecast("point")

        with optional("The errors on the report's front"), quietly():
            units = study.replicates * plans[name].n
            progress = observer.stage("Simulating the front")
            content["front"] = with_errors(front, selection, simulated, units, progress)
            content["others"] = {
                rival: replace(plan, forecast=study._forecast(rival, label))
                for rival, plan in plans.items()
            }
            content["plan"] = content["others"][name]
        return content

    tables = {"areas": study.areas, "classes": study.size_classes}
    record = tables[request.table]() if request.table in tables else None
    return Outcome(study, study.notes, report, record)


def _linking_ids(plans: Iterable[Plan]) -> list[str]:
    """The columns by which these plans link a unit to its own earlier value."""
    taught = [plan.estimator.learnt for plan in plans if plan.estimator is not None]
    return list(dict.fromkeys(own.panel.identifier for own in taught if own and own.panel))


def _answering(plan: Plan, rates: "pd.Series | None") -> Plan:
    """The plan with the areas' response rates, unless it has its own."""
    if rates is None or plan.design.response_rate is not None:
        return plan
    table = plan.to_frame()
    if plan.design.size_strata is None:
        table["response_rate"] = per_area(rates, table.index, "The response rates", "the plan")
    elif rates.nunique(dropna=False) == 1:
        table["response_rate"] = rates.iloc[0]
    else:
        raise InputError(
            "Response rates by area do not apply to a plan by size strata that was made without "
            "them. Give them to `stratify()`."
        )
    return replace(plan, _table=table)


def _made(
    request: CompareRequest, inputs: Inputs, population: Register, n: int | None, observer: Observer
) -> dict[str, Plan]:
    """A default method that the data or the constraints rule out is left out, with a warning."""
    methods = list(dict.fromkeys(map(method_named, request.method)))
    if not methods and not request.plan:
        methods = list(COMPARED)
    options = options_by_method(inputs, [*methods, PARETO] if request.point else methods)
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
        own = {k: v for k, v in options[method].items() if k != "points" or not request.point}
        progress = observer.stage(f"Planning: {method.short_label}")
        try:
            plans[method.name] = plan_by(
                method.name, inputs.data, n, progress=progress, **common, **own
            )
        except (NotApplicableError, InfeasibleError) as error:
            if request.method or (method is methods[-1] and not plans):
                raise
            warn(f"The method for the {method.label} is left out: {error}")
    if request.point:
        own = {k: v for k, v in options[PARETO].items() if k not in ("weights", "scale")}
        front = pareto_front(inputs.data, n, **common, **own)
        plans |= {f"point-{point}": front.plan(point) for point in request.point}
    return plans
