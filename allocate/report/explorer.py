"""A plan and the points of its front, each worded and tabled, so that a page can switch to any."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from allocate.data.labels import locate, require_located
from allocate.errors import capitalised
from allocate.files.plans import plan_record
from allocate.files.writing.text import plain
from allocate.methods.pareto.front import Front
from allocate.planning.catalog import line_of, plan_in_words, plan_label
from allocate.planning.plan import Plan
from allocate.report.blocks import Chart, Explorer, Table
from allocate.report.cells import Column
from allocate.report.figures import front as geometry
from allocate.report.figures.plans import bar_order
from allocate.report.tables import pooled_plan_columns
from allocate.report.trade_off import TradeOff, has_errors
from allocate.report.wording import recommend, words
from allocate.report.wording.methods import methods_section
from allocate.report.wording.notes import explanation_of
from allocate.report.wording.precision import (
    forecast_sentence,
    leading_measures,
    main_measure,
    precision_sentences,
)

_MOST_POINTS = 200  # that a page carries
_RECOMMENDED = "The recommended plan"
_MOST_ROWS = 200_000
_ODDS = (1 / 20, 1 / 10, 1 / 5, 1 / 3, 1 / 2, 1, 2, 3, 5, 10, 20)  # areas against population


@dataclass(frozen=True)
class PickablePlan:
    """A plan that the reader can pick. `point` is 0 for one that is not on the front."""

    plan: Plan
    point: int
    title: str
    opening: str  # the sentence on its sizes
    rival: str | None = None  # its name among the other plans


@dataclass(frozen=True)
class Surroundings:
    """What a page sets beside its own plan."""

    trade: TradeOff | None = None
    others: Mapping[str, Plan] = field(default_factory=dict)
    other_fronts: Sequence[Front] = ()
    inputs: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()  # which stand at the top, and are not repeated as notes


def own_choice(plan: Plan, name: str, front: Front | None) -> PickablePlan:
    point = 0
    if front is not None:
        drawn = front._drawn()
        order = _order(plan, drawn["n"].columns)
        table = plan.to_frame()
        alike = [
            rows.to_numpy()[:, order] == table[k].to_numpy()
            for k, rows in drawn.items()
            if k in table
        ]
        same = np.flatnonzero(np.all(alike, axis=(0, 2))) + 1
        point = front.compromise if front.compromise in same else int(same[0]) if len(same) else 0
    recommends = line_of(plan.method).chooses_estimator
    if recommends and plan.estimator is not None and name == plan.method:
        return PickablePlan(plan, point, _RECOMMENDED, recommend.strategy_sentence(plan))
    return PickablePlan(plan, point, _title(name), words.sizes_sentence(plan), name)


def _title(name: str) -> str:
    return capitalised(plan_in_words(name))


def _order(plan: Plan, labels: pd.Index) -> list[int]:
    return [int(k) for k in require_located(plan.sizes.index, labels, "The plan", "the front")]


def point_choice(front: Front, point: int) -> PickablePlan:
    plan = front.plan(point)
    opening = words.sizes_sentence(plan, f" by point {point} of the front")
    return PickablePlan(plan, point, f"Point {point} of {len(front):,}", opening)


def _rival_choices(
    own: PickablePlan, others: Mapping[str, Plan], trade: TradeOff
) -> list[PickablePlan]:
    """Those of the other plans that have the same areas, and a figure in the page's measure."""
    return [
        PickablePlan(
            plan, 0, _title(name), words.sizes_sentence(plan, f" by {plan_in_words(name)}"), name
        )
        for name, plan in others.items()
        if name != own.rival and plan is not own.plan
        if plan.forecast is not None or not trade.is_simulated
        if len(plan.sizes) == len(own.plan.sizes)
    ]


def _answer(choice: PickablePlan, trade: TradeOff | None) -> list[str]:
    """Beside a front, its measure comes first."""
    plan = choice.plan
    precision = precision_sentences(plan)
    if choice.title == _RECOMMENDED:
        precision = recommend.error_sentences(plan)
    elif trade is not None and trade.is_simulated:
        precision = list(dict.fromkeys([forecast_sentence(plan), *precision]))
    if trade is not None and trade.is_simulated:
        precision.insert(1, trade.sentence(plan))
    elif trade is not None:
        precision = [trade.sentence(plan), *precision]
    return [choice.opening, *precision]


def _rules(front: Front) -> dict[str, Any] | None:
    """The compromise under each weighting and scaling that the reader can choose."""
    if not geometry.has_distance(front):
        return None
    values = TradeOff(front, False).values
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


def _offered(trade: TradeOff, areas: int, needed: set[int]) -> list[int]:
    """Every point, or of a very long front an even spread and the `needed` ones."""
    last = len(trade.front)
    count = min(last, _MOST_POINTS, max(3, _MOST_ROWS // areas))
    spread = np.linspace(1, last, count).round().astype(int).tolist()
    return sorted({*spread, *needed, trade.points[0], trade.points[-1]} - {0})


def _pooled(
    choices: Sequence[PickablePlan], beside: Surroundings, in_page_words: Callable[[str], str]
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """What the page says of each choice, and the distinct table rows, which the choices share."""
    pool: dict[tuple[tuple[str, Any], ...], int] = {}
    trade = beside.trade
    labels = choices[0].plan.sizes.index
    described = []
    for choice in choices:
        plan = choice.plan
        record = plan_record(choice.plan)
        rows = record.pop("areas")
        said = explanation_of(plan, beside.inputs, choice.rival)
        notes = [line for line in said.notes if line not in beside.warnings]
        described.append(
            {
                "point": choice.point,
                "rival": choice.rival,
                "title": choice.title,
                "answer": in_page_words(" ".join(_answer(choice, trade))),
                "button": choice.rival and plan_label(choice.rival, short=True),
                "assumptions": in_page_words(" ".join(said.assumptions)),
                "notes": list(map(in_page_words, notes)),
                "reasons": list(map(in_page_words, said.reasons)),
                "details": list(map(in_page_words, said.details)),
                "methods": methods_section(plan, beside.inputs, choice.rival),
                "measure": main_measure(plan) if trade is None else trade.column,
                "record": plain(record),
                "header": list(rows[0]),
                "rows": [
                    pool.setdefault(tuple(rows[k].items()), len(pool))
                    for k in locate(labels, plan.sizes.index)
                ],
            }
        )
    return described, [{name: _exact(cell) for name, cell in row} for row in pool]


def _on_the_front(choice: PickablePlan, own: PickablePlan, trade: TradeOff) -> dict[str, Any]:
    """Where a choice lies, and what it means to move there."""
    errors = trade.errors_of(choice.plan)
    said = [trade.exchange_rate(choice.point)]
    if choice is not own:
        said += trade.move(choice.plan, own.plan)
    elif trade.is_beaten:
        said.append(trade.beaten_sentence())
    name = f"Point {choice.point} of {len(trade.front):,}" if choice.point else choice.title
    return {
        "at": plain(errors[trade.axes].tolist()),
        "place": f"{name}: {trade.figures(errors)}",
        "meaning": [line for line in said if line],
    }


def _slider(choices: Sequence[PickablePlan], trade: TradeOff) -> list[int]:
    """The choices that it passes through. The page's own is one, if it fits between two."""
    by_point = {choice.point: k for k, choice in reversed(list(enumerate(choices)))}
    stops = [by_point[point] for point in trade.points if point in by_point]
    place = trade.errors_of(choices[0].plan)[trade.axes]
    if 0 in stops or trade.is_beaten or not np.isfinite(place).all():
        return stops
    others = np.array([trade.values[choices[k].point - 1] for k in stops])
    left = (others[:, 0] < place[0]) & (others[:, 1] > place[1])
    right = (others[:, 0] > place[0]) & (others[:, 1] < place[1])
    if not (left | right).all():
        return stops
    return [*compress(stops, left), 0, *compress(stops, right)]


def _size_in_words(front: Front) -> str:
    plan = front.plan()
    budget = plan.options.get("constraints", {}).get("budget")
    return f"n = {plan.n:,}" if budget is None else f"budget {budget:,.12g}"


def explorer(
    own: PickablePlan, beside: Surroundings, in_page_words: Callable[[str], str]
) -> Explorer:
    """`in_page_words` rewords the library's messages."""
    trade = beside.trade
    choices = [own]
    measures = None
    chart = None
    data: dict[str, Any] = {"rules": None}
    if trade is not None:
        rules = _rules(trade.front)
        picked = [k["point"] for side in rules["nearest"].values() for k in side] if rules else []
        offered = _offered(trade, len(own.plan.sizes), {*picked, trade.front.compromise})
        choices += [point_choice(trade.front, point) for point in offered if point != own.point]
        choices += _rival_choices(own, beside.others, trade)
        choices = [replace(choice, plan=trade.measured(choice.plan)) for choice in choices]
        measures = [trade.column, *leading_measures(own.plan)]
        sizes = [TradeOff(front, trade.is_simulated) for front in beside.other_fronts]
        sizes = [other for other in sizes if has_errors(other.front) or not trade.is_simulated]
        names = [_size_in_words(other.front) for other in sizes]
        figure = geometry.trade_off_figure(trade, beside.others)
        for number, (other, name) in enumerate(zip(sizes, names, strict=True)):
            geometry.add_other_size(figure, other, name, number)
        chart = Chart("front", figure, in_page_words(_caption(trade)))
        data = {
            "rules": rules,
            "compromise": trade.front.compromise,
            "slider": _slider(choices, trade),
            "sizes": names,
            "area": trade.area,
            "simulated": trade.is_simulated,
        }
    described, pool = _pooled(choices, beside, in_page_words)
    plans = [choice.plan for choice in choices]
    columns, totals = pooled_plan_columns(pd.DataFrame(pool), plans, measures)
    for choice, said, total in zip(choices, described, totals, strict=True):
        said["totals"] = total
        said |= {} if trade is None else _on_the_front(choice, choices[0], trade)
    data |= {
        "choices": described,
        "values": [list(row.values()) for row in pool],
        "cells": {column.name: column.cells for column in columns if column.name != "area"},
        "order": bar_order(own.plan),
    }
    shown = _own_rows(columns, described[0]["rows"], with_change=trade is not None)
    return Explorer(Table("sizes", shown), chart, data)


def _own_rows(columns: Sequence[Column], rows: list[int], *, with_change: bool) -> list[Column]:
    shown = []
    for column in columns:
        shown.append(replace(column, cells=[column.cells[row] for row in rows]))
        if with_change and column.name == "n":
            shown.append(Column("change", [""] * len(rows), True, name="change"))
    return shown


def _caption(trade: TradeOff) -> str:
    said = ["Lower and further left is better. Click a point or a rival, or move the slider."]
    if not trade.is_simulated:
        return " ".join([*said, papers_caption(trade.front)])
    if left_out := len(trade.front) - len(trade.points):
        said.append(
            f"{left_out} of the {len(trade.front)} points are left out, since in expected error "
            "they are beaten on both counts or hardly differ from the first plan."
        )
    if trade.is_the_papers and left_out > len(trade.points):
        said.append(
            "The planning criterion (ACV) suits these data poorly. `recommend()` plans on the "
            "errors to expect."
        )
    return " ".join([*said, "An arrow marks a plan that lies beyond the edge."])


def papers_caption(front: Front) -> str:
    if not geometry.has_distance(front):
        return "An arrow marks a plan that lies beyond the edge."
    return (
        "Everything in the shaded circle is nearer the ideal than the star is. The circle looks "
        "stretched or flat where the axes differ in scale. An arrow marks a plan that lies beyond "
        "the edge."
    )


def _exact(cell: Any) -> Any:
    """A browser would round a long whole number, such as an area's code, so it goes as text."""
    return str(cell) if isinstance(cell, int) and abs(cell) >= 2**53 else cell
