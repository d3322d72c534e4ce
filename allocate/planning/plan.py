"""The plan that every method returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from allocate.data.labels import label_key, name_some
from allocate.design.design import SELECTION_OPTIONS, Design
from allocate.design.strata import SizeStrata
from allocate.estimators.estimator import Estimator, as_estimator
from allocate.models.carryover.predictor import UnitPredictor
from allocate.models.mse import Model
from allocate.planning.catalog import line_of, plan_in_words
from allocate.planning.plan_design import (
    SELECTION_NOTE,
    design_of_table,
    selection_columns,
    selection_note,
    with_selection_of,
)
from allocate.planning.recipe import Recipe
from allocate.results import Shown
from allocate.simulation.forecast import Forecast
from allocate.version import __version__

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_ADDED_COLUMNS = ("margin", "detectable_", "design_effect", "eligible_", "decided_by", "draw_")


@dataclass(frozen=True)
class Optimality:
    """`gap` is how far the `criterion` can be from its best, as a share; None without a claim."""

    proven: bool
    gap: float | None
    criterion: str | None = None

    def __str__(self) -> str:
        if self.gap is None and not self.proven:
            return "no optimality claimed"
        claim = f"within {100 * (self.gap or 0):.2g}% of the optimum"
        return (
            f"{'proven optimal' if self.proven else claim} for {self.criterion or 'its criterion'}"
        )


NO_CLAIM = Optimality(False, None)


def within(gap: float, criterion: str | None = None) -> Optimality:
    """Without a `criterion`, the plan names that of its method."""
    return Optimality(bool(gap == 0), float(gap), criterion)


@dataclass(frozen=True)
class Scenario:
    """The relative errors to expect, as fractions, if what it `assumes` comes true."""

    mean_rrmse: float
    total_rrmse: float
    assumes: str = ""


@dataclass(frozen=True)
class Outlook:
    """A low and a high figure for the errors of the coming survey."""

    low: Scenario
    high: Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Shown):
    """Whole sample sizes per area, and how good they are.

    Every method returns one, and `read_plan` opens a saved one. Plans compare by value.

    Attributes
    ----------
    method : str
        The method that made it, or "supplied".
    criteria : mapping of str to float
        As fractions, `total_cv`, `mean_cv` and `max_cv` of the direct estimator, and with a model
        the planning criteria `total_acv` and `mean_acv`. In the variable's units, `total_se` of the
        population total. One that does not exist is NaN. A plan for a proportion, or one made with
        a margin or a confidence level, also has `total_margin`, `mean_margin` and `max_margin`.
    optimality : Optimality
        `proven`, `gap`, and the `criterion` that they refer to.
    model : Model or None
        The variance components, as calibrated or given.
    options : mapping
        The method's options, as given or as found. `columns` holds a register's column roles.
    notes : tuple of str
        What the planner should know about it.
    forecast : Forecast or None
        Simulated errors; see `forecast`.
    cost : float or None
        The total cost, where costs were given.
    estimator : Estimator or None
        The estimator that a recommended or a tuned plan was made for.
    outlook : Outlook or None
        A recommended plan's `low` and `high` errors, each with what it `assumes`.
    alternatives : tuple of dict
        The runners-up of a recommendation, a row each.
    recipe : Recipe
        The method, size, options, constraints, columns, estimator, seed and selection that make
        it again.

    Examples
    --------
    >>> import allocate
    >>> plan = allocate.equal(allocate.finnish_register("april"), 216)
    >>> plan.n, int(plan.sizes["Lapland"])
    (216, 12)
    """

    method: str
    criteria: Mapping[str, float]
    optimality: Optimality
    _table: pd.DataFrame
    model: Model | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    forecast: Forecast | None = None
    cost: float | None = None
    seed: int | None = None
    fingerprint: str | None = None  # of the data that it was made from
    version: str = __version__
    estimator: Estimator | None = None
    outlook: Outlook | None = None
    alternatives: tuple[Mapping[str, Any], ...] = ()
    # The options that were given and that `options` does not list, such as a model.
    given_options: Mapping[str, Any] = field(default_factory=dict, compare=False)
    predictor: UnitPredictor | None = None  # what a recommended plan selects its units by

    def __post_init__(self) -> None:
        object.__setattr__(self, "_table", _in_column_order(self._table))
        object.__setattr__(self, "criteria", dict(self.criteria))
        object.__setattr__(self, "options", dict(self.options))
        object.__setattr__(self, "alternatives", tuple(map(dict, self.alternatives)))
        if self.estimator is None and "estimator" in self.options:
            object.__setattr__(self, "estimator", as_estimator(self.options["estimator"]))
        claim = self.optimality
        if claim.gap is not None and claim.criterion is None:
            named = replace(claim, criterion=line_of(self.method).criterion)
            object.__setattr__(self, "optimality", named)

    def __eq__(self, other: object) -> bool:
        return _same(self, other) if isinstance(other, Plan) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.method, self.n))

    @property
    def n(self) -> int:
        """Units to draw in all."""
        return int(self._table["n"].sum())

    @property
    def sizes(self) -> pd.Series:
        """Units to draw, by area label."""
        return self._table["n"].copy()

    @property
    def continuous(self) -> pd.Series | None:
        """The solution in real numbers, where the method has one."""
        return self._table["continuous"].copy() if "continuous" in self._table else None

    @property
    def recipe(self) -> Recipe:
        """What makes the plan again, at this size or another."""
        record = {**self.given_options, **self.options}
        selection = self.design.selection_options if selection_columns(self._table) else {}
        return Recipe.of(self.method, record, self.estimator, self.seed, selection)

    @property
    def is_recommended(self) -> bool:
        """Whether its estimator was chosen from the data, rather than named as an option."""
        return self.estimator is not None and "estimator" not in self.options

    @property
    def design(self) -> Design:
        """How its sample is drawn: all that `draw`, `estimate` and `simulate` need of the plan."""
        psu = self.options.get("columns", {}).get("psu")
        return design_of_table(self._table, psu, self.fingerprint, self.predictor)

    def with_selection(self, **options: Any) -> "Plan":
        """The same sizes, drawn in another way. A forecast must then be made again.

        Parameters
        ----------
        **options
            `size_measure`, `sort`, `spread`, `prn`, `prn_start`, `selection`, `reserve` and
            `top_up`, as in `Design`. The others stay as they are, and None takes one away.

        Returns
        -------
        Plan

        Raises
        ------
        InputError
            If the options do not go together, or not with this plan.

        Examples
        --------
        >>> import allocate
        >>> plan = allocate.equal(allocate.finnish_register("april"), 216)
        >>> plan.with_selection(sort="size").design.sort
        ('size',)
        """
        if unknown := [name for name in options if name not in SELECTION_OPTIONS]:
            named = name_some(unknown, near=SELECTION_OPTIONS)
            raise TypeError(f"with_selection() got an unexpected keyword argument {named}")
        design = replace(self.design, **options)
        if self.predictor is None and design.selection != self.design.selection:
            design = design.at_random("only `recommend()` makes those")
        if design.selection_options == self.design.selection_options:
            return self
        if "already_sampled" in self._table and self._table["already_sampled"].any():
            design.check_adds_at_random("already_sampled")
        notes = [note for note in self.notes if not note.startswith(SELECTION_NOTE)]
        notes += [selection_note(design)] if design.selection_options else []
        table = with_selection_of(design, self._table)
        return replace(self, _table=table, notes=tuple(notes), forecast=None, outlook=None)

    def to_frame(self) -> pd.DataFrame:
        """Per area: population, n, weight, direct CV, the bound that binds, and more.

        A plan from `stratify` has a row per stratum, and its errors by area are in `forecast`.
        """
        table = self._table.copy()
        if self.forecast is not None and SizeStrata.of(table) is None:
            table["forecast_rrmse"] = self.forecast.rrmse
            table["forecast_bias"] = self.forecast.bias
        return _in_column_order(table)

    def plot(self) -> "Figure":
        """The sample sizes, as a plotly figure."""
        from allocate.report.figures import sizes_figure, strata_figure

        return strata_figure(self) if SizeStrata.of(self._table) else sizes_figure(self)

    @staticmethod
    def _in_words(name: str) -> str:
        """How a message names the plan that has this name in a comparison."""
        return plan_in_words(name)


def _in_column_order(table: pd.DataFrame) -> pd.DataFrame:
    """The columns that version 0.1 lacked go last, for programs that read by position."""
    last = [name for name in table if str(name).startswith(_ADDED_COLUMNS)]
    return table[[name for name in table if name not in last] + last] if last else table


def _same(first: Any, second: Any) -> bool:
    """Equality of the values in nested records, whatever the types that hold them.

    A file keeps no dtypes, and has one way to say that a value is missing. So NaN equals None,
    and in a Series of figures by area it equals an area that is not listed.
    """
    if isinstance(first, pd.DataFrame) and isinstance(second, pd.DataFrame):
        return first.equals(second) or _same(*(own.to_dict("split") for own in (first, second)))
    if isinstance(first, pd.Series) and isinstance(second, pd.Series):
        return _same(*(own.dropna().rename(label_key).to_dict() for own in (first, second)))
    if isinstance(first, date) or isinstance(second, date):  # a label, which is saved as text
        return label_key(first) == label_key(second)
    if is_dataclass(first):
        names = [part.name for part in fields(first) if part.compare]
        return type(first) is type(second) and all(
            _same(getattr(first, name), getattr(second, name)) for name in names
        )
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(_same(first[k], second[k]) for k in first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    if isinstance(first, np.ndarray):
        return np.array_equal(first, second, equal_nan=first.dtype.kind == "f")
    if _is_missing(first) or _is_missing(second):
        return _is_missing(first) and _is_missing(second)
    return bool(first == second)


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and np.isnan(value))
