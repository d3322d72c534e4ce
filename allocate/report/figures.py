"""The plotly figures. Colours are Okabe and Ito's, and a shape or label repeats what they say."""

import html
from collections.abc import Iterable, Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from allocate.analysis.size import Curve
from allocate.data.labels import label_text
from allocate.estimators.estimates import Estimates
from allocate.methods.pareto.front import Front
from allocate.planning.plan import Plan
from allocate.report.cells import title_of
from allocate.simulation.study import Study

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_SHAPES = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x", "pentagon")
_NAMED = 80  # with more areas, their names show on hover only
_GRID = {
    "gridcolor": "#e6e6e6",
    "linecolor": "#888",
    "zeroline": False,
    "automargin": True,
    "showline": True,
}
_PERCENT = {"tickformat": ".3~%"}


def literal(label: object) -> str:
    """Text that plotly shows as it is, not as HTML or TeX."""
    return html.escape(label_text(label), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def _figure(x: str, y: str, height: int = 420) -> Any:
    layout = {
        "template": "none",
        "height": height,
        "font": {"family": "system-ui, sans-serif", "size": 13},
        "margin": {"l": 70, "r": 20, "t": 30, "b": 50},
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
        "hovermode": "closest",
        "xaxis": {"title": {"text": x, "standoff": 10}, **_GRID},
        "yaxis": {"title": {"text": y, "standoff": 10}, **_GRID},
    }
    return go.Figure(layout=layout)


def _marker(k: int, size: int = 11) -> dict[str, Any]:
    return {
        "color": COLOURS[k % len(COLOURS)],
        "symbol": _SHAPES[k % len(_SHAPES)],
        "size": size,
    }


def _name_ticks(figure: Any, labels: Iterable[object], order: str) -> None:
    names = [text if len(text := label_text(label)) <= 28 else f"{text[:27]}…" for label in labels]
    if len(names) > _NAMED:
        figure.update_xaxes(
            title_text=f"{len(names):,} areas, {order} (names on hover)", showgrid=False
        )
    else:
        ticks = {
            "tickvals": list(range(1, len(names) + 1)),
            "ticktext": [literal(name) for name in names],
        }
        many = len(names) > 30
        figure.update_xaxes(
            **ticks,
            tickangle=-90 if many else -40,
            tickfont_size=10 if many else 12,
            showgrid=False,
        )


def bar_order(plan: Plan) -> list[int]:
    """The rows of a plan from the largest area to the smallest."""
    table = plan.to_frame()
    return list(
        map(int, np.argsort(-table.get("population", table["n"]).to_numpy(), kind="stable"))
    )


def sizes_figure(plan: Plan) -> Any:
    sizes, figure = plan.sizes.iloc[bar_order(plan)], _figure("", "Sample size n", 380)
    places, names = list(range(1, len(sizes) + 1)), [literal(label) for label in sizes.index]
    bars = {
        "marker": {"color": COLOURS[0], "line_width": 0},
        "hovertemplate": "%{hovertext}: %{y}<extra></extra>",
    }
    figure.add_bar(x=places, y=sizes.tolist(), hovertext=names, name="this plan", **bars)
    _name_ticks(figure, sizes.index, "from the largest to the smallest")
    return figure.update_layout(bargap=0.2 if len(sizes) <= _NAMED else 0)


def front_figure(front: Front, plans: Mapping[str, Plan]) -> Any:
    """The paper's Figure 1. The first trace holds the points, in their order."""
    table, kind = front.to_frame(), "rrmse" if front.method == "tuned" else "acv"
    x, y = table[f"total_{kind}"].tolist(), table[f"mean_{kind}"].tolist()
    figure = _figure(f"Population {kind.upper()}", f"Mean area {kind.upper()}", 440)
    hover = {"hovertemplate": "%{hovertext}<br>population %{x:.2%}, areas %{y:.2%}<extra></extra>"}
    names, dot = (
        [f"Point {point}" for point in table["point"]],
        {"color": "#777", "size": 6 if len(x) < 200 else 3},
    )
    figure.add_scatter(x=x, y=y, mode="markers", marker=dot, name="front", hovertext=names, **hover)
    row = front.compromise - 1
    marked: dict[str, tuple[Any, ...]] = {
        "compromise": (x[row], y[row], {"color": "#000", "symbol": "star", "size": 14})
    }
    if kind == "acv":
        marked["ideal point"] = (
            *front.ideal.values(),
            {"color": "#000", "symbol": "x-thin-open", "size": 11},
        )
        for k, (name, plan) in enumerate(plans.items()):
            place = list(front.place(plan).values())
            if not np.allclose(place, (x[row], y[row]), rtol=1e-10):
                marked[name if name not in marked else f"{name} (plan)"] = (
                    *place,
                    _marker(k),
                )
    for name, (total, mean, marker) in marked.items():
        text = literal(name)
        figure.add_scatter(
            x=[total], y=[mean], mode="markers", marker=marker, name=text, hovertext=[text], **hover
        )
    return figure.update_xaxes(**_PERCENT).update_yaxes(**_PERCENT)


def realised_figure(front: Front) -> Any:
    table, figure = front.to_frame(), _figure("Population RRMSE", "Mean area RRMSE")
    for name, rows, marker in (
        ("front", table, _marker(0, 7)),
        ("compromise", table[table["compromise"]], {"color": "#000", "symbol": "star", "size": 14}),
    ):
        figure.add_scatter(
            x=rows["total_rrmse"].tolist(),
            y=rows["mean_rrmse"].tolist(),
            hovertext=[f"Point {point}" for point in rows["point"]],
            mode="markers",
            marker=marker,
            name=name,
        )
    return figure.update_xaxes(**_PERCENT).update_yaxes(**_PERCENT)


def errors_figure(study: Study) -> Any:
    """The paper's Figure 2: a panel per estimator, with bars of two standard errors."""
    table = study.to_frame()
    estimators, methods = (list(table[name].unique()) for name in ("estimator", "method"))
    columns = min(len(estimators), 3)
    rows = -(-len(estimators) // columns)
    figure = _figure("", "", 120 + 320 * rows)
    figure.set_subplots(
        rows,
        columns,
        shared_xaxes="all",
        shared_yaxes="all",
        subplot_titles=[literal(e) for e in estimators],
        horizontal_spacing=0.03,
        vertical_spacing=0.25 / rows,
    )
    for row in table.itertuples():
        k, panel = methods.index(row.method), estimators.index(row.estimator)
        figure.add_scatter(
            x=[row.total_rrmse],
            y=[row.mean_rrmse],
            error_x={"array": [2 * row.total_rrmse_se], "thickness": 1, "width": 0},
            error_y={"array": [2 * row.mean_rrmse_se], "thickness": 1, "width": 0},
            mode="markers",
            marker=_marker(k),
            name=literal(row.method),
            legendgroup=str(k),
            showlegend=panel == 0,
            row=panel // columns + 1,
            col=panel % columns + 1,
        )
    figure.update_xaxes(
        title_text="Population RRMSE", showticklabels=True, **_PERCENT, **_GRID
    ).update_yaxes(**_PERCENT, **_GRID)
    figure.update_yaxes(title_text="Mean area RRMSE", col=1)
    return figure.update_layout(legend_y=1 + 0.1 / rows, margin_t=70)


def spread_figure(study: Study, measure: str) -> Any:
    """The paper's Figures 3 and 4: how the areas' RRMSE or ARB varies under each plan."""
    figure, table = _figure("", f"{measure.upper()} of the areas"), study.areas()
    methods = list(table["method"].unique())
    for k, (estimator, rows) in enumerate(table.groupby("estimator", sort=False)):
        figure.add_box(
            x=[methods.index(method) for method in rows["method"]],
            y=rows[measure].round(6).tolist(),
            hovertext=[literal(label) for label in rows["area"]],
            name=literal(estimator),
            marker=_marker(k, 5),
            line_width=1.2,
        )
    figure.update_xaxes(
        tickvals=list(range(len(methods))), ticktext=[literal(m) for m in methods], showgrid=False
    )
    return figure.update_layout(boxmode="group", showlegend=True).update_yaxes(
        rangemode="tozero", **_PERCENT
    )


def residuals_figure(study: Study) -> Any:
    """A normal quantile plot of the transformed residuals."""
    values = np.sort(study.checks.residuals) / (np.sqrt(study.checks.sigma2_e) or 1.0)
    normal = [round(NormalDist().inv_cdf((k + 0.5) / len(values)), 3) for k in range(len(values))]
    kept = [k for k in range(len(values)) if k % 10 == 0 or min(k, len(values) - k) < 200]
    figure = _figure("Normal quantile", "Standardised residual", 340)
    figure.add_scatter(
        x=[normal[k] for k in kept],
        y=values[kept].round(3).tolist(),
        mode="markers",
        marker=_marker(0, 4),
        name="residuals",
    )
    ends = [normal[0], normal[-1]]
    return figure.add_scatter(
        x=ends,
        y=ends,
        mode="lines",
        line={"color": "#000", "dash": "dash", "width": 1},
        name="if normal",
    )


def curve_figure(curve: Curve) -> Any:
    table = curve.to_frame()
    by_cost = "budget" in curve.plans[0].options.get("constraints", {})
    figure = _figure("Cost" if by_cost else "Sample size n", "Relative error")
    kinds = [kind for kind in ("rrmse", "acv", "cv") if f"total_{kind}" in table][:2]
    for dash, kind in zip(("solid", "dot"), kinds, strict=False):
        for k, name in enumerate(
            name for name in (f"mean_{kind}", f"total_{kind}") if name in table
        ):
            figure.add_scatter(
                x=table["cost" if by_cost else "n"].tolist(),
                y=table[name].tolist(),
                mode="lines+markers",
                line={"dash": dash},
                marker=_marker(k, 8),
                name=title_of(name),
            )
    return figure.update_yaxes(rangemode="tozero", **_PERCENT)


def estimates_figure(estimates: Estimates) -> Any:
    table: pd.DataFrame = (
        estimates.to_frame().dropna(subset="mean").sort_values("mean", ascending=False)
    )
    table["place"] = np.arange(1, len(table) + 1)
    figure = _figure(
        "",
        f"Mean of {literal(estimates.variable)}, with {100 * estimates.confidence:g}% interval",
        460,
    )
    kinds = table["kind"].where(table["mean_se"].notna() | (table["n"] == 0), "no interval")
    names = {
        "sample": "from a sample",
        "synthetic": "no sample: synthetic",
        "no interval": "no standard error",
    }
    for k, (kind, name) in enumerate(names.items()):
        if len(rows := table[kinds == kind]):
            figure.add_scatter(
                x=rows["place"].tolist(),
                y=rows["mean"].tolist(),
                error_y={
                    "array": (rows["mean_upper"] - rows["mean"]).tolist(),
                    "thickness": 1.2 if len(table) < 300 else 0.3,
                    "width": 0,
                },
                hovertext=[literal(label) for label in rows.index],
                hovertemplate="%{hovertext}: %{y}<extra></extra>",
                mode="markers",
                marker=_marker(k, 7 if len(table) <= _NAMED else 3),
                name=name,
            )
    line = {"color": "#000", "dash": "dash", "width": 1}
    figure.add_scatter(
        x=[0, len(table) + 1],
        y=[estimates.overall["mean"]] * 2,
        mode="lines",
        line=line,
        name="population",
    )
    _name_ticks(figure, table.index, "from the highest mean to the lowest")
    return figure.update_xaxes(range=[0, len(table) + 1])
