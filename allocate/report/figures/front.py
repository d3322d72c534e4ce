"""Figures of the front, and the geometry that picks its compromise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go

from allocate.arrays import Floats
from allocate.methods.pareto.front import Front
from allocate.planning.catalog import line_of, plan_label
from allocate.planning.plan import Plan
from allocate.report.cells import percent
from allocate.report.figures import style
from allocate.report.trade_off import TradeOff

_STAR = {"color": style.BLACK, "symbol": "star", "size": 14}
_ROOM = 0.14  # around the front, as a share of its extent
_NOISE = 0.01  # the least room around a simulated error, as a share of it
_IN_VIEW = 0.5  # a rival this far beyond the front, as a share of its extent, widens the axes
_OTHER_SIZES = ({"color": style.ORANGE, "dash": "dot"}, {"color": style.GREEN, "dash": "dash"})


@dataclass(frozen=True)
class Nearest:
    """The point nearest the ideal, and the plotly shapes that show why."""

    point: int
    shapes: list[dict[str, Any]]


def has_distance(front: Front) -> bool:
    """Whether the compromise is the point nearest the ideal of the two ACVs."""
    is_exact = "generations" not in front.options
    return TradeOff(front, False).is_the_papers and is_exact and len(front) > 1


def own_rule(front: Front) -> tuple[tuple[float, ...], str]:
    """The weights and the scale that picked the front's compromise."""
    weights = tuple(map(float, front.options.get("weights") or (1, 1)))
    return weights, front.options.get("scale") or "none"


def nearest(front: Front, values: Floats, weights: Sequence[float], scale: str) -> Nearest:
    ideal = np.array(list(front.ideal.values()))
    factors = np.array(weights) / ((values.max(axis=0) - ideal) if scale == "range" else 1)
    distances = np.hypot(*((values - ideal) * factors).T)
    own = (tuple(weights), scale) == own_rule(front)
    row = front.compromise - 1 if own else int(distances.argmin())

    def shape(kind: str, start: Floats, end: Floats, **looks: Any) -> dict[str, Any]:
        corners = dict(zip(("x0", "y0", "x1", "y1"), map(float, (*start, *end)), strict=True))
        return {"type": kind, "layer": "below", **corners, **looks}

    radii = distances[row] / factors
    line = {"color": style.BLUE, "width": 1}
    return Nearest(
        row + 1,
        [
            shape(
                "circle", ideal - radii, ideal + radii, line=line, fillcolor="rgba(0,114,178,.08)"
            ),
            shape("line", ideal, values[row], line=line | {"dash": "dot"}),
        ],
    )


def _mark(
    figure: go.Figure, name: str, at: Floats, marker: Mapping[str, Any], hover: str, **meta: Any
) -> None:
    figure.add_scatter(
        x=[float(at[0])],
        y=[float(at[1])],
        mode="markers",
        marker=marker,
        name=name,
        hovertext=[hover],
        hoverinfo="text",
        cliponaxis=False,
        meta=meta,
    )


def _points_figure(trade: TradeOff) -> go.Figure:
    """The first trace holds the slider's points in their order, and the second the compromise."""
    figure = style.blank_figure(
        f"Population's {trade.name}", f"{trade.area.capitalize()}'s {trade.name}", 420
    )
    rows = np.array(trade.points) - 1
    figure.add_scatter(
        x=trade.values[rows, 0].tolist(),
        y=trade.values[rows, 1].tolist(),
        mode="markers",
        marker={"color": style.GREY, "size": 6 if len(rows) < 200 else 3},
        name="trade-offs",
        customdata=trade.points,
        hovertext=[f"Point {row + 1}<br>{_hover(trade, trade.errors[row])}" for row in rows],
        hoverinfo="text",
    )
    row = trade.front.compromise - 1
    name = "recommended" if line_of(trade.front.method).chooses_estimator else "compromise"
    _mark(figure, name, trade.values[row], _STAR, f"{name}<br>{_hover(trade, trade.errors[row])}")
    return figure.update_xaxes(**style.PERCENT, nticks=6).update_yaxes(**style.PERCENT)


def _hover(trade: TradeOff, errors: Floats) -> str:
    whose = ("population", "average area", "worst area")
    return "<br>".join(
        f"{who} {percent(error, decimals=decimals)}"
        for who, error, decimals in zip(whose, errors, trade.decimals, strict=True)
    )


def _view(trade: TradeOff, rivals: Floats) -> tuple[Floats, Floats]:
    """The lower and the upper ends of both axes."""
    values = trade.values[np.array([*trade.points, trade.front.compromise]) - 1]
    if not trade.is_simulated:
        ideal = np.array(list(trade.front.ideal.values()))
        extent = values.max(axis=0) - ideal
        room = _ROOM * np.where(extent > 1e-9 * ideal, extent, ideal)
        return ideal - room / 2, values.max(axis=0) + room
    reach = values.max(axis=0) + _IN_VIEW * np.ptp(values, axis=0)
    values = np.vstack([values, np.where(rivals <= reach, rivals, values[0])])
    room = np.maximum(_ROOM * np.ptp(values, axis=0) / 2, _NOISE * values.max(axis=0))
    return np.maximum(values.min(axis=0) - room, 0), values.max(axis=0) + room


def trade_off_figure(trade: TradeOff, plans: Mapping[str, Plan]) -> go.Figure:
    """Zoomed on the front. One of the `plans` that lies outside it is marked at the edge."""
    figure = _points_figure(trade)
    front = trade.front
    errors = {
        name: trade.errors_of(trade.measured(plan))
        for name, plan in plans.items()
        if plan.forecast is not None or not trade.is_simulated
    }
    low, high = _view(trade, np.reshape(list(errors.values()), (-1, 3))[:, trade.axes])
    if not trade.is_simulated:
        cross = {"color": style.BLACK, "symbol": "x-thin-open", "size": 11}
        ideal = np.array(list(front.ideal.values()))
        _mark(figure, "ideal point", ideal, cross, "The ideal point, which no plan reaches")
        if has_distance(front):
            figure.update_layout(shapes=nearest(front, trade.values, *own_rule(front)).shapes)
    for name, own in errors.items():
        place = own[trade.axes]
        is_a_point = np.isclose(place, trade.values, rtol=1e-10, atol=0).all(axis=1).any()
        if is_a_point and name == front.method:
            continue
        marker = style.method_marker(name, plans)
        shown = np.nan_to_num(place, nan=np.inf, posinf=np.inf).clip(low, high)
        if way := ("", "→", "↑", "↗")[int((shown < place) @ np.array([1, 2]))]:
            marker |= {"symbol": f"{marker['symbol']}-open", "line": {"width": 2}}
        hover = f"{style.literal(plan_label(name))}<br>{_hover(trade, own)}"
        _mark(figure, f"{style.plan_name(name)} {way}".strip(), shown, marker, hover, rival=name)
    figure.update_layout(legend_y=1.04, meta={"narrow": {"legend.font.size": 10, "height": 500}})
    figure.update_xaxes(range=[float(low[0]), float(high[0])])
    return figure.update_yaxes(range=[float(low[1]), float(high[1])])


def add_other_size(figure: go.Figure, other: TradeOff, name: str, number: int) -> None:
    """The front of another sample size, hidden until the reader asks for it."""
    rows = np.array(other.points) - 1
    line = _OTHER_SIZES[number % len(_OTHER_SIZES)]
    figure.add_scatter(
        x=other.values[rows, 0].tolist(),
        y=other.values[rows, 1].tolist(),
        mode="lines+markers",
        line=line,
        marker={"size": 4},
        name=name,
        hovertext=[f"{name}<br>{_hover(other, other.errors[row])}" for row in rows],
        hoverinfo="text",
        visible=False,
        meta={"size": number},
    )


def front_figure(front: Front, plans: Mapping[str, Plan]) -> go.Figure:
    """In the criteria that chose its points. For `pareto` it is the paper's Figure 1."""
    is_simulated = line_of(front.method).simulated
    # Only a plan of a simulated front's own method has been simulated as its points were.
    alike = {
        k: plan for k, plan in plans.items() if plan.method == front.method or not is_simulated
    }
    return trade_off_figure(TradeOff(front, is_simulated), alike)
