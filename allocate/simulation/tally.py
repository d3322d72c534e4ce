"""Running sums over replicates, and the quality measures made from them (Keto, Eq. 37-40).

Replicate r belongs to group r mod G. Leaving out one group at a time gives the Monte Carlo
standard error of any measure, and of the difference between two plans. So a measure has the shape
(1 + G, ...): on all replicates, and then without each group in turn. Those by area have D + 1
columns, the population last.
"""

from typing import TypeAlias

import numpy as np

from allocate.arrays import Floats, Mask, ratio
from allocate.estimators.batch import Result

GROUPS = 50
_ROUNDING = 1e-12  # a relative error below this is that of the arithmetic, as in a census

GroupSums: TypeAlias = dict[str, Floats]
"""By name, the sums of a block of replicates. Row j is the group of its j-th replicate."""


def error_sums(total: Floats, truth: Floats, scale: Floats, groups: int) -> GroupSums:
    """Of the estimates (R, D + 1), whose errors are taken as shares of `scale`."""
    error, found = _without_gaps(total - truth)
    error = ratio(error, scale)
    values = {"replicates": np.ones((1, 1)), "found": found, "error": error, "square": error**2}
    return _by_group(values, len(total), groups)


def further_sums(
    result: Result, truth: Floats, scale: Floats, counts: Floats, groups: int
) -> GroupSums:
    """What a study reports beside the errors: intervals, sample sizes, and fits that went wrong."""
    assert result.limits is not None
    total, variance = result.with_whole()
    lower, upper = result.limits
    width, has_interval = _without_gaps(upper - lower)
    # An area taken whole has no error and no variance, apart from rounding.
    noise = _ROUNDING * np.abs(truth).max()
    values = {
        "absolute": ratio(np.abs(_without_gaps(total - truth)[0]), scale),
        "intervals": has_interval,
        "width": ratio(width, scale),
        "covered": (lower <= truth + noise) & (upper >= truth - noise),
        "cv": ratio(np.sqrt(np.fmax(variance, 0)), np.abs(total)) * has_interval,
        "n": counts,
        "zero_variance": result.no_area_effects()[:, None],
        "singular": np.zeros((1, 1)) if result.singular is None else result.singular[:, None],
    }
    return _by_group(values, len(total), groups)


def _without_gaps(values: Floats) -> tuple[Floats, Mask]:
    """The values with 0 for NaN, and where they are known: in one row, if that is everywhere."""
    known = ~np.isnan(values)
    return (values, known[:1]) if known.all() else (np.where(known, values, 0.0), known)


def _by_group(named: dict[str, Floats], replicates: int, groups: int) -> GroupSums:
    """Each of the values has a row for every replicate, or one row for all."""
    members = np.bincount(np.arange(replicates) % groups)[:, None]
    whole_rounds = replicates // groups * groups

    def summed(values: Floats) -> Floats:
        if len(values) == 1:
            return np.asarray(members * values)
        if replicates <= groups:
            return values
        rounds = values[:whole_rounds].reshape(-1, groups, values.shape[1])
        sums = np.einsum("rgd->gd", rounds, dtype=np.float64)
        sums[: replicates - whole_rounds] += values[whole_rounds:]
        return np.asarray(sums)

    return {name: summed(values) for name, values in named.items()}


class Tally:
    """One estimator's sums under one design. Only the `defined` columns have a relative error."""

    def __init__(self, groups: int, defined: Mask) -> None:
        self._groups = groups
        self.defined = defined
        self._sums: dict[str, Floats] = {}

    def add(self, first: int, block: GroupSums) -> None:
        """The sums of the replicates from number `first` on."""
        for name, sums in block.items():
            if name not in self._sums:
                self._sums[name] = np.zeros((self._groups, sums.shape[1]))
            self._sums[name][(first + np.arange(len(sums))) % self._groups] += sums

    def _jackknifed(self, name: str) -> Floats:
        sums = self._sums[name][self._sums["replicates"][:, 0] > 0]
        whole = sums.sum(axis=0, keepdims=True)
        return np.concatenate([whole, whole - sums])

    def _mean(self, name: str, over: str = "replicates") -> Floats:
        return ratio(self._jackknifed(name), self._jackknifed(over), np.nan)

    def _relative(self, name: str, over: str) -> Floats:
        mean = self._mean(name, over)
        return mean if self.defined.all() else np.where(self.defined, mean, np.nan)

    @property
    def rrmse(self) -> Floats:
        mse = self._relative("square", "found")
        return np.where(mse < _ROUNDING**2, 0.0, np.sqrt(mse.clip(0)))

    @property
    def bias(self) -> Floats:
        return self._relative("error", "found")

    @property
    def coverage(self) -> Floats:
        return self._mean("covered", "intervals")

    def measures(self) -> dict[str, Floats]:
        """All of them, from a run with variances. `n` has no column for the population."""
        return {
            "n": self._mean("n"),
            "rrmse": self.rrmse,
            "bias": self.bias,
            "mare": self._relative("absolute", "found"),
            "mcv": self._mean("cv", "intervals"),
            "coverage": self.coverage,
            "width": self._relative("width", "intervals"),
            "missing_share": 1 - self._mean("found"),
            "zero_variance_share": self._mean("zero_variance")[:, 0],
            "singular_share": self._mean("singular")[:, 0],
        }


def summarise(found: dict[str, Floats], defined: Mask) -> dict[str, Floats]:
    """Keto's Table 4. An area whose true total is 0 has no relative error and is left out."""
    areas = np.flatnonzero(defined[:-1])
    rrmse = found["rrmse"]
    arb = np.abs(found["bias"])
    summary = {
        "mean_rrmse": rrmse[:, areas].mean(axis=1),
        "total_rrmse": rrmse[:, -1],
        "mean_arb": arb[:, areas].mean(axis=1),
        "total_arb": arb[:, -1],
    }
    summary["sum_rrmse"] = summary["mean_rrmse"] + summary["total_rrmse"]
    summary["sum_arb"] = summary["mean_arb"] + summary["total_arb"]
    return summary | {
        "overall_sum": summary["sum_rrmse"] + summary["sum_arb"],
        "max_rrmse": rrmse[:, areas].max(axis=1),
        "mean_coverage": mean_of_known(found["coverage"][:, :-1]),
        "total_coverage": found["coverage"][:, -1],
        "zero_variance_share": found["zero_variance_share"],
        "singular_share": found["singular_share"],
        "missing_share": found["missing_share"][:, :-1].mean(axis=1),
        "min_coverage": np.fmin.reduce(found["coverage"][:, :-1], axis=1),
        "mean_width": mean_of_known(found["width"][:, :-1]),
    }


def mean_of_known(values: Floats) -> Floats:
    return ratio(np.nansum(values, axis=-1), (~np.isnan(values)).sum(axis=-1), np.nan)


def standard_error(values: Floats) -> Floats:
    """The jackknife over the first axis, whose first entry is the full estimate."""
    return np.asarray(np.sqrt((len(values) - 2) * values[1:].var(axis=0)))
