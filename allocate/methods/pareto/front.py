"""The trade-off between population accuracy and area accuracy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Progress, Seed
from allocate.data.checks import whole_number
from allocate.data.constraints import Constraints
from allocate.data.labels import label_text
from allocate.data.register import Register
from allocate.errors import InputError
from allocate.estimators.catalog import Estimator, as_estimator, label_of
from allocate.methods.pareto import two_stage
from allocate.methods.pareto.models import Models
from allocate.methods.pareto.problem import ParetoProblem, require_size
from allocate.models.mse import Model
from allocate.planning.catalog import PARETO, Feature
from allocate.planning.merge import Data
from allocate.planning.plan import NO_CLAIM, Plan, within
from allocate.planning.problem import Problem
from allocate.results import Shown
from allocate.sampling.design import as_design
from allocate.sampling.streams import seed_of
from allocate.simulation.forecast import Forecast
from allocate.simulation.simulate import simulate
from allocate.solvers.evolve import balanced_point, evolve

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Objective = Callable[[pd.Series], float]
"""Maps sizes by area label to a value that should be low."""

SIMULATED = ("total_rrmse", "mean_rrmse", "total_rrmse_se", "mean_rrmse_se")
_MOST_SIMULATED = 200
_OWN_COLUMNS = ("point", "total_acv", "mean_acv", "compromise", "gap", "max_acv", *SIMULATED)


@dataclass(frozen=True, eq=False, repr=False)
class Front(Shown):
    """Plans of which none is better than another on every count, numbered from 1.

    The first has the best population accuracy. `pareto_front` and `tuned_front` make one.

    Attributes
    ----------
    compromise : int
        The number of the point that the method would choose.
    notes : tuple of str
        What the planner should know about it.
    options : mapping
        The options that it was made with.

    Examples
    --------
    >>> import allocate
    >>> front = allocate.pareto_front(allocate.finnish_register("april").areas, 216, points=5)
    >>> len(front), front.plan().n
    (5, 216)
    """

    compromise: int
    notes: tuple[str, ...]
    options: Mapping[str, Any]
    _trade: ParetoProblem
    _sizes: Ints  # (K, D), those already sampled included
    _columns: Mapping[str, Floats]
    _forecasts: Sequence[Forecast] = ()
    _plans: Sequence[Plan] = ()  # where another method than `_trade` has made the points

    @property
    def ideal(self) -> dict[str, float]:
        """The best value of each criterion on its own."""
        total, mean = self._trade.ideal
        return {"total_acv": float(total), "mean_acv": float(mean)}

    @property
    def proven(self) -> bool:
        return bool((self._columns["gap"] == 0).all())

    @property
    def model(self) -> Model:
        return self._trade.criteria.model

    @property
    def seed(self) -> int:
        return self._trade.seed

    @property
    def method(self) -> str:
        return self._plans[0].method if self._plans else self._trade.problem.method.name

    @property
    def sizes(self) -> pd.DataFrame:
        """Units to draw: one row per point, one column per area."""
        return self._drawn()["n"]

    def _drawn(self) -> dict[str, pd.DataFrame]:
        problem, points = self._trade.problem, pd.RangeIndex(1, len(self) + 1, name="point")
        listed = problem.listed.labels[problem.listed.shown]
        return {
            name: pd.DataFrame(rows, points, problem.labels).reindex(columns=listed, fill_value=0)
            for name, rows in self._trade.columns(self._sizes).items()
        }

    def __len__(self) -> int:
        return len(self._sizes)

    def to_frame(self) -> pd.DataFrame:
        """`point`, both criteria, `compromise`, `n_<area>`, `gap`, and any further measures."""
        drawn = {
            name: table.set_axis([f"{name}_{label_text(label)}" for label in table], axis=1)
            for name, table in self._drawn().items()
        }
        sizes, rest = drawn["n"], dict(self._columns)
        first = {name: rest.pop(name) for name in ("total_acv", "mean_acv")}
        first["compromise"] = sizes.index == self.compromise
        parts = [pd.DataFrame(first, sizes.index), sizes, pd.DataFrame(rest, sizes.index)]
        parts += [table for name, table in drawn.items() if name != "n"]
        return pd.concat(parts, axis=1).reset_index()

    def plan(self, point: int | None = None) -> Plan:
        """A point as an ordinary plan; by default the compromise."""
        row = (
            whole_number(self.compromise if point is None else point, "The point", most=len(self))
            - 1
        )
        gap = self._columns["gap"][row]
        optimality, chosen = (
            NO_CLAIM if np.isnan(gap) else within(gap),
            {**self.options, "point": row + 1},
        )
        if self._plans:
            plan = replace(self._plans[row], options={**self._plans[row].options, "point": row + 1})
        else:
            plan = self._trade.plan(self._sizes[row], optimality, settle=False, **chosen)
        return replace(plan, forecast=self._forecasts[row]) if self._forecasts else plan

    def place(self, plan: Plan | pd.Series | Mapping[Any, int]) -> dict[str, float]:
        """The two criteria of any allocation, under this front's model."""
        total, mean = self._trade.place(as_design(plan))
        return {"total_acv": total, "mean_acv": mean}

    def simulate(
        self, population: Register, *, estimator: Estimator | str | None = None, **options: Any
    ) -> "Front":
        """The front with each point's simulated errors, which its plans carry as their forecast.

        The default estimator is the points' own, or else the EBLUP. `options` go to `simulate`.
        """
        if len(self) > _MOST_SIMULATED:
            raise InputError(
                f"At most {_MOST_SIMULATED} points can be simulated. Use fewer `points=`."
            )
        plans = {str(point): self.plan(point) for point in range(1, len(self) + 1)}
        chosen = as_estimator(estimator or plans["1"].estimator or "eblup")
        study = simulate(population, plans, estimators=[chosen], **options)
        summary, areas = study.to_frame(), study.areas().set_index("area").groupby("method")
        errors = {name: summary[name].to_numpy() for name in SIMULATED}
        forecasts = [
            Forecast(
                estimator=label_of(chosen),
                replicates=study.replicates,
                **{name: float(values[row]) for name, values in errors.items()},
                **{name: areas.get_group(point)[name] for name in ("rrmse", "bias")},
            )
            for row, point in enumerate(plans)
        ]
        note = (
            f"The RRMSEs are those of {label_of(chosen)} in {study.replicates:,} simulated samples."
        )
        columns, notes = {**self._columns, **errors}, (*self.notes, note, *study.notes)
        return replace(self, _columns=columns, _forecasts=forecasts, notes=notes)

    def plot(self, plans: Mapping[str, Plan] | None = None) -> "Figure":
        """The front and its ideal point, with other `plans` placed on it, as a plotly figure."""
        from allocate.report.figures import front_figure

        return front_figure(self, plans or {})

    def _headline(self) -> str:
        proof = (
            f"proven optimal for {self._trade.criterion}" if self.proven else "not proven optimal"
        )
        return f"Front of {len(self):,} points, {proof}; the compromise is point {self.compromise}"


def make_front(
    trade: ParetoProblem,
    sizes: Ints,
    gaps: Floats | None,
    compromise: int,
    columns: Mapping[str, Floats],
    notes: Sequence[str],
    options: Mapping[str, Any],
) -> Front:
    total, mean = trade.values(sizes).T
    gap = np.full(len(sizes), np.nan) if gaps is None else gaps
    given = {**options, "criterion": trade.options.get("criterion")}
    return Front(
        compromise + 1,
        (*trade.notes, *notes),
        {name: value for name, value in given.items() if value is not None},
        trade,
        sizes,
        {"total_acv": total, "mean_acv": mean, "gap": gap, **columns},
    )


def pareto_front(
    data: Data,
    n: int | None = None,
    *,
    frame: Data | None = None,
    constraints: Constraints | None = None,
    model: Models | None = None,
    points: int | str = 48,
    bounded: str = "mean",
    worst_area: bool = False,
    objectives: Mapping[str, Objective] | None = None,
    generations: int = 150,
    variable_weights: Mapping[str, float] | None = None,
    weights: Sequence[float] | None = None,
    scale: str | None = None,
    rng: Seed = 0,
    progress: Progress | None = None,
) -> Front:
    """The front of population ACV against mean area ACV, exact in whole numbers.

    `points` is a number, or "all" for every non-dominated allocation. Each point is the best on one
    criterion under a limit on the `bounded` one, "mean" or "total".

    `worst_area` adds the largest area ACV as an objective, and `objectives` adds others. NSGA-II
    then searches from the exact points for `generations`, and its result is not proven.
    """
    problem = require_size(Problem.of(PARETO, data, n, frame, constraints))
    if bounded not in ("total", "mean"):
        raise InputError(f"The bounded criterion is 'mean' or 'total', not '{bounded}'.")
    extra = dict(objectives or {})
    if (worst_area or extra) and points == "all":
        raise InputError(
            "Only the front of two criteria can be listed whole. Give a number of points."
        )
    if (worst_area or extra) and (weights is not None or scale is not None):
        raise InputError("`weights=` and `scale=` apply to two criteria only. Leave them out.")
    if clash := [name for name in extra if name in _OWN_COLUMNS or name.startswith("n_")]:
        raise InputError(f"An objective cannot be called '{clash[0]}'. Rename it.")
    two_stages = problem.has(Feature.CLUSTERS)
    if two_stages and (worst_area or extra):
        raise InputError("A two-stage front has two criteria only. Leave out the further ones.")
    trade = (two_stage.trade_off if two_stages else ParetoProblem.of)(
        problem, model, variable_weights, seed_of(rng)
    )
    sizes, gaps, middle = trade.points(points, int(bounded == "mean"), progress, weights, scale)
    options = {"n": n, "points": points, "bounded": bounded, "scale": scale}
    options["weights"] = None if weights is None else list(weights)
    if not (worst_area or extra):
        return make_front(trade, sizes, gaps, middle, {}, [], options)

    score = _scorer(trade, worst_area, extra)
    generations = whole_number(generations, "generations", most=100_000)
    sizes = evolve(score, trade.resource, sizes, int(points), trade.seed, generations, progress)
    values = score(sizes)[0]
    sizes, values = sizes[order := np.lexsort(values.T[::-1])], values[order]
    columns = dict(zip(["max_acv"] * worst_area + list(extra), values.T[2:], strict=True))
    note = "These points come from NSGA-II and are not proven optimal."
    options |= {"worst_area": worst_area, "generations": generations}
    return make_front(trade, sizes, None, balanced_point(values), columns, [note], options)


def _scorer(
    trade: ParetoProblem, worst_area: bool, extra: Mapping[str, Objective]
) -> Callable[[Ints], tuple[Floats, Floats]]:
    problem, criteria = trade.problem, trade.criteria
    every, counted = np.arange(len(problem.labels)), problem.priority > 0

    def one(sizes: Ints) -> list[float]:
        values = list(criteria.of(sizes))
        broken = (
            criteria.misses(every, sizes).sum()
            + max(trade.margins.usage(sizes) - 1 - 1e-11, 0.0)
            + (np.array(values) / trade.limits - 1 - 1e-11).clip(0).sum()
        )
        if worst_area:
            values.append(criteria.by_area(sizes)[counted].max())
        for name, objective in extra.items():
            values.append(
                float(objective(pd.Series(sizes - problem.earlier, problem.labels, name="n")))
            )
            if not np.isfinite(values[-1]):
                raise InputError(f"The objective '{name}' gave {values[-1]}. It must be finite.")
        return [*values, broken]

    def score(batch: Ints) -> tuple[Floats, Floats]:
        found = np.array([one(sizes) for sizes in batch])
        return found[:, :-1], found[:, -1]

    return score
