"""The area table: one row per area."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.checks import real_number
from allocate.data.clusters import Clusters
from allocate.data.columns import (
    STATISTICS,
    find_column,
    numbers,
    refuse_rows,
    source_of,
    standard_columns,
    unit_counts,
)
from allocate.data.crossing import AreaColumns, crossed_columns, label_columns, with_area_column
from allocate.data.labels import encode_areas, label_key, name_some
from allocate.data.lookalikes import likely_columns
from allocate.data.record import Record
from allocate.data.statistics import proportion_spread, read_statistics
from allocate.data.totals import area_rows
from allocate.errors import InputError, warn

IF_CLUSTERS = "If it lists villages or other clusters, name `psu=` and `size_measure=`."


@dataclass(frozen=True, eq=False, repr=False)
class Areas(Record):
    """Sizes, means and spreads per area. Make one with `read_areas` or `read_frame`.

    The arrays run over D areas, sorted by label, and V study variables. Two are equal when their
    content is, whichever file it came from.

    Attributes
    ----------
    labels : pandas.Index
        The areas. Crossed ones read as in ``North / female``.
    population : numpy.ndarray
        (D,) the number of units.
    mean, sd : numpy.ndarray
        (V, D), NaN where not known. The standard deviation has divisor N - 1.
    variables : tuple of str
        The names of the study variables.
    is_proportion : tuple of bool
        For each variable, whether its values are 0 and 1.
    area_columns : tuple of str
        The columns that the labels came from.

    Examples
    --------
    >>> import allocate, pandas as pd
    >>> table = pd.DataFrame({"area": ["North", "South"], "N": [101, 401], "p": [0.5, 0.1]})
    >>> allocate.read_areas(table).to_frame().round(3).to_dict("list")
    {'population': [101, 401], 'mean': [0.5, 0.1], 'sd': [0.502, 0.3]}
    """

    labels: pd.Index
    population: Ints
    mean: Floats
    sd: Floats
    variables: tuple[str, ...]
    columns: pd.DataFrame  # all other columns, indexed by label; standard ones by their role
    shown: Ints  # (D,) positions in the order in which the user listed the areas
    source: str = field(compare=False)
    is_proportion: tuple[bool, ...] = ()
    area_columns: tuple[str, ...] = ("area",)
    from_units: bool = False  # whether the figures were worked out from a list of units
    headers: tuple[str, ...] = field(default=(), compare=False)  # all those of the source
    smooth: Floats | None = None  # (2, V, D): the means and spreads of `smoothed`
    clusters: Clusters | None = None
    stratum: str | None = None  # the last of `area_columns`, if that divides the areas into strata

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.is_proportion) != len(self.variables):
            object.__setattr__(self, "is_proportion", (False,) * len(self.variables))

    @property
    def crossed(self) -> pd.DataFrame:
        """The columns that were crossed, by label. It has none if the areas are not crossed."""
        return crossed_columns(self.labels, self.area_columns)

    @property
    def weighted(self) -> bool:
        """Whether the means and spreads are a weighted sample's, and not yet smoothed."""
        return self.smooth is not None

    def smoothed(self) -> "Areas":
        """The figures to plan on: a weighted sample's are drawn towards those of all areas."""
        if self.smooth is None:
            return self
        return replace(self, mean=self.smooth[0], sd=self.smooth[1], smooth=None)

    def to_frame(self) -> pd.DataFrame:
        """The sizes, means and spreads by area, after any crossed columns."""
        table = {"population": self.population}
        for variable, mean, sd in zip(self.variables, self.mean, self.sd, strict=True):
            suffix = f"_{variable}" if len(self.variables) > 1 else ""
            table |= {f"mean{suffix}": mean, f"sd{suffix}": sd}
        return self.crossed.assign(**table).iloc[self.shown]

    def __repr__(self) -> str:
        return f"Areas: {len(self.labels):,} areas, {self.population.sum():,} units"


def with_proportion(areas: Areas, proportion: float) -> Areas:
    """The areas with one proportion as the study variable of all."""
    if not 0 < real_number(proportion, "proportion") < 1:
        raise InputError(
            f"`proportion=` is {proportion:g}. It must be above 0 and below 1, such as 0.12 or 12%."
        )
    if np.isfinite([areas.mean, areas.sd]).any():
        warn(f"`proportion=` takes the place of the means and spreads in {areas.source}.")
    mean = np.full((1, len(areas.labels)), float(proportion))
    sd = proportion_spread(mean, areas.population)
    return replace(areas, mean=mean, sd=sd, variables=("y",), is_proportion=(True,), smooth=None)


def headers_of(table: pd.DataFrame) -> tuple[str, ...]:
    """All the columns of the table's source, also those that were not read."""
    return tuple(map(str, table.attrs.get("headers", table.columns)))


def is_area_table(table: pd.DataFrame, area: AreaColumns, taken: Sequence[str] = ()) -> bool:
    """Whether a frame lists areas with their sizes rather than units."""
    table, header = with_area_column(table, area)
    # A few repeated labels are a fault in an area table, which is then reported as such.
    if len(table) >= 2 * table[header].nunique():
        return False
    busy = [*label_columns(table, area), *taken]
    return "population" in standard_columns(table.columns, busy, source_of(table))


def build_areas(
    table: pd.DataFrame,
    area: AreaColumns,
    *,
    taken: Sequence[str] = (),
    named: Mapping[str, str] | None = None,
    totals_row: bool | None = None,
) -> Areas:
    """Validate an area table.

    Columns in `taken` are never read as standard ones, and `named` gives the headers of some roles.
    """
    table, header = with_area_column(table, area)
    source = source_of(table)
    parts = label_columns(table, area)
    roles = standard_columns(table.columns, [*parts, *taken], source, named)
    if "population" not in roles:
        busy = [header, *parts, *roles.values()]
        raise _no_population(
            table, busy + [find_column(table.columns, n, source) or n for n in taken]
        )
    table = _without_totals(table, header, roles, totals_row)
    size = unit_counts(table, roles["population"])
    shown, labels = unique_areas(table, header)
    order = np.argsort(shown)
    statistics = read_statistics(table, roles, size)
    columns = other_columns(table, header, roles)
    if "cv" in roles and np.isnan(statistics[0].mean).all():
        columns["cv"] = numbers(table, roles["cv"])
    return Areas(
        labels,
        size[order],
        np.array([found.mean[order] for found in statistics]),
        np.array([found.sd[order] for found in statistics]),
        tuple(found.variable for found in statistics),
        columns.iloc[order].set_axis(labels),
        shown,
        source,
        tuple(found.is_proportion for found in statistics),
        tuple(map(str, parts)),
        headers=headers_of(table),
    )


def _no_population(table: pd.DataFrame, used: Sequence[str]) -> InputError:
    likely = likely_columns(table, "population", used)
    hint = f" Did you mean {' or '.join(name_some([h]) for h in likely[:6])}?" if likely else ""
    return InputError(
        f"{source_of(table)} has no column 'population' or 'N' with each area's number of units."
        f"{hint} Name it with `population_column=`. If the file has one row per unit, name the "
        f"study variable with `y=`. {IF_CLUSTERS}",
        expected=likely,
    )


def _without_totals(
    table: pd.DataFrame, area: str, roles: Mapping[str, str], declared: bool | None
) -> pd.DataFrame:
    if declared is False:
        return table
    source = source_of(table)
    size = numbers(table, roles["population"])
    first = {role.partition(":")[0]: header for role, header in reversed(list(roles.items()))}
    mean, sd = (
        next((numbers(table, first[kind]) for kind in kinds if kind in first), None)
        for kinds in (("mean", "proportion", "total"), ("sd", "variance", "cv"))
    )
    return table[area_rows(table[area], size, source, mean=mean, sd=sd, declared=declared)]


def unique_areas(table: pd.DataFrame, area: str) -> tuple[Ints, pd.Index]:
    """`encode_areas` for a table that must list each area once."""
    codes, labels = encode_areas(table[area], source_of(table), merging=False)
    remedy = (
        "Keep one row per area, or add the column that tells the rows apart to `area=`. If the "
        "file has one row per unit, name the variable with `y=`. " + IF_CLUSTERS
    )
    refuse_rows(table, area, pd.Index(codes).duplicated(), "is listed twice", remedy)
    return codes, labels


def other_columns(table: pd.DataFrame, area: str, roles: Mapping[str, str]) -> pd.DataFrame:
    """Per-area constraints as numbers under their roles, and the remaining columns as they are."""
    columns = {
        f"column:{header}": table[header]
        for header in table.columns[~table.columns.duplicated(keep=False)]
        if header != area and header not in roles.values()
    }
    for role, header in roles.items():
        if role == "take_all":
            columns[role] = _flags(table, header)
        elif role.partition(":")[0] not in ("population", *STATISTICS):
            columns[role] = numbers(table, header)
    return pd.DataFrame(columns, index=table.index)


def _flags(table: pd.DataFrame, header: str) -> Floats:
    words = pd.Series([label_key(cell) if pd.notna(cell) else "" for cell in table[header]])
    yes = words.isin(["1", "true", "yes", "y", "x"]).to_numpy()
    no = words.isin(["0", "false", "no", "n", ""]).to_numpy()
    refuse_rows(table, header, ~(yes | no), "is neither yes nor no", "Write yes, no, 1 or 0.")
    return np.asarray(yes, dtype=np.float64)


def fingerprint(areas: Areas, variable: int = 0) -> str:
    """A short digest by which a simulation recognises the data that a plan was made from."""
    areas = areas.smoothed()
    # Eight digits or so, which the order of summing cannot change.
    figures = np.nan_to_num([areas.population, areas.mean[variable], areas.sd[variable]])
    return f"{zlib.crc32((figures.astype('<f8').view('<u8') + (1 << 23) >> 24).tobytes()):08x}"
