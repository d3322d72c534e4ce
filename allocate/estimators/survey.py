"""Matching a real sample with its frame, and reading its design from its weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.data.areas import build_areas, is_area_table, with_area_column
from allocate.data.arrange import group_by_area
from allocate.data.columns import (
    complete_numbers,
    find_column,
    refuse_rows,
    require_column,
    source_of,
)
from allocate.data.covariates import Levels, covariate_columns, covariate_levels, covariate_names
from allocate.data.labels import label_key, label_text
from allocate.data.register import list_units
from allocate.errors import InputError, warn


@dataclass(frozen=True, eq=False)
class Frame:
    """What the estimators need of the population, with areas in canonical order."""

    labels: pd.Index
    shown: Ints
    population: Ints
    levels: Levels
    x_means: Floats  # (p, D)
    points: Floats | None  # (N, 2), area after area


def read_population(
    frame: pd.DataFrame, sample: pd.DataFrame, area: str, x: Sequence[str], place: Sequence[str]
) -> Frame:
    source = source_of(frame, "the frame")
    if is_area_table(frame, area, [*x, *place]):
        if place:
            raise InputError(f"{source} lists areas. Kriging needs a frame with one row per unit.")
        return _from_area_table(frame, sample, area, x)
    frame, header = with_area_column(frame, area)
    frame, codes, labels = list_units(frame, header)
    population, levels = np.bincount(codes), covariate_levels(frame, x)
    columns = covariate_columns(frame, levels, codes)
    means = np.array([np.bincount(codes, column) / population for column in columns])
    points = coordinates_of(frame, place)[group_by_area(codes)] if place else None
    shown = np.arange(len(labels))
    return Frame(labels, shown, population, levels, means.reshape(-1, len(labels)), points)


def _from_area_table(
    frame: pd.DataFrame, sample: pd.DataFrame, area: str, x: Sequence[str]
) -> Frame:
    """A categorical covariate comes as the share of each category, in columns `name=category`."""
    source, levels = source_of(frame, "the frame"), dict(covariate_levels(sample, x))
    for name, found in levels.items():
        if found is not None:
            parts = [str(header).partition("=") for header in frame.columns]
            listed = {
                label_key(level) for head, _, level in parts if label_key(head) == label_key(name)
            }
            levels[name] = [*sorted(set(found) - listed), *sorted(listed)]
    names = covariate_names(levels)
    headers = [require_column(frame.columns, name, source, "x") for name in names]
    areas = build_areas(frame, area, taken=headers)
    table = areas.columns.rename(columns=lambda name: name.removeprefix("column:"))
    table.attrs["source"] = source
    means = np.array([complete_numbers(table, header) for header in headers])
    means = means.reshape(-1, len(areas.labels))
    return Frame(areas.labels, areas.shown, areas.population, levels, means, None)


def coordinates_of(table: pd.DataFrame, names: Sequence[str]) -> Floats:
    headers = [require_column(table.columns, n, source_of(table), "coordinates") for n in names]
    return np.column_stack([complete_numbers(table, header) for header in headers])


def design_weights(sample: pd.DataFrame, name: str | None, area: Ints, population: Ints) -> Floats:
    source = source_of(sample, "the sample")
    if name is not None:
        header: str | None = require_column(sample.columns, name, source, "weight")
    else:
        header = find_column(sample.columns, "weight", source)
    if header is not None:
        weight = complete_numbers(sample, header)
        remedy = "A design weight is 1 over the inclusion probability. Name it with `weight=`."
        refuse_rows(sample, header, weight < 1 - 1e-9, "is below 1", remedy)
        return weight
    if (header := find_column(sample.columns, "inclusion_probability", source)) is not None:
        chance = complete_numbers(sample, header)
        wrong = (chance <= 0) | (chance > 1)
        refuse_rows(sample, header, wrong, "is not a probability above 0", "Correct it.")
        return 1 / chance
    warn(
        f"{source} has no column 'weight', so it is taken as a simple random sample within each "
        "area. If it has weights, name them with `weight=`."
    )
    return np.asarray(population[area] / np.bincount(area)[area])


def find_strata(
    sample: pd.DataFrame, strata: str | None, area: Ints, weight: Floats, population: Ints
) -> tuple[Ints | None, str]:
    """Each unit's stratum, or None if the areas are the strata, and the design in words."""
    if strata is None:
        counts = np.bincount(area, minlength=len(population))
        mean = ratio(np.bincount(area, weight, len(population)), counts)
        constant = np.allclose(weight, mean[area], rtol=1e-6)
        equal = np.allclose(weight, weight[0], rtol=1e-6)
        adds_up = np.allclose(mean * counts, population, rtol=1e-4)
        strata = "area" if constant and (adds_up or not equal) else "none"
        if not constant:
            warn(
                "The weights vary within areas, so the sample is taken as unstratified. If it was "
                "drawn area by area, use `strata='area'`."
            )
    if strata == "area":
        return None, "stratified by area"
    if strata == "none":
        return np.zeros(len(area), dtype=np.int64), "not stratified"
    header = require_column(sample.columns, strata, source_of(sample, "the sample"), "strata")
    refuse_rows(sample, header, sample[header].isna().to_numpy(), "is missing", "Fill it in.")
    codes = np.unique([label_key(cell) for cell in sample[header]], return_inverse=True)[1]
    same = len(np.unique(codes * len(population) + area)) == codes.max() + 1 == len(np.unique(area))
    return (None if same else codes), f"stratified by '{header}'"


def adjust_for_nonresponse(weight: Floats, answered: Mask, strata: Ints) -> Floats:
    """The respondents' weights, raised to carry those of their stratum's nonrespondents."""
    factor = ratio(np.bincount(strata, weight), np.bincount(strata, weight * answered))
    return np.asarray(weight * factor[strata])


def joint_matrix(joint: pd.DataFrame, units: pd.Index | pd.Series, weight: Floats) -> Floats:
    """The joint probabilities of the units, matched by label."""
    source, wanted = source_of(joint, "the joint probabilities"), [label_text(u) for u in units]
    axes = [pd.Index([label_text(label) for label in axis]) for axis in joint.axes]
    if len(set(wanted)) < len(wanted) or not all(axis.is_unique for axis in axes):
        raise InputError(f"The sample and {source} must identify each unit once. See `id=`.")
    rows, columns = (axis.get_indexer(wanted) for axis in axes)
    if (lost := (rows < 0) | (columns < 0)).any():
        raise InputError(
            f"{source} has no row or column for unit '{wanted[lost.argmax()]}'. Name the column "
            "that identifies the units with `id=`."
        )
    matrix = np.column_stack([complete_numbers(joint, c) for c in joint.columns[columns]])[rows]
    if (matrix <= 0).any() or not np.allclose(matrix, matrix.T, rtol=1e-6):
        raise InputError(f"{source} must be symmetric, with every probability above 0.")
    if not np.allclose(matrix.diagonal() * weight, 1, rtol=1e-4):
        raise InputError(f"The diagonal of {source} is not 1 over the sample's weights.")
    return np.asarray(matrix)
