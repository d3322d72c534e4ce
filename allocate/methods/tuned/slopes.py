"""The simulated error of an allocation under drift, and its slope in every n_d at once.

Each estimator errs in an area's mean by Xbar'beta + omega e - Ybar, where e is the sample's mean
residual. omega is f + (1 - f) gamma for the EBLUP, and 1 for GREG and HT (which has beta = 0).
A sample grows smoothly if its means close in on the area's as sqrt(1/n - 1/N) does. The slope
follows that path, also through the fitted beta and lambda, which all areas share.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, ratio
from allocate.design.design import Design
from allocate.estimators.batch import Batch
from allocate.estimators.catalog import ESTIMATORS
from allocate.estimators.estimator import Estimator
from allocate.estimators.run import run
from allocate.models.nested_error import Fit, curvature
from allocate.simulation.drift import AreaEffects, Drift, steady_change
from allocate.simulation.population import Population
from allocate.simulation.runner import Job, replicate, tally_here, totals_of
from allocate.simulation.surveys import SimulatedSurveys
from allocate.simulation.tally import Tally, error_sums


@dataclass(frozen=True, eq=False)
class DriftingSamples:
    """Repeated samples for `tuned`, in which the additive area effects change every time."""

    population: Population
    effects: AreaEffects
    estimator: str
    rate: Floats | None
    drift: float
    seed: int

    def _experiment(
        self, sizes: Ints, purpose: str, replicates: int
    ) -> tuple[SimulatedSurveys, Job]:
        labels = self.population.labels
        rate = None if self.rate is None else pd.Series(self.rate, labels)
        design = Design(sizes=pd.Series(sizes, labels), response_rate=rate)
        drift = Drift(self.effects, steady_change(self.drift))
        job = Job(
            [Estimator(self.estimator)],
            replicates,
            self.seed,
            purpose,
            variances=False,
            drift=drift,
        )
        return SimulatedSurveys(self.population, design), job

    def errors(self, sizes: Ints, purpose: str, replicates: int) -> Floats:
        """RRMSEs (1 + groups, D + 1), the population last: in all, then without each group."""
        return self.tally(sizes, purpose, replicates).rrmse

    def tally(self, sizes: Ints, purpose: str, replicates: int) -> Tally:
        return tally_here(*self._experiment(sizes, purpose, replicates))

    def slopes(
        self, sizes: Ints, weights: Floats, purpose: str, replicates: int
    ) -> tuple[Floats, Floats]:
        """The slopes (D,) of sum(weights * RRMSE^2), and the RRMSEs (D + 1,)."""
        surveys, job = self._experiment(sizes, purpose, replicates)
        size = self.population.sizes
        weights = ratio(weights, self.population.totals**2)
        slopes = np.zeros(len(size))
        tally = Tally(job.groups, np.ones(len(weights), dtype=bool))
        for block in replicate(surveys, job):
            batch = block.batch
            totals = totals_of(run(job.estimators[0], batch, variances=False), batch, job)
            tally.add(block.numbers.start, error_sums(totals, block.truth, block.scale, job.groups))
            weighted = weights * (totals - block.truth)
            by_error = 2 * size * (weighted[:, :-1] + weighted[:, -1:])
            slopes += self._along_path(batch, block.truth[:, :-1] / size - batch.offset, by_error)
        rate = 1.0 if self.rate is None else self.rate
        return rate * slopes / replicates, tally.rrmse[0]

    def _along_path(self, batch: Batch, truth: Floats, by_error: Floats) -> Floats:
        """The sum over replicates of d loss / d n_d, where `by_error` is d loss / d error."""
        entry = ESTIMATORS[self.estimator]
        n = batch.sums.counts
        size = batch.population
        means = batch.sums.means
        speed = -ratio(size, 2 * n * (size - n))
        moves = speed * (means[:-1] - batch.x_means[:, None]), speed * (means[-1] - truth)
        if not entry.covariates:
            return np.asarray((by_error * moves[1]).sum(axis=0))
        fit = batch.reml
        e = fit.residual_means
        lam = fit.ratio[:, None]
        de = moves[1] - np.einsum("prd,pr->rd", moves[0], fit.beta)
        kept = np.zeros(e.shape) if entry.design_based else 1 / (1 + n * lam)
        omega = 1 - (1 - n / size) * kept
        direct = by_error * (omega * de + e * kept * (1 / size + (1 - n / size) * lam * kept))
        by_beta = np.einsum("rd,prd->pr", by_error, batch.x_means[:, None] - omega * means[:-1])
        by_lambda = (by_error * e * (1 - n / size) * n * kept**2).sum(axis=1)
        shared = _through_fit(fit, self.population.covariances, moves[0], de, by_beta, by_lambda)
        return np.asarray((direct + shared).sum(axis=0))


def _through_fit(
    fit: Fit, within: Floats, dx: Floats, de: Floats, by_beta: Floats, by_lambda: Floats
) -> Floats:
    """(R, D): what n_d does to the loss by moving the roots of the REML equations (the adjoint)."""
    n = fit.sums.counts
    x = fit.sums.means[:-1]
    e = fit.residual_means
    kept = 1 / (1 + n * fit.ratio[:, None])
    w = n * kept
    dw = kept**2
    variance = fit.sigma2_e[:, None]
    tilt = np.einsum("rd,prd->pr", w * w * e, x)  # minus d (score of beta) / d lambda
    lever = np.einsum("jkr,kr->jr", fit.inverse, by_beta)
    curve = np.where(fit.ratio > 0, curvature(fit), 0.0)
    price = -ratio(by_lambda - np.einsum("pr,pr->r", lever, tilt), curve)
    lever += np.einsum("jkr,kr->jr", fit.inverse, tilt) * ratio(2 * price, fit.sigma2_e)

    b = np.vstack([-fit.beta[1:], np.ones(len(e))])
    inside = np.einsum("jkd,kr->jrd", within, b)
    score = x * (dw * e + w * de) + dx * (w * e)
    score[1:] += inside[:-1]
    squares = np.einsum("jrd,jr->rd", inside, b) + dw * e * e + 2 * w * e * de
    freedom = np.maximum(n.sum(axis=1, keepdims=True) - len(x), 1)
    between = ratio((w * w * e * e).sum(axis=1, keepdims=True), variance)
    leverage = np.einsum("jrd,jkr,krd->rd", x, fit.inverse, x, optimize=True)
    # The slope of the deviance is sum(w) - sum(w^2 e^2) / sigma_e^2 - sum(w^2 leverage).
    slope = dw * (1 - w * leverage) ** 2 - ratio(2 * w * e * (dw * e + w * de), variance)
    slope += between * (ratio(squares, variance) - 1) / freedom
    return np.asarray(np.einsum("pr,prd->rd", lever, score) + price[:, None] * slope)
