"""The plans that the planner has made, each with what was entered for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from allocate.app.form import LABELS, Values
from allocate.app.uploads import Upload
from allocate.data.labels import label_key, label_text
from allocate.errors import InputError
from allocate.planning.plan import Plan
from allocate.report.cells import Column, margin, rough
from allocate.report.precision import is_proportion, main_measure
from allocate.report.view import Results


@dataclass(frozen=True)
class Scenario:
    name: str
    values: Values
    pins: Mapping[str, str]
    files: Mapping[str, Upload]
    request: Any  # of the job that made it
    results: Results
    point: int | None = None  # of that job's front, where the plan is not the job's own

    @property
    def plan(self) -> Plan:
        assert self.results.plan is not None
        return self.results.plan

    def at(self, point: int | None) -> "Scenario":
        """The scenario with the plan that the planner has picked on its front."""
        if point is None:
            return self
        if self.results.front is None:
            raise InputError("This plan has no front to pick a point from.")
        results = replace(self.results, plan=self.results.front.plan(point))
        return replace(self, results=results, point=point)

    def entered(self) -> dict[str, str]:
        """By the label of each field."""
        texts = {name: ", ".join(values) for name, values in self.values.items()}
        texts |= {role: file.name for role, file in self.files.items()}
        if self.pins:  # which stand for the file that they were added to
            del texts["side_table"]
        texts["pins"] = ", ".join(f"{area}: {size}" for area, size in self.pins.items())
        found = {LABELS[name]: text for name, text in texts.items() if name in LABELS}
        return found | {"Point of the front": str(self.point or "")}


def _figures(plan: Plan) -> dict[str, str]:
    figures = {"Units": f"{plan.n:,}", "Cost": "" if plan.cost is None else f"{plan.cost:,.12g}"}
    if (found := plan.forecast) is not None:
        figures |= {
            "Judged with the estimator": found.estimator,
            "Expected error, average area": rough(found.mean_rrmse),
            "Expected error, worst area": rough(found.rrmse.max()),
            "Expected error, population": rough(found.total_rrmse),
        }
    measure = main_measure(plan)
    for side, where in (("mean", "average area"), ("max", "worst area"), ("total", "population")):
        if pd.notna(value := plan.criteria.get(f"{side}_{measure}")) and value is not None:
            if measure == "margin":
                figures[f"Margin, {where}"] = margin(value, proportion=is_proportion(plan))
            else:
                figures[f"Direct CV, {where}"] = rough(value)
    return figures


def _side_by_side(
    title: str, scenarios: Sequence[Scenario], cells: Sequence[Mapping[str, str]], rows: list[str]
) -> list[Column]:
    return [
        Column(title, rows, False),
        *(
            Column(scenario.name, [own.get(row, "") for row in rows], True)
            for scenario, own in zip(scenarios, cells, strict=True)
        ),
    ]


def summary_columns(scenarios: Sequence[Scenario]) -> list[Column]:
    """What was entered differently, and what each plan delivers."""
    entered, figures = [s.entered() for s in scenarios], [_figures(s.plan) for s in scenarios]
    labels, measures = (
        dict.fromkeys(k for own in part for k in own) for part in (entered, figures)
    )
    rows = [label for label in labels if len({own.get(label, "") for own in entered}) > 1]
    rows += [name for name in measures if any(own.get(name) for own in figures)]
    cells = [given | found for given, found in zip(entered, figures, strict=True)]
    return _side_by_side("scenario", scenarios, cells, rows)


def sizes_columns(scenarios: Sequence[Scenario]) -> list[Column]:
    """Areas are matched by label, so plans from different files line up."""
    sizes = [
        own.rename(lambda label: f"stratum {label}") if own.index.name == "stratum" else own
        for own in (scenario.plan.sizes for scenario in scenarios)
    ]
    labels = {label_key(k): label_text(k) for own in sizes for k in own.index}
    cells = [{labels[label_key(k)]: f"{n:,}" for k, n in own.items()} for own in sizes]
    columns = _side_by_side("area", scenarios, cells, list(labels.values()))
    totals = ["Total", *(f"{scenario.plan.n:,}" for scenario in scenarios)]
    return [replace(column, total=total) for column, total in zip(columns, totals, strict=True)]
