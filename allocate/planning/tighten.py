"""What a sample that is larger than its limits need is spent on."""

from collections.abc import Callable
from functools import partial

import numpy as np

from allocate.planning.catalog import CONTRASTS, MARGINS, PRECISION
from allocate.planning.limits import FOR_AREAS, FOR_POPULATION, PrecisionLimits
from allocate.planning.precision import Measure


def what_to_tighten(
    stated: PrecisionLimits, alone: Callable[[PrecisionLimits], float]
) -> tuple[PrecisionLimits, PrecisionLimits, str, str]:
    """The limits that stay, those to tighten by one factor, the aim in words, and a note.

    `alone` gives the least factor on some limits when nothing else is asked.
    """
    problem = stated.problem
    given, none = problem.features & PRECISION, PrecisionLimits.none(problem)
    in_units = given & (MARGINS | CONTRASTS) or problem.constraints.confidence is not None
    measure = Measure.MARGIN if in_units else Measure.CV
    areas = partial(PrecisionLimits.for_areas, problem, measure, np.ones(len(problem.labels)))
    population = partial(PrecisionLimits.for_population, problem, measure)
    if given and given <= FOR_AREAS.keys():
        fixed, moving, aim = stated, population(), f"the population's {measure.value}"
        note = f"The population {measure.value} is the lowest that the area limits leave room for."
    elif given and given <= FOR_POPULATION.keys():
        fixed, moving, aim = stated, areas(), f"the worst area's {measure.value}"
        note = (
            f"The worst area {measure.value} is the lowest that the population limit leaves room "
            "for."
        )
    elif given:
        fixed, moving, aim = none, stated, "a common factor on all limits"
        note = "All limits are tightened by one common factor."
    else:
        sides = areas(), population()
        worst, total = map(alone, sides)
        fixed, moving = none, sides[0].times(worst or 1e-9) & sides[1].times(total or 1e-9)
        aim = f"the balance of the worst area's and the population's {measure.value}"
        words = [measure.text(float(f"{v:.3g}"), problem.is_proportion(0)) for v in (worst, total)]
        note = (
            f"On their own, the worst area {measure.value} could be {words[0]} and the population "
            f"{measure.value} {words[1]}. The plan exceeds both by the least common factor."
        )
    return fixed, moving, aim, note
