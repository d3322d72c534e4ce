"""A plan and the points of its front, each worded and tabled, so that a page can switch to any."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from allocate.data.labels import locate, require_located
from allocate.files.plans import plan_record
from allocate.files.writing.text import plain
from allocate.methods.pareto.front import Front
from allocate.planning.catalog import line_of
from allocate.planning.plan import Plan
from allocate.report import recommend, words
from allocate.report.blocks import Chart, Explorer, Table
from allocate.report.cells import Column, decimals_apart, percent
from allocate.report.figures import front as geometry
from allocate.report.figures.plans import bar_order
from allocate.report.precision import front_criterion, loss_lines, main_measure, precision_sentences
from allocate.report.tables import pooled_plan_columns

_MOST_POINTS = 200  # that a page carries
_MOST_ROWS = 200_000
_ODDS = (1 / 20, 1 / 10, 1 / 5, 1 / 3, 1 / 2, 1, 2, 3, 5, 10, 20)  # areas against population


@dataclass(frozen=True)
class PickablePlan:
    """A plan that the reader can pick. `point` is 0 for one that is not on the front."""

    plan: Plan
    point: int
    title: str
    answer: Sequence[str]


def own_choice(plan: Plan, name: str, front: Front | None) -> PickablePlan:
    point = 0
    if front is not None:
        sizes = front.sizes.to_numpy()[:, _order(plan, front.sizes.columns)]
        same = np.flatnonzero((sizes == plan.sizes.to_numpy()).all(axis=1)) + 1
        point = front.compromise if front.compromise in same else int(same[0]) if len(same) else 0
    selection = words.selection_lines(plan)
    recommends = line_of(plan.method).chooses_estimator
    if recommends and plan.estimator is not None and name == plan.method:
        return PickablePlan(
            plan, point, "The recommended plan", [recommend.headline(plan), *selection]
        )
    said = [words.sizes_sentence(plan, f"by the '{name}' plan"), *precision_sentences(plan)]
    return PickablePlan(plan, point, f"The '{name}' plan", [*said, *selection])


def _order(plan: Plan, labels: pd.Index) -> list[int]:
    return [int(k) for k in require_located(plan.sizes.index, labels, "The plan", "the front")]


def point_choice(front: Front, point: int) -> PickablePlan:
    plan = front.plan(point)
    answer = [
        words.sizes_sentence(plan, f"by point {point} of the front"),
        *precision_sentences(plan),
        *words.selection_lines(plan),
    ]
    return PickablePlan(plan, point, f"Point {point} of {len(front):,}", answer)


def _rules(front: Front) -> dict[str, Any] | None:
    """The compromise under each weighting and scaling that the reader can choose."""
    if not geometry.has_distance(front):
        return None
    values = geometry.criteria_of(front)[1]
    own, scale = geometry.own_rule(front)
    pairs = {round(odds, 9): (max(1, round(1 / odds)), max(1, odds)) for odds in _ODDS}
    listed = [pair for _, pair in sorted((pairs | {round(own[1] / own[0], 9): own}).items())]
    return {
        "weights": [f"{population:g},{areas:g}" for population, areas in listed],
        "own": {"weights": f"{own[0]:g},{own[1]:g}", "scale": scale},
        "nearest": {
            scale: [asdict(geometry.nearest(front, values, pair, scale)) for pair in listed]
            for scale in ("none", "range")
        },
    }


def _offered(front: Front, areas: int, needed: set[int]) -> list[int]:
    """Every point, or of a very long front an even spread and the `needed` ones."""
    count = min(len(front), _MOST_POINTS, max(3, _MOST_ROWS // areas))
    spread = np.linspace(1, len(front), count).round().astype(int).tolist()
    return sorted({*spread, *needed} - {0})


def _places(front: Front) -> Callable[[int], str]:
    kind, values = geometry.criteria_of(front)
    across, up = (decimals_apart(side) for side in values.T)
    return lambda point: (
        f"Point {point} of {len(front):,}: population {kind.upper()} "
        f"{percent(values[point - 1, 0], decimals=across)}, mean area {kind.upper()} "
        f"{percent(values[point - 1, 1], decimals=up)}."
    )


def _pooled(
    choices: Sequence[PickablePlan], labels: pd.Index, in_page_words: Callable[[str], str]
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """What the page says of each choice, and the distinct table rows, which the choices share."""
    pool: dict[tuple[tuple[str, Any], ...], int] = {}
    described = []
    for choice in choices:
        plan = choice.plan
        record = plan_record(choice.plan)
        rows = record.pop("areas")
        claim = str(plan.optimality)
        lines = [*loss_lines(plan), *words.other_notes(plan)]
        details = [*words.detail_lines(plan), f"{claim[0].upper()}{claim[1:]}."]
        described.append(
            {
                "point": choice.point,
                "title": choice.title,
                "answer": in_page_words(" ".join(choice.answer)),
                "notes": [in_page_words(line) for line in lines],
                "details": details,
                "measure": main_measure(plan),
                "record": plain(record),
                "header": list(rows[0]),
                "rows": [
                    pool.setdefault(tuple(rows[k].items()), len(pool))
                    for k in locate(labels, plan.sizes.index)
                ],
            }
        )
    return described, [dict(row) for row in pool]


def explorer(
    own: PickablePlan,
    front: Front | None,
    others: Mapping[str, Plan],
    in_page_words: Callable[[str], str],
) -> Explorer:
    """`in_page_words` rewords the library's messages."""
    choices = [own]
    labels = own.plan.sizes.index
    rules = None
    figure = None
    if front is not None:
        rules = _rules(front)
        picked = [k["point"] for side in rules["nearest"].values() for k in side] if rules else []
        offered = _offered(front, len(labels), {*picked, front.compromise})
        choices += [point_choice(front, point) for point in offered if point != own.point]
        figure = Chart("front", front.plot(others), _caption(front))
    described, pool = _pooled(choices, labels, in_page_words)
    columns, totals = pooled_plan_columns(pd.DataFrame(pool), [choice.plan for choice in choices])
    place = _places(front) if front is not None else None
    for choice, total in zip(described, totals, strict=True):
        off = f"{own.title} is not one of these points."
        choice |= {"totals": total, "place": place(p) if place and (p := choice["point"]) else off}
    data = {
        "choices": described,
        "values": [list(row.values()) for row in pool],
        "cells": {column.name: column.cells for column in columns if column.name != "area"},
        "order": bar_order(own.plan),
        "compromise": front.compromise if front is not None else 0,
        "rules": rules,
    }
    shown = _own_rows(columns, described[0]["rows"], with_change=front is not None)
    return Explorer(Table("sizes", shown), figure, data)


def _own_rows(columns: Sequence[Column], rows: list[int], *, with_change: bool) -> list[Column]:
    shown = []
    for column in columns:
        shown.append(replace(column, cells=[column.cells[row] for row in rows]))
        if with_change and column.name == "n":
            shown.append(Column("change", [""] * len(rows), True, name="change"))
    return shown


def _caption(front: Front) -> str:
    caption = "Lower and further left is better. Click a point or move the slider to see its plan."
    if geometry.has_distance(front):
        caption += (
            " Everything in the shaded circle is nearer the ideal than the star is. The circle "
            "looks stretched or flat where the axes differ in scale. An arrow marks a plan that "
            "lies beyond the edge."
        )
    elif front_criterion(front) == "rrmse":
        caption += " The errors are simulated, so a small difference can be noise."
    return caption
