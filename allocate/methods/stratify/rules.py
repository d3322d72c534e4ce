"""The bounds, rates and CV limits that a request gives each area's strata."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.areas import Areas
from allocate.data.columns import Roles, require_column
from allocate.data.constraints import WHOLE_POPULATION, Constraints, check_cv
from allocate.data.labels import JOIN, label_key, name_some, require_located
from allocate.errors import InfeasibleError, InputError
from allocate.planning.catalog import STRATIFY, Feature
from allocate.planning.merge import gather
from allocate.solvers.boundaries.sorted_area import StratumRules

_HONOURED = {"side_table", *(feature.key for feature in Feature if STRATIFY.can_honour(feature))}


@dataclass(frozen=True, eq=False)
class AreaTotals:
    """What the rules need to know of a frame."""

    source: str
    roles: Roles
    labels: pd.Index
    population: Ints  # (D,)
    totals: Floats  # (V, D)


@dataclass(frozen=True, eq=False)
class RulesAndLimits:
    """The limits are on the variances of totals, and are infinite where there is none."""

    rules: list[StratumRules]
    area_limits: Floats  # (V, D)
    total_limits: Floats  # (V,)

    @classmethod
    def of(cls, frame: AreaTotals, constraints: Constraints) -> Self:
        labels = frame.labels
        unknown = np.full((1, len(labels)), np.nan)
        order = np.arange(len(labels))
        no_columns = pd.DataFrame(index=labels)
        areas = Areas(
            labels, frame.population, unknown, unknown, ("y",), no_columns, order, frame.source
        )
        columns = gather(areas, constraints)
        asked = [*constraints.to_dict(), *(c for c in columns if not c.startswith("column:"))]
        if refused := [name for name in asked if name not in _HONOURED]:
            raise InputError(
                f"`stratify()` cannot honour `{refused[0]}=`. Leave it out. It takes bounds, "
                "response rates, design effects, and CV limits for areas and the population."
            )

        def column(name: str, default: float) -> Floats:
            cells = columns.get(name, pd.Series(np.nan, labels))
            return np.array(cells.to_numpy(dtype=np.float64, na_value=default))

        cv_area, cv_total = _cv_limits(frame, constraints, column("cv_area", np.inf))
        _require_cvs(frame, cv_area, cv_total)
        rules = zip(
            column("minimum", 2).clip(1),
            column("maximum", np.inf),
            np.where(column("take_all", 0), 1, constraints.max_weight or np.inf),
            column("response_rate", 1),
            column("design_effect", 1),
            strict=True,
        )
        whole = frame.totals.sum(axis=1)
        return cls(
            [StratumRules(*map(float, own)) for own in rules],
            (cv_area * np.where(frame.totals > 0, frame.totals, 1)) ** 2,
            (cv_total * np.where(whole > 0, whole, 1)) ** 2,
        )

    def check(self, n: int | None) -> None:
        if n is None and np.isinf(self.area_limits).all() and np.isinf(self.total_limits).all():
            raise InputError(
                "Say how large the sample is: give `n=`, or a limit such as `cv_total=`."
            )
        if any(own.minimum > own.maximum for own in self.rules):
            raise InfeasibleError("`minimum=` is above `maximum=`. Change one of them.")


def _cv_limits(
    frame: AreaTotals, constraints: Constraints, by_area: Floats
) -> tuple[Floats, Floats]:
    """The areas' (V, D) limits and the population's (V,), tightened by the table of limits."""
    names = frame.roles.y
    cv_area = np.tile(by_area, (len(names), 1))
    given = np.inf if constraints.cv_total is None else check_cv(constraints.cv_total, "cv_total")
    cv_total = np.full(len(names), given)
    for limit in constraints.limits:
        level = label_key(limit.level)
        if limit.cv is None:
            raise InputError("`stratify()` takes limits on the CV only. Restate `limits=` so.")
        variables = np.arange(len(names))
        if limit.variable is not None:
            variables = np.array(
                [names.index(require_column(names, limit.variable, "The plan", "y"))]
            )
        if level in WHOLE_POPULATION:
            cv_total[variables] = np.minimum(cv_total[variables], limit.cv)
        elif level in ("area", label_key(JOIN.join(frame.roles.area))):
            named = frame.labels if limit.domain is None else [limit.domain]
            cells = np.ix_(variables, require_located(named, frame.labels, "A limit", frame.source))
            cv_area[cells] = np.minimum(cv_area[cells], limit.cv)
        else:
            raise InputError(
                f"`stratify()` has limits for areas and the population, not for "
                f"'{limit.level}'. Leave that one out of `limits=`, or name it with `area=`."
            )
    return cv_area, cv_total


def _require_cvs(frame: AreaTotals, cv_area: Floats, cv_total: Floats) -> None:
    for v, name in enumerate(frame.roles.y):
        wrong = np.isfinite(cv_area[v]) & (frame.totals[v] <= 0)
        if wrong.any() or (cv_total[v] < np.inf and frame.totals[v].sum() <= 0):
            where = f" in {name_some(frame.labels[wrong])}" if wrong.any() else ""
            remedy = "Give `n=` and no CV limit."
            if len(frame.roles.y) > 1:
                remedy = "Give `n=` and no CV limit, or only the other limits, in `limits=`."
            raise InputError(
                f"{frame.source}: the total of '{name}' is 0 or below{where}, where a CV has no "
                f"meaning. {remedy}"
            )
