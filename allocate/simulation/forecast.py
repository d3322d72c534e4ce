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
from allocate.simulation.runner import Job, Workers, tallies
from allocate.simulation.surveys import SimulatedSurveys
from allocate.simulation.tally import Tally, mean_of_known, standard_error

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
    surveys = SimulatedSurveys(population, design)
    count = replicates or forecast_replicates(surveys.width)
    job = Job([estimator], count, seed, "forecast", variances=intervals)
    ((tally,),) = tallies([surveys], job, Workers(), progress)
    if intervals:
        _check_coverage(tally, estimator)
    return _from_tally(tally, population.labels, estimator, count)


def forecasts_of(
    population: Population,
    designs: Sequence[Design],
    estimators: Sequence[Estimator],
    seed: int,
    replicates: int,
    progress: Progress | None = None,
) -> list[list[Forecast]]:
    """For each design and estimator, on the random numbers of `forecast_errors`."""
    surveys = [SimulatedSurveys(population, design, "A simple rule") for design in designs]
    job = Job(estimators, replicates, seed, "forecast", variances=False)
    return [
        [
            _from_tally(tally, population.labels, estimator, replicates)
            for tally, estimator in zip(found, estimators, strict=True)
        ]
        for found in tallies(surveys, job, Workers(), progress)
    ]


def as_forecast(
    estimator: Estimator,
    replicates: int,
    labels: pd.Index,
    by_area: tuple[Floats, Floats],
    overall: tuple[Floats, Floats],
) -> Forecast:
    """From RRMSEs (1 + groups, D + 1) with biases, and the mean and total RRMSE (1 + groups,)."""
    rrmse, bias = by_area
    mean, total = overall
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


def _from_tally(tally: Tally, labels: pd.Index, estimator: Estimator, replicates: int) -> Forecast:
    rrmse = tally.rrmse
    # An area without a sample has no direct estimate, and so no error to count.
    overall = mean_of_known(rrmse[:, :-1]), rrmse[:, -1]
    return as_forecast(estimator, replicates, labels, (rrmse, tally.bias[0]), overall)


def _check_coverage(tally: Tally, estimator: Estimator) -> None:
    coverages = {
        "an average area's": mean_of_known(tally.coverage[:, :-1]),
        "the population's": tally.coverage[:, -1],
    }
    low = [
        f"{whose} {coverage[0]:.0%}"
        for whose, coverage in coverages.items()
        if coverage[0] + standard_error(coverage) < _LOW_COVERAGE
    ]
    if low:
        better = "t" if entry_of(estimator).design_based else "area"
        remedy = "" if estimator.intervals else f" Estimate with `intervals='{better}'`."
        warn(
            f"Under this plan the 95% intervals of the {entry_of(estimator).label} cover the truth "
            f"too seldom: {' and '.join(low)} of the time.{remedy}"
        )
