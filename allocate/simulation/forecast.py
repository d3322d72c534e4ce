"""The error that one plan can be expected to have."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Progress
from allocate.estimators.catalog import Estimator, label_of
from allocate.sampling.design import Design
from allocate.simulation.population import Population
from allocate.simulation.runner import Job, Workers, run_schemes
from allocate.simulation.scheme import Scheme
from allocate.simulation.tally import measures, standard_error, summarise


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
) -> Forecast:
    scheme, truth = Scheme(population, design, "The plan"), population.totals
    job = Job([estimator], replicates or forecast_replicates(scheme.width), seed, "forecast")
    (sums,) = run_schemes(population, [scheme], job, Workers(), progress)
    found = measures(sums[0], truth)
    summary = summarise(found, truth)
    overall: list[Floats] = [summary["mean_rrmse"], summary["total_rrmse"]]
    return Forecast(
        label_of(estimator),
        job.replicates,
        float(overall[0][0]),
        float(overall[1][0]),
        float(standard_error(overall[0])),
        float(standard_error(overall[1])),
        pd.Series(found["rrmse"][0, :-1], population.labels, name="rrmse"),
        pd.Series(found["bias"][0, :-1], population.labels, name="bias"),
    )
