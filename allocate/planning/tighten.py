"""What a sample that is larger than its limits need is spent on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Generic

import numpy as np

from allocate.clock import Deadline
from allocate.planning.catalog import CONTRASTS, MARGINS, PRECISION
from allocate.planning.limits import FOR_AREAS, FOR_POPULATION, PrecisionLimits
from allocate.planning.plan import Optimality, within
from allocate.planning.precision import Measure
from allocate.planning.spaces.base import AreaSamples, ChoiceSpace
from allocate.solvers.resource import gap_between

_CLOSE = 1e-9  # relative: factors on the limits that are nearer count as one


@dataclass(frozen=True, eq=False)
class Tightened(Generic[AreaSamples]):
    choice: AreaSamples
    limits: PrecisionLimits  # the tightest that it meets
    optimality: Optimality
    note: str


def tighten(
    space: ChoiceSpace[AreaSamples], stated: PrecisionLimits, start: AreaSamples, deadline: Deadline
) -> Tightened[AreaSamples]:
    """The sample of the given size that meets the tightest limits. `start` meets the stated ones.

    Where attempts are slow, a gap of 0.1% ends the search after the `deadline`.
    """

    def least_factor(
        fixed: PrecisionLimits, moving: PrecisionLimits
    ) -> tuple[AreaSamples, float, float]:
        """The sample, its factor on the moving limits, and a factor that is out of reach."""
        best = start
        low = 0.0
        bound = 0.0
        high = moving.usage(space.variance(start))
        step = 0
        while low < high * (1 - 2 * _CLOSE):
            step += 1
            # The best so far is often the optimum, which a try just below it proves.
            factor = high * (1 - _CLOSE) if step % 4 == 0 else (low + high) / 2
            found, certain = space.attempt(fixed & moving.times(factor), deadline)
            if found is not None and (reached := moving.usage(space.variance(found))) < high:
                best = found
                high = reached
            else:
                low = factor
                bound = factor if certain else bound
            if space.slow_attempts and deadline.passed and low > 0.999 * high:
                break
        return best, high, high if bound >= high * (1 - 2 * _CLOSE) else bound

    none = PrecisionLimits.none(stated.problem)
    fixed, moving, aim, note = _what_to_tighten(stated, lambda side: least_factor(none, side)[1])
    best, factor, bound = least_factor(fixed, moving)
    met = fixed & moving.times(max(factor, 1e-100))
    return Tightened(best, met, within(gap_between(factor, bound), aim), note)


def _what_to_tighten(
    stated: PrecisionLimits, alone: Callable[[PrecisionLimits], float]
) -> tuple[PrecisionLimits, PrecisionLimits, str, str]:
    """The limits that stay, those to tighten by one factor, the aim in words, and a note.

    `alone` gives the least factor on some limits when nothing else is asked.
    """
    problem = stated.problem
    given = problem.features & PRECISION
    none = PrecisionLimits.none(problem)
    in_units = given & (MARGINS | CONTRASTS) or problem.constraints.confidence is not None
    measure = Measure.MARGIN if in_units else Measure.CV
    areas = partial(PrecisionLimits.for_areas, problem, measure, np.ones(len(problem.labels)))
    population = partial(PrecisionLimits.for_population, problem, measure)
    if given and given <= FOR_AREAS.keys():
        fixed = stated
        moving = population()
        aim = f"the population's {measure.value}"
        note = f"The population {measure.value} is the lowest that the area limits leave room for."
    elif given and given <= FOR_POPULATION.keys():
        fixed = stated
        moving = areas()
        aim = f"the worst area's {measure.value}"
        note = (
            f"The worst area {measure.value} is the lowest that the population limit leaves room "
            "for."
        )
    elif given:
        fixed = none
        moving = stated
        aim = "a common factor on all limits"
        note = "All limits are tightened by one common factor."
    else:
        sides = areas(), population()
        worst, total = map(alone, sides)
        fixed = none
        moving = sides[0].times(worst or 1e-9) & sides[1].times(total or 1e-9)
        aim = f"the balance of the worst area's and the population's {measure.value}"
        words = [measure.text(float(f"{v:.3g}"), problem.is_proportion(0)) for v in (worst, total)]
        note = (
            f"On their own, the worst area {measure.value} could be {words[0]} and the population "
            f"{measure.value} {words[1]}. The plan exceeds both by the least common factor."
        )
    return fixed, moving, aim, note
