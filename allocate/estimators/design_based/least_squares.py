"""The weighted least squares fit of one model to all areas."""

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.estimators.batch import Batch
from allocate.models.cross_products import regress_out


class CommonFit:
    """One regression for all areas, in each of R samples (Lehtonen Eq. 38-39).

        M   = sum_{k in s} w_k x_k x_k'
        B   = M^-1 sum_{k in s} w_k x_k y_k
        e_k = y_k - x_k' B

    A covariate that depends on the others in a sample gets the coefficient 0 there.
    """

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        z = np.concatenate([batch.design, batch.y[None]])
        cross = np.einsum("jrn,krn->jkr", z * batch.weight, z)
        swept, pivots = regress_out(cross, len(z) - 1)
        self.beta = swept[-1, :-1]  # (p, R): B
        self.inverse = -swept[:-1, :-1]  # (p, p, R): M^-1
        self.singular = (pivots == 0).any(axis=0)
        self.residuals = batch.residuals(self.beta)  # (R, n): e_k
        self.scores = batch.design * (batch.weight * self.residuals)  # (p, R, n): w_k e_k x_k
        self.synthetic = batch.predicted(self.beta)  # (R, D): X_d' B
        self.correction = batch.areas.sum(self.scores[0])  # (R, D): the area's sum of w_k e_k
        self.x_totals = (batch.x_means * batch.population)[:, None]  # (p, 1, D): X_d

    def solve(self, values: Floats) -> Floats:
        """M^-1 times (p, R or 1, D)."""
        values = np.broadcast_to(values, (*self.beta.shape, values.shape[2]))
        return np.asarray(np.einsum("jkr,krd->jrd", self.inverse, values))

    def area_sums(self, values: Floats | float = 1.0) -> Floats:
        """(p, R, D): the weighted sums of x times `values`."""
        batch = self._batch
        return np.array([batch.areas.sum(row * batch.weight * values) for row in batch.design])

    def whole_g(self, x_total: Floats) -> Floats:
        """(R, n): x_total' M^-1 x_k, for x_total (p, R or 1)."""
        multipliers = self.solve(x_total[:, :, None])[:, :, 0]
        return np.asarray(np.einsum("pr,prn->rn", multipliers, self._batch.design))

    def sandwich(self, x_totals: Floats) -> Floats:
        """(R, D): the variance of X' B, for totals X (Brus Eq. 14.11 and 14.13, with weights).

        X' M^-1 (sum_{k in s} w_k^2 e_k^2 x_k x_k') M^-1 X
        """
        multipliers = self.solve(x_totals)
        meat = np.einsum("jrn,krn->jkr", self.scores, self.scores)
        return np.asarray(np.einsum("jrd,jkr,krd->rd", multipliers, meat, multipliers))


def g_weights_of_predictions(batch: Batch, predictions: Floats, totals: Floats) -> Floats:
    """(R, n): the g-weights that take a sample's predictions to their `totals` (R, D) in the frame.

    A model with area effects learns its slopes within the areas. So with the weighted means m_d of
    the predictions, and over the areas that have a sample:

        c_k = prediction_k - m_d
        g_k = 1 + c_k sum_d (total_d - N_d m_d) / sum_{k in s} w_k c_k^2

    In the variance of the population's total, g_k allows for the error of those slopes.
    """
    weight = batch.weight
    means = ratio(batch.areas.sum(weight * predictions), batch.size_estimate)
    gap = ((totals - batch.population * means) * (batch.counts > 0)).sum(axis=1)
    centred = predictions - batch.areas.spread(means)
    squares = np.vecdot(weight, centred**2)
    squares = np.where(squares > 1e-20 * np.vecdot(weight, predictions**2), squares, 0.0)
    return np.asarray(1 + ratio(gap, squares)[:, None] * centred)
