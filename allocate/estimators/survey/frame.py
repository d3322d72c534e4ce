"""What the estimators need of the population, from a list of units, of clusters or of areas."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.areas import build_areas, is_area_table
from allocate.data.arrange import group_by_area
from allocate.data.clusters import Clusters
from allocate.data.columns import (
    STANDARD,
    column_key,
    complete_numbers,
    find_column,
    require_column,
    source_of,
)
from allocate.data.covariates import Levels, covariate_columns, covariate_levels, covariate_names
from allocate.data.labels import factorize, label_key
from allocate.design.groups import renumbered
from allocate.design.units import clusters_of, listed_sizes, units_by_area
from allocate.errors import InputError


@dataclass(frozen=True)
class SurveyColumns:
    """The columns that have a role in the sample and the frame."""

    area: tuple[str, ...]  # none: the population is one area
    x: tuple[str, ...] = ()
    coordinates: tuple[str, ...] = ()
    psu: str | None = None
    size_measure: str | None = None  # of a frame's clusters, or what units were drawn by
    weight: str | Literal[False] | None = None  # False: a column "weight" is something else
    identifier: str | None = None
    strata: tuple[str, ...] = ()  # within which the clusters' ids may start again
    response_class: tuple[str, ...] = ()
    watched: tuple[str, ...] = ()  # covariates that response may depend on, used or not


@dataclass(frozen=True, eq=False)
class FrameRows:
    """The rows of a frame of units or of clusters."""

    table: pd.DataFrame
    area: Ints
    size: Ints | None = None  # of each row's cluster; None if the rows are units
    by_area: tuple[Ints, Clusters] | None = None  # the clusters, with ids read within the areas


@dataclass(frozen=True, eq=False)
class SurveyFrame:
    """The population, with areas in canonical order."""

    source: str
    labels: pd.Index
    shown: Ints
    population: Ints
    levels: Levels
    x_means: Floats  # (p, D)
    units: pd.DataFrame | None = None  # where it lists them, with their `codes` and `x`
    codes: Ints | None = None
    x: Floats | None = None  # (p, N)
    points: Floats | None = None  # (N, 2), area after area
    listing: FrameRows | None = None  # None for a table of areas
    has_sizes: bool = True  # without a frame, `population` is 0

    @classmethod
    def unknown(cls, labels: pd.Index) -> "SurveyFrame":
        """Where there is no frame: the areas that the sample has."""
        shown = np.arange(len(labels))
        no_means = np.empty((0, len(labels)))
        return cls("the sample", labels, shown, 0 * shown, {}, no_means, has_sizes=False)


def read_population(
    frame: pd.DataFrame,
    sample: pd.DataFrame,
    columns: SurveyColumns,
    totals_row: bool | None = None,
) -> SurveyFrame:
    source = source_of(frame, "the frame")
    place = columns.coordinates
    psu = columns.psu and find_column(frame.columns, columns.psu, source)
    if columns.psu and not psu and columns.size_measure is not None:
        raise InputError(
            "`size_measure=` names the sizes in a frame with one row per cluster. Name its "
            "clusters with `psu=`, or leave it out."
        )
    if not psu and columns.area and is_area_table(frame, columns.area, [*columns.x, *place]):
        if place:
            raise InputError(f"{source} lists areas. Kriging needs a frame with one row per unit.")
        return _from_area_table(frame, sample, columns, totals_row)
    frame, codes, labels = units_by_area(frame, columns.area, totals_row)
    listing = _with_clusters(frame, codes, psu, columns) if psu else FrameRows(frame, codes)
    size = listing.size
    population = np.bincount(codes, size)
    levels = covariate_levels(frame, columns.x)
    x = np.array(covariate_columns(frame, levels, codes)).reshape(-1, len(codes))
    totals = [np.bincount(codes, row if size is None else row * size) for row in x]
    x_means = np.reshape(totals, (-1, len(labels))) / population
    shown = np.arange(len(labels))
    population = population.astype(np.int64)
    known = SurveyFrame(source, labels, shown, population, levels, x_means)
    known = replace(known, listing=listing)
    if size is not None:
        return known
    points = coordinates_of(frame, place)[group_by_area(codes)] if place else None
    return replace(known, units=frame, codes=codes, x=x, points=points)


def _with_clusters(frame: pd.DataFrame, area: Ints, psu: str, columns: SurveyColumns) -> FrameRows:
    """The rows, with their sizes if the frame has one row for each cluster."""
    within = area
    for name in columns.strata:
        if (header := find_column(frame.columns, name, source_of(frame))) is not None:
            codes, values = factorize(frame[header])
            within = renumbered(within.astype(np.int64) * (len(values) + 1) + codes + 1)[1]
    cluster, clusters = clusters_of(frame, psu, within)
    sizes = listed_sizes(frame, cluster, columns.size_measure)
    size = None if sizes is None else sizes[cluster]
    return FrameRows(frame, area, size, (cluster, clusters) if within is area else None)


def _from_area_table(
    frame: pd.DataFrame, sample: pd.DataFrame, columns: SurveyColumns, totals_row: bool | None
) -> SurveyFrame:
    """A categorical covariate comes as the share of each category, in columns `name=category`."""
    source = source_of(frame, "the frame")
    levels = dict.fromkeys(columns.x)
    levels |= covariate_levels(
        sample, [n for n in levels if find_column(sample.columns, n, source)]
    )
    for name, found in levels.items():
        if found is not None:
            parts = [str(header).partition("=") for header in frame.columns]
            listed = {
                label_key(level) for head, _, level in parts if label_key(head) == label_key(name)
            }
            levels[name] = [*sorted(set(found) - listed), *sorted(listed)]
    headers = [require_column(frame.columns, n, source, "x") for n in covariate_names(levels)]
    # The table may have served for planning, but of its standard columns only the sizes count here.
    sizes = [column_key(name) for name in STANDARD["population"]]
    others = [header for header in frame.columns if column_key(header) not in sizes]
    taken = [*headers, *others] if len(others) < len(frame.columns) else headers
    areas = build_areas(frame, columns.area, taken=taken, totals_row=totals_row)
    table = areas.columns.rename(columns=lambda name: name.removeprefix("column:"))
    table.attrs["source"] = source
    means = np.array([complete_numbers(table, header) for header in headers])
    means = means.reshape(-1, len(areas.labels))
    return SurveyFrame(source, areas.labels, areas.shown, areas.population, levels, means)


def coordinates_of(table: pd.DataFrame, names: Sequence[str]) -> Floats:
    headers = [require_column(table.columns, n, source_of(table), "coordinates") for n in names]
    return np.column_stack([complete_numbers(table, header) for header in headers])
