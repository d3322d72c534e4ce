"""Allocation by nonlinear programming: limits on the CVs of areas, domains and the population."""

from dataclasses import replace

import numpy as np

from allocate.clock import Deadline
from allocate.data.checks import positive_number
from allocate.data.constraints import Constraints
from allocate.methods.dispatch import keeping_options
from allocate.planning.catalog import NLP
from allocate.planning.limits import PrecisionLimits
from allocate.planning.make_plan import least_note
from allocate.planning.merge import Data
from allocate.planning.plan import Plan, within
from allocate.planning.problem import Problem
from allocate.planning.spaces import space_of
from allocate.planning.spaces.base import AreaSamples, ChoiceSpace, Found
from allocate.planning.tighten import tighten


@keeping_options(NLP)
def nlp(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    time_limit: float = 30.0,
) -> Plan:
    """The cheapest whole sizes whose direct estimates meet every limit (Keto Eq. 31).

    This is the problem of Choudhry, Rao and Hidiroglou (2012), and of Bethel::

        minimise    sum_d c_d n_d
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
    space = space_of(Problem.of(NLP, data, n, frame, constraints))
    problem = space.problem
    deadline = Deadline.after(positive_number(time_limit, "time_limit"))
    space.require_variances()
    stated = PrecisionLimits.of(problem)
    space.require_reachable(stated)
    if problem.sized:
        problem.require_scale()
        tight = tighten(space, stated, _first_sample(space, stated, deadline), deadline)
        best = Found(space.spend_rest(tight.choice))
        met = tight.limits
        optimality = tight.optimality
        note = tight.note
    else:
        best = space.cheapest(stated, deadline.seconds_left)
        met = stated
        optimality = within(best.gap, problem.least_amount)
        note = least_note(problem)
    if all(len(domain.members) == len(problem.labels) for domain in met.domains):
        totals = np.nan_to_num(problem.known_totals)
        best = replace(best, choice=space.break_ties(best.choice, met, totals))
    notes = [note, *space.notes_on_limits(best.choice, stated)]
    return space.plan(best, optimality, limits=met, notes=notes)


def _first_sample(
    space: ChoiceSpace[AreaSamples], stated: PrecisionLimits, deadline: Deadline
) -> AreaSamples:
    """Any of the given size that meets the limits, or an error with the size that would."""
    found, _ = space.attempt(stated, deadline)
    if found is not None:
        return found
    least = space.cheapest(stated, max(deadline.seconds_left, 1.0)).choice
    if space.amount_of(least) > space.amount:
        raise space.too_small(space.amount_of(least), "The limits")
    return space.scaled_up(least)
