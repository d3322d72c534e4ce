"""The Prasad-Rao MSE of the EBLUP (Eq. 6-7) and its approximation for planning (Eq. 10)."""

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
        """g1 + 2 g3 + g4 for area totals. `floor` leaves out g3, the one term that can rise.

        A design effect multiplies the variance within areas.
        """
        v = self.sigma2_v
        e = self.sigma2_e
        unseen = np.asarray(population - sizes, dtype=np.float64)
        if e == 0:
            return np.asarray(unseen**2 * v * (sizes == 0))
        lam = v / e
        effective = sizes / design_effect
        h = self.var_sigma2_v + lam**2 * self.var_sigma2_e - 2 * lam * self.cov_sigma2
        kept = 1 / (1 + effective * lam)  # 1 - gamma
        per_unit = kept * (v if floor else v + (2 * max(h, 0.0) / e) * effective * kept * kept)
        return np.asarray(unseen * (unseen * per_unit + e * design_effect))


def component_covariance(counts: Floats, kept: Floats) -> tuple[Floats, Floats, Floats]:
    """V(sigma_v^2), V(sigma_e^2) and their covariance, over sigma_e^4.

    `counts` and `kept`, which is 1 - gamma_d, are (R, D). This inverts the expected information of
    the ordinary likelihood. Where no area has two units that is singular, and the result is 0.
    """
    squares = kept * kept
    vv, ve = (np.einsum("rd,rd->r", squares, factor) for factor in (counts * counts, counts))
    ee = squares.sum(axis=1) + (counts - 1).sum(axis=1)  # an empty area adds 1 - 1
    half = np.where(counts.max(axis=1) > 1, (vv * ee - ve**2) / 2, 0.0)
    return ratio(ee, half), ratio(vv, half), ratio(-ve, half)


def g3_of_effects(fit: Fit) -> Floats:
    """(R, D): what estimating the two variances adds to the MSE of an area's effect."""
    counts = fit.sums.counts
    kept = fit.kept
    vv, ee, ve = component_covariance(counts, kept)
    doubt = (vv + fit.ratio**2 * ee - 2 * fit.ratio * ve) * fit.sigma2_e
    return np.asarray(kept * kept * kept * counts * doubt[:, None])


@dataclass(frozen=True, eq=False)
class PrasadRao:
    """The terms for area totals, each (R, D). `g2_total`, (R,), is that of the population total."""

    g1: Floats
    g2: Floats
    g3: Floats
    g4: Floats
    g2_total: Floats


def prasad_rao(fit: Fit, population: Floats, x_means: Floats, *, finite: bool) -> PrasadRao:
    """`x_means` is (p, D) with the intercept first. Without `finite`, all units are predicted."""
    counts = fit.sums.counts
    variance = fit.sigma2_e[:, None]
    unseen = population - counts if finite else population[None]
    # (N - n) (mean x of the unsampled - gamma * mean x of the sampled), with no division.
    lever = fit.sums.means[:-1] * (unseen * fit.kept - population)
    lever += (population * x_means)[:, None]
    if not unseen.all():
        lever *= unseen > 0
    covariance = fit.inverse * fit.sigma2_e
    whole = lever.sum(axis=2)
    return PrasadRao(
        g1=fit.kept * unseen**2 * fit.sigma2_v[:, None],
        g2=np.einsum("jrd,jrd->rd", np.einsum("jkr,krd->jrd", covariance, lever), lever),
        g3=g3_of_effects(fit) * unseen**2,
        g4=np.multiply(unseen * finite, variance, out=np.empty_like(fit.kept)),
        g2_total=np.einsum("jr,jkr,kr->r", whole, covariance, whole),
    )
