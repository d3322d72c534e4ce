"""The carry-over estimator, which starts from what an earlier wave showed of each area."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.data.labels import locate, name_some
from allocate.errors import InputError
from allocate.estimators.batch import Batch, Fitted, Result, Settings
from allocate.estimators.frame import FrameCovariates
from allocate.models.carryover.learnt import Learnt, Link, Regression
from allocate.models.carryover.scores import Score, unit_scores
from allocate.models.scaled import ScaledFit, ScaledSums, fit_scaled

_FADING_PARTS = (Score.AREA_PART, Score.COVARIATE_PART)
# Prior standard deviations of c1 and c2. At -1, that part of the earlier wave is of no use.
_FADING = {Link.IDENTITY: (0.3, 0.6), Link.LOG: (0.3, 0.15), Link.LOGIT: (0.3, 0.15)}
_OWN_PARTS = {Score.OWN_PART: 0.5, Score.OWN_EXCESS: 0.3}  # those of c3 and c4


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
        regression = variable_fit.linear if frame.names else variable_fit.for_units
        totals = unit_scores(learnt, regression, area, frame.names, frame.means) * population
        return FrameScores(regression, area, None, totals)
    regression = variable_fit.for_units
    by_record = unit_scores(learnt, regression, area[units.area], frame.names, units.x)
    return FrameScores(regression, area, by_record, units.total(by_record))


@dataclass(frozen=True, eq=False)
class CarriedFit:
    """The new wave's samples, fitted to the scores as `carryover` describes."""

    frame: FrameScores
    scores: Floats  # (len(Score), R, n); 0 in an empty place
    columns: list[Score]  # the scores that have a coefficient
    fit: ScaledFit

    @classmethod
    def of(cls, batch: Batch, learnt: Learnt | None) -> "CarriedFit":
        frame = batch.frame
        assert learnt is not None
        assert frame is not None
        frame_scores = frame.cached(
            scores_key(learnt), lambda: score_frame(learnt, frame, batch.population)
        )
        regression = frame_scores.regression
        if batch.records is not None and frame_scores.by_record is not None:
            scores = frame_scores.by_record.take(batch.records, axis=1)
        else:
            area = np.append(frame_scores.area, -1)[np.atleast_2d(batch.areas.codes)]
            scores = unit_scores(learnt, regression, area, frame.names, batch.raw_x)
        inverse_sd = batch.present / np.sqrt(scores[Score.VARIANCE])
        if not batch.present.all():
            scores *= batch.present

        prior_sds = dict(zip(_FADING_PARTS, _FADING[regression.link], strict=True))
        # The priors are multiples of the errors' spread, which a panel has scaled down by this.
        unexplained = 1.0
        if learnt.panel is not None:
            prior_sds |= _OWN_PARTS
            unexplained -= learnt.panel.persistence**2 * learnt.panel.linked
        columns = [Score.LOADING, *prior_sds]
        scaled = [scores[row] * inverse_sd for row in columns]
        scaled.append((batch.raw_y - scores[Score.MEAN]) * inverse_sd)
        fit = fit_scaled(
            ScaledSums.of(scaled, scaled[0], batch.areas),
            known_ratio=unexplained * np.array(regression.effect_variances)[frame_scores.area],
            ridge=np.array([0.0, *(sd**-2 for sd in prior_sds.values())]) / unexplained,
        )
        return cls(frame_scores, scores, columns, fit)

    def values(self) -> Floats:
        """(R, n): the predictions for the sampled units, without the areas' changes."""
        values = self.scores[Score.MEAN].copy()
        for row, coefficient in zip(self.columns, self.fit.beta, strict=True):
            values += coefficient[:, None] * self.scores[row]
        return np.asarray(values)

    def totals(self) -> Floats:
        """(R, D): their totals over the frame."""
        totals = self.frame.totals
        return np.asarray(totals[Score.MEAN] + self.fit.beta.T @ totals[self.columns])

    def fitted(self, population: Floats) -> Fitted:
        variance = self.fit.sigma2_e[:, None]
        totals = self.frame.totals
        return Fitted(
            self.values(),
            self.totals(),
            variance * self.fit.ratios * totals[Score.LOADING] ** 2,
            variance * self.scores[Score.VARIANCE],
            (totals[Score.VARIANCE] / population)[None],
        )

    def model(self, learnt: Learnt | None) -> dict[str, float]:
        """The figures of the first fit."""
        fit = self.fit
        regression = self.frame.regression
        model = {
            "level_change": float(fit.beta[0, 0]),
            "area_change_sd": float(np.sqrt(fit.common_ratio[0] * fit.sigma2_e[0])),
            "area_effects_kept": float(1 + fit.beta[1, 0]),
            "spread_power": regression.power if regression.link is Link.LOG else 0.0,
        }
        if learnt is not None and learnt.panel is not None:
            c3, c4 = fit.beta[-2:, 0]
            model["own_residual_kept"] = float(learnt.panel.persistence + c3 + c4 / 2)
        return model


def _is_drawn_by_size(batch: Batch, scores: Floats) -> Mask:
    """(1 or R, 1): whether, within areas, s_k grows at least as the root of the probability."""
    if len(batch.weight) == 1 and batch.simple:
        return np.zeros((1, 1), dtype=bool)
    areas = batch.areas
    log_weight = np.log(np.where(batch.weight > 0, batch.weight, 1.0))
    log_weight = log_weight - areas.spread(ratio(areas.sum(log_weight), batch.counts))
    squares = np.vecdot(log_weight, log_weight)
    if not (varies := squares > 1e-6).any():
        return np.zeros((1, 1), dtype=bool)
    log_sd = np.log(scores[Score.VARIANCE].clip(1e-300)) / 2
    return np.asarray(varies & (np.vecdot(log_weight, log_sd) < -squares / 2))[:, None]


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

    With a panel, m_k includes most of the unit's own earlier residual r_k (`unit_scores`). The
    further terms z_k (c3 r_k + c4 max(r_k, 0)) let the new sample say how much of it has lasted.
    Of a skewed y, a windfall often lasts less than a shortfall.

    t_d makes up for what the fit misses of the largest units. So it is 1 where their own earlier
    values count, and where the sample is drawn by size and so holds those units itself.

    Source: our own model, with an MSE after Keto Eq. 6-7.
    """
    carried = CarriedFit.of(batch, settings.learnt)
    fit = carried.fit
    frame = carried.frame
    regression = frame.regression
    areas = batch.areas
    unsampled_scores = frame.totals[:, None] - np.array([areas.sum(row) for row in carried.scores])
    unsampled_scores *= batch.counts < batch.population
    columns = unsampled_scores[carried.columns]
    loading = unsampled_scores[Score.LOADING]
    unsampled = unsampled_scores[Score.MEAN] + fit.predict(columns, loading)
    if Score.OWN_PART not in carried.columns:
        factors = np.array(regression.total_factors)[frame.area]
        unsampled *= np.where(_is_drawn_by_size(batch, carried.scores), 1.0, factors)
    if regression.link is not Link.IDENTITY or batch.binary:
        unsampled = unsampled.clip(0, batch.population - batch.counts if batch.binary else None)
    total = areas.sum(batch.raw_y) + unsampled
    if not settings.variances:
        return Result.points(total)
    mse, whole_mse = fit.mse(columns, loading, unsampled_scores[Score.VARIANCE].clip(0))
    return Result(
        total,
        mse,
        total.sum(axis=1),
        whole_mse,
        columns={"gamma": fit.shrinkage, "area_change": fit.effects},
        model=carried.model(settings.learnt),
        fitted=partial(carried.fitted, batch.population),
    )
