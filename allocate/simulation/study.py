"""What a simulation found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from allocate.arrays import Floats, Ints
from allocate.errors import InputError
from allocate.models.checks import ModelChecks
from allocate.results import Shown
from allocate.simulation.forecast import Forecast
from allocate.simulation.tally import Tally, mean_of_known, standard_error, summarise

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_CLASSES = ("minor", "medium", "major")
# Columns added since version 0.1 come last, for programs that read the others by position.
_LAST = ("min_coverage", "mean_width", "width", "intervals")
_TOLD_APART = 2.0  # standard errors of the paired difference


@dataclass(frozen=True, eq=False, repr=False)
class Study(Shown):
    """What `simulate` found. Errors are fractions; an `_se` is a Monte Carlo standard error.

    Attributes
    ----------
    replicates, seed : int
        Samples per plan, and the seed that reproduces them.
    variable : str
        The study variable.
    optimistic : bool
        Whether a plan was made from, or an estimator learnt from, the data that it is judged on.
    checks : ModelChecks
        How well the nested-error model fits the population.
    notes : tuple of str
        What a reader of the figures should know.

    Examples
    --------
    >>> import allocate
    >>> april = allocate.finnish_register("april")
    >>> plans = {"equal": allocate.equal(april, 216)}
    >>> study = allocate.simulate(april, plans, estimators="greg", replicates=100)
    >>> study.optimistic, len(study.areas())
    (True, 18)
    """

    replicates: int
    seed: int
    variable: str
    optimistic: bool
    checks: ModelChecks
    notes: tuple[str, ...]
    _summary: pd.DataFrame
    _areas: pd.DataFrame
    _classes: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """One row per plan and estimator.

        `rank` orders the plans of an estimator by `sum_rrmse`. `tied_with` names those that this
        many replicates cannot tell from it. Coverage and width are those of 95% intervals of the
        kind in `intervals`, and a width is a fraction of the true total.
        """
        return self._summary.copy()

    def areas(self) -> pd.DataFrame:
        """One row per plan, estimator and area."""
        return self._areas.copy()

    def size_classes(self) -> pd.DataFrame:
        """Lehtonen's MARE and MCV, for the smallest, middle and largest third of the areas."""
        return self._classes.copy()

    def plot(self, kind: str = "errors") -> "Figure":
        """A plotly figure: "errors", the spread of the areas' "rrmse" or "arb", or "residuals"."""
        from allocate.report import figures

        if kind in ("rrmse", "arb"):
            return figures.spread_figure(self, kind)
        if kind not in ("errors", "residuals"):
            raise InputError(f"Unknown plot '{kind}'. Choose errors, rrmse, arb or residuals.")
        return figures.errors_figure(self) if kind == "errors" else figures.residuals_figure(self)

    def _forecast(self, method: str, estimator: str | None = None) -> Forecast | None:
        """The errors that one plan had with an estimator, by default its best; None without any."""
        table = self.to_frame()
        rows = table[table["method"] == method].dropna(subset="sum_rrmse").sort_values("sum_rrmse")
        rows = rows if estimator is None else rows[rows["estimator"] == estimator]
        if rows.empty:
            return None
        best = rows.iloc[0]
        areas = self.areas()
        own = areas[(areas["method"] == method) & (areas["estimator"] == best["estimator"])]
        errors = ("mean_rrmse", "total_rrmse", "mean_rrmse_se", "total_rrmse_se")
        return Forecast(
            best["estimator"],
            self.replicates,
            **{error: float(best[error]) for error in errors},
            **{measure: own.set_index("area")[measure] for measure in ("rrmse", "bias")},
        )


class Collector:
    """Reduces each plan's sums to table rows as they arrive."""

    def __init__(self, labels: pd.Index, population: Ints) -> None:
        self._labels = labels
        self._population = population
        self._rows: list[dict[str, Any]] = []
        self._scores: list[Floats] = []
        self._areas: list[pd.DataFrame] = []
        self._classes: list[dict[str, Any]] = []
        self._thirds = np.array_split(np.argsort(population, kind="stable"), 3)

    def add(self, method: str, estimator: str, tally: Tally, intervals: str) -> None:
        names = {"method": method, "estimator": estimator}
        found = tally.measures()
        summary = summarise(found, tally.defined)
        self._scores.append(summary["sum_rrmse"])
        # The error of |bias| is that of the bias; a jackknife of |bias| fails near 0.
        errors = _errors(summary | {"total_arb": found["bias"][:, -1]})
        size = found["n"][0]
        about: dict[str, Any] = {"n": size.sum().round(6), "intervals": intervals}
        self._rows.append(names | _values(summary) | errors | about)

        wanted = ("rrmse", "arb", "bias", "coverage", "mare", "mcv", "missing_share", "width")
        own = {name: (found | {"arb": found["bias"]})[name][:, :-1] for name in wanted}
        columns = {"area": self._labels, "population": self._population, "n": size}
        columns |= _values(own) | {"arb": np.abs(own["bias"][0])} | _errors(own)
        self._areas.append(pd.DataFrame(_in_order(names | columns)))
        for name, members in zip(_CLASSES, self._thirds, strict=True):
            if len(members):
                means = {key: mean_of_known(found[key][:, members]) for key in ("mare", "mcv")}
                about = {"size_class": name, "areas": len(members), "mean_n": size[members].mean()}
                self._classes.append(names | about | _values(means) | _errors(means))

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """The summary, in which each row is set against its estimator's others, and the rest."""
        scores = np.array(self._scores)
        rows = []
        methods = np.array([row["method"] for row in self._rows])
        estimators = np.array([row["estimator"] for row in self._rows])
        for row, score in zip(self._rows, scores, strict=True):
            rivals = (estimators == row["estimator"]) & (methods != row["method"])
            rank = None if np.isnan(score[0]) else 1 + (scores[rivals, 0] < score[0]).sum()
            ties = _ties(score, scores[rivals], methods[rivals])
            rows.append(_in_order(row | {"rank": rank, "tied_with": ties}))
        summary = pd.DataFrame(rows)
        summary["rank"] = summary["rank"].astype("Int64")
        return summary, pd.concat(self._areas, ignore_index=True), pd.DataFrame(self._classes)


def _in_order(columns: dict[str, Any]) -> dict[str, Any]:
    return dict(sorted(columns.items(), key=lambda item: item[0].removesuffix("_se") in _LAST))


def _values(found: Mapping[str, Floats]) -> dict[str, Any]:
    return {name: values[0] for name, values in found.items()}


def _errors(found: Mapping[str, Floats]) -> dict[str, Any]:
    return {f"{name}_se": standard_error(values)[()] for name, values in found.items()}


def _ties(score: Floats, rivals: Floats, names: NDArray[np.str_]) -> str:
    difference = (rivals - score).T
    tied = np.abs(difference[0]) <= _TOLD_APART * standard_error(difference)
    return ", ".join(names[tied])
