"""The boxes of a plan on its units, with a panel for each area."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from allocate.arrays import Floats
from allocate.data.labels import split_label
from allocate.design.sides import Categories, Side, category_key
from allocate.design.strata import SizeStrata
from allocate.report.figures import style

_MOST_AREAS = 6
_PANEL = 340  # pixels
_BETWEEN = 90
_MARGIN = 0.03  # of an axis, beyond the units
_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.PINK, style.SKY, style.NAVY, style.GREY)


@dataclass(frozen=True, eq=False)
class _Axis:
    """Figures are drawn on a linear scale: of the values, their logarithms, or their positions."""

    side: Side | None
    places: Floats  # of the bins
    categories: Sequence[str] | None = None
    is_log: bool = False
    has_zeros: bool = False  # whether the first bin of a logarithmic scale is theirs

    @classmethod
    def of(cls, side: Side, table: pd.DataFrame, saved: Mapping[str, Any]) -> Self:
        """A plan from a bare table has nothing `saved` of its units."""
        if isinstance(side, Categories):
            names = saved.get("categories") or [*side.named, "(others)"]
            return cls(side, np.arange(len(names)) * 1.0, names)
        bounds = table[[f"lower_{side.column}", f"upper_{side.column}"]].to_numpy(dtype=float)
        places = np.array(saved.get("places") or np.unique(np.nan_to_num(bounds)))
        is_log = bool(saved.get("log"))
        return cls(side, np.log10(places) if is_log else places, None, is_log, "zeros" in saved)

    @property
    def ends(self) -> tuple[float, float]:
        margin = 0.5 if self.categories else _MARGIN * np.ptp(self.places) or 0.5
        return self.places[0] - margin, self.places[-1] + margin

    def spans(self, stratum: int) -> list[tuple[float, float]]:
        """Where the stratum lies. Its categories need not be next to each other."""
        side = self.side
        if side is None:
            return [self.ends]
        if isinstance(side, Categories):
            holds = side.sets[stratum].holds(list(map(category_key, self.categories or ())))
            changes = np.flatnonzero(np.diff(holds, prepend=False, append=False)) - 0.5
            return list(zip(changes[::2], changes[1::2], strict=True))
        bounds = np.array([side.lower[stratum], side.upper[stratum]])
        if self.is_log:
            least = 10 ** self.places[:2].mean() if self.has_zeros else 1e-300
            bounds = np.where(bounds > 0, np.log10(bounds.clip(least)), -np.inf)
        low, high = bounds.clip(*self.ends)
        return [(low, high)]

    def dots(self, stratum: int, bins: Sequence[int]) -> Floats:
        """A bin that a cut runs through is drawn on the stratum's own side of it."""
        places = self.places[bins]
        if self.categories:
            return places
        low, high = self.spans(stratum)[0]
        inset = min(0.004 * np.ptp(self.ends), (high - low) / 2)
        return np.asarray(places.clip(low + inset, high - inset))

    @property
    def layout(self) -> dict[str, Any]:
        layout: dict[str, Any] = {**style.GRID, "range": self.ends, "showgrid": False}
        if self.side is None:
            return layout | {"visible": False}
        title = style.literal(self.side.column) + " (logarithmic scale)" * self.is_log
        layout["title"] = {"text": title, "standoff": 8}
        if self.categories:
            step = len(self.categories) // 25 + 1
            texts = [style.short(name, 16) for name in self.categories[::step]]
            return layout | {"tickvals": self.places[::step].tolist(), "ticktext": texts}
        if self.is_log:
            start = self.places[int(self.has_zeros)]
            powers = np.arange(np.floor(start), self.places[-1] + 1)
            factors = [1] if len(powers) > 4 else [1, 2, 5]
            values = [f * 10**power for power in powers for f in factors]
            ticks = {float(np.log10(v)): f"{v:,.12g}" for v in values if np.log10(v) >= start}
            ticks |= {float(self.places[0]): "0"} if self.has_zeros else {}
            return layout | {"tickvals": list(ticks), "ticktext": list(ticks.values())}
        return layout


def boxes_figure(
    strata: SizeStrata, table: pd.DataFrame, grid: Mapping[str, Any] | None
) -> go.Figure:
    """On the two columns that are cut most. `grid` is the plan's record of where its units lie."""
    saved = {axis["column"]: axis for axis in grid["axes"]} if grid else {}
    axes = [_Axis.of(side, table, saved.get(side.column, {})) for side in strata.most_cut(2)]
    across, up = [*axes, _Axis(None, np.zeros(1))][:2]
    units = grid["units"] if grid else {}
    families = strata.families
    population = np.bincount(families, table.get("population", table["n"]))
    drawn = np.sort(np.argsort(-population, kind="stable")[:_MOST_AREAS])
    height = len(drawn) * (_PANEL + _BETWEEN) - _BETWEEN
    figure = style.blank_figure("", "", height + 110)
    largest = max((max(own[-1]) for own in units.values()), default=1)
    for panel, family in enumerate(drawn):
        number = str(panel + 1) if panel else ""
        on_panel = {"xaxis": f"x{number}", "yaxis": f"y{number}", "showlegend": False}
        top = 1 - panel * (_PANEL + _BETWEEN) / height
        domain = [max(top - _PANEL / height, 0), top]
        figure.update_layout(
            {
                f"xaxis{number}": across.layout | {"anchor": f"y{number}"},
                f"yaxis{number}": up.layout | {"anchor": f"x{number}", "domain": domain},
            }
        )
        members = np.flatnonzero(families == family).tolist()
        for rank, h in enumerate(members):
            row = table.iloc[h]
            is_whole = row["n"] == row.get("population")
            colour = style.RED if is_whole else _COLOURS[rank % len(_COLOURS)]
            text = _hover(strata, h, row)
            figure.add_scatter(**_outline(across.spans(h), up.spans(h), colour), **on_panel)
            if cells := units.get(strata.labels[h]):
                *bins, counts = cells
                figure.add_scatter(
                    x=across.dots(h, bins[0]).tolist(),
                    y=up.dots(h, bins[-1]).tolist() if bins[1:] else [0] * len(counts),
                    mode="markers",
                    marker=_marker(np.array(counts), largest, colour, is_whole=is_whole),
                    hovertemplate=f"{text}<extra></extra>",
                    **on_panel,
                )
        figure.add_scatter(**_numbers(strata, members, across, up), **on_panel)
        if strata.areas is not None:
            title = f"Area {style.short(strata.areas[members[0]], 40)}"
            if len(drawn) < len(population):
                title += f", one of the {_MOST_AREAS} largest"
            place = {"x": 0, "y": top, "xref": "paper", "yref": "paper", "yanchor": "bottom"}
            figure.add_annotation(text=f"<b>{title}</b>", showarrow=False, xanchor="left", **place)
    return figure.update_layout(margin={"t": 34})


def _numbers(
    strata: SizeStrata, members: Sequence[int], across: _Axis, up: _Axis
) -> dict[str, Any]:
    """Each stratum's number, in its box's upper left corner. Boxes can share one."""
    corners: dict[tuple[float, float], list[str]] = {}
    for h in members:
        for (left, _), (_, top) in zip(across.spans(h)[:1], up.spans(h)[-1:], strict=False):
            corners.setdefault((left, top), []).append(
                style.short(split_label(strata.labels[h])[-1])
            )
    return {
        "x": [left for left, _ in corners],
        "y": [top for _, top in corners],
        "text": [" " + ", ".join(numbers) for numbers in corners.values()],
        "mode": "text",
        "textposition": "bottom right",
        "textfont": {"size": 11, "color": style.BLACK},
        "hoverinfo": "skip",
    }


def _hover(strata: SizeStrata, h: int, row: pd.Series) -> str:
    rules = [style.short(rule, 60) for side in strata.sides if (rule := side.rule(h))]
    of = f" of {row['population']:,}" if "population" in row else ""
    return "<br>".join(
        [f"Stratum {style.literal(strata.labels[h])}: {row['n']:,}{of} units", *rules]
    )


def _outline(
    across: Sequence[tuple[float, float]], up: Sequence[tuple[float, float]], colour: str
) -> dict[str, Any]:
    x: list[float | None] = []
    y: list[float | None] = []
    for left, right in across:
        for bottom, top in up:
            x += [left, right, right, left, left, None]
            y += [bottom, bottom, top, top, bottom, None]
    return {
        "x": x,
        "y": y,
        "mode": "lines",
        "line": {"color": "#333", "width": 1},
        "fill": "toself",
        "fillcolor": "rgba({},{},{},0.08)".format(*bytes.fromhex(colour[1:])),
        "hoverinfo": "skip",
    }


def _marker(counts: Floats, largest: int, colour: str, *, is_whole: bool) -> dict[str, Any]:
    size = 4 + 7 * np.sqrt((counts - 1) / max(largest, 12)) + 2 * is_whole
    return {
        "color": colour,
        "symbol": "diamond" if is_whole else "circle",
        "size": size.round(1).tolist(),
        "opacity": 0.75,
        "line": {"width": 0},
    }
