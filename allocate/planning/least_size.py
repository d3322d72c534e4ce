"""The size at which a method that does not aim at the limits happens to meet them."""

from collections.abc import Callable
from dataclasses import replace

from allocate.arrays import Ints
from allocate.errors import InfeasibleError
from allocate.planning.limits import MET, PrecisionLimits
from allocate.planning.problem import Problem
from allocate.solvers.bisection import first_true_above


def sized_for(
    limits: PrecisionLimits,
    sizes_for: Callable[[Problem], Ints],
    mean_cv: float | None = None,
    look_back: int = 0,
) -> Problem:
    """The problem with the least n or budget at which the method's sizes meet the limits.

    One that has a size comes back as it is, or is refused with the size that would do. Rounding
    can make a plan meet the limits when one a little larger does not, so `look_back` smaller
    amounts are tried as well.
    """
    problem = limits.problem
    cost = limits.problem.prices.units
    if not limits and mean_cv is None:
        return problem
    limits.require_reachable()
    if mean_cv is not None:
        _require_mean_reachable(problem, mean_cv)

    def meets(sizes: Ints) -> bool:
        return limits.met_by(sizes) and (
            mean_cv is None or _mean_cv(problem, sizes) <= mean_cv * MET
        )

    def enough(amount: int) -> bool:
        try:
            return meets(sizes_for(problem.with_amount(amount)))
        except InfeasibleError:
            if amount == most:
                raise
            return False

    if problem.sized and meets(sizes_for(problem)):
        return problem
    least, most = (problem.amount_of(sizes) for sizes in (limits.minimum(), problem.upper))
    if problem.sized:
        least = max(least, problem.amount + 1)
    least = min(max(least, int(cost.min())), most)
    step = int(cost.min())
    amount = first_true_above(enough, least, most)
    if amount is None:
        raise InfeasibleError(
            f"No plan by '{problem.method.name}' meets the limits. Use `method='nlp'`."
        )
    below = range(max(least, amount - look_back * step), amount, step)
    amount = next(filter(enough, below), amount)
    if problem.sized:
        raise problem.too_small(amount, f"By '{problem.method.name}', the limits")
    return replace(problem.with_amount(amount), size_found=True)


def _mean_cv(problem: Problem, sizes: Ints) -> float:
    return float(problem.area_cv(sizes).max(axis=0).mean())


def _require_mean_reachable(problem: Problem, limit: float) -> None:
    problem.require_variances()
    problem.require_cvs(True)
    if (least := _mean_cv(problem, problem.upper)) > limit * MET:
        raise InfeasibleError(
            f"No sample within the bounds has a mean CV of {limit:.4%}. With the largest sizes "
            f"allowed it is {least:.4%}. Raise the limit or the maximum.",
            least,
        )
