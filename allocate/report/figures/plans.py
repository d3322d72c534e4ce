"""Figures of a plan's sizes, and of precision against size."""

import numpy as np
import plotly.graph_objects as go

from allocate.analysis.curve import Curve
from allocate.planning.plan import Plan
from allocate.report.figures import style
from allocate.report.wording.precision import is_proportion, main_measure

_CURVES = {
    "forecast_rrmse": ("rrmse", "Expected error"),
    "margin": ("margin", "Margin of error"),
    "cv": ("cv", "Relative standard error (CV)"),
}
_SIDES = {
    "max": ("worst area", style.RED, "triangle-up"),
    "mean": ("average area", style.BLUE, "circle"),
    "total": ("whole population", style.BLACK, "square"),
}


def bar_order(plan: Plan) -> list[int]:
    """The rows of a plan from the largest area to the smallest."""
    table = plan.to_frame()
    size = table.get("population", table["n"]).to_numpy()
    return [int(row) for row in np.argsort(-size, kind="stable")]


def sizes_figure(plan: Plan) -> go.Figure:
    sizes = plan.sizes.iloc[bar_order(plan)]
    figure = style.blank_figure("", "Sample size n", 360)
    figure.add_bar(
        x=list(range(1, len(sizes) + 1)),
        y=sizes.tolist(),
        hovertext=[style.literal(label) for label in sizes.index],
        hovertemplate="%{hovertext}: %{y}<extra></extra>",
        marker={"color": style.method_marker(plan.method)["color"], "line_width": 0},
        name="this plan",
    )
    style.name_ticks(figure, sizes.index, "largest first")
    return figure.update_layout(bargap=0.2 if len(sizes) <= style.NAMED else 0)


def curve_figure(curve: Curve) -> go.Figure:
    table = curve.to_frame()
    first = curve.plans[0]
    by_cost = "budget" in first.options.get("constraints", {})
    kind, title = _CURVES[main_measure(first) or "cv"]
    if kind == "margin" and is_proportion(first):
        title += " (points)"
    figure = style.blank_figure("Cost" if by_cost else "Sample size n", title, 360)
    for side, (name, colour, symbol) in _SIDES.items():
        if f"{side}_{kind}" in table:
            figure.add_scatter(
                x=table["cost" if by_cost else "n"].tolist(),
                y=table[f"{side}_{kind}"].tolist(),
                mode="lines+markers",
                marker={"color": colour, "symbol": symbol, "size": 8},
                name=name,
            )
    relative = kind != "margin" or is_proportion(first)
    figure.update_layout(showlegend=True, xaxis_tickformat=",~r")
    return figure.update_yaxes(rangemode="tozero", **(style.PERCENT if relative else {}))
