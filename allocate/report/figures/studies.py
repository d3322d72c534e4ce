"""Figures of a simulation."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from allocate.arrays import Floats
from allocate.estimators.catalog import estimator_label
from allocate.planning.catalog import plan_label
from allocate.report.cells import percent
from allocate.report.figures import style
from allocate.simulation.study import Study

_PANEL = 300  # pixels
_GOOD = 1.3  # times the least sum of the two errors
_AREA_ERROR = "Average area's error"
_MEASURES = {"rrmse": "Relative error", "arb": "Relative bias"}
_BAR = {"thickness": 1, "width": 0}


def errors_figure(study: Study) -> go.Figure:
    """The paper's Figure 2: a panel per estimator, with bars of two standard errors.

    Each panel is zoomed on its good plans. One beyond it has a hollow mark at the edge.
    """
    table = study.to_frame()
    estimators, methods = (list(table[name].unique()) for name in ("estimator", "method"))
    columns = 2 if len(estimators) == 4 else min(len(estimators), 3)
    rows = -(-len(estimators) // columns)
    figure = style.blank_figure("", "", 110 + _PANEL * rows)
    figure.set_subplots(
        rows,
        columns,
        subplot_titles=[style.literal(estimator_label(name, short=True)) for name in estimators],
        horizontal_spacing=0.08,
        vertical_spacing=0.3 / rows,
    )
    listed = set()
    for panel, estimator in enumerate(estimators):
        own = table[table["estimator"] == estimator]
        cell = {"row": panel // columns + 1, "col": panel % columns + 1}
        errors = own[["total_rrmse", "mean_rrmse"]].to_numpy()
        bars = 2 * own[["total_rrmse_se", "mean_rrmse_se"]].to_numpy()
        low, high = _around_the_good(errors, bars)
        for method, place, bar in zip(own["method"], errors, bars, strict=True):
            is_beyond = bool((place > high).any())
            marker = style.method_marker(method, methods)
            if is_beyond:
                marker |= {"symbol": f"{marker['symbol']}-open", "line": {"width": 2}}
            across, up = ({"array": [0 if is_beyond else length], **_BAR} for length in bar)
            figures = f"population {percent(place[0])}, areas {percent(place[1])}"
            figure.add_scatter(
                x=[min(place[0], high[0])],
                y=[min(place[1], high[1])],
                error_x=across,
                error_y=up,
                mode="markers",
                marker=marker,
                cliponaxis=False,
                name=style.plan_name(method),
                hovertext=[f"{style.literal(plan_label(method))}<br>{figures}"],
                hoverinfo="text",
                legendgroup=str(methods.index(method)),
                showlegend=method not in listed,
                **cell,
            )
            listed.add(method)
        figure.update_xaxes(range=[float(low[0]), float(high[0])], **cell)
        figure.update_yaxes(range=[float(low[1]), float(high[1])], **cell)
    axis = {"showticklabels": True, "title_standoff": 10, **style.PERCENT, **style.GRID}
    figure.update_xaxes(title_text="Population's error", nticks=5, **axis).update_yaxes(**axis)
    figure.update_yaxes(title_text=_AREA_ERROR, col=1)
    return figure.update_layout(
        legend_y=1 + 0.1 / rows,
        margin_t=70,
        margin_b=56,
        meta={"narrow": _stacked(len(estimators))},
    )


def _around_the_good(errors: Floats, bars: Floats) -> tuple[Floats, Floats]:
    """The ends of both axes: around the two best plans, and any others that are near the best.

    A plan that is better than these on one count lowers that axis, so none lies below it.
    """
    known = np.isfinite(errors).all(axis=1)
    if not known.any():
        return np.zeros(2), np.ones(2)
    errors = errors[known]
    bars = np.nan_to_num(bars[known])
    sums = errors.sum(axis=1)
    good = (sums <= _GOOD * sums.min()) | (sums <= np.sort(sums)[:2].max())
    low = (errors - bars).min(axis=0)
    high = (errors + bars)[good].max(axis=0)
    room = np.maximum(0.12 * (high - low), 0.01 * high + 1e-9)
    return np.maximum(low - room, 0), high + room


def _stacked(panels: int) -> dict[str, Any]:
    """The changes that put the panels one below the other."""
    changes: dict[str, Any] = {"height": 200 + _PANEL * panels, "legend.y": 1 + 0.1 / panels}
    step = 1 / (panels - 0.32)
    for k in range(panels):
        suffix = str(k + 1) if k else ""
        top = 1 - k * step
        changes |= {
            f"xaxis{suffix}.domain": [0, 1],
            f"yaxis{suffix}.domain": [max(0, top - 0.68 * step), top],
            f"yaxis{suffix}.title": {"text": _AREA_ERROR},
            f"annotations.{k}.x": 0.5,
            f"annotations.{k}.y": top,
        }
    return changes


def spread_figure(study: Study, measure: str) -> go.Figure:
    """The paper's Figures 3 and 4: how the areas' RRMSE or ARB varies under each plan."""
    table = study.areas()
    methods = list(table["method"].unique())
    figure = style.blank_figure(f"{_MEASURES[measure]} of the areas", "")
    place = 0
    ticks = {}
    for estimator, own in table.groupby("estimator", sort=False):
        ticks[place] = f"<b>{style.short(estimator_label(str(estimator), short=True), 36)}</b>"
        for method, rows in own.groupby("method", sort=False):
            ticks[place := place + 1] = style.plan_name(str(method), 16)
            figure.add_box(
                x=rows[measure].round(6).tolist(),
                y0=place,
                orientation="h",
                width=0.65,
                hovertext=[style.literal(label) for label in rows["area"]],
                hoverinfo="x+text",
                name=style.literal(plan_label(str(method))),
                marker=style.method_marker(method, methods, 5),
                line_width=1.2,
            )
        place += 1
    figure.update_yaxes(
        tickvals=list(ticks), ticktext=list(ticks.values()), range=[place, -0.7], showgrid=False
    )
    figure.update_xaxes(rangemode="tozero", nticks=6, **style.PERCENT)
    narrow = {"yaxis.tickfont.size": 10, "xaxis.nticks": 4}
    return figure.update_layout(showlegend=False, height=90 + 22 * place, meta={"narrow": narrow})


def residuals_figure(study: Study) -> go.Figure:
    """A normal quantile plot of the transformed residuals."""
    return style.quantile_figure(study.checks.residuals / (np.sqrt(study.checks.sigma2_e) or 1.0))
