"""Figures of a stratified plan."""

import math

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from allocate.planning.plan import Plan
from allocate.report.figures import style
from allocate.report.figures.boxes import boxes_figure

_MOST_AREAS = 40


def _add_histogram(figure: go.Figure, edges: list[float], counts: list[int]) -> None:
    figure.add_scatter(
        x=np.repeat(edges, 2).tolist(),
        y=[0, *np.repeat(counts, 2).tolist(), 0],
        mode="lines",
        fill="tozeroy",
        line={"color": style.GREY, "width": 1},
        hoverinfo="skip",
        showlegend=False,
    )


def _add_spans(figure: go.Figure, strata: pd.DataFrame, name: str, colour: str, width: int) -> None:
    """A line from each stratum's least value to its greatest, in its area's `row`."""
    texts = [
        f"Stratum {style.literal(label)}: {row['n']:,} of {row['population']:,} units"
        for label, row in strata.iterrows()
    ]
    figure.add_scatter(
        x=[end for ends in strata[["lower", "upper"]].to_numpy().tolist() for end in (*ends, None)],
        y=[at for row in strata["row"].tolist() for at in (row, row, None)],
        hovertext=np.repeat(texts, 3).tolist(),
        hovertemplate="%{hovertext}<extra></extra>",
        mode="lines+markers",
        line={"color": colour, "width": width},
        marker={"symbol": "line-ns", "size": 12, "line": {"color": colour, "width": 2}},
        name=name,
        yaxis="y2",
    )


def strata_figure(plan: Plan) -> go.Figure:
    """The cuts on the distribution. With areas, each has a row of strata below it.

    Strata on several columns are drawn as boxes.
    """
    table = plan.to_frame()
    strata = plan.design.size_strata
    assert strata is not None
    if strata.measure is None:
        return boxes_figure(strata, table, plan.options.get("distribution"))
    spread = plan.options.get("distribution")
    log = bool(spread and spread["log"])
    title = style.literal(table["variable"].iloc[0]) + " (logarithmic scale)" * log
    groups = list(table.groupby("area", sort=False)) if "area" in table else [("", table)]
    if len(groups) > _MOST_AREAS:
        groups = sorted(groups, key=lambda group: -group[1]["population"].sum())[:_MOST_AREAS]
        title += f", in the {_MOST_AREAS} largest areas"
    below = 20 * len(groups) + 16
    figure = style.blank_figure(title, "Units", 330 + below)
    if spread:
        _add_histogram(figure, spread["edges"], spread["counts"])
    if len(groups) == 1:
        for cut in table["lower"].iloc[1:]:
            figure.add_shape(
                type="line", x0=cut, x1=cut, y0=0, y1=1, yref="y domain", line=style.DASHED
            )
    rows = pd.concat([own.assign(row=k) for k, (_, own) in enumerate(groups)])
    ends = ["lower", "upper"]
    rows[ends] = rows[ends].clip(spread["edges"][0] if spread else -math.inf)
    whole = rows["n"] == rows["population"]
    _add_spans(figure, rows[~whole], "sampled", style.BLUE, 3)
    _add_spans(figure, rows[whole], "taken whole", style.RED, 7)
    share = below / (250 + below)
    return figure.update_layout(
        xaxis={"type": "log" if log else "linear", "anchor": "y2", "showgrid": False}
        | ({"dtick": 1, "tickformat": ",~r"} if log else {}),
        yaxis={"domain": [share + 0.02, 1], "rangemode": "tozero"},
        yaxis2={
            **style.GRID,
            "domain": [0, share],
            "range": [len(groups) - 0.4, -0.6],
            "tickvals": list(range(len(groups))),
            "ticktext": [style.short(label, 18) or "Strata" for label, _ in groups],
            "showgrid": False,
        },
    )


def gains_figure(plan: Plan) -> go.Figure:
    gains = pd.DataFrame(plan.options["gains"])
    sized = "n" in plan.options
    measure = "n" if not sized else "total_cv" if gains["total_cv"].notna().all() else "total_se"
    titles = {"n": "Sample size n", "total_cv": "CV of the total", "total_se": "Standard error"}
    figure = style.blank_figure("Number of strata", titles[measure], 320)
    chosen = gains["strata"] == plan.options["strata"]
    figure.add_scatter(
        x=gains["strata"].tolist(),
        y=gains[measure].tolist(),
        mode="lines+markers",
        line={"color": style.BLUE},
        marker={
            "size": np.where(chosen, 14, 7).tolist(),
            "color": np.where(chosen, style.RED, style.BLUE).tolist(),
        },
        showlegend=False,
    )
    figure.update_xaxes(dtick=1)
    return figure.update_yaxes(
        rangemode="tozero", **(style.PERCENT if measure == "total_cv" else {})
    )
