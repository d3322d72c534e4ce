"""Noticing that response depends on a covariate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.errors import warn
from allocate.results import number

_FALSE_ALARMS = 0.002  # the chance of one, over all covariates
_LEAST_GAP = 0.05  # between two response rates; a huge sample shows smaller ones, which do no harm
_CUTS = np.linspace(0.05, 0.95, 19)  # the quantiles at which a covariate is cut in two


@dataclass(frozen=True)
class Dependence:
    """The cut of one covariate that best tells those who answered from the others."""

    name: str
    cut: float
    score: float  # the test statistic, which is about standard normal if response is at random
    rate_above: float
    rate_below: float

    def __str__(self) -> str:
        covariate, is_category, level = self.name.partition("=")
        where = f"is '{level}'" if is_category else f"is above {number(self.cut)}"
        return (
            f"Response depends on '{covariate}': {self.rate_above:.0%} answered where it {where}, "
            f"and {self.rate_below:.0%} elsewhere."
        )


def check_response(
    x: Floats,
    names: Sequence[str],
    answered: Mask,
    classes: Ints,
    *,
    clusters: Ints | None = None,
    adjusted: bool = False,
) -> list[str]:
    """Warn if response depends on a covariate, beyond what raising the weights makes up for.

    `x` is (p, n) for all sampled rows, with NaN for a gap. `classes` numbers the groups within
    which the weights are raised. An estimator that is `adjusted` uses these covariates, and so
    allows for it. The finding is then returned as a note.
    """
    found = response_dependence(x, names, answered, classes, clusters)
    if found is None:
        return []
    if adjusted:
        return [f"{found} The estimator allows for that through its covariates."]
    covariate, is_category, _ = found.name.partition("=")
    column = (
        f"`response_class='{covariate}'`"
        if is_category
        else "add a column that tells these two groups apart and name it as `response_class=`"
    )
    warn(
        f"{found} The estimates are biased if y goes with it. Use `estimator='greg'` with "
        f"`x='{covariate}'`, or {column}."
    )
    return []


def response_dependence(
    x: Floats, names: Sequence[str], answered: Mask, classes: Ints, clusters: Ints | None = None
) -> Dependence | None:
    """The strongest dependence, if it is beyond chance and large enough to matter.

    Each covariate is cut at up to 19 quantiles. With a_k = 1 above the cut, r_k = 1 for a
    respondent, and their means within the unit's class h, each cut has the statistic

        z = sum_k (a_k - abar_h) (r_k - rbar_h) / sqrt(V)
        V = sum_h n_h^2 abar_h (1 - abar_h) rbar_h (1 - rbar_h) / (n_h - 1)

    With clusters, V is at least the sum of the squares of their parts of the numerator. The
    critical value has Bonferroni's correction for the number of cuts.

    Source: Mantel and Haenszel (1959), with their continuity correction.
    """
    from scipy.special import ndtri

    cuts = [
        found
        for name, values in zip(names, x, strict=True)
        for found in _cuts(name, values, answered, classes, clusters)
    ]
    if not cuts:
        return None
    strongest = max(cuts, key=lambda found: found.score)
    is_beyond_chance = strongest.score > -ndtri(_FALSE_ALARMS / 2 / len(cuts))
    matters = abs(strongest.rate_above - strongest.rate_below) >= _LEAST_GAP
    return strongest if is_beyond_chance and matters else None


def _cuts(
    name: str, values: Floats, answered: Mask, classes: Ints, clusters: Ints | None
) -> list[Dependence]:
    known = ~np.isnan(values)
    values = values[known]
    answered = answered[known]
    classes = classes[known]
    if answered.all() or not answered.any():
        return []
    count = np.bincount(classes).astype(np.float64)
    rate = ratio(np.bincount(classes, answered), count)
    surplus = answered - rate[classes]
    found = []
    for cut in np.unique([values.min(), *np.quantile(values, _CUTS, method="lower")]):
        above = values > cut
        if not above.any():
            continue
        share = ratio(np.bincount(classes, above), count)
        parts = (above - share[classes]) * surplus
        variance = ratio(count**2 * share * (1 - share) * rate * (1 - rate), count - 1).sum()
        if clusters is not None:
            variance = max(variance, np.square(np.bincount(clusters[known], parts)).sum())
        score = (abs(parts.sum()) - 0.5) / np.sqrt(variance) if variance > 0 else 0.0
        found.append(Dependence(name, cut, score, answered[above].mean(), answered[~above].mean()))
    return found
