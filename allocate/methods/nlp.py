"""Allocation by nonlinear programming: limits on the CVs of areas, domains and the population."""

from dataclasses import replace
from functools import partial

import numpy as np

from allocate.arrays import Ints
from allocate.clock import Deadline
from allocate.data.checks import positive_number
from allocate.data.constraints import Constraints
from allocate.methods import two_stage
from allocate.methods.dispatch import keeping_options
from allocate.planning.catalog import NLP, Feature
from allocate.planning.least_cost import attempt, cheapest, cheapest_real
from allocate.planning.limits import PrecisionLimits
from allocate.planning.make_plan import least_note, make_plan
from allocate.planning.merge import Data
from allocate.planning.plan import Plan, within
from allocate.planning.problem import Problem
from allocate.planning.tighten import Tightened, tighten
from allocate.solvers.shares import round_within, spend


@keeping_options(NLP)
def nlp(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    time_limit: float = 30.0,
) -> Plan:
    """The cheapest whole sizes whose direct estimates meet every limit (Eq. 31).

    This is the problem of Choudhry, Rao and Hidiroglou (2012), and of Bethel::

        minimise    sum_d cost_d n_d
        subject to  sum over the areas d of a domain of V_d(n_d) <= that domain's limit,
                    for every domain and variable, and lower_d <= n_d <= upper_d

    A limit is a CV, a margin of error, or a change or difference to detect. Given n or a budget:

    - with limits for the areas only, the population is as precise as they allow, and conversely;
    - with other limits, all are tightened by one common factor;
    - with none, the worst area and the population exceed their own best by the least common factor.

    Parameters
    ----------
    data : Register or Areas
        The proxy data.
    n : int, optional
        The sample size. Without it, `constraints` has a budget, or limits from which it is found.
    frame : Register or Areas, optional
        The coming survey's areas and their sizes, if they differ from the proxy's.
    constraints : Constraints, optional
        Bounds, costs, nonresponse and precision limits.
    time_limit : float, default 30
        Seconds for the integer programme that several domain limits need. The plan then states its
        gap.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If the data lack the spreads or means that a limit needs, no size is given, or a constraint
        is one that this method cannot honour.
    InfeasibleError
        If no plan keeps the bounds and limits. Its `nearest` is a value that works.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> table = pd.DataFrame({"area": ["a", "b"], "N": [2000, 90_000], "proportion": [0.12, 0.12]})
    >>> within = allocate.Constraints(margin_area=0.03)
    >>> allocate.nlp(allocate.read_areas(table), constraints=within).sizes.tolist()
    [368, 449]
    """
    problem = Problem.of(NLP, data, n, frame, constraints)
    deadline = Deadline.after(positive_number(time_limit, "time_limit"))
    if problem.has(Feature.CLUSTERS):
        return two_stage.nlp(problem, deadline)
    problem.require_variances()
    stated = PrecisionLimits.of(problem)
    stated.require_reachable()
    if problem.sized:
        tight = _within_size(stated, deadline)
        real = None
        sizes = tight.sample
        met = tight.limits
        optimality = tight.optimality
        note = tight.note
    else:
        best = cheapest(stated, time_limit)
        met = stated
        real = cheapest_real(stated)
        sizes = best.sizes
        optimality = within(best.gap, problem.least_amount)
        note = least_note(problem)
    needed = met.minimum()
    if all(len(domain.members) == len(sizes) for domain in met.domains):
        sizes = problem.break_ties(
            sizes, problem.coefficients(), needed, np.nan_to_num(problem.known_totals)
        )
    notes = [note, *_near_their_limit(stated, sizes)]
    return make_plan(problem, sizes, optimality, continuous=real, needed=needed, notes=notes)


def _near_their_limit(limits: PrecisionLimits, sizes: Ints) -> list[str]:
    problem = limits.problem
    reached = zip(limits.domains, limits.domain_errors(problem.variance(sizes)), strict=True)
    near = [
        f"{d.name} {d.in_words(problem, se)[1]} (limit {d.in_words(problem, d.se)[1]})"
        for d, se in reached
        if se > 0.98 * d.se
    ]
    return [f"Near their limit: {'; '.join(near[:12])}."] if near else []


def _within_size(stated: PrecisionLimits, deadline: Deadline) -> Tightened[Ints]:
    problem = stated.problem
    problem.require_scale()
    resource = problem.resource()
    start, _ = attempt(stated, resource, deadline)
    if start is None:
        least = cheapest(stated, max(deadline.seconds_left, 1.0)).sizes
        if resource.cost @ least > resource.amount:
            raise problem.too_small(problem.amount_of(least), "The limits")
        start = round_within(spend(least, replace(resource, lower=least)), resource)
    meeting = partial(attempt, resource=resource, deadline=deadline)
    return tighten(stated, start, meeting, problem.variance)
