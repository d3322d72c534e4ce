"""Area figures from a weighted sample, and their smoothing towards those of all areas."""

from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, Ints, ratio

_RATIOS = np.geomspace(1e-4, 1e4, 161)  # of the variance between areas to a typical noise variance
_POWERS = np.linspace(0.0, 1.5, 16)  # of the mean, to which a spread may be proportional
_PRIOR_FREEDOM = 4  # the least that the other areas count for in an area's variance


@dataclass(frozen=True, eq=False)
class Moments:
    """One column's weighted figures by area, NaN where an area has too few respondents."""

    count: Ints
    weight: Floats
    effective: Floats  # Kish's effective sample size
    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats, area: Ints, areas: int) -> "Moments":
        seen = ~np.isnan(values)
        values = values[seen]
        weights = weights[seen]
        area = area[seen]
        count = np.bincount(area, minlength=areas)
        weight = np.bincount(area, weights, areas)
        # Measuring from a value of the area keeps a constant area's spread at exactly zero.
        origin = np.zeros(areas)
        origin[area] = values
        shifted = values - origin[area]
        mean = ratio(np.bincount(area, weights * shifted, areas), weight, np.nan)
        squares = ratio(np.bincount(area, weights * (shifted - mean[area]) ** 2, areas), weight)
        effective = ratio(weight**2, np.bincount(area, weights**2, areas))
        sd = np.sqrt(squares * ratio(count, count - 1, np.nan))
        return cls(count, weight, effective, origin + mean, sd)

    @property
    def overall(self) -> float:
        return float(np.nan_to_num(self.mean) @ self.weight / self.weight.sum())


def shrinkage_factors(direct: Floats, noise: Floats) -> tuple[float, Floats]:
    """The common mean of the areas, and gamma_d = sigma2_v / (sigma2_v + psi_d).

    This is the model of Fay and Herriot (1979) without covariates, and `noise` is psi_d.

    The variance between areas is its posterior median under a flat prior on its root. Unlike the
    REML estimate that is never zero, so a few noisy areas are not declared alike.
    """
    noisy = noise[noise > 0]
    if len(direct) < 2 or not len(noisy):
        return float(direct.mean()), np.ones(len(direct))
    grid = _RATIOS * max(float(np.median(noisy)), direct.var() / 100)
    density = np.empty(len(grid))
    for k, between in enumerate(grid):
        precision = 1 / (between + noise)
        misfit = precision @ (direct - np.average(direct, weights=precision)) ** 2
        density[k] = np.log(precision).sum() - np.log(precision.sum()) - misfit + np.log(between)
    mass = np.exp((density - density.max()) / 2)
    between = np.exp(np.interp(mass.sum() / 2, mass.cumsum() - mass / 2, np.log(grid)))
    return float(np.average(direct, weights=1 / (between + noise))), between / (between + noise)


def smooth_proportions(found: Moments, noise: Floats, power: float = 1.0) -> Floats:
    """`noise` is the variance of an area's mean over that of a unit.

    With `power` 1 each figure is the best guess; with 1/2 they differ as much as the true ones.
    """
    seen = found.count > 0
    share = found.overall
    smooth = np.full(len(seen), share)
    if 0 < share < 1:
        direct = found.mean[seen]
        noise = noise[seen]
        level, gamma = shrinkage_factors(direct, share * (1 - share) * noise)
        # The other areas always count for at least one unit with the rarer answer.
        gamma = np.minimum(gamma, 1 / (1 + noise / min(share, 1 - share)))
        smooth[seen] = level + gamma**power * (direct - level)
    return smooth


def smooth_means(found: Moments, noise: Floats, least: float) -> Floats:
    """The best guess of each area's mean. Those of a positive variable differ by factors.

    `noise` is the variance of an area's mean, or for a positive variable of its logarithm.
    `least` is the variable's smallest value.
    """
    seen = found.count > 0
    positive = least > 0
    direct = np.log(found.mean[seen]) if positive else found.mean[seen]
    level, gamma = shrinkage_factors(direct, noise[seen])
    smooth = np.full(len(seen), level)
    smooth[seen] += gamma * (direct - level)
    return keep_total(np.exp(smooth) if positive else smooth, found, scaling=least >= 0)


def keep_total(means: Floats, found: Moments, *, scaling: bool) -> Floats:
    """The means, moved together so that they give the sample's estimate of the total."""
    overall = float(np.average(means, weights=found.weight))
    if not scaling:
        return means + (found.overall - overall)
    return means * (found.overall / overall if overall > 0 else 1.0)


def smooth_spreads(values: Floats, area: Ints, found: Moments, mean: Floats) -> Floats:
    """Each area's spread, drawn towards a curve in its smoothed `mean` that is fitted to all."""
    usable = found.count > 1
    if not usable.any():
        return np.full(len(mean), np.nanstd(values))
    count = found.count[usable]
    freedom = np.maximum(found.effective[usable] - 1, 0.25)
    # With unequal weights it is the effective size, not the count, that makes a variance unbiased.
    variance = found.sd[usable] ** 2 * (1 - 1 / count) * (1 + 1 / freedom)
    if not variance.any():
        return np.zeros(len(mean))
    level = mean / mean.mean() if np.nanmin(values) >= 0 and mean.min() > 0 else np.ones(len(mean))

    def curve(power: float) -> Floats:
        shape = level ** (2 * power)
        return np.asarray(shape * np.average(variance / shape[usable], weights=freedom))

    power = min(_POWERS, key=lambda power: freedom @ np.log(curve(power)[usable]))
    expected = curve(power)
    inside = usable[area]
    deviations = (values - found.mean[area])[inside]
    own = area[inside]
    squares = deviations**2 / expected[own]
    # A large value also raises the mean that it is measured against, which hides part of a skewed
    # variable's spread. Leaving it out of that mean overshoots as much, so go half the way, and
    # let no single outlier decide.
    without = 1 - ratio(deviations / (found.count[own] - 1), mean[own])
    skew_correction = np.average(without.clip(0.8, 1.25) ** -power, weights=squares)
    excess = max(np.mean(squares**2) / np.mean(squares) ** 2 - 3, 0.0)
    relative = variance / expected[usable]
    _, gamma = shrinkage_factors(relative, 2 / freedom + excess / (freedom + 1))
    factor = np.ones(len(mean))
    factor[usable] += np.minimum(gamma, freedom / (freedom + _PRIOR_FREEDOM)) * (relative - 1)
    return np.asarray(np.sqrt(expected * skew_correction * factor))
