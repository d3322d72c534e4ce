"""The carry-over estimator, which starts from what an earlier wave showed of each area."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.labels import locate, name_some
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Fitted, Result, Settings
from allocate.estimators.frame import FrameCovariates
from allocate.models.carryover.learnt import Learnt, Link, Regression
from allocate.models.carryover.scores import Score, score
from allocate.models.scaled import ScaledSums, fit_scaled

_COLUMNS = slice(Score.LOADING, Score.VARIANCE)
# Prior standard deviations of c1 and c2. At -1, that part of the earlier wave is of no use.
_FADING = {Link.IDENTITY: (0.3, 0.6), Link.LOG: (0.3, 0.15), Link.LOGIT: (0.3, 0.15)}


@dataclass(frozen=True, eq=False)
class FrameScores:
    """What was learnt, applied to one frame."""

    regression: Regression
    area: Ints  # (D,) each area's place in the regression; -1 if it is new
    by_record: Floats | None  # (len(Score), M), where the frame lists units
    totals: Floats  # (len(Score), D)


def scores_key(learnt: Learnt) -> Hashable:
    """Under which a frame keeps its scores."""
    return "carryover", learnt


def score_frame(learnt: Learnt, frame: FrameCovariates, population: Floats) -> FrameScores:
    variable_fit = learnt.fits[0]
    units = frame.units
    area = locate(frame.labels, pd.Index(learnt.areas))
    if (area < 0).all():
        raise InputError(
            f"The estimator learnt from other areas than {name_some(frame.labels)}: "
            f"{name_some(learnt.areas)}. Use the same labels in both waves."
        )
    if units is None:
        regression = (
            variable_fit.linear if frame.names else variable_fit.curved or variable_fit.linear
        )
        totals = score(regression, area, frame.names, frame.means) * population
        return FrameScores(regression, area, None, totals)
    regression = variable_fit.curved or variable_fit.linear
    by_record = score(regression, area[units.area], frame.names, units.x)
    return FrameScores(regression, area, by_record, units.total(by_record))


def carryover(batch: Batch, settings: Settings) -> Result:
    """The earlier wave's prediction, plus each area's estimated change.

    `score` gives, from the earlier wave, a unit's prediction m_k, its slope z_k under the link,
    the parts A_k and C_k of m_k that are owed to the area and to the covariates, and the standard
    deviation s_k. The new wave is fitted by `fit_scaled`, without weights:

        y_k    = m_k + z_k (b + v_d) + c1 A_k + c2 C_k + s_k e_k
        yhat_k = m_k + z_k (b + v_d) + c1 A_k + c2 C_k
        Yhat_d = sum_{k in s_d} y_k + t_d sum_{k in U_d, not in s_d} yhat_k
        mse_d  = that of `ScaledFit.mse`, without t_d

    b shifts the general level. v_d is the area's change, whose variance has a common part and
    what the earlier wave left unknown of the area. c1 and c2 have priors around 0, and let what
    was learnt fade where the new sample contradicts it. t_d is `Regression.total_factors`.

    Source: our own model, with an MSE after Keto Eq. 6-7.
    """
    learnt = settings.learnt
    frame = batch.frame
    areas = batch.areas
    assert learnt is not None
    assert frame is not None
    frame_scores = frame.cached(
        scores_key(learnt), lambda: score_frame(learnt, frame, batch.population)
    )
    regression = frame_scores.regression
    if batch.records is not None and frame_scores.by_record is not None:
        scores = frame_scores.by_record.take(batch.records, axis=1)
    else:
        area = np.append(frame_scores.area, -1)[np.atleast_2d(areas.codes)]
        scores = score(regression, area, frame.names, batch.raw_x)
    inverse_sd = batch.present / np.sqrt(scores[Score.VARIANCE])
    if not batch.present.all():
        scores *= batch.present

    columns = [*(scores[_COLUMNS] * inverse_sd), (batch.raw_y - scores[Score.MEAN]) * inverse_sd]
    fit = fit_scaled(
        ScaledSums.of(columns, columns[0], areas),
        known_ratio=np.array(regression.effect_variances)[frame_scores.area],
        ridge=np.array([0.0, *(sd**-2 for sd in _FADING[regression.link])]),
    )
    unsampled_scores = frame_scores.totals[:, None] - np.array([areas.sum(row) for row in scores])
    unsampled_scores *= batch.counts < batch.population
    unsampled = unsampled_scores[Score.MEAN] + fit.predict(
        unsampled_scores[_COLUMNS], unsampled_scores[Score.LOADING]
    )
    unsampled *= np.array(regression.total_factors)[frame_scores.area]
    if regression.link is not Link.IDENTITY or batch.binary:
        unsampled = unsampled.clip(0, batch.population - batch.counts if batch.binary else None)
    total = areas.sum(batch.raw_y) + unsampled
    if not settings.variances:
        return Result.points(total)

    def fitted() -> Fitted:
        variance = fit.sigma2_e[:, None]
        totals = frame_scores.totals
        return Fitted(
            scores[Score.MEAN] + np.einsum("prn,pr->rn", scores[_COLUMNS], fit.beta),
            totals[Score.MEAN] + np.einsum("pd,pr->rd", totals[_COLUMNS], fit.beta),
            variance * fit.ratios * totals[Score.LOADING] ** 2,
            variance * scores[Score.VARIANCE],
            (totals[Score.VARIANCE] / batch.population)[None],
        )

    mse, whole_mse = fit.mse(
        unsampled_scores[_COLUMNS],
        unsampled_scores[Score.LOADING],
        unsampled_scores[Score.VARIANCE].clip(0),
    )
    model = {
        "level_change": float(fit.beta[0, 0]),
        "area_change_sd": float(np.sqrt(fit.common_ratio[0] * fit.sigma2_e[0])),
        "area_effects_kept": float(1 + fit.beta[1, 0]),
        "spread_power": regression.power if regression.link is Link.LOG else 0.0,
    }
    columns_by_area = {"gamma": fit.shrinkage, "area_change": fit.effects}
    return Result(
        total,
        mse,
        total.sum(axis=1),
        whole_mse,
        columns=columns_by_area,
        model=model,
        fitted=fitted,
    )
