"""Figures of estimates, and of the checks on their model."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from allocate.estimators.estimates import Estimates
from allocate.estimators.survey.groups import joined
from allocate.report.figures import style

_KINDS = {
    "sample": ("from a sample", style.BLUE, "circle"),
    "synthetic": ("no sample: model alone", style.RED, "square"),
    "no interval": ("no standard error", style.GREEN, "diamond"),
}
_MOST_RESIDUALS = 3000


def estimates_figure(estimates: Estimates, measure: str = "mean") -> go.Figure:
    """`measure` is "mean" or "total"."""
    table = estimates.to_frame(overall=False)
    if estimates.by:
        parts = table[list(estimates.by)].reset_index(drop=bool((table.index == "all").all()))
        table = table.set_axis(joined(parts))
    table = table.dropna(subset=measure).sort_values(measure, ascending=False)
    table["place"] = np.arange(1, len(table) + 1)
    name = estimates.variable + ("" if estimates.per is None else f" per {estimates.per}")
    name = f"total {name}" if measure == "total" else name
    title = f"{style.short(name)}, with {100 * estimates.confidence:g}% interval"
    figure = style.blank_figure("", title, 440)
    synthetic = table.get("kind", "") == "synthetic"
    kinds = np.where(
        synthetic, "synthetic", np.where(table["mean_se"].isna(), "no interval", "sample")
    )
    for kind, (name, colour, symbol) in _KINDS.items():
        if len(rows := table[kinds == kind]):
            figure.add_scatter(
                x=rows["place"].tolist(),
                y=rows[measure].tolist(),
                error_y={
                    "array": (rows[f"{measure}_upper"] - rows[measure]).tolist(),
                    "arrayminus": (rows[measure] - rows[f"{measure}_lower"]).tolist(),
                    "thickness": 1.2 if len(table) < 300 else 0.3,
                    "width": 0,
                },
                hovertext=[style.literal(label) for label in rows.index],
                hovertemplate="%{hovertext}: %{y}<extra></extra>",
                mode="markers",
                marker={"color": colour, "symbol": symbol, "size": _dot(table)},
                name=name,
            )
    if measure == "mean" and pd.notna(overall := estimates.overall.get("mean")):
        ends = [0, len(table) + 1]
        figure.add_scatter(
            x=ends, y=[overall] * 2, mode="lines", line=style.DASHED, name="population"
        )
    style.name_ticks(figure, table.index, "highest first")
    if estimates.proportion:
        figure.update_yaxes(**style.PERCENT)
    return figure.update_xaxes(range=[0, len(table) + 1])


def _dot(table: pd.DataFrame) -> int:
    return 7 if len(table) <= style.NAMED else 3


def _by_area(checks: pd.DataFrame, x: str, y: str, titles: tuple[str, str]) -> go.Figure:
    return style.blank_figure(*titles, 340).add_scatter(
        x=checks[x].tolist(),
        y=checks[y].tolist(),
        hovertext=[style.literal(label) for label in checks.index],
        hovertemplate="%{hovertext}: %{x}, %{y}<extra></extra>",
        mode="markers",
        marker={"color": style.BLUE, "size": _dot(checks)},
        name="areas",
    )


def against_direct_figure(checks: pd.DataFrame) -> go.Figure:
    figure = _by_area(checks, "direct", "mean", ("Direct estimate", "Model estimate"))
    ends = [float(checks["direct"].min()), float(checks["direct"].max())]
    return figure.add_scatter(x=ends, y=ends, mode="lines", line=style.DASHED, name="equal")


def shrinkage_figure(checks: pd.DataFrame) -> go.Figure:
    """Against the sample size, or where that is not known the direct estimate's error."""
    sized = "n" in checks and checks["n"].notna().all()
    x, title = ("n", "Sample size n") if sized else ("direct_se", "Direct standard error")
    figure = _by_area(checks, x, "shrinkage", (title, "Weight of the area's own sample"))
    return figure.update_yaxes(range=[-0.03, 1.03], **style.PERCENT)


def fitted_figure(residuals: pd.DataFrame) -> go.Figure:
    """Of a large sample, the most extreme residuals and an even share of the rest."""
    ordered = residuals.sort_values("residual", key=abs, ascending=False)
    step = max(1, len(ordered) // _MOST_RESIDUALS)
    rows = pd.concat([ordered.iloc[:100], ordered.iloc[100::step]])
    figure = style.blank_figure("Fitted value", "Standardised residual", 340)
    figure.add_scatter(
        x=rows["fitted"].tolist(),
        y=rows["residual"].round(3).tolist(),
        mode="markers",
        marker={"color": style.BLUE, "size": 4, "opacity": 0.6},
        name="units",
    )
    return figure.update_yaxes(zeroline=True)
