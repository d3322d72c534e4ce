"""Figures of a simulation."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from allocate.report.figures import style
from allocate.simulation.study import Study

_PANEL = 300  # pixels


def errors_figure(study: Study) -> go.Figure:
    """The paper's Figure 2: a panel per estimator, with bars of two standard errors."""
    table = study.to_frame()
    estimators, methods = (list(table[name].unique()) for name in ("estimator", "method"))
    columns = 2 if len(estimators) == 4 else min(len(estimators), 3)
    rows = -(-len(estimators) // columns)
    figure = style.blank_figure("", "", 110 + _PANEL * rows)
    figure.set_subplots(
        rows,
        columns,
        shared_xaxes="all",
        shared_yaxes="all",
        subplot_titles=[style.literal(estimator) for estimator in estimators],
        horizontal_spacing=0.06,
        vertical_spacing=0.3 / rows,
    )
    listed = set()
    for row in table.itertuples():
        panel = estimators.index(row.estimator)
        figure.add_scatter(
            x=[row.total_rrmse],
            y=[row.mean_rrmse],
            error_x={"array": [2 * row.total_rrmse_se], "thickness": 1, "width": 0},
            error_y={"array": [2 * row.mean_rrmse_se], "thickness": 1, "width": 0},
            mode="markers",
            marker=style.method_marker(row.method, methods),
            name=style.short(row.method),
            legendgroup=str(methods.index(row.method)),
            showlegend=row.method not in listed,
            row=panel // columns + 1,
            col=panel % columns + 1,
        )
        listed.add(row.method)
    axis = {"showticklabels": True, "title_standoff": 10, **style.PERCENT, **style.GRID}
    figure.update_xaxes(title_text="Population RRMSE", nticks=6, **axis).update_yaxes(**axis)
    figure.update_yaxes(title_text="Mean area RRMSE", col=1)
    return figure.update_layout(
        legend_y=1 + 0.1 / rows,
        margin_t=70,
        margin_b=56,
        meta={"narrow": _stacked(len(estimators))},
    )


def _stacked(panels: int) -> dict[str, Any]:
    """The changes that put the panels one below the other."""
    changes: dict[str, Any] = {"height": 110 + _PANEL * panels, "legend.y": 1 + 0.1 / panels}
    step = 1 / (panels - 0.32)
    for k in range(panels):
        suffix = str(k + 1) if k else ""
        top = 1 - k * step
        changes |= {
            f"xaxis{suffix}.domain": [0, 1],
            f"yaxis{suffix}.domain": [max(0, top - 0.68 * step), top],
            f"yaxis{suffix}.title": {"text": "Mean area RRMSE"},
            f"annotations.{k}.x": 0.5,
            f"annotations.{k}.y": top,
        }
    return changes


def spread_figure(study: Study, measure: str) -> go.Figure:
    """The paper's Figures 3 and 4: how the areas' RRMSE or ARB varies under each plan."""
    table = study.areas()
    methods = list(table["method"].unique())
    figure = style.blank_figure(f"{measure.upper()} of the areas", "")
    place = 0
    ticks = {}
    for estimator, own in table.groupby("estimator", sort=False):
        ticks[place] = f"<b>{style.short(estimator, 16)}</b>"
        for method, rows in own.groupby("method", sort=False):
            ticks[place := place + 1] = style.short(method, 16)
            figure.add_box(
                x=rows[measure].round(6).tolist(),
                y0=place,
                orientation="h",
                width=0.65,
                hovertext=[style.literal(label) for label in rows["area"]],
                hoverinfo="x+text",
                name=style.literal(method),
                marker=style.method_marker(method, methods, 5),
                line_width=1.2,
            )
        place += 1
    figure.update_yaxes(
        tickvals=list(ticks), ticktext=list(ticks.values()), range=[place, -0.7], showgrid=False
    )
    figure.update_xaxes(rangemode="tozero", nticks=6, **style.PERCENT)
    return figure.update_layout(showlegend=False, height=90 + 22 * place)


def residuals_figure(study: Study) -> go.Figure:
    """A normal quantile plot of the transformed residuals."""
    return style.quantile_figure(study.checks.residuals / (np.sqrt(study.checks.sigma2_e) or 1.0))
