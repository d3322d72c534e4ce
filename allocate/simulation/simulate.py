"""Judging plans by repeated sampling."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from allocate.arrays import Floats, Progress, Seed
from allocate.data.areas import fingerprint
from allocate.data.checks import check_replicates, whole_number
from allocate.data.columns import as_names
from allocate.data.labels import name_some
from allocate.data.register import Register
from allocate.errors import InputError, warn
from allocate.estimators.catalog import (
    Estimator,
    as_estimator,
    check_coordinates,
    check_suited,
    entry_of,
    intervals_of,
    label_of,
    ready,
)
from allocate.estimators.table import Need
from allocate.models.checks import check_model
from allocate.sampling.design import DesignLike, as_design
from allocate.sampling.streams import seed_of
from allocate.simulation import remarks
from allocate.simulation.population import Population
from allocate.simulation.runner import Job, Workers, run_schemes
from allocate.simulation.scheme import Scheme
from allocate.simulation.study import Collector, Study

DEFAULT_ESTIMATORS = ("ht", "greg", "eblup")

_Chosen = dict[str, dict[str, Estimator]]
"""For each plan, its estimators under the names that the tables show."""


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
    cluster: Any = None,
    progress: Progress | None = None,
) -> Study:
    """Draw repeated samples under each plan, estimate, and compare with the population's truth.

    Parameters
    ----------
    population : Register
        The units to sample from, with their y.
    plans : mapping
        By name: a Plan, a Design, or sizes by area label. All share their random numbers.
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
        The earlier wave, from which "carryover" learns.
    intervals : str, optional
        The kind of 95% interval to judge, such as "area", in place of each estimator's own.
    rng : int or Generator
        The seed.
    workers, chunk_size, cluster : optional
        Processes (default: all cores if the job is large), replicates per task, and a Dask client
        or scheduler address. They never change a figure.
    progress : callable, optional
        Called with the replicates done and the replicates in all.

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
    areas, row, place = population.areas, population.variable(variable), as_names(coordinates)
    chosen = _prepared(_estimators_of(plans, estimators, proxy), population, row, proxy, intervals)
    every = [estimator for own in chosen.values() for estimator in own.values()]
    check_coordinates(every, place)
    job = Job((), check_replicates(replicates) or 1500, seed_of(rng), coordinates=place)
    where = Workers(
        None if workers is None else whole_number(workers, "workers", most=1024),
        None if chunk_size is None else whole_number(chunk_size, "chunk_size"),
        cluster,
    )
    keep = [*place, *(d.size_measure for d in designs.values() if d.size_measure)]
    units = Population.of(population, row, areas.labels, areas.population, keep)
    schemes = {name: Scheme(units, design, f"Plan '{name}'") for name, design in designs.items()}
    _check_truth(units, population)

    collector = Collector(units.labels, units.sizes, units.totals)
    for name, sums in _run(units, schemes, chosen, job, where, progress):
        for (label, estimator), own in zip(chosen[name].items(), sums, strict=True):
            collector.add(name, label, own, intervals_of(estimator))
    summary, *others = collector.tables()

    digest = fingerprint(areas, row)
    planned_here = any(design._fingerprint == digest for design in designs.values())
    learnt_here = any(e.learnt is not None and digest in e.learnt.fingerprints for e in every)
    notes = [remarks.OPTIMISTIC] * planned_here + [remarks.LEARNT_HERE] * learnt_here
    notes += remarks.on_design_effects(plans) + remarks.on_samples(summary)
    if low := remarks.on_coverage(summary):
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


def _estimators_of(
    plans: Mapping[str, DesignLike],
    estimators: Sequence[Estimator | str] | None,
    proxy: Register | None,
) -> _Chosen:
    carried = {name: _carried(plan) for name, plan in plans.items()}
    named = DEFAULT_ESTIMATORS if estimators is None else estimators
    listed = [as_estimator(e) for e in ([named] if isinstance(named, str | Estimator) else named)]
    if not listed:
        raise InputError("Name at least one estimator in `estimators=`.")
    # Without a proxy, a bare "carryover" takes what the plan, or else another plan, has learnt.
    known = [e.learnt for e in carried.values() if e and e.learnt and proxy is None]
    chosen: _Chosen = {}
    for name, own in carried.items():
        if estimators is None and own is not None:
            chosen[name] = {own.name: own}
            continue
        learnt = own.learnt if own and own.learnt and known else next(iter(known), None)
        chosen[name] = {}
        for estimator in dict.fromkeys(listed):
            if (label := label_of(estimator)) in chosen[name]:
                label = f"{label} {len(chosen[name]) + 1}"  # they differ in what they learnt
            bare = _must_learn(estimator)
            chosen[name][label] = replace(estimator, learnt=learnt) if bare else estimator
    return chosen


def _carried(plan: DesignLike) -> Estimator | None:
    return own if isinstance(own := getattr(plan, "estimator", None), Estimator) else None


def _must_learn(estimator: Estimator) -> bool:
    return Need.LEARNT in entry_of(estimator).needs and estimator.learnt is None


def _prepared(
    chosen: _Chosen, population: Register, row: int, proxy: Register | None, intervals: str | None
) -> _Chosen:
    """The estimators, checked against the variable, and each having learnt once."""
    name, done = population.areas.variables[row], {}
    every = dict.fromkeys(estimator for own in chosen.values() for estimator in own.values())
    if proxy is not None and not any(map(_must_learn, every)):
        warn("`proxy=` is not used: no estimator here has to learn from an earlier wave.")
    able = [estimator for estimator in every if intervals in entry_of(estimator).intervals]
    for estimator in every:
        made = ready(estimator, name, proxy)
        check_suited(made, population.y[row], what=f"'{name}' in {population.areas.source}")
        # A kind that only some have, such as "t", goes to those. The table says which.
        asked = intervals is not None and (estimator in able or not able)
        done[estimator] = replace(made, intervals=intervals) if asked else made
    return {plan: {label: done[e] for label, e in own.items()} for plan, own in chosen.items()}


def _run(
    units: Population,
    schemes: Mapping[str, Scheme],
    chosen: _Chosen,
    job: Job,
    where: Workers,
    progress: Progress | None,
) -> Iterator[tuple[str, Floats]]:
    """Each plan's sums. Neighbours that have the same estimators share a job."""
    before = 0

    def report(done: int, _: int) -> None:
        if progress:
            progress(before + done, job.replicates * len(schemes))

    for estimators, group in groupby(schemes, lambda name: tuple(chosen[name].values())):
        names, own = list(group), replace(job, estimators=estimators)
        results = run_schemes(units, [schemes[name] for name in names], own, where, report)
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
