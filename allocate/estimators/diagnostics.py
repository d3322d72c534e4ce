"""Checks of a model against the sample that it was fitted to."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.errors import InputError, warn
from allocate.estimators.batch import Batch, Result, Settings
from allocate.estimators.catalog import estimator_label
from allocate.estimators.design_based.direct import DirectMeans, hajek
from allocate.estimators.design_based.least_squares import CommonFit
from allocate.results import number

_FAR = 4.0  # standard errors of the gap to the direct total
_FAR_GIVEN = 3.0  # the same for a benchmark, which has no error of its own
_WILD = 10.0  # times the direct total


@dataclass(frozen=True, eq=False)
class Checks:
    """What a methodologist looks at before publishing a model's estimates."""

    columns: dict[str, Floats]  # (D,) each: `direct` means, `direct_se`, and `shrinkage` if any
    residuals: Floats | None  # of the units, standardised, without their area's effect


def check_total(batch: Batch, result: Result, *, given: bool) -> None:
    """Set the population total of a batch of one beside the direct one. A wild one is refused.

    With `given`, it is the user's benchmark rather than the model's.
    """
    from scipy.special import stdtrit

    direct = hajek(batch, Settings("design"))
    whole = result.whole[0]
    rough = np.average(batch.raw_y[0], weights=batch.weight[0]) * batch.population.sum()
    if result.link == "log" and not given and whole > _WILD * rough:
        raise InputError(
            f"The model for log y extrapolates wildly: its total is {number(whole)}, where the "
            f"sample suggests {number(rough)}. Give the logarithm of a skewed covariate in `x=`, "
            "or use `estimator='eblup-scaled'`."
        )
    gap = abs(whole - direct.whole[0])
    degrees = max(batch.form.degrees().sum(), 1)
    far = stdtrit(degrees, NormalDist().cdf(_FAR_GIVEN if given else _FAR))
    unexplained = (gap / far) ** 2 - np.nan_to_num(result.whole_variance[0])
    # The second test is the stricter one, but takes a pass over the frame.
    is_far = unexplained > direct.whole_variance[0]
    is_far = is_far and unexplained > _direct_variance(batch, direct, whole)
    # However uncertain the direct total is, another unit of measure must not pass for chance.
    if given and batch.raw_y.min() >= 0 and rough > 0:
        is_far |= not rough / _WILD < whole < rough * _WILD
    if is_far and gap > 0.02 * abs(direct.whole[0]):
        remedy = (
            "Check that `benchmark=` is the total of this variable, in the same units."
            if given
            else "Check that the model suits the covariates in `x=` (a skewed one may need its "
            "logarithm) and that the sample and the frame measure them alike."
        )
        warn(
            f"The estimates add up to {number(whole)}, far from the direct estimate of "
            f"{number(direct.whole[0])}, even given that estimate's own error. {remedy}"
        )


def _direct_variance(batch: Batch, direct: Result, whole: float) -> float:
    """The variance that the direct total would have if `whole` were the truth.

    A sample that misses the largest units has too small a total and far too small a variance. So
    the estimated variance is scaled up with the total. It is also no less than what the covariates
    alone would cause, by their spread in the frame.
    """
    variance = float(direct.whole_variance[0])
    if whole > direct.whole[0] > 0 and batch.raw_y.min() >= -1e-12 * abs(batch.offset):
        variance *= (whole / direct.whole[0]) ** 2
    frame = batch.frame
    if frame is None or frame.units is None or not len(batch.x):
        return variance
    units = frame.units
    size = batch.population
    predicted = (CommonFit(batch).beta[1:, 0] / frame.scale[:, 0]) @ units.x[frame.used]
    totals = units.total(predicted)
    centre = (totals / size)[units.area] if batch.planned else totals.sum() / size.sum()
    spread = units.total((predicted - centre) ** 2) / size
    per_unit = DirectMeans.of(batch, batch.y).per_unit[0]
    return float(np.maximum(variance, (size**2 * per_unit) @ spread))


def diagnose(batch: Batch, result: Result) -> Checks:
    """The checks of a batch of one, from the result of `run`."""
    direct = hajek(batch, Settings("design"))
    size = batch.population
    columns = {"direct": direct.total[0] / size}
    columns["direct_se"] = np.sqrt(direct.variance[0].clip(0)) / size
    if "gamma" in result.columns:
        columns["shrinkage"] = result.columns["gamma"][0]
        if result.no_area_effects()[0] == 1 and len(size) > 1:
            warn(
                "The variance between areas is estimated as 0, so the estimates follow the "
                "covariates alone and their standard errors may be too small."
            )
    return Checks(columns, _residuals(batch, result))


def _residuals(batch: Batch, result: Result) -> Floats | None:
    """Each is measured from its area's fitted effect, and scaled by the model's spread."""
    if result.fitted is None or "sampling_variance" in result.columns:  # a model of area means
        return None
    fitted = result.fitted()
    areas = batch.areas
    variance = np.ones(batch.y.shape) if fitted.unit_variance is None else fitted.unit_variance
    residuals = ratio(batch.raw_y - fitted.values, np.sqrt(variance))
    # Taking out this share of the area's mean leaves independent residuals (Fuller and Battese).
    tau = 1 - np.sqrt(1 - result.columns.get("gamma", 1.0))
    residuals = (residuals - areas.spread(tau * ratio(areas.sum(residuals), batch.counts)))[0]
    scale = np.sqrt(np.mean(residuals**2))
    size = np.abs(ratio(batch.raw_y, np.sqrt(variance))).max()
    return np.asarray(residuals / scale) if scale > 1e-9 * size else None


def residual_design_effect(batch: Batch, result: Result) -> Floats:
    """(R,): how much clustering raises the variance of an area's mean residual; at least 1.

    It is the pooled design variance per unit, `DirectMeans.factor`, over the residuals' pooled
    variance within areas.
    """
    assert result.fitted is not None
    fitted = result.fitted()
    areas = batch.areas
    residuals = batch.raw_y - fitted.values
    if fitted.unit_variance is not None:
        residuals = ratio(residuals, np.sqrt(fitted.unit_variance))
    direct = DirectMeans.of(batch, residuals)
    squares = np.square(residuals - areas.spread(ratio(areas.sum(residuals), batch.counts))).sum(
        axis=1
    )
    within = ratio(squares, (batch.counts - 1).clip(0).sum(axis=1))
    return np.asarray(np.fmax(ratio(direct.factor()[:, 0], within), 1.0))


def clustered_note(name: str) -> str:
    return (
        f"The {estimator_label(name)} has no cluster effect, so its squared error is multiplied by "
        "the design effect of its residuals. That leaves out the bias where y goes with the size "
        "of the cluster. `intervals='area'` and `estimator='fay-herriot'` use the two-stage "
        "variances themselves, and `benchmark='direct'` keeps the population total free of that "
        "bias."
    )
