"""Estimating the five numbers of the planning model from proxy data."""

import weakref

import numpy as np

from allocate.arrays import Floats, Ints, in_threads
from allocate.data.register import Register
from allocate.design.groups import Groups, area_of
from allocate.design.selection.simple import StratifiedSampler
from allocate.design.streams import replicate_keys
from allocate.errors import InputError
from allocate.models.mse import Model, component_covariance
from allocate.models.nested_error import Sums, fit_nested_error


def standardise(x: Floats) -> tuple[Floats, Floats]:
    """The centre and scale of each row of (p, n), as (p, 1)."""
    # Any rough scale keeps the sums well conditioned, so a long row gives only some of its values.
    step = x.shape[1] // 200_000 + 1
    spread = np.array([row[::step].std() or row.std() for row in x]).reshape(-1, 1)
    return x.mean(axis=1, keepdims=True), np.where(spread > 0, spread, 1.0)


def calibration_samples(n: int) -> int:
    """Keto's 1,500, or fewer large ones: the means settle with the units fitted in all."""
    return int(np.clip(1_500_000 // n, 8, 1500))


_CALIBRATED: dict[int, dict[tuple[int, int, int], Model]] = {}  # by the register's identity


def calibrate(register: Register, variable: int, n: int, seed: int) -> Model:
    """Average the REML fits of simple random samples of size n (Keto, section 2.2).

    The result is kept while the register lives, as a report asks for the same one several times.
    """
    if (known := _CALIBRATED.get(id(register))) is None:
        known = _CALIBRATED[id(register)] = {}
        weakref.finalize(register, _CALIBRATED.pop, id(register), None)
    if (variable, n, seed) not in known:
        known[variable, n, seed] = _average_fit(register, variable, n, seed)
    return known[variable, n, seed]


def _average_fit(register: Register, variable: int, n: int, seed: int) -> Model:
    stored = int(register.counts.sum())
    y = register.y[variable]
    size = min(n, stored)
    samples = 1 if size == stored else calibration_samples(size)
    sampler = StratifiedSampler(np.array([stored]), np.array([size]))
    centre, scale = standardise(register.x)
    level = y.mean()
    width = (len(register.x) + 2) ** 2 * len(register.counts) // 4
    block = max(1, 400_000 // max(size, width))

    def fits(start: int) -> Floats:
        chunk = range(start, min(start + block, samples))
        units = sampler.draw(replicate_keys(seed, "calibration", chunk))
        x = (register.x.take(units, axis=1) - centre[:, :, None]) / scale[:, :, None]
        areas = Groups(area_of(register.counts, units), len(register.counts))
        fit = fit_nested_error(Sums.of(list(x), y[units] - level, areas))
        # A proxy smaller than n is fitted whole, and the information scaled up to n units.
        counts = fit.sums.counts * (n / size)
        covariance = component_covariance(counts, 1 / (1 + counts * fit.ratio[:, None]))
        found = [fit.sigma2_v, fit.sigma2_e, *(part * fit.sigma2_e**2 for part in covariance)]
        return np.array(found)[:, areas.sizes.max(axis=1) > 1]

    usable = np.hstack(in_threads(fits, range(0, samples, block)))
    if usable.size == 0 or size <= len(register.x) + 1:
        raise InputError(
            f"{register.areas.source}: samples of {size:,} units are too small to fit the model. "
            "Use a larger n or fewer covariates, give the variances with `model=`, or choose "
            "`method='box'`."
        )
    return Model(*usable.mean(axis=1))


def one_way_anova(population: Ints, mean: Floats, sd: Floats) -> tuple[float, float]:
    """The mean squares between and within areas."""
    units = float(population.sum())
    areas = len(population)
    centred = mean - mean[0]
    centred = centred - population @ centred / units
    between = float(population @ centred**2) / max(areas - 1, 1)
    return between, float((population - 1) @ sd**2) / max(units - areas, 1)


def anova_model(population: Ints, mean: Floats, sd: Floats, n: int) -> Model:
    """The model without covariates, by the method of moments on the mean squares MSB and MSW.

        sigma2_e = MSW
        sigma2_v = max(MSB - MSW, 0) / N_0,  N_0 = (N - sum_d N_d^2 / N) / (D - 1)

    The covariance of their estimates is that in a proportional sample of size n.
    """
    between, within = one_way_anova(population, mean, sd)
    share = population / population.sum()
    typical = population.sum() * (1 - share @ share) / max(len(share) - 1, 1)
    sigma2_v = max(between - within, 0.0) / typical if len(share) > 1 else 0.0
    if within == 0:
        return Model(sigma2_v, 0.0)
    counts = np.maximum(n * share, 1.0)[None]
    covariance = component_covariance(counts, 1 / (1 + counts * sigma2_v / within))
    return Model(sigma2_v, within, *(float(part[0]) * within**2 for part in covariance))
