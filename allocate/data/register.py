"""The register: one row per unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, ratio
from allocate.data.areas import Areas
from allocate.data.arrange import arrange, moments
from allocate.data.checks import MAX_COVARIATES
from allocate.data.clusters import Clusters
from allocate.data.columns import Roles, find_column, numbers, require_column, source_of
from allocate.data.covariates import (
    Levels,
    covariate_columns,
    covariate_levels,
    covariate_names,
    independent_columns,
)
from allocate.data.crossing import AreaColumns, label_columns, with_area_column
from allocate.data.labels import canonical_order, name_some, value_ranks
from allocate.data.missing import warn_of_missing_codes
from allocate.data.record import Record
from allocate.data.smoothing import Moments
from allocate.data.units import Units
from allocate.data.variables import is_binary, split_variable, study_variable, variable_name
from allocate.data.weighted import Respondents, WeightedProxy
from allocate.errors import InputError, warn


@dataclass(frozen=True, eq=False, repr=False)
class Register(Record):
    """Unit records with their area statistics. Make one with `read_register`.

    The arrays hold the M units whose study variables are known, area after area and cluster after
    cluster, in an order that depends on their values alone. For a weighted sample they hold a
    synthetic population that is built from it. Two registers are equal when their content is.

    Attributes
    ----------
    areas : Areas
        Sizes, means and spreads. The sizes also count units without y.
    counts : numpy.ndarray
        (D,) the stored units of each area.
    y, x : numpy.ndarray
        (V, M) study variables, and (p, M) covariates without an intercept.
    covariates : tuple of str
        The names of the rows of `x`. A category reads ``name=level``.
    sample : Respondents or None
        The real records of a weighted sample, with their weights.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> units = pd.DataFrame({"area": ["a", "a", "b", "b"], "price": [1, 3, 10, 30]})
    >>> allocate.read_register(units, y="price")
    Register: 4 units in 2 areas; y: price; x: none
    """

    areas: Areas
    counts: Ints
    y: Floats
    x: Floats
    covariates: tuple[str, ...]
    kept: Mapping[str, Floats]  # further unit columns, such as a size measure or coordinates
    roles: Roles = field(default_factory=Roles)  # the columns that were read
    sample: Respondents | None = None
    # For each kept column of text, its distinct values. `kept` holds their positions here.
    kept_text: Mapping[str, pd.Index] = field(default_factory=dict)
    categories: Levels = field(default_factory=dict)  # of the covariates that are categorical

    @property
    def clusters(self) -> Clusters | None:
        """The clusters, if the register was read with `psu`."""
        return self.areas.clusters

    def variable(self, name: str | None) -> int:
        """The row of `y` that holds a study variable; by default the first."""
        names = self.areas.variables
        return 0 if name is None else names.index(require_column(names, name, self.areas.source))

    def column(self, name: str) -> Floats:
        """A numeric column: one that was read with `keep`, a covariate or a study variable.

        A gap is NaN in a kept column. In a covariate that is not kept, it has the area's mean.
        """
        header = self._header(name)
        if header in self.kept_text or (header in self.categories and header not in self.kept):
            remedy = "Name a column of numbers."
            if header not in self.kept:
                remedy += f" If its categories are numbers, read it with `keep='{header}'`."
            raise InputError(
                f"{self.areas.source}: column '{header}' holds text or categories, which cannot "
                f"serve as a size measure or a coordinate. {remedy}"
            )
        return self._columns()[header]

    def sort_key(self, name: str) -> Floats:
        """Numbers that put the units in the order of a column, which may be text. A gap is NaN."""
        header = self._header(name)
        columns = self._columns()
        if header in columns:
            return columns[header]
        levels = self.categories[header] or ()
        indicators = [columns.get(f"{header}={level}") for level in levels[1:]]
        ranks = np.argsort(canonical_order(levels))
        key = np.full(self.y.shape[1], float(ranks[0]))
        for rank, indicator in zip(ranks[1:], indicators, strict=True):
            # The model left out a redundant category, or filled a gap with the area's shares.
            if indicator is None or not is_binary(indicator):
                raise InputError(
                    f"The register does not hold every unit's '{header}'. Read it with "
                    f"`keep='{header}'`."
                )
            key[indicator == 1] = rank
        return key

    def category_codes(self, name: str) -> tuple[Ints, list[object]]:
        """Each unit's position in the list of a column's values, or -1 for a gap, and that list."""
        header = self._header(name)
        codes, keys = pd.factorize(self.sort_key(name))
        if header in self.kept_text:
            return codes, list(self.kept_text[header][keys.astype(np.int64)])
        if header in self._columns():
            return codes, list(keys)
        levels = self.categories[header] or ()
        return codes, [levels[k] for k in canonical_order(levels)[keys.astype(np.int64)]]

    def _columns(self) -> dict[str, Floats]:
        names = [*self.areas.variables, *self.covariates]
        return dict(zip(names, [*self.y, *self.x], strict=True)) | dict(self.kept)

    def _header(self, name: str) -> str:
        source = self.areas.source
        header = find_column(self.kept, name, source) or find_column(
            {*self._columns(), *self.categories}, name, source
        )
        if header is None:
            raise InputError(f"The register lacks '{name}'. Read it with `keep='{name}'`.")
        return header

    def to_frame(self) -> pd.DataFrame:
        """The stored units, or the respondents of a weighted sample with their weights."""
        units = self.sample or self
        clusters = self.clusters
        table = self.areas.crossed.iloc[np.arange(len(units.counts)).repeat(units.counts)]
        columns: dict[str, object] = {}
        if clusters is not None:
            columns[str(self.roles.psu)] = clusters.labels.repeat(clusters.counts)
        names = [*self.areas.variables, *self.covariates]
        columns |= dict(zip(names, [*units.y, *units.x], strict=True)) | dict(self.kept)
        for name in self.kept.keys() & self.kept_text.keys():
            ranks = np.nan_to_num(self.kept[name], nan=-1).astype(np.int64)
            columns[name] = pd.Series(self.kept_text[name]).reindex(ranks).array
        if self.sample is not None:
            columns[str(self.roles.weight)] = self.sample.weights
        return pd.DataFrame(dict(table.reset_index().items()) | columns)

    def __repr__(self) -> str:
        clusters = "" if self.clusters is None else f"{len(self.clusters.labels):,} clusters and "
        units = "" if self.sample is None else f"{self.sample.counts.sum():,} respondents for "
        return (
            f"Register: {units}{self.areas.population.sum():,} units in {clusters}"
            f"{len(self.counts):,} areas; y: {', '.join(self.areas.variables)}; "
            f"x: {', '.join(self.covariates) or 'none'}"
        )


def build_register(
    table: pd.DataFrame,
    area: AreaColumns,
    y: Sequence[str],
    x: Sequence[str] = (),
    *,
    weight: str | None = None,
    psu: str | None = None,
    levels: Sequence[str] = (),
    keep: Sequence[str] = (),
    totals_row: bool | None = None,
) -> Register:
    table, _ = with_area_column(table, area)
    source = source_of(table)
    roles = _find_roles(
        table, Roles(tuple(label_columns(table, area)), (*y,), (*x,), (), weight, psu)
    )
    keep = [require_column(table.columns, name, source) for name in keep]
    if keep and weight is not None:
        raise InputError(
            f"{source} is a weighted sample, which does not give {name_some(keep)} for the whole "
            "population. Use a register of all units, without `weight=`."
        )
    used = [*(split_variable(table, name)[0] for name in roles.y), *roles.x, *keep]
    units = Units.of(
        table, area, weight=weight, psu=psu, levels=levels, used=used, totals_row=totals_row
    )
    _refuse_identifiers(units)
    categories = covariate_levels(units.table, roles.x)
    names = covariate_names(categories)
    if len(names) > MAX_COVARIATES:
        raise InputError(
            f"{source}: the covariates make {len(names)} model columns, above the limit of "
            f"{MAX_COVARIATES}. Use fewer covariates or categories."
        )
    columns = [_study_variable(units, name) for name in roles.y]
    columns += covariate_columns(units.table, categories, units.codes)
    kept_text = {}
    for name in keep:
        if _is_text(units.table[name]):
            ranks, kept_text[name] = value_ranks(units.table[name])
            columns.append(ranks)
        else:
            columns.append(numbers(units.table, name))
    columns += [] if units.weights is None else [units.weights]
    areas, counts, values = _arranged(units, columns, tuple(map(str, roles.y)), len(keep))
    study, covariates, rest = np.split(values, [len(y), len(y) + len(names)])
    useful = independent_columns(covariates, names, source)
    categorical = {name: found for name, found in categories.items() if found is not None}
    register = Register(
        areas,
        counts,
        study,
        covariates if len(useful) == len(names) else covariates[useful],
        tuple(str(names[k]) for k in useful),
        dict(zip(keep, rest, strict=False)),
        replace(roles, categorical=tuple(categorical)),
        kept_text=kept_text,
        categories=categorical,
    )
    if units.weights is None:
        return register
    return with_respondents(register, Respondents(counts, study, register.x, rest[-1]))


def with_respondents(register: Register, sample: Respondents) -> Register:
    """The register with the smoothed figures of a weighted sample, and a population built on it."""
    areas = register.areas
    clustering = np.ones(len(sample.counts))
    if (clusters := areas.clusters) is not None:
        take = ratio(np.bincount(clusters.area, clusters.counts**2.0), sample.counts, 1.0)
        clustering += (take - 1) * np.nan_to_num(clusters.icc).max()
    proxy = WeightedProxy(sample, areas.population, clustering)
    y, x = np.split(proxy.units(), [len(sample.y)])
    areas = replace(areas, smooth=proxy.smoothed())
    return replace(register, areas=areas, counts=proxy.counts, y=y, x=x, sample=sample)


def _arranged(
    units: Units, columns: Sequence[Floats], variables: tuple[str, ...], kept: int
) -> tuple[Areas, Ints, Floats]:
    """The areas with their statistics, and the counts and values of the units with every y."""
    areas = units.areas
    clusters = units.clusters
    study = len(variables)
    values, mean, sd = arrange(columns, units.groups, units.rows, study, kept)
    known = ~np.isnan(values[:study]).any(axis=0)
    counts = units.rows
    if not known.any():
        raise InputError(
            f"{areas.source}: no row has all of {name_some(variables)}. Use fewer variables."
        )
    if not known.all():
        counts = np.add.reduceat(known, np.cumsum(counts) - counts, dtype=np.int64)
    rows = units.rows
    if clusters is not None:
        clusters = clusters.with_statistics(counts, mean, sd)
        starts = np.cumsum(clusters.per_area) - clusters.per_area
        rows = np.add.reduceat(rows, starts)
        counts = np.add.reduceat(counts, starts)
        mean, sd = np.array([moments(row, rows) for row in values[:study]]).swapaxes(0, 1)
    if units.weights is not None:
        area = np.arange(len(rows)).repeat(rows)
        found = [Moments.of(row, values[-1], area, len(rows)) for row in values[:study]]
        mean, sd = np.array([[each.mean, each.sd] for each in found]).swapaxes(0, 1)
    areas = replace(
        areas,
        mean=mean,
        sd=sd,
        variables=variables,
        is_proportion=tuple(map(is_binary, values[:study])),
        clusters=clusters,
    )
    return areas, counts, values if known.all() else values[:, known]


def _is_text(cells: pd.Series) -> bool:
    """Whether a column holds words or dates. Labels that are all written as numbers are numbers."""
    if pd.api.types.is_numeric_dtype(cells):
        return False
    distinct = pd.Series(cells.dropna().unique()).astype(object)
    return bool(pd.to_numeric(distinct, errors="coerce").isna().any())


def _find_roles(table: pd.DataFrame, asked: Roles) -> Roles:
    """The roles under the table's own spelling of the headers."""
    source = source_of(table)
    if not asked.y:
        raise InputError(f"{source}: a register needs a study variable. Name it with `y=`.")
    roles = replace(
        asked,
        y=tuple(variable_name(table, name) for name in asked.y),
        x=tuple(require_column(table.columns, name, source, "x") for name in asked.x),
        weight=asked.weight and require_column(table.columns, asked.weight, source, "weight"),
        psu=asked.psu and require_column(table.columns, asked.psu, source, "psu"),
    )
    # One of several crossed columns may be a covariate too.
    named = [("area", name) for name in roles.area if len(roles.area) == 1 or name not in roles.x]
    named += [*(("y", name) for name in roles.y), *(("x", name) for name in roles.x)]
    named += [(option, name) for option in ("weight", "psu") if (name := getattr(roles, option))]
    first: dict[str, str] = {}
    for option, name in named:
        if name in first:
            raise InputError(
                f"{source}: column '{name}' is named twice, by `{first[name]}=` and `{option}=`. "
                "Give each column one role."
            )
        first[name] = option
    for name in roles.y:
        if (header := split_variable(table, name)[0]) in roles.x:
            raise InputError(f"{source}: '{header}' gives `y=`, so it cannot be in `x=` too.")
    return roles


def _refuse_identifiers(units: Units) -> None:
    areas = units.areas
    rows = len(units.table)
    if len(areas.labels) > 20 and len(areas.labels) > 0.9 * rows:
        raise InputError(
            f"{areas.source}: column {name_some(areas.area_columns)} has {len(areas.labels):,} "
            f"different values in {rows:,} rows, so it looks like a unit's identifier. Name the "
            "area column with `area=`, or leave out `y=` if this is an area table."
        )


def _study_variable(units: Units, name: str) -> Floats:
    table = units.table
    source = units.areas.source
    values = study_variable(table, name)
    gaps = np.isnan(values)
    if gaps.all():
        raise InputError(f"{source}: column '{name}' is empty. Name another with `y=`.")
    if gaps.any():
        empty = units.areas.labels[np.bincount(units.codes, ~gaps) == 0]
        warn(
            f"{source}: '{name}' is missing in {gaps.sum():,} of {len(gaps):,} rows, first in row "
            f"{table.index[gaps.argmax()]}. These units count in the area sizes; means, spreads "
            "and the model come from the other rows."
            + (f" No value at all is known in {name_some(empty)}." if len(empty) else "")
        )
    warn_of_missing_codes(values, f"{source}, column '{name}'")
    return values
