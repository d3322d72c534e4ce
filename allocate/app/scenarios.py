"""The plans that the planner has made, each with what was entered for it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from allocate.api.call import Call
from allocate.app.form import LABELS, Values
from allocate.app.uploads import Upload
from allocate.data.labels import label_key, label_text
from allocate.errors import InputError
from allocate.planning.plan import Plan
from allocate.report.cells import Column, margin, rough
from allocate.report.precision import is_proportion, leading_measures
from allocate.report.view import Results


@dataclass(frozen=True)
class NamedScenario:
    name: str
    values: Values
    pins: Mapping[str, str]
    files: Mapping[str, Upload]
    call: Call
    results: Results
    point: int | None = None  # of the front, where the plan is not the one that the call gave
    rival: str | None = None  # or the name of another method's plan beside it

    @property
    def plan(self) -> Plan:
        assert self.results.plan is not None
        return self.results.plan

    def at(self, point: int | None, rival: str | None = None) -> "NamedScenario":
        """The scenario with the plan that the planner has picked on its front, or beside it."""
        if rival is not None:
            if rival not in self.results.others:
                raise InputError(f"This plan has no rival '{rival}'.")
            results = replace(self.results, plan=self.results.others[rival])
            return replace(self, results=results, point=None, rival=rival)
        if point is None:
            return self
        if self.results.front is None:
            raise InputError("This plan has no front to pick a point from.")
        results = replace(self.results, plan=self.results.front.plan(point))
        return replace(self, results=results, point=point, rival=None)

    def entered(self) -> dict[str, str]:
        """By the label of each field."""
        texts = {name: ", ".join(values) for name, values in self.values.items()}
        texts |= {role: file.name for role, file in self.files.items()}
        if self.pins:  # which stand for the file that they were added to
            del texts["side_table"]
        texts["pins"] = ", ".join(f"{area}: {size}" for area, size in self.pins.items())
        found = {LABELS[name]: text for name, text in texts.items() if name in LABELS}
        return found | {"Point of the front": str(self.point or self.rival or "")}


def _figures(plan: Plan) -> dict[str, str]:
    figures, table = {"Units": f"{plan.n:,}"}, plan.to_frame()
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
        figures["Judged with the estimator"] = found.estimator
        add("Expected error", [found.mean_rrmse, found.rrmse.max(), found.total_rrmse])
    if "margin" in (leading := leading_measures(plan)):
        add("Margin", direct("margin"), partial(margin, proportion=is_proportion(plan)))
    if "cv" in leading:
        add("Direct CV", direct("cv"))
    return figures


def _side_by_side(
    title: str,
    scenarios: Sequence[NamedScenario],
    cells: Sequence[Mapping[str, str]],
    rows: list[str],
) -> list[Column]:
    return [
        Column(title, rows, False),
        *(
            Column(scenario.name, [own.get(row, "") for row in rows], True)
            for scenario, own in zip(scenarios, cells, strict=True)
        ),
    ]


def summary_columns(scenarios: Sequence[NamedScenario]) -> list[Column]:
    """What was entered differently, and what each plan delivers."""
    entered, figures = [s.entered() for s in scenarios], [_figures(s.plan) for s in scenarios]
    labels = dict.fromkeys(label for own in entered for label in own)
    rows = [label for label in labels if len({own.get(label, "") for own in entered}) > 1]
    rows += dict.fromkeys(name for own in figures for name in own)
    cells = [given | found for given, found in zip(entered, figures, strict=True)]
    return _side_by_side("scenario", scenarios, cells, rows)


def sizes_columns(scenarios: Sequence[NamedScenario]) -> list[Column]:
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
