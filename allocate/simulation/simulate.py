"""Judging plans by repeated sampling."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from allocate.arrays import Progress, Seed
from allocate.data.areas import fingerprint
from allocate.data.checks import check_replicates, whole_number
from allocate.data.columns import as_names
from allocate.data.labels import name_some
from allocate.data.register import Register
from allocate.design.design import DesignLike, as_design
from allocate.design.streams import seed_of
from allocate.errors import InputError, warn
from allocate.estimators.estimator import (
    Estimator,
    entry_of,
    intervals_of,
)
from allocate.estimators.suitability import check_coordinates
from allocate.models.checks import check_model
from allocate.simulation import remarks
from allocate.simulation.estimators import Chosen, estimators_by_plan, prepared
from allocate.simulation.own_values import with_own_values
from allocate.simulation.population import Population
from allocate.simulation.runner import Job, Workers, scheduler_of, tallies
from allocate.simulation.study import Collector, Study
from allocate.simulation.surveys import SimulatedSurveys
from allocate.simulation.tally import Tally


def simulate(
    population: Register,
    plans: Mapping[str, DesignLike],
    *,
    estimators: Sequence[Estimator | str] | None = None,
    replicates: int = 1500,
    variable: str | None = None,
    coordinates: Sequence[str] = (),
    proxy: Register | None = None,
    intervals: str | None = None,
    rng: Seed = 0,
    workers: int | None = None,
    chunk_size: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    cluster: Any = None,
) -> Study:
    """Draw repeated samples under each plan, estimate, and compare with the population's truth.

    Parameters
    ----------
    population : Register
        The units to sample from, with their y.
    plans : mapping
        By name: a Plan, a Design, or sizes by area label. All share their random numbers. One
        plan, or a list of them, is named by each one's file or method.
    estimators : sequence of Estimator or str, optional
        By default a plan that carries an estimator is judged with it, and any other with "ht",
        "greg" and "eblup".
    replicates : int
        Samples per plan.
    variable : str, optional
        Which of the register's study variables to judge. The default is the first.
    coordinates : pair of str
        For kriging: columns that the register was read with in `keep`.
    proxy : Register, optional
        The earlier wave, from which "carryover" learns. A plan that was made with `id` takes its
        units' earlier values from it, so read both waves with that column in `keep`.
    intervals : str, optional
        The kind of 95% interval to judge, such as "area", in place of each estimator's own.
    rng : int or Generator
        The seed.
    workers, chunk_size, scheduler : optional
        Processes (default: all cores if the job is large), replicates per task, and a Dask client
        or scheduler address. They never change a figure.
    progress : callable, optional
        Called with the replicates done and the replicates in all.
    cluster : optional
        Another name for `scheduler`.

    Returns
    -------
    Study

    Raises
    ------
    InputError
        If a plan does not fit the population, or an estimator cannot take the variable.

    Warns
    -----
    AllocateWarning
        If intervals cover less than 85% of the time.

    Examples
    --------
    >>> import allocate
    >>> april, october = (allocate.finnish_register(wave) for wave in ("april", "october"))
    >>> plans = {"equal": allocate.equal(april, 216)}
    >>> study = allocate.simulate(
    ...     october, plans, estimators=["ht", "carryover"], proxy=april, intervals="area"
    ... )
    >>> study.to_frame().sort_values("sum_rrmse")["estimator"].tolist()
    ['carryover', 'ht']
    """
    if not isinstance(population, Register):
        raise InputError(
            "A simulation needs a register with one row per unit. Read it with `read_register()`, "
            "and name `y=`."
        )
    if not isinstance(plans, Mapping) or not plans:
        raise InputError("Give at least one plan, by name: {'pareto': plan}.", parameter="plans")
    plans = {str(name): plan for name, plan in plans.items()}
    designs = {name: as_design(plan) for name, plan in plans.items()}
    areas = population.areas
    row = population.variable(variable)
    place = as_names(coordinates)
    chosen = prepared(
        estimators_by_plan(plans, estimators, proxy), population, row, proxy, intervals
    )
    every = [estimator for own in chosen.values() for estimator in own.values()]
    check_coordinates(every, place)
    job = Job((), check_replicates(replicates) or 1500, seed_of(rng), coordinates=place)
    where = Workers(
        None if workers is None else whole_number(workers, "workers", most=1024),
        None if chunk_size is None else whole_number(chunk_size, "chunk_size"),
        scheduler_of(scheduler, cluster),
    )
    predictors = [own.predictor for own in designs.values() if own.predictor is not None]
    linked = with_own_values(population, [*every, *predictors], proxy, job.seed)
    units = Population.of(linked, row, areas.labels, areas.population, designs.values(), place)
    surveys = {
        name: SimulatedSurveys(units, design, f"Plan '{name}'", place)
        for name, design in designs.items()
    }
    _check_truth(units, population)

    collector = Collector(units.labels, units.sizes)
    for name, found in _run(surveys, chosen, job, where, progress):
        for (label, estimator), tally in zip(chosen[name].items(), found, strict=True):
            collector.add(name, label, tally, intervals_of(estimator))
    summary, *others = collector.tables()

    digest = fingerprint(areas, row)
    planned_here = any(design._fingerprint == digest for design in designs.values())
    learnt_here = any(e.learnt is not None and digest in e.learnt.fingerprints for e in every)
    notes = [remarks.OPTIMISTIC] * planned_here + [remarks.LEARNT_HERE] * learnt_here
    extrapolating = {
        label for own in chosen.values() for label, e in own.items() if entry_of(e).extrapolates
    }
    notes += remarks.on_design_effects(plans) + remarks.on_samples(summary, extrapolating)
    if low := remarks.on_coverage(summary, plans):
        warn(low)
    return Study(
        job.replicates,
        job.seed,
        areas.variables[row],
        planned_here or learnt_here,
        check_model(population, row, job.seed),
        tuple(notes),
        summary,
        *others,
    )


def _run(
    surveys: Mapping[str, SimulatedSurveys],
    chosen: Chosen,
    job: Job,
    where: Workers,
    progress: Progress | None,
) -> Iterator[tuple[str, list[Tally]]]:
    """Each plan's tallies. Neighbours that have the same estimators share a job."""
    before = 0

    def report(done: int, _: int) -> None:
        if progress:
            progress(before + done, job.replicates * len(surveys))

    for estimators, group in groupby(surveys, lambda name: tuple(chosen[name].values())):
        names = list(group)
        own = replace(job, estimators=estimators)
        results = tallies([surveys[name] for name in names], own, where, report)
        yield from zip(names, results, strict=True)
        before += job.replicates * len(names)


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
