"""The error that one plan can be expected to have."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Progress
from allocate.design.design import Design
from allocate.errors import warn
from allocate.estimators.estimator import Estimator, entry_of, label_of
from allocate.simulation.population import Population
from allocate.simulation.runner import Job, Workers, run_schemes
from allocate.simulation.scheme import Scheme
from allocate.simulation.tally import mean_of_known, measures, standard_error, summarise

_LOW_COVERAGE = 0.85  # of intervals whose level is 95%


@dataclass(frozen=True, eq=False)
class Forecast:
    """Relative errors from repeated samples of the proxy register, as fractions."""

    estimator: str
    replicates: int
    mean_rrmse: float
    total_rrmse: float
    mean_rrmse_se: float
    total_rrmse_se: float
    rrmse: pd.Series  # by area
    bias: pd.Series  # by area, signed


def forecast_replicates(n: int) -> int:
    """The paper's 1,500, or as many large samples as take a second or two."""
    return int(np.clip(6_000_000 // n, 50, 1500))


def forecast_errors(
    population: Population,
    design: Design,
    estimator: Estimator,
    seed: int,
    replicates: int | None = None,
    progress: Progress | None = None,
    intervals: bool = False,
) -> Forecast:
    """Errors in the population as it is. With `intervals`, it warns if they cover too seldom."""
    scheme = Scheme(population, design, "The plan")
    count = replicates or forecast_replicates(scheme.width)
    job = Job([estimator], count, seed, "forecast", variances=intervals)
    (sums,) = run_schemes(population, [scheme], job, Workers(), progress)
    if intervals:
        _check_coverage(sums[0], population.totals, estimator)
    return _from_sums(sums[0], population, estimator, count)


def forecasts_of(
    population: Population,
    designs: Sequence[Design],
    estimators: Sequence[Estimator],
    seed: int,
    replicates: int,
    progress: Progress | None = None,
) -> list[list[Forecast]]:
    """For each design and estimator, on the random numbers of `forecast_errors`."""
    schemes = [Scheme(population, design, "A simple rule") for design in designs]
    job = Job(estimators, replicates, seed, "forecast", variances=False)
    return [
        [
            _from_sums(own, population, e, replicates)
            for own, e in zip(sums, estimators, strict=True)
        ]
        for sums in run_schemes(population, schemes, job, Workers(), progress)
    ]


def as_forecast(
    estimator: Estimator,
    replicates: int,
    labels: pd.Index,
    by_area: tuple[Floats, Floats],
    overall: tuple[Floats, Floats],
) -> Forecast:
    """From RRMSEs (1 + groups, D + 1) with biases, and the mean and total RRMSE (1 + groups,)."""
    (rrmse, bias), (mean, total) = by_area, overall
    return Forecast(
        label_of(replace(estimator, intervals=None)),
        replicates,
        float(mean[0]),
        float(total[0]),
        float(standard_error(mean)),
        float(standard_error(total)),
        pd.Series(rrmse[0, :-1], labels, name="rrmse"),
        pd.Series(bias[:-1], labels, name="bias"),
    )


def _from_sums(sums: Floats, units: Population, estimator: Estimator, replicates: int) -> Forecast:
    found = measures(sums, units.totals)
    summary = summarise(found, units.totals)
    by_area = found["rrmse"], found["bias"][0]
    # An area without a sample has no direct estimate, and so no error to count.
    overall = mean_of_known(found["rrmse"][:, :-1]), summary["total_rrmse"]
    return as_forecast(estimator, replicates, units.labels, by_area, overall)


def _check_coverage(sums: Floats, truth: Floats, estimator: Estimator) -> None:
    summary = summarise(measures(sums, truth), truth)
    low = [
        f"{what} {coverage[0]:.0%}"
        for name, what in (("mean", "an average area's"), ("total", "the population's"))
        if (coverage := summary[f"{name}_coverage"])[0] + standard_error(coverage) < _LOW_COVERAGE
    ]
    if low:
        better = "t" if entry_of(estimator).design_based else "area"
        remedy = "" if estimator.intervals else f" Estimate with `intervals='{better}'`."
        warn(
            f"Under this plan the 95% intervals of '{estimator.name}' cover the truth too seldom: "
            f"{' and '.join(low)} of the time.{remedy}"
        )
