"""The table of one variable by area and by further groups, from the weights alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask
from allocate.data.checks import MAX_AREAS
from allocate.data.columns import require_column, source_of
from allocate.data.crossing import crossed_columns
from allocate.data.labels import name_some
from allocate.design.groups import renumbered
from allocate.design.samples import Codes
from allocate.errors import InputError, warn
from allocate.estimators.survey.frame import SurveyFrame
from allocate.estimators.survey.groups import EMPTY, column_codes, joined
from allocate.estimators.survey.sample import Survey
from allocate.estimators.survey.tables.domains import DomainEstimation, KnownSizes

_FIGURES = (
    *("area", "variable", "population", "n", "total", "total_se", "mean", "mean_se", "cv", "kind"),
    *("total_lower", "total_upper", "mean_lower", "mean_upper", "design_effect", "effective_n"),
)


@dataclass(frozen=True)
class Breakdown:
    """What is asked for beyond the total and the mean of all units in each area."""

    by: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    per: str | None = None
    across_areas: bool = False  # whether the rows are for the whole population

    @property
    def option(self) -> str | None:
        """One that was given, as a message names it. Each needs a direct estimator."""
        given = {
            "`by=`": self.by,
            "`where=`": self.where,
            "`per=`": self.per,
            "`area='none'`": self.across_areas,
        }
        return next((name for name, value in given.items() if value), None)


@dataclass(frozen=True, eq=False)
class TableRows:
    """The rows of the result, which all study variables share."""

    codes: Codes  # of the survey's rows
    area: Ints | None  # of each row of the result, unless they are for the whole population
    labels: pd.DataFrame  # indexed by area, with the crossed areas' parts and the groups
    by: tuple[str, ...]  # the headers of the groups
    shown: Ints

    @classmethod
    def of(
        cls,
        survey: Survey,
        known: SurveyFrame,
        area_columns: tuple[str, ...],
        breakdown: Breakdown,
        counts: Mask,
    ) -> "TableRows":
        """Every area, or with groups those combinations in which some unit `counts`."""
        area = survey.area
        labels = known.labels
        rank = np.argsort(known.shown)
        if breakdown.across_areas:
            area = np.zeros_like(area)
            labels = pd.Index(["all"], name="area")
            area_columns = ()
        areas = np.arange(len(labels))
        groups = pd.DataFrame(index=areas)
        codes = Codes(area, len(labels))
        if breakdown.by:
            group, groups = _groups(survey.table, breakdown.by, counts)
            found, number = renumbered((area.astype(np.int64) * len(groups) + group)[counts])
            if len(found) > MAX_AREAS:
                raise InputError(
                    f"`by=` makes {len(found):,} rows, above the limit of {MAX_AREAS:,}. Name a "
                    "column with fewer values."
                )
            of_place = np.zeros(len(area), dtype=np.int64)
            of_place[counts] = number
            codes = Codes(of_place, len(found))
            areas, group = np.divmod(found, len(groups))
            groups = groups.iloc[group]
        parts = crossed_columns(labels, area_columns).iloc[areas]
        parts = parts.rename(columns=lambda name: f"{name}_part" if name in _FIGURES else name)
        taken = (*_FIGURES, *parts.columns)
        groups = groups.rename(columns=lambda name: f"{name}_group" if name in taken else name)
        table = pd.concat([parts, groups.set_axis(parts.index)], axis=1)
        shown = np.argsort(rank[areas] * (not breakdown.across_areas), kind="stable")
        own = None if breakdown.across_areas else areas
        return cls(codes, own, table, tuple(map(str, groups.columns)), shown)

    @cached_property
    def names(self) -> pd.Index:
        """For a message."""
        parts = self.labels[list(self.by)]
        if self.labels.index.nunique() > 1 or not self.by:
            parts.insert(0, "area", self.labels.index)
        return joined(parts)


def _groups(table: pd.DataFrame, by: tuple[str, ...], counts: Mask) -> tuple[Ints, pd.DataFrame]:
    source = source_of(table, "the sample")
    headers = list(dict.fromkeys(require_column(table.columns, name, source, "by") for name in by))
    codes, groups = column_codes(table, headers)
    for header in headers:
        if (is_empty := (groups[header] == EMPTY).to_numpy()[codes] & counts).any():
            warn(
                f"{source}: '{header}' is empty in {is_empty.sum():,} of the rows that count, "
                f"first in row {table.index[is_empty.argmax()]}. They make the group '{EMPTY}'."
            )
    return codes, groups.infer_objects()


def table_by_rows(
    job: DomainEstimation, rows: TableRows, known: KnownSizes | None, what: str
) -> tuple[pd.DataFrame, list[str]]:
    """The figures of each row, and notes on them."""
    table, notes = job.table(rows.codes, known)
    is_empty = table["n"].to_numpy() == 0
    # A total is 0 only where units were reached, and all of them are out of scope.
    is_unknown = is_empty.copy()
    if rows.area is not None and not rows.by:
        area = job.survey.area
        count = len(table)
        is_unknown &= (np.bincount(area, job.answers.missing, count) > 0) | (
            np.bincount(area, minlength=count) == 0
        )
    table.loc[is_unknown, table.columns != "n"] = np.nan
    kind = np.where(is_unknown, "missing", "sample")
    table.insert(table.columns.get_loc("mean_upper") + 1, "kind", kind)
    _warn_of_gaps(table, rows, what, is_share=job.bounds[1] == 1)
    table = pd.concat([rows.labels, table.set_axis(rows.labels.index)], axis=1)
    return table.iloc[rows.shown], notes


def figures_of_whole(job: DomainEstimation, known: KnownSizes | None) -> dict[str, float]:
    """The population's figures, which no breakdown enters."""
    table, _ = job.table(Codes(np.zeros(len(job.y), dtype=np.int64), 1), known)
    return {str(name): cells.iloc[0].item() for name, cells in table.items()}


def _warn_of_gaps(table: pd.DataFrame, rows: TableRows, what: str, *, is_share: bool) -> None:
    n, mean, se, lower, upper, size = (
        table[name].to_numpy()
        for name in ("n", "mean", "mean_se", "mean_lower", "mean_upper", "population")
    )
    is_missing = (table["kind"] == "missing").to_numpy()
    remedy = "Use `intervals='wilson'`." if is_share else "Use larger groups."
    cases: tuple[tuple[Floats, str], ...] = (
        (is_missing, "There is no answer, and so no estimate, in {rows}."),
        ((n == 0) & ~is_missing, "No sampled unit is in scope in {rows}, so there is no mean."),
        ((n > 0) & np.isnan(mean), "The total of `per=` is 0 in {rows}, so there is no ratio."),
        (np.isnan(se) & ~np.isnan(mean), "The sample gives no standard error for {rows}."),
        (
            (lower == upper) & (n != size),
            "The sample shows no variation of {what} in {rows}, so the interval has no width and "
            f"is too short. {remedy}",
        ),
    )
    for found, message in cases:
        if found.any():
            warn(message.format(rows=name_some(rows.names[found]), what=what))
