"""The errors to expect along the paper's front, on the scale of a plan's own forecast."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from allocate.analysis.forecast import expected_errors
from allocate.arrays import Floats, Progress, ratio
from allocate.data.register import Register
from allocate.estimators.estimator import Estimator
from allocate.methods.pareto.calibration import calibrated, nearest_rows, rows_to_simulate
from allocate.methods.pareto.front_plans import Front
from allocate.planning.plan import Plan
from allocate.simulation.forecast import Forecast, forecast_replicates


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Forecasts any plan as `plan` would: with one estimator, selection and seed."""

    register: Register
    estimator: Estimator | str | None
    selection: Mapping[str, Any]
    replicates: int | None
    seed: int

    def plan(self, plan: Plan) -> Plan:
        """The plan with the selection and its forecast."""
        plan = plan.with_selection(**self.selection)
        found = expected_errors(
            self.register, plan, self.estimator, seed=self.seed, replicates=self.replicates
        )
        return replace(plan, forecast=found)

    def front(self, front: Front, progress: Progress | None = None, share: float = 1.0) -> Front:
        """The front with a forecast for each point, from this `share` of the usual work."""
        n = front.plan().n
        # Under a budget n differs between the points, and with it the usual number of samples.
        replicates = self.replicates or forecast_replicates(n)
        common = replace(self, replicates=replicates)
        return with_errors(
            front,
            self.selection,
            lambda plan: common.plan(plan).forecast,
            replicates * n / share,
            progress,
        )


def with_errors(
    front: Front,
    selection: Mapping[str, Any],
    simulated: Callable[[Plan], Forecast | None],
    units: float,
    progress: Progress | None,
) -> Front:
    """The front with the `selection` and its errors. One simulation samples this many `units`."""
    plans = [front.plan(row + 1).with_selection(**selection) for row in range(len(front))]
    rows = rows_to_simulate(len(plans), front.compromise - 1, units)

    def at(row: int) -> Forecast | None:
        if progress:
            progress(rows.index(row) + 1, len(rows))
        return simulated(plans[row])

    return _calibrated_front(replace(front, _plans=plans), rows, at)


def without_noise(front: Front) -> Front:
    """A front whose points were all simulated, with the calibrated errors in their place."""
    rows = list(range(len(front)))
    return _calibrated_front(front, rows, lambda row: front.plan(row + 1).forecast)


def _calibrated_front(
    front: Front, rows: list[int], simulated: Callable[[int], Forecast | None]
) -> Front:
    found = {row: forecast for row in rows if (forecast := simulated(row)) is not None}
    anchor = front.compromise - 1
    labels = found[anchor].rrmse.index

    def acvs(plan: Plan) -> Floats:
        return np.append(plan.to_frame()["acv"].reindex(labels), plan.criteria["total_acv"])

    def errors_of(forecast: Forecast) -> Floats:
        return np.append(forecast.rrmse, forecast.total_rrmse)

    formula = np.array([acvs(front.plan(row + 1)) for row in range(len(front))])
    seen = {row: errors_of(own) for row, own in found.items()}
    errors = calibrated(formula, seen, anchor, found[anchor].replicates)
    forecasts = [
        _moved(found[near], pd.Series(own[:-1], labels, name="rrmse"), float(own[-1]))
        for near, own in zip(nearest_rows(len(front), found), errors, strict=True)
    ]
    forecasts[anchor] = found[anchor]
    note = (
        f"The expected errors follow a formula that is calibrated to {found[anchor].replicates:,} "
        f"simulated samples at each of {len(found)} points, all on the same random numbers."
    )
    return front._with_forecasts(forecasts, [note])


def _moved(forecast: Forecast, rrmse: pd.Series, total: float) -> Forecast:
    """With these errors, of which the biases keep their share."""
    factor = ratio(rrmse.to_numpy(), forecast.rrmse.to_numpy(), 1.0)
    mean = forecast.mean_rrmse * float(rrmse.mean() / (forecast.rrmse.mean() or 1.0))
    bias = forecast.bias * factor
    return replace(forecast, rrmse=rrmse, bias=bias, mean_rrmse=mean, total_rrmse=total)
