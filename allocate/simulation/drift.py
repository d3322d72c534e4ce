"""How far the area effects of the next wave can be from those of the proxy.

The drift is 1 less the correlation of two waves' effects. Two models move the effects by it:

- `AdditiveEffects`, for `tuned`, adds to y under the EBLUP's own model. The slopes in `slopes.py`
  hold for that model only.
- `next_wave.NextWave`, for `recommend` and its forecasts, moves the effects on the scale that suits
  the variable, so that shares stay shares, and also draws anew what a level owes to chance.
"""

from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.data.checks import real_number
from allocate.data.labels import counted, locate
from allocate.data.register import Register
from allocate.design.streams import keys, scaled
from allocate.errors import InputError
from allocate.models.nested_error import Sums, fit_nested_error
from allocate.simulation.population import Population

DEFAULT_DRIFT = 0.25
_OUTLYING = 3.0  # standard deviations
_PRIOR_AREAS = 3  # what the default counts for beside the areas of two waves


def check_drift(drift: float | None, earlier: Register | None) -> float:
    """The drift that is given, or the default, until it is measured from an `earlier` wave."""
    if drift is not None and earlier is not None:
        raise InputError(
            "Give either `drift=` or an earlier wave (`earlier=`) to measure it from, not both."
        )
    if earlier is not None and not isinstance(earlier, Register):
        raise InputError("`earlier=` must come from `read_register()`.")
    return DEFAULT_DRIFT if drift is None else real_number(drift, "drift", least=0, most=1)


def require_shared_areas(shared: Mask, source: str) -> None:
    if shared.sum() < 3:
        raise InputError(
            f"{source} and the earlier wave share {counted(int(shared.sum()), 'area')}, too few to "
            "measure drift. Use the same labels in both, or give `drift=`."
        )


def is_outlying(effects: Floats, noise: Floats) -> Mask:
    """Which effects lie far outside the robust spread of all, given each one's own variance."""
    away = np.abs(effects - np.median(effects))
    return np.asarray(away**2 > _OUTLYING**2 * ((1.4826 * np.median(away)) ** 2 + noise))


@dataclass(frozen=True, eq=False)
class AdditiveEffects:
    """The areas' mean residuals under the nested-error model, fitted to a whole population.

    An effect far outside the spread of the others, such as a capital's, has a cause that outlasts
    a wave. It gets the same news as the others, but it does not fade.
    """

    residual: Floats  # (D,) measured from the mean of the ordinary ones
    noise: Floats  # (D,) the variance that a residual has from its finite number of units
    lasting: Mask  # (D,)
    covariances: Floats  # (p, p, D) within areas, of the covariates and y

    @classmethod
    def of(cls, population: Population) -> "AdditiveEffects":
        size, within = population.stored.astype(np.float64), population.covariances()
        means = np.vstack([np.ones(len(size)), population.means])
        cross = (means * size) @ means.T
        cross[1:, 1:] += within @ (size - 1)
        fit = fit_nested_error(Sums(size[None], means[:, None], cross[:, :, None]))
        b = np.append(-fit.beta[1:, 0], 1.0)
        own = np.where(size > 1, np.einsum("j,jkd,k->d", b, within, b), fit.sigma2_e[0])
        residual, noise = fit.residual_means[0], own.clip(0) / size
        lasting = is_outlying(residual, noise)
        return cls(residual - residual[~lasting].mean(), noise, lasting, within)

    @property
    def spread(self) -> Floats:
        """The standard deviation of an ordinary effect in each area."""
        between = (self.residual**2 - self.noise)[~self.lasting].mean()
        return np.asarray(np.sqrt(max(between, 0.0) + self.noise))

    def shifts(self, drift: float, replicates: Ints) -> Floats:
        """(R, D) changes that leave the effects their variance and a correlation of 1 - drift."""
        from scipy.special import ndtri

        uniform = scaled(keys(replicates, 2)[:, None], keys(2, np.arange(len(self.noise))), 1.0)
        news = np.sqrt(1 - (1 - drift) ** 2) * self.spread * ndtri(uniform.clip(1e-12))
        return np.asarray(news - drift * self.residual * ~self.lasting)


def measure_drift(proxy: Population, earlier: Population) -> tuple[AdditiveEffects, float]:
    """The proxy's effects, and 1 less their correlation with those of an earlier wave.

    An effect now counts as lasting only if it was already there in the earlier wave.
    """
    found = locate(proxy.labels, earlier.labels)
    require_shared_areas(found >= 0, proxy.source)
    now, before = AdditiveEffects.of(proxy), AdditiveEffects.of(earlier)
    a, b = ratio(now.residual, now.spread), ratio(before.residual, before.spread)[found]
    lasting = now.lasting & ((found < 0) | (b * np.sign(a) > _OUTLYING / 2))
    drift = drift_between(*(z[(found >= 0) & ~lasting] for z in (a, b)))
    return AdditiveEffects(now.residual, now.noise, lasting, now.covariances), drift


def drift_between(now: Floats, before: Floats) -> float:
    """1 less the correlation of two waves' centred effects, drawn a little toward the default."""
    scale = np.sqrt((now @ now) * (before @ before))
    seen = 1 - max(float(now @ before / scale), 0.0) if scale > 0 else DEFAULT_DRIFT
    return (len(now) * seen + _PRIOR_AREAS * DEFAULT_DRIFT) / (len(now) + _PRIOR_AREAS)
