"""Judging plans by repeated sampling."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from allocate.arrays import Progress, Seed
from allocate.data.areas import fingerprint
from allocate.data.checks import check_replicates, whole_number
from allocate.data.columns import as_names
from allocate.data.labels import name_some
from allocate.data.register import Register
from allocate.errors import InputError, warn
from allocate.estimators.catalog import Estimator, as_estimator, check_coordinates, label_of
from allocate.models.checks import check_model
from allocate.sampling.design import DesignLike, as_design
from allocate.sampling.streams import seed_of
from allocate.simulation.population import Population
from allocate.simulation.runner import Job, Workers, run_schemes
from allocate.simulation.scheme import Scheme
from allocate.simulation.study import Collector, Study

OPTIMISTIC = (
    "The plans were made from the same data that they are judged on, so the result is optimistic."
)


def simulate(
    population: Register,
    plans: Mapping[str, DesignLike],
    *,
    estimators: Sequence[Estimator | str] = ("ht", "greg", "eblup"),
    replicates: int = 1500,
    variable: str | None = None,
    coordinates: Sequence[str] = (),
    rng: Seed = 0,
    workers: int | None = None,
    chunk_size: int | None = None,
    cluster: Any = None,
    progress: Progress | None = None,
) -> Study:
    """Draw repeated samples under each plan, estimate, and compare with the population's truth.

    A plan is a Plan, a Design, or sizes by area label. All plans share their random numbers.
    `workers` (default: all cores if the job is large), `chunk_size` (replicates per task) and
    `cluster` (a Dask client or scheduler address) never change a figure.
    """
    if not isinstance(population, Register):
        raise InputError("A simulation needs a register with one row per unit. Name `y=`.")
    if not isinstance(plans, Mapping) or not plans:
        raise InputError("Give at least one plan, by name: {'pareto': plan}.")
    listed = [estimators] if isinstance(estimators, str | Estimator) else estimators
    chosen = list(dict.fromkeys(as_estimator(estimator) for estimator in listed))
    if not chosen:
        raise InputError("Name at least one estimator.")
    replicates = check_replicates(replicates) or 1500
    place = as_names(coordinates)
    check_coordinates(chosen, place)
    where = Workers(
        None if workers is None else whole_number(workers, "workers", most=1024),
        None if chunk_size is None else whole_number(chunk_size, "chunk_size"),
        cluster,
    )
    areas, row = population.areas, population.variable(variable)
    designs = {str(name): as_design(plan) for name, plan in plans.items()}
    keep = [*place, *(d.size_measure for d in designs.values() if d.size_measure)]
    units = Population.of(population, row, areas.labels, areas.population, keep)
    schemes = [Scheme(units, design, f"Plan '{name}'") for name, design in designs.items()]
    _check_truth(units, population)

    job = Job(chosen, replicates, seed_of(rng), coordinates=place)
    collector = Collector(units.labels, units.sizes, units.totals)
    results = run_schemes(units, schemes, job, where, progress)
    for name, sums in zip(designs, results, strict=True):
        for estimator, own in zip(chosen, sums, strict=True):
            collector.add(name, label_of(estimator), own)
    summary, *others = collector.tables()

    digest = fingerprint(areas, row)
    optimistic = any(design._fingerprint == digest for design in designs.values())
    notes = [OPTIMISTIC] if optimistic else []
    if (share := summary["singular_share"].max()) > 0:
        notes.append(
            f"In up to {share:.1%} of the samples the covariates were collinear. Those fits left "
            "out the redundant ones, and they count in all figures."
        )
    if (share := summary["missing_share"].max()) > 0:
        notes.append(
            f"Up to {share:.1%} of the area estimates did not exist, for lack of a sample. "
            "An area's errors are those of the samples in which it has one."
        )
    checks = check_model(population, row, job.seed)
    return Study(
        replicates,
        job.seed,
        areas.variables[row],
        optimistic,
        checks,
        tuple(notes),
        summary,
        *others,
    )


def _check_truth(units: Population, register: Register) -> None:
    units.require_a_total()
    zero = units.totals[:-1] == 0
    if zero.any():
        warn(
            f"{units.source}: the total is 0 in {name_some(units.labels[zero])}, so there is no "
            "relative error. The means over areas leave them out."
        )
    if (empty := np.asarray(register.counts == 0)).any():
        warn(f"{name_some(units.labels[empty])}: simulated with units from all other areas.")
