"""Which columns the screen and the page show of a plan and of estimates, and their totals."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from allocate.data.labels import label_text
from allocate.estimators.catalog import estimator_label
from allocate.files.writing.text import flat
from allocate.planning.catalog import plan_label
from allocate.planning.plan import Plan
from allocate.report.cells import Column, columns_of
from allocate.report.wording.precision import (
    has_selection,
    is_proportion,
    leading_measures,
    limits_the_acv,
    main_measure,
)

if TYPE_CHECKING:
    from allocate.analysis.curve import Curve
    from allocate.estimators.estimates import Estimates
_SIZES = ("lower", "upper", "population", "n", "psus", "clusters", "take")
_DETECTABLE = ("detectable_change", "detectable_difference")
_SUMMED = (
    "population",
    "n",
    "psus",
    "clusters",
    "already_sampled",
    "respondents",
    "cost",
    "expected_n",
)
_PLAN_EXTRAS = (
    *("already_sampled", "respondents", "cost", "bound", "weight"),
    *("forecast_rrmse", "margin", "cv", "acv", "forecast_bias", "expected_n", "certain_psus"),
)
_BY_FORMULA = re.compile("weight|total_se|(area_|total_|max_|mean_)?(a?cv|margin|detectable)(_.*)?")
_CURVE = (
    *("n", "cost", "total_margin", "max_margin", "total_rrmse", "mean_rrmse", "max_rrmse"),
    *("total_cv", "max_cv", "total_acv", "mean_acv"),
)
_MEANS_FIRST = (
    *("n", "mean", "mean_lower", "mean_upper", "cv", "mean_se", "total", "remark"),
    *("design_effect", "effective_n", "total_se", "population"),
)
_TOTALS_FIRST = (
    *("n", "total", "total_lower", "total_upper", "cv", "total_se", "mean", "remark"),
    *("design_effect", "effective_n", "mean_se", "mean_lower", "mean_upper", "population"),
)
_IN_UNITS_OF_Y = ("mean", "mean_se", "mean_lower", "mean_upper", "direct", "direct_se")


def _label_columns(table: pd.DataFrame) -> list[str]:
    """The columns that were crossed to make the areas, or else the one of their labels."""
    table = flat(table)
    parts = str(label_text(table["area"].iloc[0])).split(" / ") if "area" in table else []
    names = [str(name) for name in table.columns if name != "area"]
    for start in range(len(names) if len(parts) > 1 else 0):
        crossed = names[start : start + len(parts)]
        if [label_text(cell) for cell in table[crossed].iloc[0]] == parts:
            return crossed
    return [str(table.columns[0])] if "area" not in table else ["area"]


def _labels(table: pd.DataFrame, total: str) -> list[Column]:
    first, *rest = columns_of(flat(table)[_label_columns(table)].astype(object), raw=True)
    return [replace(first, total=total), *rest]


def _with_totals(
    table: pd.DataFrame,
    totals: Sequence[Mapping[str, float]],
    names: Sequence[str],
    shares: Sequence[str],
    missing: str = "",
) -> tuple[list[Column], list[dict[str, str]]]:
    """The totals are formatted as further rows, so that they have their column's decimals."""
    rows = len(table)
    whole = pd.DataFrame(totals, index=range(len(totals)))
    both = pd.concat([flat(table), whole[whole.columns.intersection(table.columns)]])
    columns = columns_of(both.reset_index(drop=True), names, shares=shares, missing=missing)
    cells = [
        {c.name: c.cells[rows + k] for c in columns if c.name in total}
        for k, total in enumerate(totals)
    ]
    return [replace(c, cells=c.cells[:rows]) for c in columns if any(c.cells[:rows])], cells


def _plan_totals(plan: Plan) -> dict[str, float]:
    table = plan.to_frame()
    totals = {name: table[name].sum() for name in _SUMMED if name in table}
    totals |= {name: plan.criteria.get(f"total_{name}", np.nan) for name in ("cv", "acv", "margin")}
    if plan.forecast is not None:
        totals["forecast_rrmse"] = plan.forecast.total_rrmse
    return totals


def pooled_plan_columns(
    rows: pd.DataFrame, plans: Sequence[Plan], measures: Sequence[str] | None = None
) -> tuple[list[Column], list[dict[str, str]]]:
    """The columns of rows taken from several plans, and each plan's totals by column name.

    The `measures` of precision come first; by default those that lead for the first plan.
    """
    main = [*_SIZES, *_DETECTABLE, *(measures or leading_measures(plans[0]))]
    main += ["acv"] * limits_the_acv(plans[0]) + ["decided_by"]
    by_variable = [str(name) for name in rows.columns if str(name).startswith(("cv_", "margin_"))]
    names = list(dict.fromkeys([*main, *_PLAN_EXTRAS, *by_variable]))
    shares = ["margin", *_DETECTABLE] * is_proportion(plans[0])
    shares += [name for name in by_variable if name.startswith("cv_") or is_proportion(plans[0])]
    columns, totals = _with_totals(rows, [_plan_totals(plan) for plan in plans], names, shares)
    columns = [
        replace(column, total=totals[0].get(column.name, ""), optional=column.name not in main)
        for column in columns
    ]
    return [*_labels(rows, "Total"), *marked_as_srs(columns, plans[0])], totals


def marked_as_srs(columns: Sequence[Column], plan: Plan) -> list[Column]:
    """In a plan with a selection, the titles say which figures leave that out."""
    if not has_selection(plan):
        return list(columns)
    return [
        replace(column, title=f"{column.title} if simple random")
        if _BY_FORMULA.fullmatch(column.name)
        else column
        for column in columns
    ]


def plan_columns(plan: Plan) -> list[Column]:
    """The areas, their sizes and one measure of precision, and then the optional rest."""
    return pooled_plan_columns(plan.to_frame(), [plan])[0]


def curve_columns(curve: "Curve") -> list[Column]:
    """The sizes and one measure of precision, and then the optional rest."""
    first = curve.plans[0]
    main = ("cost", "_" + (main_measure(first) or "cv").removeprefix("forecast_"))
    shares = ("total_margin", "max_margin") * is_proportion(first)
    return [
        replace(column, optional=column.name != "n" and not column.name.endswith(main))
        for column in marked_as_srs(columns_of(curve.to_frame(), _CURVE, shares=shares), first)
    ]


def _remarks(table: pd.DataFrame) -> np.ndarray:
    cases = {
        "no mean": table["mean"].isna() & (table.get("kind", "") == "sample"),
        "no sample": table["mean"].isna(),
        "model alone": table.get("kind", pd.Series("", table.index)) == "synthetic",
        "no standard error": table["mean_se"].isna(),
    }
    return np.select([case.to_numpy() for case in cases.values()], list(cases), "")


def cv_of_total(figures: Mapping[str, float]) -> float:
    """It is the mean's CV only where the population's size is known."""
    return figures["total_se"] / figures["total"] if figures["total"] > 0 else np.nan


def study_columns(table: pd.DataFrame, names: Sequence[str]) -> list[Column]:
    """With plans and estimators named by what they do. Ties are given by their ranks."""
    table = table.copy()
    if "tied_with" in table and "rank" in table:
        rank = table.set_index(["estimator", "method"])["rank"]
        table["tied_with"] = [
            _tied_ranks(tied, rank[estimator])
            for estimator, tied in zip(table["estimator"], table["tied_with"], strict=True)
        ]
    table["method"] = [plan_label(name, short=True) for name in table["method"]]
    table["estimator"] = [estimator_label(name, short=True) for name in table["estimator"]]
    return columns_of(table, names)


def _tied_ranks(tied: str, rank: pd.Series) -> str:
    found = [k for name, k in rank.dropna().items() if f", {name}, " in f", {tied}, "]
    return ", ".join(map(str, sorted(found)))


def estimates_columns(estimates: "Estimates") -> list[Column]:
    """One variable's totals or means with their intervals, and then the optional rest."""
    table = estimates.to_frame(overall=False)
    table["remark"] = _remarks(table)
    labels = _label_columns(table.drop(columns=list(estimates.by)))
    if estimates.by and (table.index == "all").all():
        labels = []
    first, *rest = columns_of(flat(table)[[*labels, *estimates.by]].astype(object), raw=True)
    shares = _IN_UNITS_OF_Y if estimates.proportion else ()
    has_total = len(table) > 1 and pd.notna(estimates.overall.get("mean"))
    overall = dict(estimates.overall) if has_total else {}
    leading = "total" if estimates._is_amount else "mean"
    names = _TOTALS_FIRST if estimates._is_amount else _MEANS_FIRST
    main = {"n", "mean", "total", f"{leading}_lower", f"{leading}_upper", "cv", "remark"}
    titles = {f"{leading}_se": "standard error"}
    if estimates.per is not None:
        titles["mean"] = "ratio"
        main.remove("total")
    if estimates._is_amount:
        titles |= {"mean_lower": "mean's lower", "mean_upper": "mean's upper"}
        table["cv"] = table["total_se"] / table["total"].where(table["total"] > 0)
        overall |= {"cv": cv_of_total(overall)} if overall else {}
    columns, (totals,) = _with_totals(table, [overall], names, shares, "none")
    columns = [replace(c, title=titles.get(c.name, c.title)) for c in columns]
    return [
        replace(first, total="All" if overall else ""),
        *rest,
        *(replace(c, total=totals.get(c.name, ""), optional=c.name not in main) for c in columns),
    ]
