"""Running sums over replicates, and the quality measures made from them (Eq. 37-40).

Replicate r belongs to group r mod GROUPS. Leaving out one group at a time gives the Monte Carlo
standard error of any measure, and of the difference between two plans.
"""

import numpy as np

from allocate.arrays import Floats, Mask, ratio
from allocate.estimators.batch import Result

GROUPS = 50
SUMS = 9
_FOUND, _ERROR, _SQUARE, _ABSOLUTE, _INTERVALS, _COVERED, _CV, _WIDTH, _OTHER = range(SUMS)


def tally(result: Result, truth: Floats, counts: Floats) -> Floats:
    """(at most GROUPS, SUMS, D + 4): the areas, the population, and three shares of replicates."""
    rows, count = len(result.total), len(truth)
    sums = np.zeros((min(rows, GROUPS), SUMS, count + 3))
    size = np.bincount(np.arange(rows) % GROUPS)[:, None]

    def add(which: int, values: Floats) -> None:
        """`values` has a row for each replicate, or one row for all."""
        sums[:, which, : values.shape[1]] = size * values if len(values) == 1 else _by_group(values)

    total, variance = result.with_whole()
    error, found = _without_gaps(total - truth)
    add(_FOUND, found)
    add(_ERROR, error)
    add(_ABSOLUTE, np.abs(error))
    add(_SQUARE, error * error)
    if result.limits is not None:
        lower, upper = result.limits
        width, has_interval = _without_gaps(upper - lower)
        # An area taken whole has no error and no variance, apart from rounding.
        noise = 1e-12 * np.abs(truth).max()
        add(_INTERVALS, has_interval)
        add(_WIDTH, width)
        add(_COVERED, (lower <= truth + noise) & (upper >= truth - noise))
        add(_CV, ratio(np.sqrt(np.fmax(variance, 0)), np.abs(total)) * has_interval)
    add(_OTHER, counts)
    singular = np.zeros(rows) if result.singular is None else result.singular
    shares = np.column_stack([np.ones(rows), result.no_area_effects(), singular])
    sums[:, _OTHER, count:] = _by_group(shares)
    return sums


def _without_gaps(values: Floats) -> tuple[Floats, Mask]:
    """The values with 0 for NaN, and where they are known: in one row, if that is everywhere."""
    known = ~np.isnan(values)
    return (values, known[:1]) if known.all() else (np.where(known, values, 0.0), known)


def _by_group(values: Floats) -> Floats:
    if len(values) <= GROUPS:
        return values
    whole = len(values) // GROUPS * GROUPS
    rounds = values[:whole].reshape(-1, GROUPS, values.shape[1])
    sums = np.einsum("rgd->gd", rounds, dtype=np.float64)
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
        "width": mean(_WIDTH, _INTERVALS) / scale,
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
        "min_coverage": np.fmin.reduce(found["coverage"][:, :-1], axis=1),
        "mean_width": mean_of_known(found["width"][:, :-1]),
    }


def mean_of_known(values: Floats) -> Floats:
    return ratio(np.nansum(values, axis=-1), (~np.isnan(values)).sum(axis=-1), np.nan)


def standard_error(values: Floats) -> Floats:
    """The jackknife over the first axis, whose first entry is the full estimate."""
    return np.asarray(np.sqrt((len(values) - 2) * values[1:].var(axis=0)))
