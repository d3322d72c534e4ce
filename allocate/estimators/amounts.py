"""Whether a study variable is an amount, whose total matters more than its mean.

The answer only decides which of the two a screen or a page gives first. The first rule that
applies decides:

1. A variable that is 0 or 1, or that has negative values, is no amount.
2. Its name says so, as "price" or "score" do one way and "income" or "turnover" the other. No
   figure tells a household's income from its home's price.
3. A sample that was stratified or drawn by size, or is scaled to a given total, is made for totals.
4. It is an amount if the largest tenth of the units hold over a third of its total, as they
   would under an exponential distribution. Sales or hectares are more unequal than that, and a
   price or a score seldom is.
"""

import re

import numpy as np

from allocate.arrays import Floats
from allocate.design.design import Design

_LEVELS = re.compile(
    r"(price|score|rate|ratio|rating|grade|age|index|mean|average|avg|median|share|percent(age)?"
    r"|pct|per|density|temperature|height|bmi|delay|duration|speed|yield)s?|percapita"
)
_AMOUNTS = re.compile(
    r"(income|turnover|revenue|sale|earning|payroll|expenditure|spending|consumption|production"
    r"|output|export|import|investment|employee|employment|staff|hectare|acre|area|surface|forest"
    r"|volume|tonne|livestock|population|resident|total|count|number|amount)s?"
)


def follows_size(design: Design | None) -> bool:
    """Whether the planner gave large units a better chance, which pays for a total."""
    if design is None or design.is_clustered:
        return False
    return design.size_measure is not None or design.size_strata is not None


def is_amount(name: str, values: Floats, weight: Floats, *, is_for_totals: bool) -> bool:
    """`values` and `weight` are the respondents'."""
    if (values < 0).any() or np.isin(values, (0, 1)).all():
        return False
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)]
    if any(map(_LEVELS.fullmatch, words)):
        return False
    if any(map(_AMOUNTS.fullmatch, words)) or is_for_totals:
        return True
    return _share_of_the_largest_tenth(values, weight) > 1 / 3


def _share_of_the_largest_tenth(values: Floats, weight: Floats) -> float:
    order = np.argsort(-values)
    units = np.append(0, weight[order].cumsum())
    held = np.append(0, (weight * values)[order].cumsum())
    return float(np.interp(units[-1] / 10, units, held) / held[-1]) if held[-1] > 0 else 0.0
