"""What all figures share. Colours are Okabe and Ito's, and a shape or label repeats them.

A figure's `layout.meta["narrow"]` holds the changes that a page makes to it on a phone.
"""

import html
from collections.abc import Iterable
from statistics import NormalDist
from typing import Any

import numpy as np
import plotly.graph_objects as go

from allocate.arrays import Floats
from allocate.data.labels import label_to_show
from allocate.planning.catalog import plan_label

BLUE = "#0072B2"
RED = "#D55E00"
GREEN = "#009E73"
PINK = "#CC79A7"
ORANGE = "#E69F00"
SKY = "#56B4E9"
GREY = "#777777"
BLACK = "#000000"
NAVY = "#0A4A7A"
NAMED = 80  # with more areas, their names show on hover only
_NAMED_ON_A_PHONE = 20
GRID = {
    "gridcolor": "#e6e6e6",
    "linecolor": "#888",
    "zeroline": False,
    "automargin": True,
    "showline": True,
}
PERCENT = {"tickformat": ".4~%"}
DASHED = {"color": BLACK, "dash": "dash", "width": 1}

_METHODS = {
    "pareto": (BLUE, "circle"),
    "molefe-clark": (RED, "square"),
    "equal": (GREEN, "diamond"),
    "costa": (PINK, "triangle-up"),
    "nlp": (ORANGE, "triangle-down"),
    "box": (SKY, "cross"),
    "neyman": (SKY, "cross"),
    "proportional": (GREEN, "pentagon"),
    "power": (PINK, "hexagon"),
    "tuned": (BLUE, "hexagram"),
    "recommend": (NAVY, "star-diamond"),
    "recommended": (NAVY, "star-diamond"),
    "srs": (GREY, "x"),
}
_COLOURS = (RED, GREEN, BLUE, PINK, ORANGE, SKY, BLACK)
_SPARE_SHAPES = ("triangle-left", "triangle-right", "hourglass", "bowtie", "diamond-tall")


def literal(label: object) -> str:
    """Text that plotly shows as it is, not as HTML or TeX."""
    return (
        html.escape(label_to_show(label), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")
    )


def short(label: object, most: int = 28) -> str:
    return literal(text if len(text := label_to_show(label)) <= most else f"{text[: most - 1]}…")


def plan_name(name: str, most: int = 28) -> str:
    """For a legend or an axis. Only a name of the user's own is cut short."""
    label = plan_label(name, short=True)
    return short(name, most) if label == name else label


def blank_figure(x: str, y: str, height: int = 420) -> go.Figure:
    layout = {
        "template": "none",
        "height": height,
        "font": {"family": "system-ui, sans-serif", "size": 13},
        "margin": {"l": 50, "r": 14, "t": 16, "b": 46},
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "font": {"size": 12}},
        "hovermode": "closest",
        "xaxis": {"title": {"text": x, "standoff": 10}, **GRID},
        "yaxis": {"title": {"text": y, "standoff": 10}, **GRID},
    }
    return go.Figure(layout=layout)


def method_marker(name: str, among: Iterable[str] = (), size: int = 11) -> dict[str, Any]:
    """A method's own colour and symbol. Other plans get theirs by their order `among` the rest."""
    if name in _METHODS:
        colour, symbol = _METHODS[name]
    else:
        k = sorted({name, *among} - _METHODS.keys()).index(name)
        colour = _COLOURS[k % len(_COLOURS)]
        symbol = _SPARE_SHAPES[k % len(_SPARE_SHAPES)]
    return {"color": colour, "symbol": symbol, "size": size}


def name_ticks(figure: go.Figure, labels: Iterable[object], order: str) -> None:
    """Name the places 1, 2, ... along the x axis, where the names have room."""
    names = list(labels)
    unnamed = f"{len(names):,} areas, {order}"
    figure.update_xaxes(showgrid=False)
    if len(names) > NAMED:
        figure.update_xaxes(title_text=unnamed, showticklabels=False)
        return
    many = len(names) > 30
    figure.update_xaxes(
        tickvals=list(range(1, len(names) + 1)),
        ticktext=[short(name) for name in names],
        tickangle=-90 if many else -40 if len(names) > 6 else 0,
        tickfont_size=10 if many else 12,
    )
    narrow: dict[str, Any] = {"xaxis.tickangle": -90, "xaxis.tickfont.size": 10}
    if len(names) > _NAMED_ON_A_PHONE:
        narrow = {"xaxis.showticklabels": False, "xaxis.title.text": unnamed}
    figure.update_layout(meta={"narrow": narrow})


def quantile_figure(residuals: Floats) -> go.Figure:
    """A normal quantile plot of standardised residuals: both tails, and a sample of the middle."""
    values = np.sort(residuals)
    count = len(residuals)
    step = max(1, count // 500)
    kept = [k for k in range(count) if k % step == 0 or min(k, count - k) < 200]
    normal = [round(NormalDist().inv_cdf((k + 0.5) / count), 3) for k in kept]
    figure = blank_figure("Normal quantile", "Standardised residual", 340)
    figure.add_scatter(
        x=normal,
        y=values[kept].round(3).tolist(),
        mode="markers",
        marker={"color": BLUE, "size": 4 if count > 100 else 7},
        name="residuals",
    )
    ends = [normal[0], normal[-1]]
    return figure.add_scatter(x=ends, y=ends, mode="lines", line=DASHED, name="if normal")
