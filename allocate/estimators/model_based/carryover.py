"""The carry-over estimator: the earlier wave's prediction, plus each area's estimated change.

With m the earlier wave's prediction for a unit and z its slope under the link, the new wave is
y = m + z (b + v_d) + c1 (area part) + c2 (covariate part) + s e. b shifts the general level and v_d
is the area's change. c1 and c2 let what was learnt fade where the new sample contradicts it.
"""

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
    learnt = settings.learnt
    frame = batch.frame
    areas = batch.areas
    assert learnt is not None
    assert frame is not None
    known = frame.cached(scores_key(learnt), lambda: score_frame(learnt, frame, batch.population))
    regression = known.regression
    if batch.records is not None and known.by_record is not None:
        scores = known.by_record.take(batch.records, axis=1)
    else:
        area = np.append(known.area, -1)[np.atleast_2d(areas.codes)]
        scores = score(regression, area, frame.names, batch.raw_x)
    precision = batch.present / np.sqrt(scores[Score.VARIANCE])
    if not batch.present.all():
        scores *= batch.present

    columns = [*(scores[_COLUMNS] * precision), (batch.raw_y - scores[Score.MEAN]) * precision]
    fit = fit_scaled(
        ScaledSums.of(columns, columns[0], areas),
        known_ratio=np.array(regression.effect_variances)[known.area],
        ridge=np.array([0.0, *(sd**-2 for sd in _FADING[regression.link])]),
    )
    rest = known.totals[:, None] - np.array([areas.sum(row) for row in scores])
    rest *= batch.counts < batch.population
    unseen = rest[Score.MEAN] + fit.predict(rest[_COLUMNS], rest[Score.LOADING])
    unseen *= np.array(regression.total_factors)[known.area]
    if regression.link is not Link.IDENTITY or batch.binary:
        unseen = unseen.clip(0, batch.population - batch.counts if batch.binary else None)
    total = areas.sum(batch.raw_y) + unseen
    if not settings.variances:
        return Result.points(total)

    def fitted() -> Fitted:
        variance = fit.sigma2_e[:, None]
        totals = known.totals
        return Fitted(
            scores[Score.MEAN] + np.einsum("prn,pr->rn", scores[_COLUMNS], fit.beta),
            totals[Score.MEAN] + np.einsum("pd,pr->rd", totals[_COLUMNS], fit.beta),
            variance * fit.ratios * totals[Score.LOADING] ** 2,
            variance * scores[Score.VARIANCE],
            (totals[Score.VARIANCE] / batch.population)[None],
        )

    mse, whole_mse = fit.mse(rest[_COLUMNS], rest[Score.LOADING], rest[Score.VARIANCE].clip(0))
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
