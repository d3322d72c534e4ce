"""Allocation by nonlinear programming: limits on the CVs of areas, domains and the population."""

import time
from dataclasses import replace

import numpy as np

from allocate.arrays import Ints
from allocate.data.checks import positive_number
from allocate.data.constraints import Constraints
from allocate.planning.catalog import NLP, PRECISION
from allocate.planning.cv_limits import CvLimits
from allocate.planning.make_plan import make_plan
from allocate.planning.merge import Data
from allocate.planning.plan import Plan, within
from allocate.planning.problem import Problem
from allocate.solvers.resource import Resource, Solution
from allocate.solvers.shares import round_within, spend


def nlp(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    time_limit: float = 30.0,
) -> Plan:
    """Choudhry, Rao and Hidiroglou (2012; Eq. 31), and Bethel's problem, in whole numbers.

    Without n or a budget: the smallest sample, or with costs the cheapest, that meets every limit.
    With n and only `cv_area` or only `cv_total`: the tightest other limit that n affords.
    With n and other limits: all of them, tightened by one common factor.
    With n alone: the worst area CV and the population CV exceed their best values by one factor.

    Several domain limits need an integer programme, which stops after `time_limit` seconds.
    """
    problem = Problem.of(NLP, data, n, frame, constraints)
    deadline = time.monotonic() + positive_number(time_limit, "time_limit")
    stated = CvLimits.of(problem)
    stated.require_reachable()
    if problem.sized:
        best, met, note = _within_size(problem, stated, deadline)
        real = None
    else:
        best, met, real = stated.cheapest(time_limit), stated, stated.continuous()
        note = (
            f"This is the {'cheapest' if problem.has('cost') else 'smallest'} sample found that "
            "meets every limit."
        )
    sizes, floors = best.sizes, met.floors()
    if all(len(domain.members) == len(sizes) for domain in met.domains):
        sizes = problem.break_ties(
            sizes, problem.coefficients(), floors, np.nan_to_num(problem.known_totals)
        )
    reached = zip(stated.domains, stated.domain_cvs(sizes), strict=True)
    tight = [f"{d.name} {cv:.3%} (limit {d.cv:.3%})" for d, cv in reached if cv > 0.98 * d.cv]
    notes = [note, f"CVs near their limit: {'; '.join(tight[:12])}."] if tight else [note]
    return make_plan(problem, sizes, within(best.gap), continuous=real, floors=floors, notes=notes)


def _within_size(
    problem: Problem, stated: CvLimits, deadline: float
) -> tuple[Solution, CvLimits, str]:
    resource = problem.resource()
    start, _ = stated.attempt(resource, deadline)
    if start is None:
        cheapest = stated.cheapest(max(deadline - time.monotonic(), 1.0)).sizes
        if resource.cost @ cheapest > resource.amount:
            raise problem.too_small(
                int(resource.cost @ (cheapest - problem.earlier)), "The CV limits"
            )
        real = spend(cheapest, replace(resource, lower=cheapest))
        start = round_within(real, resource)
    given = [feature.key for feature in problem.features & PRECISION]
    none = CvLimits(problem, np.full(stated.by_area.shape, np.inf), [])
    if given == ["cv_area"]:
        fixed, moving = stated, CvLimits.for_population(problem, 1)
        note = "The population CV is the lowest that the area limits leave room for."
    elif given == ["cv_total"]:
        fixed, moving = stated, CvLimits.for_areas(problem, 1)
        note = "The worst area CV is the lowest that the population limit leaves room for."
    elif given:
        fixed, moving, note = none, stated, "All limits are tightened by one common factor."
    else:
        sides = CvLimits.for_areas(problem, 1), CvLimits.for_population(problem, 1)
        worst, total = (_tighten(none, side, start, resource, deadline).value for side in sides)
        fixed, moving = none, sides[0].times(worst or 1e-9) & sides[1].times(total or 1e-9)
        note = (
            f"On their own, the worst area CV could be {worst:.2%} and the population CV "
            f"{total:.2%}. The plan exceeds both by the least common factor."
        )
    best = _tighten(fixed, moving, start, resource, deadline)
    return best, fixed & moving.times(max(best.value, 1e-100)), note


def _tighten(
    fixed: CvLimits, moving: CvLimits, sizes: Ints, resource: Resource, deadline: float
) -> Solution:
    """The least factor on the moving limits. It is proven when a shade below it is impossible."""
    low, bound, high, step = 0.0, 0.0, moving.usage(sizes), 0
    while low < high * (1 - 2e-10):
        step += 1
        factor = high * (1 - 1e-10) if step % 4 == 0 else (low + high) / 2
        found, certain = (fixed & moving.times(factor)).attempt(resource, deadline)
        if found is not None and moving.usage(found) < high:
            sizes, high = found, moving.usage(found)
        else:
            low, bound = factor, factor if certain else bound
    return Solution(sizes, high, high if bound >= high * (1 - 2e-10) else bound)
