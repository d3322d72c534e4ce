"""Adding the error to expect to a plan."""

from dataclasses import replace

import numpy as np

from allocate.arrays import Progress, Seed
from allocate.data.checks import check_replicates
from allocate.data.labels import canonical_order, label_key, name_some, require_located
from allocate.data.register import Register
from allocate.errors import InputError, warn
from allocate.estimators.catalog import Estimator, as_estimator
from allocate.planning.plan import Plan
from allocate.sampling.streams import seed_of
from allocate.simulation.forecast import Forecast, forecast_errors
from allocate.simulation.population import Population


def population_for(register: Register, plan: Plan, variable: str | None = None) -> Population:
    """The register's units, in the numbers that the plan counts on."""
    if not isinstance(register, Register):
        raise InputError("A simulation needs a register with one row per unit. Name `y=`.")
    table, areas = plan.to_frame(), register.areas
    table = table.iloc[canonical_order([label_key(label) for label in table.index])]
    if "population" in table:
        sizes = table["population"].to_numpy()
    else:
        sizes = areas.population[
            require_located(table.index, areas.labels, "The plan", areas.source)
        ]
    units = Population.of(register, register.variable(variable), table.index, sizes)
    units.require_a_total()
    return units


def forecast(
    register: Register,
    plan: Plan,
    *,
    estimator: Estimator | str = "eblup",
    variable: str | None = None,
    replicates: int | None = None,
    rng: Seed = 0,
    progress: Progress | None = None,
) -> Plan:
    """The plan with its `forecast`: the estimator's errors in repeated samples of the register.

    It warns of areas where bias makes up more than half of the MSE.
    """
    replicates = check_replicates(replicates)
    units, seed = population_for(register, plan, variable), seed_of(rng)
    found = forecast_errors(units, plan.design, as_estimator(estimator), seed, replicates, progress)
    return with_forecast(plan, found, seed)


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
