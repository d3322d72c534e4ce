"""Each result as paragraphs and tables, for the terminal and for `print`.

The answer comes first, then what it assumes, then the long table, and then the reasons.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import singledispatch
from typing import TypeAlias

import pandas as pd

from allocate.analysis.curve import Curve
from allocate.analysis.sensitivity import Sensitivity
from allocate.data.labels import counted
from allocate.design.fieldwork import START
from allocate.design.sample import Sample
from allocate.errors import capitalised
from allocate.estimators.catalog import estimator_label
from allocate.estimators.estimates import Estimates
from allocate.methods.pareto.front import Front
from allocate.planning.area_measure import is_worst
from allocate.planning.catalog import line_of, plan_in_words
from allocate.planning.plan import Plan
from allocate.report.cells import Column, columns_of, percent
from allocate.report.tables import curve_columns, estimates_columns, plan_columns, study_columns
from allocate.report.trade_off import TradeOff
from allocate.report.wording import recommend, stratify_words, words
from allocate.report.wording.assumptions import (
    assumptions_of,
    planning_assumptions,
    study_assumptions,
)
from allocate.report.wording.notes import explanation_of
from allocate.report.wording.precision import is_proportion
from allocate.report.wording.selection_words import selection_sentences
from allocate.simulation.study import Study

_WITHOUT_DETAILS = ("margin", "already_sampled", "respondents", "cost", "bound", "weight")
_OF_A_POINT = (
    *("total_acv", "mean_acv", "max_acv"),
    *("total_rrmse", "mean_rrmse", "max_rrmse", "units_moved"),
)
_CRITERION = "The planning criterion (ACV) is a model's approximate relative error, not a forecast."
_RANKS = " Plans are ranked by the sum of their two errors. Tied ranks cannot be told apart."


@dataclass(frozen=True)
class Grid:
    """A table. Where it must be split, each part repeats the first `keys` columns."""

    columns: Sequence[Column]
    keys: int = 1


Part: TypeAlias = str | Grid


@singledispatch
def summary_of(result: object, details: bool = False) -> list[Part]:
    raise TypeError(f"There is no summary of a {type(result).__name__}.")


@summary_of.register
def _plan(plan: Plan, details: bool = False) -> list[Part]:
    said = explanation_of(plan)
    if plan.design.size_strata is not None:
        answer = stratify_words.strata_sentences(plan)
        tables = list(_strata_tables(plan))
    else:
        answer = [words.sizes_sentence(plan), *words.precision_lines(plan)]
        if plan.is_recommended and line_of(plan.method).chooses_estimator:
            answer = [recommend.headline(plan)]
        tables = [_sizes(plan, details)]
    parts = [" ".join(answer), " ".join(said.assumptions), *tables, " ".join(said.reasons)]
    parts += [*said.notes, *(said.details if details else ())]
    if details and len(plan.alternatives) > 1:
        parts.append(Grid(recommend.alternatives_columns(plan)))
    return [part for part in parts if part]


def _sizes(plan: Plan, details: bool) -> Grid:
    columns = plan_columns(plan)
    columns.sort(key=lambda column: column.name in ("bound", "weight"))
    if details:
        return Grid([replace(column, optional=False) for column in columns])
    return Grid([c for c in columns if not c.optional or c.name in _WITHOUT_DETAILS])


def _strata_tables(plan: Plan) -> Iterator[Part]:
    yield Grid(stratify_words.strata_columns(plan))
    if precision := stratify_words.precision_columns(plan):
        yield Grid(precision, keys=2)
    if plan.forecast is not None:
        if len(plan.forecast.rrmse) > 1:
            yield Grid(stratify_words.forecast_columns(plan.forecast))
    elif len(plan.options.get("gains", ())) > 1:
        yield stratify_words.gains_sentence(plan)
        yield Grid(stratify_words.gains_columns(plan))


def by_estimator(table: pd.DataFrame, names: Sequence[str], keys: int = 1) -> Iterator[Part]:
    """A study's rows, in a table for each estimator."""
    for name, rows in table.groupby("estimator", sort=False):
        yield f"With the {estimator_label(str(name))}:"
        yield Grid(study_columns(rows, [n for n in names if n != "estimator"]), keys)


@summary_of.register
def _study(study: Study, details: bool = False) -> list[Part]:
    table = words.ranked(study)
    parts: list[Part] = [
        " ".join(words.study_sentences(study)),
        " ".join(study_assumptions(study, {})),
        *study.notes,
        *by_estimator(table, words.RANKING),
        "± is one standard error." + ("rank" in table) * _RANKS,
    ]
    if details:
        parts += ["Bias, and how often the 95% intervals hold the true value (coverage)."]
        parts += [*by_estimator(table, words.QUALITY), words.checks_line(study)]
    return parts


@summary_of.register
def _front(front: Front, details: bool = False) -> list[Part]:
    table = front.to_frame()
    sizes = front.sizes
    table["units_moved"] = (sizes - sizes.loc[front.compromise]).clip(lower=0).sum(axis=1).array
    shown = ["point"]
    if not (psus := table.filter(regex="^psus_")).empty:
        table["n"] = sizes.sum(axis=1).array
        table["psus"] = psus.sum(axis=1)
        shown += ["n", "psus"]
    shown += [*_OF_A_POINT, *["gap"] * (not front.proven), "compromise"]
    total, areas = front.ideal.values()
    which = "worst" if is_worst(front.area_measure) else "average"
    trade = TradeOff.of(front)
    answer = [
        f"The compromise is point {front.compromise} of {len(front):,}.",
        trade.span_sentence(),
    ]
    if trade.is_beaten:
        answer.append(trade.beaten_sentence())
    return [
        " ".join(answer),
        " ".join([*planning_assumptions(front.plan()), _CRITERION]),
        Grid(columns_of(table, shown)),
        f"The points are {front._claim}. At best, the criterion is {percent(total)} for the "
        f"population and {percent(areas)} for the {which} area (the ideal point).",
        *front.notes,
    ]


@summary_of.register
def _curve(curve: Curve, details: bool = False) -> list[Part]:
    first = curve.plans[0]
    sizes = counted(len(curve.plans), "size")
    return [
        " ".join(words.curve_sentences(curve)),
        " ".join(assumptions_of(first)),
        Grid([column for column in curve_columns(curve) if not column.optional]),
        f"These are {sizes} of {plan_in_words(first.method)}.",
    ]


@summary_of.register
def _sensitivity(result: Sensitivity, details: bool = False) -> list[Part]:
    plan = result.plan
    table = result.to_frame().drop(columns="mean_cv", errors="ignore")
    table = table.rename(index=lambda change: change.replace("proxy", "data"))
    counts = [name for name in ("n", "saved", "moved") if name in table]
    table[counts] = table[counts].round()  # a mean over the resamples is no whole number
    moved = table["moved"]
    firm = "None of the changes below moves a unit to another area."
    if moved.any():
        firm = (
            f"The changes below move at most {counted(int(moved.max()), 'unit')} to another area "
            f"({moved.idxmax()})."
        )
    answer = [f"{capitalised(plan_in_words(plan.method))} has {counted(plan.n, 'unit')}.", firm]
    legend = ["'moved' units go to another area.", "A CV is a relative standard error."]
    if "saved" in table:
        legend.insert(0, "'saved' is what a limit costs in units, at the same precision.")
        if (saved := table["saved"]).max() > 0:
            answer.append(
                f"The most to be saved is {counted(int(saved.max()), 'unit')}, {saved.idxmax()}."
            )
    legend += [_CRITERION] * ("total_acv" in table)
    in_points = ("total_margin", "mean_margin", "max_margin") * is_proportion(plan)
    return [
        " ".join(answer),
        " ".join(planning_assumptions(plan)),
        Grid(columns_of(table, shares=in_points)),
        " ".join(legend),
    ]


@summary_of.register
def _estimates(result: Estimates, details: bool = False) -> list[Part]:
    each = [result.of(name) for name in result.variables]
    parts: list[Part] = [
        *map(words.overall_sentence, each),
        " ".join(words.estimator_lines(result)),
    ]
    for one in each:
        columns = estimates_columns(one)
        parts += [f"The estimates of {one.variable}:"] * (len(each) > 1)
        parts.append(Grid([replace(c, optional=False) for c in columns] if details else columns))
    return [*parts, *result.notes]


def sample_lines(sample: Sample) -> list[str]:
    """What follows the sentence on its size."""
    lists_clusters = START in sample._rows
    how = selection_sentences(sample.design, lists_clusters=lists_clusters)
    return [" ".join(how), *sample.notes]


@summary_of.register
def _sample(sample: Sample, details: bool = False) -> list[Part]:
    rows = Grid(columns_of(sample.to_frame(), raw=True))
    return [f"Sample of {sample._summary}.", *sample_lines(sample), rows]
