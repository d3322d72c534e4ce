"""The weighted least squares fit of one model to all areas."""

import numpy as np

from allocate.arrays import Floats
from allocate.estimators.batch import Batch
from allocate.models.cross_products import regress_out


class CommonFit:
    """Lehtonen's Eq. 37-38. `inverse` is M^-1, (p, p, R)."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        z = np.concatenate([batch.design, batch.y[None]])
        cross = np.einsum("jrn,krn->jkr", z * batch.weight, z)
        swept, pivots = regress_out(cross, len(z) - 1)
        self.beta = swept[-1, :-1]
        self.inverse = -swept[:-1, :-1]
        self.singular = (pivots == 0).any(axis=0)
        self.residuals = batch.residuals(self.beta)
        self.scores = batch.design * (batch.weight * self.residuals)
        self.synthetic = batch.predicted(self.beta)
        self.correction = batch.areas.sum(self.scores[0])
        self.x_totals = (batch.x_means * batch.population)[:, None]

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
        lever = self.solve(x_total[:, :, None])[:, :, 0]
        return np.asarray(np.einsum("pr,prn->rn", lever, self._batch.design))

    def sandwich(self, x_totals: Floats) -> Floats:
        """(R, D): the variance of x_totals' beta (Brus, Eq. 14.11-14.12)."""
        lever = self.solve(x_totals)
        meat = np.einsum("jrn,krn->jkr", self.scores, self.scores)
        return np.asarray(np.einsum("jrd,jkr,krd->rd", lever, meat, lever))
