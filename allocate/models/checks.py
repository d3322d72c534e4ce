"""Checking the nested-error model on a register (Keto, section 4.3).

The transformed residuals y_k - x_k' beta - (1 - sqrt(1 - gamma_d)) ebar_d are independent and
N(0, sigma2_e) if the model holds. The Shapiro-Wilk test is applied to them.
"""

from dataclasses import dataclass, field

import numpy as np

from allocate.arrays import Floats
from allocate.data.register import Register
from allocate.design.groups import Groups, area_of
from allocate.models.calibration import standardise
from allocate.models.nested_error import Sums, fit_nested_error

_TESTED = 5000  # the most that the Shapiro-Wilk p-value is accurate for


@dataclass(frozen=True, eq=False)
class ModelChecks:
    """The model fitted by REML to a simple random sample of at most 5,000 units."""

    units: int
    sigma2_v: float
    sigma2_e: float
    intra_area_correlation: float
    skewness: float
    shapiro_w: float
    shapiro_p: float
    residuals: Floats = field(repr=False)  # transformed: N(0, sigma2_e) if the model holds

    def to_dict(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if name != "residuals"}


def check_model(register: Register, variable: int, seed: int) -> ModelChecks:
    from scipy import stats

    stored = int(register.counts.sum())
    units = np.sort(np.random.default_rng(seed).choice(stored, min(stored, _TESTED), replace=False))
    centre, scale = standardise(register.x[:, units])
    x = (register.x[:, units] - centre) / scale
    y = register.y[variable, units]
    y = y - y.mean()
    area = area_of(register.counts, units)
    fit = fit_nested_error(Sums.of(list(x[:, None]), y[None], Groups(area, len(register.counts))))
    tau = 1 - np.sqrt(1 - fit.shrinkage[0])
    residuals = y - fit.beta[0, 0] - fit.beta[1:, 0] @ x - (tau * fit.residual_means[0])[area]
    between = float(fit.sigma2_v[0])
    within = float(fit.sigma2_e[0])
    skewness = w = p = np.nan
    if len(units) >= 3 and within > 0:
        standard = residuals / np.sqrt(within)
        skewness = stats.skew(standard)
        w, p = stats.shapiro(standard)
    rho = between / (between + within) if between + within > 0 else np.nan
    return ModelChecks(
        len(units), between, within, rho, float(skewness), float(w), float(p), residuals
    )
