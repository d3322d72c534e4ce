"""What a Pareto plan tells the planner about its criteria."""

import numpy as np

from allocate.arrays import Ints
from allocate.data.labels import name_some
from allocate.planning.problem import Problem

DIRECT = (
    "Direct estimates meet the CV limits with a smaller sample than the model asks for, so the "
    "plan is made on their CVs, and its ACVs are those CVs."
)
ON_MODEL = (
    "The CV limits hold for the model's criterion (ACV), which counts on borrowing from the other "
    "areas. For direct estimates that meet them, use `method='nlp'`."
)
ONE_AREA = "One area can borrow from no other, so its ACV is the CV of its direct estimate."


def census_note(problem: Problem, sizes: Ints, needed: Ints) -> list[str]:
    """For the areas that the criteria take whole, at a size that stands out."""
    whole = sizes == problem.population
    if whole.all():
        return []
    chosen = whole & (sizes > needed) & (sizes > 1.25 * np.median(sizes[~whole]))
    if not chosen.any():
        return []
    return [
        f"The plan takes {name_some(problem.labels[chosen])} whole, as an area's error "
        "falls fastest over its last units. For a more even sample, give `maximum=`."
    ]
