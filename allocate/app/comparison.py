"""Scenarios side by side."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from allocate.app.form import FIELDS, LABELS
from allocate.app.scenarios import ChosenPlan
from allocate.data.labels import label_key, label_text
from allocate.estimators.catalog import estimator_label
from allocate.planning.catalog import line_of
from allocate.planning.plan import Plan
from allocate.report.cells import Column, margin, rough
from allocate.report.wording.precision import is_proportion, leading_measures


def _entered(chosen: ChosenPlan) -> dict[str, str]:
    """By the label of each field, and as the page shows it."""
    basis = chosen.basis
    texts = {role: card.title for role, card in basis.files.items()}
    for name, values in basis.values.items():
        titles = dict(FIELDS[name].choices)
        texts[name] = ", ".join(titles.get(value, value) for value in values)
    texts["method"] = line_of(chosen.scenario.plan.method).label
    texts["pins"] = ", ".join(f"{area}: {size}" for area, size in basis.pins.items())
    found = {LABELS[name]: text for name, text in texts.items()}
    return found | {"Picked": str(chosen.pick)}


def _figures(plan: Plan) -> dict[str, str]:
    figures = {"Units": f"{plan.n:,}"}
    table = plan.to_frame()
    if "psus" in table:
        figures["Clusters"] = f"{int(table['psus'].sum()):,}"
    if plan.cost is not None:
        figures["Cost"] = f"{plan.cost:,.12g}"

    def add(title: str, values: Sequence[float], form: Callable[[float], str] = rough) -> None:
        for where, value in zip(("average area", "worst area", "population"), values, strict=True):
            if math.isfinite(value):
                figures[f"{title}, {where}"] = form(value)

    def direct(measure: str) -> list[float]:
        return [plan.criteria.get(f"{s}_{measure}", math.nan) for s in ("mean", "max", "total")]

    if (found := plan.forecast) is not None:
        figures["Judged with the estimator"] = estimator_label(found.estimator)
        add("Expected error", [found.mean_rrmse, found.rrmse.max(), found.total_rrmse])
    if "margin" in (leading := leading_measures(plan)):
        add("Margin", direct("margin"), partial(margin, proportion=is_proportion(plan)))
    if "cv" in leading:
        add("Relative error from the sample alone", direct("cv"))
    return figures


def _side_by_side(
    title: str,
    plans: Sequence[ChosenPlan],
    cells: Sequence[Mapping[str, str]],
    rows: list[str],
) -> list[Column]:
    return [
        Column(title, rows, False),
        *(
            Column(chosen.scenario.name, [own.get(row, "") for row in rows], True)
            for chosen, own in zip(plans, cells, strict=True)
        ),
    ]


def summary_columns(plans: Sequence[ChosenPlan]) -> list[Column]:
    """What was entered differently, and what each plan delivers."""
    entered = [_entered(chosen) for chosen in plans]
    figures = [_figures(chosen.plan) for chosen in plans]
    labels = dict.fromkeys(label for own in entered for label in own)
    rows = [label for label in labels if len({own.get(label, "") for own in entered}) > 1]
    rows += dict.fromkeys(name for own in figures for name in own)
    cells = [given | found for given, found in zip(entered, figures, strict=True)]
    return _side_by_side("scenario", plans, cells, rows)


def sizes_columns(plans: Sequence[ChosenPlan]) -> list[Column]:
    """Areas are matched by label, so plans from different files line up."""
    sizes = [
        own.rename(lambda label: f"stratum {label}") if own.index.name == "stratum" else own
        for own in (chosen.plan.sizes for chosen in plans)
    ]
    labels = {label_key(k): label_text(k) for own in sizes for k in own.index}
    cells = [{labels[label_key(k)]: f"{n:,}" for k, n in own.items()} for own in sizes]
    columns = _side_by_side("area", plans, cells, list(labels.values()))
    totals = ["Total", *(f"{chosen.plan.n:,}" for chosen in plans)]
    return [replace(column, total=total) for column, total in zip(columns, totals, strict=True)]
