"""The register: one row per unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.areas import Areas, freeze, with_area_column
from allocate.data.arrange import arrange, count_units
from allocate.data.checks import MAX_COVARIATES, check_rows
from allocate.data.columns import find_column, numbers, refuse_rows, require_column, source_of
from allocate.data.covariates import (
    covariate_columns,
    covariate_levels,
    covariate_names,
    independent_columns,
)
from allocate.data.labels import encode_areas, is_total_word, label_key, label_text, name_some
from allocate.errors import InputError, warn


@dataclass(frozen=True, eq=False, repr=False)
class Register:
    """Unit records with their area statistics. Make one with `read_register`.

    The arrays hold the M units whose study variables are known, area after area, in an order that
    depends on their values alone.
    """

    areas: Areas
    counts: Ints  # (D,) stored units per area; `areas.population` also counts those without y
    y: Floats  # (V, M)
    x: Floats  # (p, M), no intercept
    covariates: tuple[str, ...]
    kept: Mapping[str, Floats]  # further unit columns, such as a size measure or coordinates

    def __post_init__(self) -> None:
        freeze(self)

    def variable(self, name: str | None) -> int:
        """The row of `y` that holds a study variable; by default the first."""
        names = self.areas.variables
        return 0 if name is None else names.index(require_column(names, name, self.areas.source))

    def column(self, name: str) -> Floats:
        header = find_column(self.kept, name, self.areas.source)
        if header is None:
            raise InputError(f"The register lacks '{name}'. Read it with keep=['{name}'].")
        return self.kept[header]

    def to_frame(self) -> pd.DataFrame:
        """The stored units."""
        names = [*self.areas.variables, *self.covariates]
        columns = dict(zip(names, [*self.y, *self.x], strict=True)) | dict(self.kept)
        return pd.DataFrame({"area": self.areas.labels.repeat(self.counts)} | columns)

    def __repr__(self) -> str:
        return (
            f"Register: {self.areas.population.sum():,} units in {len(self.counts):,} areas; "
            f"y: {', '.join(self.areas.variables)}; x: {', '.join(self.covariates) or 'none'}"
        )


def build_register(
    table: pd.DataFrame,
    area: str,
    y: Sequence[str],
    x: Sequence[str] = (),
    *,
    levels: Sequence[str] = (),
    keep: Sequence[str] = (),
    totals_row: bool | None = None,
) -> Register:
    table, area = with_area_column(table, area)
    source = source_of(table)
    y = [require_column(table.columns, name, source, "y") for name in y]
    x = [require_column(table.columns, name, source, "x") for name in x]
    keep = [require_column(table.columns, name, source) for name in keep]
    _check_roles(area, y, x, source)
    table, codes, labels = list_units(table, area, totals_row)
    population = count_units(codes)
    if len(labels) > 20 and len(labels) > 0.9 * len(table):
        raise InputError(
            f"{source}: column '{area}' has {len(labels):,} different values in {len(table):,} "
            "rows, so it looks like a unit's identifier. Name the area column with `area=`, or "
            "leave out `y=` if this is an area table."
        )
    categories = covariate_levels(table, x)
    names = covariate_names(categories)
    if len(names) > MAX_COVARIATES:
        raise InputError(
            f"{source}: the covariates make {len(names)} model columns, above the limit of "
            f"{MAX_COVARIATES}. Use fewer covariates or categories."
        )
    study = [_study_variable(table, name, codes, labels) for name in y]
    columns = [*study, *covariate_columns(table, categories, codes)]
    columns += [numbers(table, name) for name in keep]
    values, mean, sd = arrange(columns, codes, population, len(y))

    known = ~np.isnan(values[: len(y)]).any(axis=0)
    counts = population
    if not known.any():
        raise InputError(f"{source}: no row has all of {name_some(y)}. Use fewer variables.")
    if not known.all():
        counts = np.add.reduceat(known, np.cumsum(population) - population, dtype=np.int64)
        values = values[:, known]
    covariates = values[len(y) : len(y) + len(names)]
    useful = independent_columns(covariates, names, source)
    groups = {f"column:{name}": _area_constant(table, name, codes, labels) for name in levels}
    areas = Areas(
        labels,
        population,
        mean,
        sd,
        tuple(map(str, y)),
        pd.DataFrame(groups, index=labels),
        np.arange(len(labels)),
        source,
    )
    return Register(
        areas,
        counts,
        values[: len(y)],
        covariates if len(useful) == len(names) else covariates[useful],
        tuple(str(names[k]) for k in useful),
        dict(zip(keep, values[len(y) + len(names) :], strict=True)),
    )


def list_units(
    table: pd.DataFrame, area: str, totals_row: bool | None = None
) -> tuple[pd.DataFrame, Ints, pd.Index]:
    """A list of units without its totals row, each unit's area number, and the labels."""
    source = source_of(table)
    check_rows(len(table), source)
    last = table[area].iloc[-1]
    if totals_row:
        table = table.iloc[:-1]
    elif (
        totals_row is None and is_total_word(last) and (table[area] == last).sum() == 1 < len(table)
    ):
        warn(
            f"{source}: the last row, '{last}', is taken as a totals row, not as a unit. If it is "
            "a unit, use `totals_row=False`."
        )
        table = table.iloc[:-1]
    return table, *encode_areas(table[area], source)


def count_areas(table: pd.DataFrame, area: str, totals_row: bool | None = None) -> Areas:
    """The area sizes of a list of units."""
    table, area = with_area_column(table, area)
    _, codes, labels = list_units(table, area, totals_row)
    unknown = np.full((1, len(labels)), np.nan)
    columns, shown = pd.DataFrame(index=labels), np.arange(len(labels))
    sizes = np.bincount(codes)
    return Areas(labels, sizes, unknown, unknown, ("y",), columns, shown, source_of(table))


def _check_roles(area: str, y: Sequence[str], x: Sequence[str], source: str) -> None:
    if not y:
        raise InputError(f"{source}: a register needs a study variable. Name it with `y=`.")
    names = [area, *y, *x]
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f"{source}: column '{name}' is named twice among `area=`, `y=` and `x=`. "
                "Give each column one role."
            )


def _study_variable(table: pd.DataFrame, name: str, codes: Ints, labels: pd.Index) -> Floats:
    values, source = numbers(table, name), source_of(table)
    gaps = np.isnan(values)
    if gaps.all():
        raise InputError(f"{source}: column '{name}' is empty. Name another with `y=`.")
    if gaps.any():
        empty = labels[np.bincount(codes, ~gaps) == 0]
        warn(
            f"{source}: '{name}' is missing in {gaps.sum():,} of {len(gaps):,} rows, first in row "
            f"{table.index[gaps.argmax()]}. These units count in the area sizes; means, spreads "
            "and the model come from the other rows."
            + (f" No value at all is known in {name_some(empty)}." if len(empty) else "")
        )
    return values


def _area_constant(table: pd.DataFrame, name: str, codes: Ints, labels: pd.Index) -> list[str]:
    header = require_column(table.columns, name, source_of(table))
    cells, values = pd.factorize(table[header])
    refuse_rows(table, header, cells < 0, "is missing", "Give every unit its domain.")
    domain = pd.factorize(np.array([label_key(value) for value in values], dtype=object))[0][cells]
    first = np.empty(len(labels), dtype=np.int64)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    fault = "differs from other units of the same area"
    remedy = "A domain must be made of whole areas: use areas that are split by this column."
    refuse_rows(table, header, domain != domain[first][codes], fault, remedy)
    return [label_text(values[cell]) for cell in cells[first]]
