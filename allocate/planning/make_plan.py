"""Making a Plan from a problem and its solution."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, ratio
from allocate.data.areas import fingerprint
from allocate.data.labels import name_some
from allocate.data.register import Register
from allocate.data.scales import scales_of
from allocate.models.mse import Model
from allocate.planning.bounds import column_of, lower_bounds
from allocate.planning.catalog import Feature
from allocate.planning.direct_errors import DirectErrors
from allocate.planning.limits import FOR_AREAS, PrecisionLimits
from allocate.planning.plan import Optimality, Plan
from allocate.planning.prices import Prices
from allocate.planning.problem import Problem


class ModelCriteria(Protocol):
    """The planning criteria of a model-based method."""

    @property
    def model(self) -> Model: ...

    def by_area(self, sizes: Ints) -> Floats:
        """Each area's ACV."""

    def of(self, sizes: Ints) -> tuple[float, float]:
        """The population ACV and the mean area ACV."""


# Columns that mean something in any plan, so that a crossed column cannot have their names.
_READ_BACK = (
    *("area", "cost", "margin", "response_rate", "already_sampled"),
    *("psus", "take", "clusters", "psu_count", "psu_selection", "icc"),
)


def make_plan(
    problem: Problem,
    sizes: Ints,
    optimality: Optimality,
    *,
    continuous: Floats | None = None,
    needed: Ints | None = None,
    criteria: ModelCriteria | None = None,
    options: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
    seed: int | None = None,
    variance: Floats | None = None,
    columns: Mapping[str, Any] | None = None,
    cost: float | None = None,
) -> Plan:
    """`needed` are the sizes that the limits for single areas call for.

    A design other than simple random sampling in each area gives the (V, D) `variance` of its
    area totals and its `cost`. Its `columns` follow `n`, or replace those of the same name.
    """
    errors = DirectErrors(problem, problem.variance(sizes) if variance is None else variance)
    new = sizes - problem.already_sampled
    data = problem.data
    usual = {"weight": ratio(problem.population, sizes, np.nan), **errors.columns()}
    if criteria is not None:
        usual["acv"] = criteria.by_area(sizes)
    usual["bound"] = _binding(problem, sizes, needed)
    if continuous is not None:
        usual["continuous"] = continuous - problem.already_sampled
    usual |= _fieldwork(problem, new)
    deciding = _deciding_variables(problem, errors.variance, usual["bound"])
    if deciding is not None:
        usual["decided_by"] = deciding
    extra = {name: values for name, values in (columns or {}).items() if name not in usual}
    table = {"population": problem.areas.population, "n": new, **extra, **usual, **(columns or {})}

    if cost is None and problem.has(Feature.COST):
        prices = Prices.of(problem.unit_cost, problem.areas.population)
        cost = min(prices.money(prices.units @ new), float(usual["cost"].sum()))
    total_acv, mean_acv = (np.nan, np.nan) if criteria is None else criteria.of(sizes)
    figures = {"total_acv": total_acv, "mean_acv": mean_acv, **errors.criteria()}
    given = {
        "n": None if problem.size_found else problem.n,
        **(options or {}),
        **errors.options(),
        "constraints": problem.constraints.to_dict(),
        "columns": _frame_roles(problem) | _roles(problem),
        "scales": scales_of(data),
    }
    return Plan(
        problem.method.name,
        {name: float(value) for name, value in figures.items()},
        optimality,
        _every_area(problem, pd.DataFrame(table, index=problem.labels)),
        None if criteria is None else criteria.model,
        {name: value for name, value in given.items() if value is not None and value != {}},
        (*notes, *_on_deciding(deciding), *_general_notes(problem, sizes), *errors.notes(sizes)),
        cost=cost,
        seed=seed,
        fingerprint=fingerprint(data.areas if isinstance(data, Register) else data),
    )


def least_note(problem: Problem) -> str:
    """For a plan whose method aims at the least sample that meets the limits."""
    return f"This is the {problem.least_word} sample found that meets every limit."


def _fieldwork(problem: Problem, new: Ints) -> dict[str, Floats]:
    columns = {}
    if problem.has(Feature.ALREADY_SAMPLED):
        columns["already_sampled"] = problem.already_sampled
    if problem.has(Feature.RESPONSE_RATE):
        columns |= {"response_rate": problem.rate, "respondents": new * problem.rate}
    if problem.has_column("design_effect"):
        columns["design_effect"] = problem.design_effect
    if problem.has(Feature.ELIGIBLE_PER_UNIT) and len(problem.eligible) == 1:
        columns["eligible_per_unit"] = problem.eligible[0]
    if problem.has(Feature.COST):
        columns["cost"] = problem.unit_cost * new
    return columns


def _roles(problem: Problem) -> dict[str, Any]:
    if problem.register is not None:
        return problem.register.roles.to_dict()
    return {"area": list(problem.areas.area_columns)}


def _frame_roles(problem: Problem) -> dict[str, Any]:
    """The columns of the strata and of a list of clusters, which `draw` and `estimate` need."""
    clusters = problem.listed.clusters
    psu, size = (None, None) if clusters is None else clusters.headers or (None, None)
    roles = {"stratum": problem.areas.stratum, "psu": psu, "size_measure": size}
    return {role: str(header) for role, header in roles.items() if header is not None}


def _deciding_variables(problem: Problem, variance: Floats, bound: Any) -> Any:
    """The variable whose limit sets each area's size, where limits on several set the sizes."""
    is_on_model = problem.method.on_acv or problem.method.simulated
    if problem.sized and not problem.size_found:
        return None
    if not problem.has(Feature.VARIABLES) or is_on_model or not problem.method.finds_sizes:
        return None
    row = PrecisionLimits.of(problem).deciding_variable(variance)
    is_free = (bound == "") | (bound == _limit_word(problem))
    return np.array([*problem.areas.variables, ""], dtype=object)[np.where(is_free, row, -1)]


def _on_deciding(deciding: Any) -> list[str]:
    if deciding is None or not (counts := pd.Series(deciding[deciding != ""]).value_counts()).any():
        return []
    if counts.iloc[0] == len(deciding):
        return [f"The limit on {counts.index[0]} decides the size."]
    rest = "".join(f", and that on {name} {count:,}" for name, count in counts.iloc[1:].items())
    first = f"on {counts.index[0]} decides {counts.iloc[0]:,}"
    return [f"The limit {first} of the {len(deciding):,} sizes{rest}."]


def _general_notes(problem: Problem, sizes: Ints) -> list[str]:
    notes = []
    if problem.size_found:
        notes.append(
            f"This is the {problem.least_word} sample found at which the method meets the limits."
        )
    if (stratum := problem.areas.stratum) is not None:
        notes.append(
            f"'{stratum}' gives strata within the areas. The sizes and their bounds are each "
            "stratum's. The margins and CVs are those of its whole area."
            + " A forecast's errors are each stratum's."
            * (problem.register is not None)
        )
    if problem.has(Feature.ELIGIBLE_PER_UNIT):
        people = problem.eligible @ (sizes * problem.rate)
        names = [f" for {name}" * (len(people) > 1) for name in problem.areas.variables]
        each = ", ".join(f"{count:,.0f}{name}" for count, name in zip(people, names, strict=True))
        notes.append(f"The eligible people expected to answer are {each}.")
    if problem.has(Feature.COST) and problem.n is not None:
        # With n, a cluster's cost can still choose the take.
        what = "the areas' sizes" if "psu_cost" in problem.areas.columns else "the plan"
        notes.append(f"The costs are added up but do not steer {what}. For that, give a budget.")
    if problem.register is not None and (sample := problem.register.sample) is not None:
        notes.append(
            f"The data are a weighted sample of {sample.counts.sum():,} respondents. Their area "
            "means and spreads are smoothed toward those of all areas, and any forecast is "
            "simulated on a synthetic population built from them."
        )
    if (short := column_of(problem.areas, "minimum", 0) > problem.areas.population).any():
        notes.append(
            f"The minimum is above the population of {name_some(problem.areas.labels[short])}, so "
            "every unit there is taken."
        )
    if len(problem.closed):
        notes.append(
            f"A maximum of 0 leaves {name_some(problem.closed)} without a sample, so there is no "
            "direct estimate for that part of the population. The CVs and margins cover the rest."
        )
    return notes


def _every_area(problem: Problem, table: pd.DataFrame) -> pd.DataFrame:
    """The table in the user's order, with the closed areas and the columns that were crossed."""
    listed = problem.listed
    if len(problem.closed):
        counted = ["n", "continuous", "already_sampled", "respondents", "cost"]
        counted += ["psus", "take", "clusters"]
        empty = dict.fromkeys(counted, 0) | {"response_rate": 1, "design_effect": 1}
        filled = table.reindex(listed.labels).fillna(empty | {"bound": "maximum", "decided_by": ""})
        kinds = {name: table[name].dtype for name in counted if name in table}
        table = filled.astype(kinds).assign(population=listed.population)
    taken = {*table, *_READ_BACK}
    crossed = listed.crossed.rename(columns=lambda name: f"area_{name}" if name in taken else name)
    return pd.concat([table, crossed], axis=1).iloc[listed.shown]


def _binding(problem: Problem, sizes: Ints, needed: Ints | None) -> Any:
    lower = lower_bounds(problem.areas, problem.constraints)
    reasons = {"take-all": lower.pop("take-all"), "population": problem.areas.population}
    reasons |= {"maximum": problem.upper, **lower}
    if needed is not None:
        reasons[_limit_word(problem)] = needed
    matches = [(sizes == size) & (sizes > 0) for size in reasons.values()]
    return np.array(["", *reasons], dtype=object)[np.select(matches, range(1, len(matches) + 1), 0)]


def _limit_word(problem: Problem) -> str:
    kinds = problem.features & FOR_AREAS.keys()
    if kinds == {Feature.MARGIN_AREA} or (not kinds and DirectErrors.margin_limited(problem)):
        return "margin limit"
    return "cv limit" if kinds <= {Feature.CV_AREA} else "precision limit"
