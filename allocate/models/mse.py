"""The Prasad-Rao MSE of the EBLUP (Keto Eq. 6-7), and its approximation for planning."""

from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, ratio
from allocate.data.checks import real_number
from allocate.errors import InputError
from allocate.models.nested_error import Fit


@dataclass(frozen=True)
class Model:
    """The variance between and within areas, and the sampling covariance of their estimates.

    `pareto` calibrates one from the data unless it is given as `model=`.

    Parameters
    ----------
    sigma2_v, sigma2_e : float
        The variance of the area effects, and that of the units within areas.
    var_sigma2_v, var_sigma2_e, cov_sigma2 : float, default 0
        The variances of their estimates in a sample of the planned size, and the covariance.

    Raises
    ------
    InputError
        If a variance is negative, or the covariance implies a correlation beyond 1.

    Examples
    --------
    >>> import allocate
    >>> model = allocate.Model(900, 2400, var_sigma2_v=150_000)
    >>> allocate.pareto(allocate.finnish_register("april"), 216, model=model).model == model
    True
    """

    sigma2_v: float
    sigma2_e: float
    var_sigma2_v: float = 0.0
    var_sigma2_e: float = 0.0
    cov_sigma2: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            least = -np.inf if name == "cov_sigma2" else 0.0
            object.__setattr__(self, name, real_number(value, name, least=least))
        if (
            abs(self.cov_sigma2)
            > np.sqrt(self.var_sigma2_v) * np.sqrt(self.var_sigma2_e) * 1.000001
        ):
            raise InputError(
                "cov_sigma2 is too large for var_sigma2_v and var_sigma2_e: it implies a "
                "correlation beyond 1. Correct it, or leave all three out."
            )

    def amse(
        self,
        population: Floats,
        sizes: Floats,
        *,
        floor: bool = False,
        design_effect: Floats | float = 1.0,
    ) -> Floats:
        """The approximate MSE of the EBLUP of area totals, g1 + 2 g3 + g4 (Keto Eq. 10)::

            g1 = (N_d - n_d)^2 (1 - gamma_d) sigma2_v
            g3 = (N_d - n_d)^2 (1 - gamma_d)^3 n_d h / sigma2_e
            g4 = (N_d - n_d) sigma2_e
            h  = var_sigma2_v + lambda^2 var_sigma2_e - 2 lambda cov_sigma2

        `floor` leaves out g3, the one term that can rise with n_d. A design effect multiplies g4,
        and divides the n_d in gamma_d and the factor n_d of g3.
        """
        sigma2_v = self.sigma2_v
        sigma2_e = self.sigma2_e
        unsampled = np.asarray(population - sizes, dtype=np.float64)
        if sigma2_e == 0:
            return np.asarray(unsampled**2 * sigma2_v * (sizes == 0))
        lam = sigma2_v / sigma2_e
        effective = sizes / design_effect
        h = self.var_sigma2_v + lam**2 * self.var_sigma2_e - 2 * lam * self.cov_sigma2
        synthetic_weight = 1 / (1 + effective * lam)  # 1 - gamma
        effect_mse: Floats | float = sigma2_v
        if not floor:
            g3_factor = (2 * max(h, 0.0) / sigma2_e) * effective
            effect_mse = sigma2_v + g3_factor * synthetic_weight * synthetic_weight
        per_unit = synthetic_weight * effect_mse
        return np.asarray(unsampled * (unsampled * per_unit + sigma2_e * design_effect))


def component_covariance(counts: Floats, synthetic_weight: Floats) -> tuple[Floats, Floats, Floats]:
    """The variances of the estimates of sigma2_v and sigma2_e, and their covariance.

    All are in units of sigma2_e^2. They come from inverting the expected information of the
    ordinary likelihood, which is half of

        vv = sum_d n_d^2 (1 - gamma_d)^2
        ve = sum_d n_d (1 - gamma_d)^2
        ee = sum_d (n_d - 1 + (1 - gamma_d)^2)

    `counts` and `synthetic_weight`, which is 1 - gamma_d, are (R, D). Where no area has two units
    the information is singular, and the result is 0.
    """
    squares = synthetic_weight * synthetic_weight
    vv, ve = (np.einsum("rd,rd->r", squares, factor) for factor in (counts * counts, counts))
    ee = squares.sum(axis=1) + (counts - 1).sum(axis=1)  # an empty area adds 1 - 1
    half_determinant = np.where(counts.max(axis=1) > 1, (vv * ee - ve**2) / 2, 0.0)
    return ratio(ee, half_determinant), ratio(vv, half_determinant), ratio(-ve, half_determinant)


def g3_of_effects(fit: Fit) -> Floats:
    """(R, D): what estimating the two variances adds to the MSE of an area's effect.

        n_d (1 - gamma_d)^3 sigma2_e Var(lambda)

    Var(lambda) follows from `component_covariance` by the delta method.
    """
    counts = fit.sums.counts
    synthetic_weight = fit.synthetic_weight
    vv, ee, ve = component_covariance(counts, synthetic_weight)
    scaled_variance = (vv + fit.ratio**2 * ee - 2 * fit.ratio * ve) * fit.sigma2_e
    return np.asarray(
        synthetic_weight * synthetic_weight * synthetic_weight * counts * scaled_variance[:, None]
    )


@dataclass(frozen=True, eq=False)
class PrasadRao:
    """The terms for area totals, each (R, D). `g2_total`, (R,), is that of the population total."""

    g1: Floats
    g2: Floats
    g3: Floats
    g4: Floats
    g2_total: Floats


def prasad_rao(fit: Fit, population: Floats, x_means: Floats, *, finite: bool) -> PrasadRao:
    """The terms of the MSE of the EBLUP of area totals (Keto Eq. 7).

        g1  = (N_d - n_d)^2 (1 - gamma_d) sigma2_v
        g2  = a_d' Cov(beta) a_d
        g3  = (N_d - n_d)^2 n_d (1 - gamma_d)^3 sigma2_e Var(lambda)
        g4  = (N_d - n_d) sigma2_e
        a_d = X_d - n_d xbar_d - (N_d - n_d) gamma_d xbar_d

    All areas share beta, so the population's g2 has sum_d a_d in place of a_d. Without `finite`,
    all units are predicted: N_d replaces N_d - n_d, a_d = X_d - N_d gamma_d xbar_d, and g4 = 0.
    `x_means` is (p, D), with the intercept first.
    """
    counts = fit.sums.counts
    variance = fit.sigma2_e[:, None]
    unsampled = population - counts if finite else population[None]
    # a_d, in a form that needs no division.
    gradient = fit.sums.means[:-1] * (unsampled * fit.synthetic_weight - population)
    gradient += (population * x_means)[:, None]
    if not unsampled.all():
        gradient *= unsampled > 0
    covariance = fit.inverse * fit.sigma2_e
    whole = gradient.sum(axis=2)
    return PrasadRao(
        g1=fit.synthetic_weight * unsampled**2 * fit.sigma2_v[:, None],
        g2=np.einsum("jrd,jrd->rd", np.einsum("jkr,krd->jrd", covariance, gradient), gradient),
        g3=g3_of_effects(fit) * unsampled**2,
        g4=np.multiply(unsampled * finite, variance, out=np.empty_like(fit.synthetic_weight)),
        g2_total=np.einsum("jr,jkr,kr->r", whole, covariance, whole),
    )
