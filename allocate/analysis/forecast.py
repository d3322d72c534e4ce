"""Adding the error to expect to a plan."""

from dataclasses import replace

import numpy as np
import pandas as pd

from allocate.arrays import Ints, Progress, Seed
from allocate.data.areas import fingerprint
from allocate.data.checks import check_replicates
from allocate.data.labels import canonical_order, label_key, name_some, require_located
from allocate.data.register import Register
from allocate.design.streams import seed_of
from allocate.errors import InputError, warn
from allocate.estimators.catalog import estimator_label
from allocate.estimators.estimator import Estimator, as_estimator, ready
from allocate.estimators.suitability import check_suited
from allocate.models.carryover import Learnt, learn
from allocate.planning.design_effect import design_effect_note, factor_of, simulated_design
from allocate.planning.plan import Plan
from allocate.planning.plan_estimator import plans_estimator
from allocate.simulation.drift import DEFAULT_DRIFT, expected_change
from allocate.simulation.estimators import must_learn
from allocate.simulation.forecast import (
    Forecast,
    as_forecast,
    forecast_errors,
    forecast_replicates,
)
from allocate.simulation.next_wave import NextWave
from allocate.simulation.own_values import with_made_up_values
from allocate.simulation.population import Population
from allocate.simulation.remarks import on_design_effects


def forecast(
    register: Register,
    plan: Plan,
    *,
    estimator: Estimator | str | None = None,
    variable: str | None = None,
    replicates: int | None = None,
    rng: Seed = 0,
    progress: Progress | None = None,
) -> Plan:
    """Add to a plan the errors to expect, from repeated samples of a register.

    The samples follow the plan's design, with its response rates and design effects. A recommended
    plan, or an estimator that learns, is judged on waves in which the areas have drifted from the
    register. It warns of areas where bias makes up most of the error, and of intervals that cover
    too seldom.

    Parameters
    ----------
    register : Register
        The units to sample from.
    plan : Plan
        The sizes.
    estimator : Estimator or str, optional
        By default the one that the plan was sized for, which `estimate` uses too.
    variable : str, optional
        The study variable; by default the first.
    replicates : int, optional
        By default 1,500, or fewer for a large sample.
    rng : int or numpy.random.Generator, default 0
        The seed.
    progress : callable, optional
        Called with the work done and the work in all.

    Returns
    -------
    Plan
        The same plan with its `forecast`: `mean_rrmse`, `total_rrmse`, their standard errors, and
        `rrmse` and `bias` by area.

    Raises
    ------
    InputError
        If `register` is an area table, or the estimator does not suit the variable.

    Examples
    --------
    >>> import allocate
    >>> april = allocate.finnish_register("april")
    >>> plan = allocate.forecast(april, allocate.equal(april, 216), estimator="ht")
    >>> 0.1 < plan.forecast.mean_rrmse < 0.2
    True
    """
    seed = seed_of(rng)
    found = expected_errors(
        register,
        plan,
        estimator,
        seed=seed,
        replicates=check_replicates(replicates),
        variable=variable,
        progress=progress,
        intervals=True,
    )
    notes = design_effect_note(factor_of(plan, "design_effect"))
    if "design_effect" not in plan.to_frame():  # size strata, where fewer units could empty one
        notes += on_design_effects({plan.method: plan})
    if np.isnan(found.total_rrmse) and (empty := plan.sizes.index[plan.sizes == 0]).size:
        notes.append(
            f"With no sample in {name_some(empty)}, the {estimator_label(found.estimator)} gives "
            "no estimate there or for the population. The forecast is for the other areas."
        )
    if variable is None and len(names := register.areas.variables) > 1:
        notes.append(f"The forecast is for {names[0]}. It leaves out {name_some(names[1:])}.")
    plan = replace(plan, notes=(*plan.notes, *(note for note in notes if note not in plan.notes)))
    return with_forecast(plan, found, seed)


def expected_errors(
    register: Register,
    plan: Plan,
    estimator: Estimator | str | None = None,
    *,
    seed: int,
    replicates: int | None = None,
    variable: str | None = None,
    progress: Progress | None = None,
    intervals: bool = False,
) -> Forecast:
    """The forecast alone. With `intervals`, their coverage is simulated and warned of if low."""
    _check_types(register, plan)
    chosen = as_estimator(estimator or plans_estimator(plan))
    planned = plan.estimator.learnt if plan.estimator else None
    if planned and (planned.panel or plan.predictor) and must_learn(chosen):
        chosen = replace(chosen, learnt=planned)
    row = register.variable(variable)
    name = register.areas.variables[row]
    digest = fingerprint(register.areas, row)
    check_suited(chosen, register.y[row], what=f"'{name}' of {register.areas.source}")
    chosen = ready(chosen, name, register)
    design = simulated_design(plan)
    learnt_here = chosen.learnt is not None and chosen.learnt.fingerprints == (digest,)
    chosen_here = plan.is_recommended and plan.fingerprint == fingerprint(register.areas)
    register = _with_own_values(register, plan, seed, chosen)
    if not (learnt_here or chosen_here):
        units = population_for(register, plan, variable)
        return forecast_errors(units, design, chosen, seed, replicates, progress, intervals)

    learnt = chosen.learnt if learnt_here and _is_whole(chosen.learnt, register, row) else None
    labels, sizes = _areas_of(register, plan)
    learnt = learnt or learn(register, bending=plan.predictor is not None)
    wave = NextWave.of(register, row, labels, sizes, learnt, seed, [design])
    if learnt_here and chosen.learnt is not None:
        wave.cross_fit(chosen.learnt)
    count = replicates or forecast_replicates(plan.n)
    change = expected_change(plan.options.get("drift", DEFAULT_DRIFT))
    errors = wave.errors(design, chosen, change, "forecast", count)
    overall = errors.rrmse[:, :-1][:, wave.counted].mean(axis=1), errors.rrmse[:, -1]
    return as_forecast(chosen, count, wave.population.labels, (errors.rrmse, errors.bias), overall)


def _with_own_values(
    register: Register, plan: Plan, seed: int, estimator: Estimator | None = None
) -> Register:
    """With made-up earlier values, if the plan or the estimator needs any that it lacks."""
    for learnt in (plan.predictor and plan.predictor.learnt, estimator and estimator.learnt):
        if learnt and not set(learnt.residual_columns) <= register.kept.keys():
            register = with_made_up_values(register, learnt, seed)
    return register


def _is_whole(learnt: Learnt | None, register: Register, row: int) -> bool:
    """Whether an estimator holds all that the register teaches. For a poor frame it holds less."""
    if learnt is None or learnt.covariates != register.covariates:
        return False
    return learnt.fits[0].curved is not None or register.y[row].min() < 0


def with_forecast(plan: Plan, found: Forecast, seed: int) -> Plan:
    biased = found.rrmse[(found.bias**2 > found.rrmse**2 / 2) & (found.rrmse > 1e-9)]
    if len(biased):
        warn(
            "The model's bias dominates the error in "
            f"{name_some(biased.index[np.argsort(-biased.to_numpy())])}. "
            "Their intervals may be too narrow. More sample there, or a better covariate, would "
            "help."
        )
    return replace(plan, forecast=found, seed=seed if plan.seed is None else plan.seed)


def population_for(register: Register, plan: Plan, variable: str | None = None) -> Population:
    """The register's units, in the numbers that the plan counts on."""
    labels, sizes = _areas_of(register, plan)
    register = _with_own_values(register, plan, plan.seed or 0, plan.estimator)
    units = Population.of(register, register.variable(variable), labels, sizes, [plan.design])
    units.require_a_total()
    return units


def _check_types(register: object, plan: object) -> None:
    if isinstance(register, Plan):
        raise InputError("The register comes first: call allocate.forecast(register, plan).")
    if not isinstance(register, Register):
        raise InputError(
            "A simulation needs a register with one row per unit, from `read_register()`. Name "
            "its study variable with `y=`."
        )
    if not isinstance(plan, Plan):
        raise InputError(
            f"Expected a Plan, not {type(plan).__name__}. `evaluate()` makes one of given sizes.",
            parameter="plan",
        )


def _areas_of(register: Register, plan: Plan) -> tuple[pd.Index, Ints]:
    """The areas in canonical order, and their populations. The rows of a plan may be strata."""
    areas = register.areas
    if plan.design.size_strata is not None:
        return areas.labels, areas.population
    table = plan.to_frame()
    table = table.iloc[canonical_order([label_key(label) for label in table.index])]
    if "population" in table:
        return table.index, table["population"].to_numpy()
    rows = require_located(table.index, areas.labels, "The plan", areas.source)
    return table.index, areas.population[rows]
