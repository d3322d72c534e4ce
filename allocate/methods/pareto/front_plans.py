"""The plans of a front, however they were found."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.checks import whole_number
from allocate.data.labels import label_text, locate
from allocate.data.register import Register
from allocate.design.design import Design, as_design
from allocate.errors import InputError
from allocate.estimators.catalog import estimator_label
from allocate.estimators.estimator import Estimator, as_estimator, label_of
from allocate.methods.pareto.problem import ParetoProblem
from allocate.models.mse import Model
from allocate.planning.area_measure import MEAN, WORST
from allocate.planning.plan import NO_CLAIM, Plan, within
from allocate.planning.plan_estimator import plans_estimator
from allocate.results import Shown
from allocate.simulation.forecast import Forecast
from allocate.simulation.simulate import simulate

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

SIMULATED = ("total_rrmse", "mean_rrmse", "total_rrmse_se", "mean_rrmse_se")
_MOST_SIMULATED = 200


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
    given_options: Mapping[str, Any] = field(default_factory=dict)  # as in a Plan
    # Finds what a report sets beside it, if only its maker can: `others` and `other_fronts`.
    _beside: Callable[[], dict[str, Any]] = dict

    @property
    def ideal(self) -> dict[str, float]:
        """The best value of each criterion on its own."""
        return dict(zip(self._traded("acv"), self._trade.ideal.tolist(), strict=True))

    @property
    def area_measure(self) -> str:
        """What stands for the areas: "mean" or "worst"."""
        return WORST if self._trade.on_worst else MEAN

    def _traded(self, kind: str) -> list[str]:
        """The columns that it trades, for the `kind` "acv" or "rrmse"."""
        return [f"total_{kind}", f"{'max' if self._trade.on_worst else 'mean'}_{kind}"]

    @property
    def _counted(self) -> pd.Index:
        """The areas that can be the worst: those with a priority above 0."""
        problem = self._trade.problem
        return problem.labels[problem.priority > 0]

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
        problem = self._trade.problem
        points = pd.RangeIndex(1, len(self) + 1, name="point")
        listed = problem.listed.labels[problem.listed.shown]
        return {
            name: pd.DataFrame(rows, points, problem.labels).reindex(columns=listed, fill_value=0)
            for name, rows in self._trade.columns(self._sizes).items()
        }

    def __len__(self) -> int:
        return len(self._sizes)

    def to_frame(self) -> pd.DataFrame:
        """`point`, both criteria, `compromise`, `n_<area>`, `gap`, and further measures.

        `max_acv` is the worst area's, and so is `max_rrmse` where errors were simulated.
        """
        drawn = {
            name: table.set_axis([f"{name}_{label_text(label)}" for label in table], axis=1)
            for name, table in self._drawn().items()
        }
        sizes = drawn["n"]
        rest = dict(self._columns)
        first = {name: rest.pop(name) for name in ("total_acv", "mean_acv")}
        first["compromise"] = sizes.index == self.compromise
        parts = [pd.DataFrame(first, sizes.index), sizes, pd.DataFrame(rest, sizes.index)]
        parts += [table for name, table in drawn.items() if name != "n"]
        table = pd.concat(parts, axis=1).reset_index()
        # The worst area's columns go last, for programs that read the others by position.
        if "max_acv" not in table:
            table["max_acv"] = self._trade.worst(self._sizes)
        if self._forecasts:
            table["max_rrmse"] = [own.rrmse.reindex(self._counted).max() for own in self._forecasts]
        return table

    def plan(self, point: int | None = None) -> Plan:
        """A point as an ordinary plan; by default the compromise."""
        point = self.compromise if point is None else point
        row = whole_number(point, "The point", most=len(self)) - 1
        gap = self._columns["gap"][row]
        chosen = {**self.options, "point": row + 1}
        optimality = NO_CLAIM if np.isnan(gap) else within(gap)
        if self._plans:
            plan = replace(self._plans[row], options={**self._plans[row].options, "point": row + 1})
        else:
            plan = self._trade.plan(self._sizes[row], optimality, settle=False, **chosen)
            given = {k: v for k, v in self.given_options.items() if k not in plan.options}
            plan = replace(plan, given_options=given)
        return replace(plan, forecast=self._forecasts[row]) if self._forecasts else plan

    def place(self, plan: Plan | pd.Series | Mapping[Any, int]) -> dict[str, float]:
        """The two criteria of any allocation, under this front's model."""
        (total, mean), by_area = self._trade.place(_by_areas(plan))
        areas = self._trade.criteria.worst_of(by_area) if self._trade.on_worst else mean
        return dict(zip(self._traded("acv"), (total, areas), strict=True))

    def _with_acvs(self, plan: Plan) -> Plan:
        """Any plan for these areas, with its ACVs under this front's model."""
        (total, mean), by_area = self._trade.place(_by_areas(plan))
        rows = locate(plan.sizes.index, self._trade.problem.labels)
        table = plan._table.assign(acv=np.where(rows >= 0, by_area[rows], np.nan))
        criteria = {**plan.criteria, "total_acv": total, "mean_acv": mean}
        return replace(plan, _table=table, criteria=criteria)

    def _with_forecasts(self, forecasts: Sequence[Forecast], notes: Sequence[str]) -> "Front":
        errors = {name: np.array([getattr(own, name) for own in forecasts]) for name in SIMULATED}
        columns = {**self._columns, **errors}
        return replace(self, _columns=columns, _forecasts=forecasts, notes=(*self.notes, *notes))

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
        chosen = as_estimator(estimator or plans_estimator(plans["1"]))
        study = simulate(population, plans, estimators=[chosen], **options)
        summary = study.to_frame()
        areas = study.areas().set_index("area").groupby("method")
        forecasts = [
            Forecast(
                estimator=label_of(chosen),
                replicates=study.replicates,
                **{name: float(summary[name].iloc[row]) for name in SIMULATED},
                **{name: areas.get_group(point)[name] for name in ("rrmse", "bias")},
            )
            for row, point in enumerate(plans)
        ]
        note = (
            f"The errors are those of the {estimator_label(label_of(chosen))} in "
            f"{study.replicates:,} simulated samples."
        )
        return self._with_forecasts(forecasts, [note, *study.notes])

    def plot(self, plans: Mapping[str, Plan] | None = None) -> "Figure":
        """The front and its ideal point, with other `plans` placed on it, as a plotly figure."""
        from allocate.report.figures import front_figure

        return front_figure(self, plans or {})

    @property
    def _claim(self) -> str:
        return (
            f"proven optimal for {self._trade.criterion}" if self.proven else "not proven optimal"
        )


def _by_areas(plan: Plan | pd.Series | Mapping[Any, int]) -> Design:
    design = as_design(plan)
    if design.size_strata is not None:
        raise InputError(
            "A plan by size strata has no place on a front, whose criteria are for sizes by area. "
            "Leave it out, and set it beside the others with `simulate()`."
        )
    return design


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
    given = {"area_measure": trade.options.get("area_measure"), **options}
    given["criterion"] = trade.options.get("criterion")
    return Front(
        compromise + 1,
        (*trade.notes, *notes),
        {name: value for name, value in given.items() if value is not None},
        trade,
        sizes,
        {"total_acv": total, "mean_acv": mean, "gap": gap, **columns},
    )
