"""Figures of the front, and the geometry that picks its compromise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go

from allocate.arrays import Floats
from allocate.methods.pareto.front import Front
from allocate.planning.plan import Plan
from allocate.report.cells import decimals_apart, percent
from allocate.report.figures import style
from allocate.report.precision import front_criterion

_STAR = {"color": style.BLACK, "symbol": "star", "size": 14}
_ROOM = 0.14  # around the front, as a share of its extent
_NOISE = 0.01  # the least room around a simulated error, as a share of it


@dataclass(frozen=True)
class Nearest:
    """The point nearest the ideal, and the plotly shapes that show why."""

    point: int
    shapes: list[dict[str, Any]]


def criteria_of(front: Front) -> tuple[str, Floats]:
    """The kind of criterion that the front trades, and (K, 2): the population's, the areas'."""
    kind = front_criterion(front)
    return kind, front.to_frame()[[f"total_{kind}", f"mean_{kind}"]].to_numpy()


def has_distance(front: Front) -> bool:
    """Whether the compromise is the point nearest the ideal of the two criteria shown."""
    return front_criterion(front) == "acv" and "generations" not in front.options and len(front) > 1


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


def _mark(figure: go.Figure, name: str, at: Floats, marker: Mapping[str, Any], hover: str) -> None:
    figure.add_scatter(
        x=[float(at[0])],
        y=[float(at[1])],
        mode="markers",
        marker=marker,
        name=name,
        hovertext=[hover],
        hoverinfo="text",
        cliponaxis=False,
    )


def _points_figure(front: Front, kind: str, values: Floats) -> go.Figure:
    """The first trace holds the points in their order, and the second the compromise."""
    figure = style.blank_figure(f"Population {kind.upper()}", f"Mean area {kind.upper()}", 440)
    across, up = (decimals_apart(side) for side in values.T)
    hover = f"population %{{x:.{across}%}}, areas %{{y:.{up}%}}<extra></extra>"
    figure.add_scatter(
        x=values[:, 0].tolist(),
        y=values[:, 1].tolist(),
        mode="markers",
        marker={"color": style.GREY, "size": 6 if len(values) < 200 else 3},
        name="front",
        customdata=list(range(1, len(values) + 1)),
        hovertemplate=f"Point %{{customdata}}<br>{hover}",
    )
    _mark(figure, "compromise", values[front.compromise - 1], _STAR, "The compromise")
    return figure.update_xaxes(**style.PERCENT, nticks=6).update_yaxes(**style.PERCENT)


def _simulated_figure(front: Front, values: Floats, plans: Mapping[str, Plan]) -> go.Figure:
    """Only a plan of the front's own method has been simulated as its points were."""
    figure = _points_figure(front, "rrmse", values)
    shown = values
    for name, plan in plans.items():
        if plan.method == front.method and (found := plan.forecast) is not None:
            place = np.array([found.total_rrmse, found.mean_rrmse])
            text = style.short(name)
            if not np.allclose(place, values[front.compromise - 1], rtol=1e-10, atol=0):
                _mark(figure, text, place, style.method_marker(name, plans, 13), text)
                shown = np.vstack([shown, place])
    low, high = shown.min(axis=0), shown.max(axis=0)
    room = np.maximum(_ROOM * (high - low) / 2, _NOISE * high)
    across, up = np.column_stack([np.maximum(low - room, 0), high + room]).tolist()
    return figure.update_layout(xaxis_range=across, yaxis_range=up)


def front_figure(front: Front, plans: Mapping[str, Plan]) -> go.Figure:
    """The paper's Figure 1, zoomed on the front. A plan outside it is marked at the edge."""
    kind, values = criteria_of(front)
    if kind != "acv":
        return _simulated_figure(front, values, plans)
    figure = _points_figure(front, kind, values)
    ideal = np.array(list(front.ideal.values()))
    cross = {"color": style.BLACK, "symbol": "x-thin-open", "size": 11}
    _mark(figure, "ideal point", ideal, cross, "The ideal point, which no plan reaches")
    extent = values.max(axis=0) - ideal
    room = _ROOM * np.where(extent > 1e-9 * ideal, extent, ideal)
    low, high = ideal - room / 2, values.max(axis=0) + room
    for name, plan in plans.items():
        place = np.array(list(front.place(plan).values()))
        if np.isclose(place, values, rtol=1e-10, atol=0).all(axis=1).any() and (
            plan.method == front.method
        ):
            continue
        marker = style.method_marker(name, plans)
        text = style.literal(name)
        hover = f"{text}<br>population {percent(place[0])}, areas {percent(place[1])}"
        shown = np.nan_to_num(place, nan=np.inf, posinf=np.inf).clip(low, high)
        if way := ("", "→", "↑", "↗")[int((shown < place) @ np.array([1, 2]))]:
            marker |= {"symbol": f"{marker['symbol']}-open", "line": {"width": 2}}
        _mark(figure, f"{style.short(name)} {way}".strip(), shown, marker, hover)
    if has_distance(front):
        figure.update_layout(shapes=nearest(front, values, *own_rule(front)).shapes)
    figure.update_layout(legend_y=1.04, meta={"narrow": {"legend.font.size": 10, "height": 480}})
    figure.update_xaxes(range=[float(low[0]), float(high[0])])
    return figure.update_yaxes(range=[float(low[1]), float(high[1])])


def realised_figure(front: Front) -> go.Figure:
    values = front.to_frame()[["total_rrmse", "mean_rrmse"]].to_numpy()
    return _simulated_figure(front, values, {}).update_layout(height=360)
