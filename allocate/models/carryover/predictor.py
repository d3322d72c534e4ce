"""The predictions by which a recommended plan selects its units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, ratio
from allocate.data.checks import real_number
from allocate.data.labels import locate
from allocate.errors import InputError
from allocate.models.carryover.learnt import Learnt
from allocate.models.carryover.scores import Score, unit_scores


@dataclass(frozen=True)
class UnitPredictor:
    """A `Predictor` from what the earlier wave taught.

    The units are sorted by the prediction of the variable that counts most. The spread of one
    variable is its standard deviation s_k around the prediction m_k. For an estimator that
    subtracts no prediction it is sqrt(m_k^2 + s_k^2). The squared spreads of several variables are
    averaged with their weights, each as a share of its mean in the unit's area.
    """

    learnt: Learnt
    variable_weights: tuple[float, ...]
    about_zero: bool = False
    max_weight: float | None = None

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.learnt.covariates

    @property
    def own_columns(self) -> tuple[str, ...]:
        return self.learnt.residual_columns

    def predict(
        self, labels: pd.Index, area: Ints, names: Sequence[str], x: Floats
    ) -> tuple[Floats, Floats]:
        place = locate(labels, pd.Index(self.learnt.areas))[area]
        leading = int(np.argmax(self.variable_weights))
        squares = np.zeros(len(area))
        for row, (fit, weight) in enumerate(
            zip(self.learnt.fits, self.variable_weights, strict=True)
        ):
            scores = unit_scores(self.learnt.of(fit.variable), fit.for_units, place, names, x)
            own = scores[Score.VARIANCE] + self.about_zero * scores[Score.MEAN] ** 2
            squares += weight * ratio(own, ratio(np.bincount(area, own), np.bincount(area))[area])
            if row == leading:
                prediction = scores[Score.MEAN]
        return prediction, np.sqrt(squares)

    def to_dict(self, known: Learnt | None) -> dict[str, Any]:
        """Without the coefficients, if they are those that are `known` from the estimator."""
        return {
            "variable_weights": list(self.variable_weights),
            "about_zero": self.about_zero,
            "max_weight": self.max_weight,
            "learnt": None if self.learnt == known else self.learnt.to_dict(),
        }

    @classmethod
    def from_dict(cls, record: Mapping[str, Any], known: Learnt | None) -> "UnitPredictor":
        learnt = Learnt.from_dict(record["learnt"]) if record.get("learnt") else known
        weights = [real_number(w, "variable_weights", least=0) for w in record["variable_weights"]]
        if learnt is None or len(weights) != len(learnt.fits):
            raise InputError("The plan's predictions are damaged. Make the plan again.")
        cap = record.get("max_weight")
        cap = None if cap is None else real_number(cap, "max_weight", least=1)
        return cls(learnt, tuple(weights), bool(record["about_zero"]), cap)
