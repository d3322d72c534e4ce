"""The simulated error of an allocation under drift, and its slope in every n_d at once.

Each estimator errs in an area's mean by Xbar'beta + omega e - Ybar, where e is the sample's mean
residual. omega is f + (1 - f) gamma for the EBLUP, and 1 for GREG and HT (which has beta = 0).
A sample grows smoothly if its means close in on the area's as sqrt(1/n - 1/N) does. The slope
follows that path, also through the fitted beta and lambda, which all areas share.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from allocate.arrays import Floats, Ints, ratio, reuse_temporaries
from allocate.design.streams import replicate_keys
from allocate.estimators.batch import Batch
from allocate.estimators.estimator import Estimator
from allocate.estimators.run import run
from allocate.models.nested_error import Fit, curvature
from allocate.simulation.drawers import Drawer
from allocate.simulation.drift import AdditiveEffects
from allocate.simulation.jackknife import SquaredErrors
from allocate.simulation.population import Population
from allocate.simulation.runner import block_size
from allocate.simulation.tally import GROUPS


@dataclass(frozen=True, eq=False)
class DriftingSamples:
    """Repeated samples for `tuned`, in which the additive area effects change every time."""

    population: Population
    effects: AdditiveEffects
    estimator: str
    rate: Floats | None
    drift: float
    seed: int

    def _blocks(
        self, sizes: Ints, purpose: str, replicates: int
    ) -> Iterator[tuple[Batch, Floats, Floats]]:
        """Batches, their true area means less the offset, and the errors of the area means."""
        reuse_temporaries()
        units = self.population
        drawer, step = Drawer(units, sizes, rate=self.rate), block_size(units, int(sizes.sum()))
        for start in range(0, replicates, step):
            keys = replicate_keys(self.seed, purpose, range(start, min(start + step, replicates)))
            batch, shift = drawer.draw(keys), self.effects.shifts(self.drift, keys)
            batch, truth = (
                replace(batch, y=batch.y + batch.areas.spread(shift)),
                units.means[-1] + shift,
            )
            means = run(Estimator(self.estimator), batch).total / units.sizes - units.offset
            # An area without respondents has no direct estimate; the overall mean stands in.
            yield batch, truth, np.nan_to_num(means) - truth

    def errors(self, sizes: Ints, purpose: str, replicates: int) -> Floats:
        """RRMSEs (1 + GROUPS, D + 1), the population last: in all, then without each group."""
        size, truth = self.population.sizes, np.abs(self.population.totals)
        squares = SquaredErrors(GROUPS, len(truth))
        for _, _, error in self._blocks(sizes, purpose, replicates):
            squares.add(ratio(np.column_stack([error * size, error @ size]), truth))
        return squares.rrmse()

    def slopes(
        self, sizes: Ints, weights: Floats, purpose: str, replicates: int
    ) -> tuple[Floats, Floats]:
        """The slopes (D,) of sum(weights * RRMSE^2), and the RRMSEs (D + 1,)."""
        size, truth = self.population.sizes, np.abs(self.population.totals)
        weights = ratio(weights, truth**2)
        slopes, squares = np.zeros(len(size)), np.zeros(len(truth))
        for batch, means, error in self._blocks(sizes, purpose, replicates):
            whole = error @ size
            squares += np.square(np.column_stack([error * size, whole])).sum(axis=0)
            pull = 2 * size * (weights[:-1] * size * error + weights[-1] * whole[:, None])
            slopes += self._along_path(batch, means, pull)
        rate = 1.0 if self.rate is None else self.rate
        return rate * slopes / replicates, ratio(np.sqrt(squares / replicates), truth)

    def _along_path(self, batch: Batch, truth: Floats, pull: Floats) -> Floats:
        """The sum over replicates of d loss / d n_d, where `pull` is d loss / d error."""
        n, size, means = batch.sums.counts, batch.population, batch.sums.means
        speed = -ratio(size, 2 * n * (size - n))
        moves = speed * (means[:-1] - batch.x_means[:, None]), speed * (means[-1] - truth)
        if self.estimator == "ht":
            return np.asarray((pull * moves[1]).sum(axis=0))
        fit = batch.reml
        e, lam = fit.residual_means, fit.ratio[:, None]
        de = moves[1] - np.einsum("prd,pr->rd", moves[0], fit.beta)
        kept = 1 / (1 + n * lam) if self.estimator == "eblup" else np.zeros(e.shape)
        omega = 1 - (1 - n / size) * kept
        direct = pull * (omega * de + e * kept * (1 / size + (1 - n / size) * lam * kept))
        by_beta = np.einsum("rd,prd->pr", pull, batch.x_means[:, None] - omega * means[:-1])
        by_lambda = (pull * e * (1 - n / size) * n * kept**2).sum(axis=1)
        shared = _through_fit(fit, self.effects.covariances, moves[0], de, by_beta, by_lambda)
        return np.asarray((direct + shared).sum(axis=0))


def _through_fit(
    fit: Fit, within: Floats, dx: Floats, de: Floats, by_beta: Floats, by_lambda: Floats
) -> Floats:
    """(R, D): what n_d does to the loss by moving the roots of the REML equations (the adjoint)."""
    n, x, e = fit.sums.counts, fit.sums.means[:-1], fit.residual_means
    kept = 1 / (1 + n * fit.ratio[:, None])
    w, dw, variance = n * kept, kept**2, fit.sigma2_e[:, None]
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
