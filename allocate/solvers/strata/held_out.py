"""The variance of strata on units that had no part in making them, by cross-validation.

With w_h = N_h / (r n_h), the variance of a total is a sum over the units k of the frame:

    V = sum_k deff (w_h - 1) S_h^2.

The units are dealt into folds. For those of one fold, the strata, w_h and the means ybar_h come
from the other folds, and S_h^2 is replaced by (y_k - ybar_h)^2 m_h / (m_h + 1). The last factor
takes out the error of a mean of m_h units.
"""

from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.solvers.boundaries.sorted_area import StratumRules
from allocate.solvers.strata.demands import StratumTerms, parts_of

_WORTH_MORE_STRATA = 0.01  # of the held-out variance


def first_good_enough(variances: Floats) -> int:
    """Among held-out variances with ever more strata, the first that is next to the least."""
    return int((variances <= variances.min() * (1 + _WORTH_MORE_STRATA)).argmax())


def fold_count(units: int, areas: int) -> int:
    """More folds leave more units to fit to, which matters in a small frame, and take longer."""
    if units / areas > 50_000:
        return 3
    return 10 if units <= 10_000 and areas <= 20 else 5


def folds_of(units: int, count: int) -> Ints:
    """The folds of an area's units, which are in random order. A lone unit is never held out."""
    return np.arange(units) % count if units > 1 else np.array([-1])


@dataclass(frozen=True, eq=False)
class Fold:
    """The moments of one area's strata, over the units that they were fitted to and the others."""

    fitted: Floats
    held_out: Floats
    rules: StratumRules

    @property
    def _terms(self) -> StratumTerms:
        raised = 1 + self.held_out[0].sum() / self.fitted[0].sum()
        return StratumTerms.of(self.fitted * raised, self.rules, raised)

    @property
    def fewest(self) -> float:
        """The sample that the strata's minimum sizes take."""
        return float(self._terms.lower.sum())

    def variance(self, n: float, prices: Floats) -> Floats:
        """(V,): the held-out units' part of the variance, with n units in the area."""
        terms = self._terms
        weight = terms.full / _shared_out(n, terms, prices)
        fitted_count, fitted_sums, _ = parts_of(self.fitted)
        mean = fitted_sums / np.maximum(fitted_count, 1)
        count, sums, squares = parts_of(self.held_out)
        errors = np.maximum(squares - 2 * mean * sums + count * mean**2, 0)
        factor = self.rules.effect * np.maximum(weight - 1, 0) * fitted_count / (fitted_count + 1)
        return np.asarray(errors @ factor)


def _shared_out(n: float, terms: StratumTerms, prices: Floats) -> Floats:
    """Neyman's allocation in real numbers, within the bounds."""
    share = np.sqrt(terms.priced(prices) * terms.full)
    share = share + 1e-9 * (share.max() or 1.0) * terms.full / terms.full.sum()
    lower = np.minimum(terms.lower, terms.upper)
    # The total is linear in the scale between those at which a stratum meets a bound.
    scales = np.sort(np.concatenate([lower / share, terms.upper / share]))
    totals = np.clip(scales[:, None] * share, lower, terms.upper).sum(axis=1)
    return np.asarray(np.clip(np.interp(n, totals, scales) * share, lower, terms.upper))
