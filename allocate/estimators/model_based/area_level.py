"""Estimating from a table of direct estimates, with no sample of units."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from allocate.arrays import Floats
from allocate.errors import InputError
from allocate.estimators.batch import Result
from allocate.estimators.benchmarking import scaled_to
from allocate.estimators.catalog import estimator_label
from allocate.estimators.estimator import Estimator, entry_of, intervals_of, settings_of
from allocate.estimators.intervals.arms import around
from allocate.estimators.intervals.pratt import leaning_reach
from allocate.estimators.intervals.standard import normal_limits
from allocate.estimators.model_based.fay_herriot import area_result
from allocate.estimators.natural_limits import cut_to
from allocate.models.fay_herriot import fit_fay_herriot


def bounds_of(direct: Floats) -> tuple[float, float]:
    """The least and greatest possible means, as far as the direct estimates tell.

    If none is negative, y is taken for a variable that cannot be. If none is above 1 either, it is
    taken for a rate.
    """
    if (direct < 0).any():
        return -np.inf, np.inf
    return 0.0, np.inf if (direct > 1).any() else 1.0


def from_direct(
    estimator: Estimator,
    direct: Floats,
    variance: Floats,
    x: Floats,
    *,
    confidence: float = 0.95,
    population: Floats | None = None,
) -> Result:
    """The Fay-Herriot estimates from D direct means, their variances and standardised x (p, D).

    An area whose direct estimate is NaN gets the model's prediction. Without `population`, every
    area has the size 1, so that the result's totals are means. These stay within `bounds_of`.
    """
    if not entry_of(estimator).area_level:
        raise InputError(
            f"The {estimator_label(estimator.name)} needs a sample of units. For direct estimates "
            "with their `sampling_variance=`, use `estimator='fay-herriot'`."
        )
    known = ~np.isnan(direct + variance)
    if known.sum() < len(x) + 2:
        raise InputError(
            f"The model needs at least {len(x) + 2} areas with a direct estimate and its variance, "
            f"and there are {known.sum()}. Use more areas, or fewer covariates in `x=`."
        )
    size = np.ones(len(direct)) if population is None else population.astype(np.float64)
    design = np.vstack([np.ones(len(direct)), x])
    fit = fit_fay_herriot(direct[None], variance[None], design, reml=settings_of(estimator).reml)
    bounds = bounds_of(direct)
    result = cut_to(area_result(fit, size, 0.0, True), size, bounds, add_up=True)
    whole = np.array([size @ direct])
    whole_variance = np.array([size**2 @ variance])
    if estimator.benchmark is not None:
        if population is None:
            raise InputError("`benchmark=` needs the areas' sizes. Add a column 'population'.")
        if not isinstance(estimator.benchmark, str):
            whole = np.array([estimator.benchmark])
            whole_variance = np.zeros(1)
        elif not known.all():
            raise InputError(
                "Some areas have no direct estimate, so the population has none. Give the total "
                "to add up to as `benchmark=`."
            )
        result = scaled_to(result, whole, whole_variance, size if bounds[1] == 1 else None)
    lower, upper = normal_limits(result, confidence)
    if intervals_of(estimator) == "area":
        synthetic_variance = fit.synthetic_variance()
        below, above = leaning_reach(
            direct - fit.synthetic,
            variance,
            fit.sigma2_v[:, None] + synthetic_variance,
            fit.weight * synthetic_variance,
            confidence,
        )
        se = np.sqrt(variance)
        total = result.with_whole()[0]
        half = NormalDist().inv_cdf((1 + confidence) / 2) * np.sqrt(whole_variance)
        least = np.append(size * (direct - below * se), whole - half)
        most = np.append(size * (direct + above * se), whole + half)
        # Where there is no direct estimate, the model's limits stay.
        lower = np.where(np.isnan(least), lower, least)
        upper = np.where(np.isnan(most), upper, most)
        sizes = np.append(size, size.sum())
        lower, upper = around(total, lower, upper, bounds[0] * sizes, bounds[1] * sizes)
    return replace(result, limits=(lower, upper))
