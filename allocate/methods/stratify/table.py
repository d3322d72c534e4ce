"""The table of a stratified plan, with a row for each stratum, and its overall figures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats, ratio
from allocate.data.columns import Roles
from allocate.data.crossing import crossed_columns
from allocate.data.labels import JOIN, label_text, name_some
from allocate.solvers.boundaries.sorted_area import StratumRules

_OWN = ("stratum", "lower", "upper", "population", "n", "weight", "mean", "sd", "variable")
_OF_BOXES = ("rule", "lower_", "upper_", "categories_", "mean_", "sd_")


@dataclass(frozen=True, eq=False)
class AreaRows:
    """The strata of one area."""

    bounds: Sequence[Mapping[str, Any]]  # the columns that say which units each has
    y: Sequence[Floats]  # (V, N_h) for each
    sizes: Sequence[int]
    rules: StratumRules
    cvs: Mapping[str, Floats]  # (V,) of the area's totals, by the name of their column


def strata_table(labels: pd.Index, roles: Roles, areas: Sequence[AreaRows]) -> pd.DataFrame:
    """With several variables, each has its own columns, such as `mean_NAME`."""
    rows: dict[str, dict[str, Any]] = {}
    by_area = bool(roles.area)
    suffixes = [f"_{name}" for name in roles.y] if len(roles.y) > 1 else [""]
    is_plain = "lower" in areas[0].bounds[0] and len(roles.y) == 1
    parts = crossed_columns(labels, roles.area).rename(columns=lambda c: _free_name(c, is_plain))
    rated = any(area.rules.rate < 1 for area in areas)
    for k, area in enumerate(areas):
        label = label_text(labels[k])
        rate = area.rules.rate
        for h, (bounds, y, n) in enumerate(zip(area.bounds, area.y, area.sizes, strict=True)):
            size = y.shape[1]
            row = {**bounds, "population": size, "n": n}
            row |= {"area": label, **parts.iloc[k]} if by_area else {}
            row["weight"] = size / n
            for suffix, values in zip(suffixes, y, strict=True):
                row |= {f"mean{suffix}": values.mean(), f"sd{suffix}": _spread(values)}
            for name, cvs in area.cvs.items() if by_area else ():
                row[name] = float(np.fmax.reduce(cvs))
                row |= {name + suffix: cv for suffix, cv in zip(suffixes, cvs, strict=True)}
            row["bound"] = _binding(n, size, area.rules)
            row |= {"response_rate": rate, "respondents": n * rate} if rated else {}
            rows[f"{label}{JOIN}" * by_area + str(h + 1)] = row
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="stratum"))


def _free_name(name: str, is_plain: bool) -> str:
    """A crossed column may not take the name of one of the plan's."""
    if name in _OWN:
        return f"{name}_part"
    return f"area_{name}" if not is_plain and str(name).startswith(_OF_BOXES) else name


def _binding(n: int, size: int, rules: StratumRules) -> str:
    reasons = {
        "take-all": size,
        "maximum": rules.maximum,
        "minimum": rules.minimum,
        "max weight": math.ceil(size / rules.max_weight * (1 - 1e-13)),
    }
    return next((why for why, at in reasons.items() if n == at), "")


def _spread(values: Floats) -> float:
    return float(values.std(ddof=1)) if values.min() < values.max() else 0.0


def criteria_of(variance: Floats, totals: Floats) -> dict[str, float]:
    """From one variable's (D,) totals and their variances."""
    spread = math.sqrt(math.fsum(variance))
    defined = ratio(np.sqrt(variance), totals, np.nan)[totals > 0]
    return {
        "total_cv": float(spread / totals.sum()) if totals.sum() > 0 else math.nan,
        "mean_cv": float(defined.mean()) if len(defined) else math.nan,
        "max_cv": float(defined.max()) if len(defined) else math.nan,
        "total_se": spread,
    }


def few_answers(table: pd.DataFrame) -> list[str]:
    """A higher minimum helps only the strata that have units left to draw."""
    answers = table.get("respondents", table["n"])
    is_thin = (answers < 2) & (answers < table["population"])
    is_whole = table["n"] >= table["population"]
    notes = []
    if len(sampled := table.index[is_thin & ~is_whole]):
        notes.append(
            f"Fewer than 2 answers are expected in {name_some(sampled)}, which is too few to "
            "estimate a stratum's variance. A higher `minimum=` draws more there."
        )
    if len(whole := table.index[is_thin & is_whole]):
        notes.append(
            f"Fewer than 2 answers are expected in {name_some(whole)}, although every unit there "
            "is taken. The CVs do not allow for a stratum without any answer, so follow these "
            "units up until they answer."
        )
    return notes
