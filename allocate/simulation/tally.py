"""Running sums over replicates, and the quality measures made from them (Eq. 37-40).

Replicate r belongs to group r mod GROUPS. Leaving out one group at a time gives the Monte Carlo
standard error of any measure, and of the difference between two plans.
"""

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.estimators.batch import Result

GROUPS = 50
SUMS = 8
_FOUND, _ERROR, _SQUARE, _ABSOLUTE, _INTERVALS, _COVERED, _CV, _OTHER = range(SUMS)
_Z = 1.959963984540054


def tally(result: Result, truth: Floats, counts: Floats) -> Floats:
    """(at most GROUPS, SUMS, D + 4): the areas, the population, and three shares of replicates."""
    rows, count = len(result.total), len(truth)
    total = np.concatenate([result.total, result.whole[:, None]], axis=1)
    variance = np.concatenate([result.variance, result.whole_variance[:, None]], axis=1)
    error, se = total - truth, np.sqrt(variance.clip(0))
    found, intervals = ~np.isnan(error), ~np.isnan(error + se)
    if not intervals.all():
        error, se = np.where(found, error, 0.0), np.where(intervals, se, 0.0)
    size = np.abs(error)
    # An area taken whole has no error and no variance, apart from rounding.
    covered = intervals & (size <= _Z * se + 1e-12 * np.abs(truth))
    cv = ratio(se, np.where(found, np.abs(total), 1.0))
    sums = np.zeros((min(rows, GROUPS), SUMS, count + 3))
    for k, values in enumerate([found, error, error * error, size, intervals, covered, cv]):
        sums[:, k, :count] = _by_group(values)
    sums[:, _OTHER, : count - 1] = _by_group(np.broadcast_to(counts, (rows, count - 1)))
    zero = np.full(rows, np.nan) if result.fit is None else result.fit.ratio == 0
    singular = np.zeros(rows) if result.singular is None else result.singular
    sums[:, _OTHER, count:] = _by_group(np.column_stack([np.ones(rows), zero, singular]))
    return sums


def _by_group(values: Floats) -> Floats:
    if len(values) <= GROUPS:
        return values
    whole = len(values) // GROUPS * GROUPS
    sums = values[:whole].reshape(-1, GROUPS, values.shape[1]).sum(axis=0, dtype=np.float64)
    sums[: len(values) - whole] += values[whole:]
    return np.asarray(sums)


def measures(sums: Floats, truth: Floats) -> dict[str, Floats]:
    """Each measure as (1 + groups, ...): on all replicates, then without each group in turn.

    Those per area have D + 1 columns, the population last.
    """
    sums = sums[sums[:, _OTHER, -3] > 0]
    whole = sums.sum(axis=0, keepdims=True)
    sums = np.concatenate([whole, whole - sums])
    (replicates, zero, singular), sums = sums[:, _OTHER, -3:].T, sums[:, :, :-3]
    scale = np.where(truth != 0, np.abs(truth), np.nan)

    def mean(which: int, over: int) -> Floats:
        return ratio(sums[:, which], sums[:, over], np.nan)

    return {
        "n": sums[:, _OTHER] / replicates[:, None],
        "rrmse": np.sqrt(mean(_SQUARE, _FOUND).clip(0)) / scale,
        "bias": mean(_ERROR, _FOUND) / scale,
        "mare": mean(_ABSOLUTE, _FOUND) / scale,
        "mcv": mean(_CV, _INTERVALS),
        "coverage": mean(_COVERED, _INTERVALS),
        "missing_share": 1 - sums[:, _FOUND] / replicates[:, None],
        "zero_variance_share": zero / replicates,
        "singular_share": singular / replicates,
    }


def summarise(found: dict[str, Floats], truth: Floats) -> dict[str, Floats]:
    """The rows of Table 4. An area whose true total is 0 has no relative error and is left out."""
    defined = np.flatnonzero(truth[:-1] != 0)
    rrmse, arb = found["rrmse"], np.abs(found["bias"])
    summary = {
        "mean_rrmse": rrmse[:, defined].mean(axis=1),
        "total_rrmse": rrmse[:, -1],
        "mean_arb": arb[:, defined].mean(axis=1),
        "total_arb": arb[:, -1],
    }
    summary["sum_rrmse"] = summary["mean_rrmse"] + summary["total_rrmse"]
    summary["sum_arb"] = summary["mean_arb"] + summary["total_arb"]
    return summary | {
        "overall_sum": summary["sum_rrmse"] + summary["sum_arb"],
        "max_rrmse": rrmse[:, defined].max(axis=1),
        "mean_coverage": mean_of_known(found["coverage"][:, :-1]),
        "total_coverage": found["coverage"][:, -1],
        "zero_variance_share": found["zero_variance_share"],
        "singular_share": found["singular_share"],
        "missing_share": found["missing_share"][:, :-1].mean(axis=1),
    }


def mean_of_known(values: Floats) -> Floats:
    return ratio(np.nansum(values, axis=-1), (~np.isnan(values)).sum(axis=-1), np.nan)


def standard_error(values: Floats) -> Floats:
    """The jackknife over the first axis, whose first entry is the full estimate."""
    return np.asarray(np.sqrt((len(values) - 2) * values[1:].var(axis=0)))
