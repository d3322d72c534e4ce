"""What a plan knows of the data that it was made from."""

import numpy as np
import pandas as pd

from allocate.data.columns import Roles
from allocate.data.scales import Scale
from allocate.errors import InputError
from allocate.estimators.survey.checks.changes import Planned
from allocate.planning.plan import Plan


def planned_from(plan: Plan | None) -> Planned | None:
    if plan is None:
        return None
    table = plan.to_frame()
    roles = Roles.from_dict(plan.options.get("columns", {}))
    population = table.get("population")
    if population is not None and population.hasnans:
        population = None
    by_area = plan.design.size_strata is None
    return Planned(
        roles.area if by_area else (),
        roles.y,
        population,
        _scales(plan) or _implied_scale(plan, roles, table),
        plan.fingerprint,
    )


def _scales(plan: Plan) -> dict[str, Scale]:
    try:
        saved = plan.options.get("scales", {}).items()
        return {name: Scale(float(own["mean"]), float(own["sd"])) for name, own in saved}
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("The plan's 'scales' are damaged. Make the plan again.") from None


def _implied_scale(plan: Plan, roles: Roles, table: pd.DataFrame) -> dict[str, Scale]:
    """A plan without `scales` tells of its only variable by the total's standard error and CV.

    A total that is not positive has no CV, and tells nothing. The spread is that within strata, and
    so only roughly the whole one. In size strata it is far smaller, and is taken to be the mean.
    """
    se = plan.criteria.get("total_se", np.nan)
    cv = plan.criteria.get("total_cv", np.nan)
    if len(roles.y) != 1 or "population" not in table or not (se > 0 and cv > 0):
        return {}
    size = table["population"].to_numpy(np.float64)
    n = table["n"].to_numpy(np.float64).clip(1)
    mean = se / cv / size.sum()
    per_unit_variance = size @ (size / n - 1).clip(0)
    if plan.design.size_strata is not None or not per_unit_variance > 0:
        return {roles.y[0]: Scale(mean, mean)}
    return {roles.y[0]: Scale(mean, se / np.sqrt(per_unit_variance))}
