"""A stratified plan as people see it: its tables, its sentences and its figures."""

import math

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from allocate.planning.plan import Plan
from allocate.report.blocks import Chart, Charts, Section, Table, Text
from allocate.report.figures import style
from allocate.report.stratify_words import gains_columns, gains_sentence, strata_columns

_MOST_AREAS = 40


def strata_sections(plan: Plan, notes: list[str]) -> list[Section]:
    variable = plan.to_frame()["variable"].iloc[0]
    cuts = Chart("strata", strata_figure(plan), f"The strata on the distribution of {variable}.")
    sections = [
        Section("The strata", [Charts([cuts]), Table("strata", strata_columns(plan)), Text(notes)])
    ]
    if len(plan.options.get("gains", ())) > 1:
        gains = Chart("gains", gains_figure(plan), gains_sentence(plan))
        blocks = [Charts([gains]), Table("gains", gains_columns(plan))]
        sections.append(Section("What each further stratum gains", blocks))  # type: ignore[arg-type]
    return sections


def strata_figure(plan: Plan) -> go.Figure:
    """The cuts on the distribution. With areas, each has a row of strata below it."""
    table, spread = plan.to_frame(), plan.options.get("distribution")
    log = bool(spread and spread["log"])
    title = style.literal(table["variable"].iloc[0]) + " (logarithmic scale)" * log
    groups = list(table.groupby("area", sort=False)) if "area" in table else [("", table)]
    if len(groups) > _MOST_AREAS:
        groups = sorted(groups, key=lambda group: -group[1]["population"].sum())[:_MOST_AREAS]
        title += f", in the {_MOST_AREAS} largest areas"
    below = 20 * len(groups) + 16
    figure = style.blank_figure(title, "Units", 330 + below)
    least = spread["edges"][0] if spread else -math.inf
    if spread:
        figure.add_scatter(
            x=np.repeat(spread["edges"], 2).tolist(),
            y=[0, *np.repeat(spread["counts"], 2).tolist(), 0],
            mode="lines",
            fill="tozeroy",
            line={"color": style.GREY, "width": 1},
            hoverinfo="skip",
            showlegend=False,
        )
    if len(groups) == 1:
        for cut in table["lower"].iloc[1:]:
            figure.add_shape(
                type="line", x0=cut, x1=cut, y0=0, y1=1, yref="y domain", line=style.DASHED
            )
    rows = pd.concat([own.assign(row=k) for k, (_, own) in enumerate(groups)])
    whole = rows["n"] == rows["population"]
    for name, colour, own in (
        ("sampled", style.BLUE, rows[~whole]),
        ("taken whole", style.RED, rows[whole]),
    ):
        texts = [
            f"Stratum {style.literal(label)}: {row['n']:,} of {row['population']:,} units"
            for label, row in own.iterrows()
        ]
        figure.add_scatter(
            x=[
                end
                for low, high in own[["lower", "upper"]].clip(least).to_numpy().tolist()
                for end in (low, high, None)
            ],
            y=[at for row in own["row"].tolist() for at in (row, row, None)],
            hovertext=np.repeat(texts, 3).tolist(),
            hovertemplate="%{hovertext}<extra></extra>",
            mode="lines+markers",
            line={"color": colour, "width": 3 if name == "sampled" else 7},
            marker={"symbol": "line-ns", "size": 12, "line": {"color": colour, "width": 2}},
            name=name,
            yaxis="y2",
        )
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
    gains, sized = pd.DataFrame(plan.options["gains"]), "n" in plan.options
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
