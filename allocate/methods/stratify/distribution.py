"""The counts of units that a plan keeps for its figure. It holds no unit's own values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.design.strata import SizeStrata
from allocate.methods.stratify.units import UnitsToCut

_BINS = 60
_AREAS_DRAWN = 6


def _edges(x: Floats) -> tuple[Floats, bool]:
    """For sorted values. A skewed measure has bins of equal ratio, and zeros in the first."""
    least = x[min(int(np.searchsorted(x, 0, side="right")), len(x) - 1)]
    skewed = bool(x[0] >= 0 and x[-1] > 20 * least > 0 and x[len(x) // 2] < x[-1] / 6)
    edges = np.geomspace(least, x[-1], _BINS + 1) if skewed else np.linspace(x[0], x[-1], _BINS + 1)
    if (x[:: len(x) // 1000 + 1] % 1 == 0).all():  # no bin may fall between two whole numbers
        edges = np.append(np.ceil(edges[:-1] - 1e-9), x[-1] + 1)
    return np.unique(edges) if x[0] < x[-1] else x[0] + np.arange(2), skewed


def histogram(areas: Sequence[Floats]) -> dict[str, Any]:
    """Of one measure, from each area's sorted values."""
    x = np.sort(np.concatenate(areas)) if areas[1:] else areas[0]
    edges, skewed = _edges(x)
    counts = np.diff([0, *np.searchsorted(x, edges[1:-1]), len(x)])
    return {"edges": edges.tolist(), "counts": counts.tolist(), "log": skewed}


def unit_grid(frame: UnitsToCut, of_units: Sequence[Ints], table: pd.DataFrame) -> dict[str, Any]:
    """The strata's units in the cells of a grid, on the two columns that are cut most.

    An axis has the `places` of its bins, or its `categories`. `units` has, for each stratum of the
    largest areas, the bins of its cells along each axis and then their counts.
    """
    strata = SizeStrata.of(table)
    assert strata is not None
    names = [column.name for column in frame.columns]
    rows = [names.index(side.column) for side in strata.most_cut(2)]
    drawn = np.sort(np.argsort(-frame.areas.population, kind="stable")[:_AREAS_DRAWN])
    first = np.searchsorted(strata.families, drawn)
    stratum = np.concatenate([start + of_units[d] for start, d in zip(first, drawn, strict=True)])
    axes: list[dict[str, Any]] = []
    bins = []
    for row in rows:
        x = np.concatenate([frame.x[d][row] for d in drawn])
        if (categories := frame.columns[row].categories) is not None:
            axes.append({"column": names[row], "categories": list(categories)})
            bins.append(x.astype(np.int64))
            continue
        edges, skewed = _edges(np.sort(x))
        bins.append(np.searchsorted(edges[1:-1], x, side="right"))
        places = edges[:-1] if (edges % 1 == 0).all() else (edges[:-1] + edges[1:]) / 2
        if skewed and x.min() == 0:  # zeros get a place of their own, below the others
            bins[-1] += x > 0
            places = np.append(edges[0] / 3, places)
        has_zeros = len(places) == len(edges)
        axes.append({"column": names[row], "places": places.tolist(), "log": skewed})
        axes[-1] |= {"zeros": True} if has_zeros else {}
    shape = [len(table), *(int(own.max()) + 1 for own in bins)]
    cells, counts = np.unique(np.ravel_multi_index([stratum, *bins], shape), return_counts=True)
    owner, *along = np.unravel_index(cells, shape)
    units = {
        strata.labels[h]: [own[owner == h].tolist() for own in (*along, counts)]
        for h in np.unique(owner)
    }
    return {"axes": axes, "units": units}
