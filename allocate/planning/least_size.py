"""The size at which a method that does not aim at the limits happens to meet them."""

from collections.abc import Callable

from allocate.arrays import Ints
from allocate.errors import InfeasibleError
from allocate.planning.limits import MET, PrecisionLimits
from allocate.planning.problem import Problem
from allocate.planning.spaces.base import AreaSamples, ChoiceSpace
from allocate.planning.spaces.one_stage import OneStage
from allocate.solvers.bisection import first_true_above


def large_enough(
    space: ChoiceSpace[AreaSamples],
    limits: PrecisionLimits,
    choose: Callable[[ChoiceSpace[AreaSamples]], AreaSamples],
    mean_cv: float | None = None,
    look_back: int = 0,
) -> ChoiceSpace[AreaSamples]:
    """The space with the least n or budget at which the method's choice meets the limits.

    One that has a size comes back as it is, or is refused with the size that would do. Rounding
    can make a plan meet the limits when one a little larger does not, so `look_back` smaller
    amounts are tried as well.
    """
    problem = space.problem
    if not limits and mean_cv is None:
        return space
    least, most = space.amounts_to_try(limits)
    space.require_reachable(limits, mean_cv)

    def meets(trial: ChoiceSpace[AreaSamples]) -> bool:
        variance = space.variance(choose(trial))
        if mean_cv is not None and not problem.mean_cv(variance) <= mean_cv * MET:
            return False
        return limits.met_at(variance)

    def enough(amount: int) -> bool:
        try:
            return meets(space.at(amount))
        except InfeasibleError:
            if amount == most:
                raise
            return False

    if problem.sized and meets(space):
        return space
    amount = first_true_above(enough, least, most)
    if amount is None:
        raise space.no_plan()
    step = int(problem.prices.units.min())
    below = range(max(least, amount - look_back * step), amount, step)
    amount = next(filter(enough, below), amount)
    if problem.sized:
        raise space.too_small(amount, f"By {problem.method.in_words}, the limits")
    return space.at(amount, found=True)


def sized_for(
    limits: PrecisionLimits, sizes_for: Callable[[Problem], Ints], mean_cv: float | None = None
) -> Problem:
    """The same for a method that works on the sizes of one stage."""
    space = OneStage(limits.problem)
    return large_enough(space, limits, lambda trial: sizes_for(trial.problem), mean_cv).problem
