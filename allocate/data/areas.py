"""The area table: one row per area."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.checks import MAX_POPULATION
from allocate.data.columns import (
    STANDARD,
    STATISTICS,
    complete_numbers,
    numbers,
    refuse_rows,
    require_column,
    source_of,
    standard_columns,
)
from allocate.data.labels import encode_areas, label_key
from allocate.data.totals import find_totals_row
from allocate.errors import InputError


def freeze(record: object) -> None:
    """Make the arrays of a dataclass read-only."""
    for field in fields(record):  # type: ignore[arg-type]
        value = getattr(record, field.name)
        if isinstance(value, np.ndarray):
            value.flags.writeable = False


@dataclass(frozen=True, eq=False, repr=False)
class Areas:
    """Sizes, means and spreads per area. Make one with `read_areas`; see it with `to_frame`.

    The arrays run over D areas in canonical label order and V study variables.
    """

    labels: pd.Index
    population: Ints  # (D,)
    mean: Floats  # (V, D), NaN where not known
    sd: Floats  # (V, D), divisor N - 1, NaN where not known
    variables: tuple[str, ...]
    columns: pd.DataFrame  # all other columns, indexed by label; standard ones by their role
    shown: Ints  # (D,) positions in the order in which the user listed the areas
    source: str

    def __post_init__(self) -> None:
        freeze(self)

    def to_frame(self) -> pd.DataFrame:
        table = {"population": self.population}
        for variable, mean, sd in zip(self.variables, self.mean, self.sd, strict=True):
            suffix = f"_{variable}" if len(self.variables) > 1 else ""
            table |= {f"mean{suffix}": mean, f"sd{suffix}": sd}
        return pd.DataFrame(table, index=self.labels).iloc[self.shown]

    def __repr__(self) -> str:
        return f"Areas: {len(self.labels):,} areas, {self.population.sum():,} units"


def with_area_column(table: pd.DataFrame, area: str) -> tuple[pd.DataFrame, str]:
    """The table, with its index as a column if that holds the labels, and the column's header."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Expected a pandas DataFrame, not {type(table).__name__}.")
    if table.index.name == area and area not in table.columns:
        table = table.reset_index()
    if table.empty:
        raise InputError(f"{source_of(table)} has no rows of data.")
    return table, require_column(table.columns, area, source_of(table), "area")


def is_area_table(table: pd.DataFrame, area: str, taken: Sequence[str] = ()) -> bool:
    """Whether a frame lists areas with their sizes rather than units."""
    table, area = with_area_column(table, area)
    # A few repeated labels are a fault in an area table, which is then reported as such.
    if len(table) >= 2 * table[area].nunique():
        return False
    return "population" in standard_columns(table.columns, [area, *taken], source_of(table))


def build_areas(
    table: pd.DataFrame, area: str, *, taken: Sequence[str] = (), totals_row: bool | None = None
) -> Areas:
    """Validate an area table. Columns in `taken` are never read as standard ones."""
    table, area = with_area_column(table, area)
    source = source_of(table)
    roles = standard_columns(table.columns, [area, *taken], source)
    if "population" not in roles:
        hint = "If it has one row per unit, name the study variable with `y=`."
        try:
            require_column(
                [c for c in table.columns if c not in (area, *taken)], "population", source
            )
        except InputError as error:
            raise InputError(f"{error} An area table needs 'population' or 'N'. {hint}") from None
    size = numbers(table, roles["population"])
    variables, mean, sd = _statistics(table, roles, size)
    labels = table[area].astype(object).where(table[area].notna(), "").tolist()
    total = find_totals_row(labels, size, source, mean=mean[0], sd=sd[0], declared=totals_row)
    keep = np.arange(len(table)) != total
    table, mean, sd = table[keep], mean[:, keep], sd[:, keep]

    size = complete_numbers(table, roles["population"])
    wrong = (size < 1) | (size != np.round(size)) | (size > MAX_POPULATION)
    fault = f"is not a whole number from 1 to {MAX_POPULATION:,}"
    refuse_rows(table, roles["population"], wrong, fault, "Correct it or remove the row.")
    shown, index = unique_areas(table, area)
    order = np.argsort(shown)
    columns = other_columns(table, area, roles).iloc[order].set_axis(index)
    population = size.astype(np.int64)[order]
    return Areas(index, population, mean[:, order], sd[:, order], variables, columns, shown, source)


def unique_areas(table: pd.DataFrame, area: str) -> tuple[Ints, pd.Index]:
    """`encode_areas` for a table that must list each area once."""
    codes, labels = encode_areas(table[area], source_of(table), merging=False)
    repeated = pd.Index(codes).duplicated()
    remedy = "Keep one row per area. If the file has one row per unit, name the variable with `y=`."
    refuse_rows(table, area, repeated, "is listed twice", remedy)
    return codes, labels


def other_columns(table: pd.DataFrame, area: str, roles: dict[str, str]) -> pd.DataFrame:
    """Per-area constraints as numbers under their roles, and the remaining columns as they are."""
    columns = {
        f"column:{header}": table[header]
        for header in table.columns[~table.columns.duplicated(keep=False)]
        if header != area and header not in roles.values()
    }
    for role, header in roles.items():
        if role == "take_all":
            columns[role] = _flags(table, header)
        elif role in STANDARD and role not in ("population", *STATISTICS):
            columns[role] = numbers(table, header)
    return pd.DataFrame(columns, index=table.index)


def _flags(table: pd.DataFrame, header: str) -> Floats:
    words = pd.Series([label_key(cell) if pd.notna(cell) else "" for cell in table[header]])
    yes = words.isin(["1", "true", "yes", "y", "x"]).to_numpy()
    no = words.isin(["0", "false", "no", "n", ""]).to_numpy()
    refuse_rows(table, header, ~(yes | no), "is neither yes nor no", "Write yes, no, 1 or 0.")
    return np.asarray(yes, dtype=np.float64)


def _statistics(
    table: pd.DataFrame, roles: dict[str, str], size: Floats
) -> tuple[tuple[str, ...], Floats, Floats]:
    named = list(dict.fromkeys(role.partition(":")[2] for role in roles if ":" in role))
    means, spreads = [], []
    for suffix in [f":{variable}" for variable in named] or [""]:
        given = {}
        for role in STATISTICS:
            header = roles.get(role + suffix)
            given[role] = np.full(len(table), np.nan) if header is None else numbers(table, header)
            if header is not None and role in ("sd", "cv", "variance"):
                refuse_rows(table, header, given[role] < 0, "is negative", "Correct it.")
        from_total = given["total"] / np.where(size > 0, size, np.nan)
        mean = np.where(np.isnan(given["mean"]), from_total, given["mean"])
        sd = np.where(np.isnan(given["sd"]), np.sqrt(given["variance"]), given["sd"])
        sd = np.where(np.isnan(sd), given["cv"] * np.abs(mean), sd)
        means.append(mean)
        spreads.append(np.where(np.isnan(sd) & (size == 1) & np.isfinite(sd).any(), 0.0, sd))
    return tuple(named or ["y"]), np.array(means), np.array(spreads)


def fingerprint(areas: Areas, variable: int = 0) -> str:
    """A short digest by which a simulation recognises the data that a plan was made from."""
    # Eight digits or so, which the order of summing cannot change.
    figures = np.nan_to_num([areas.population, areas.mean[variable], areas.sd[variable]])
    return f"{zlib.crc32((figures.astype('<f8').view('<u8') + (1 << 23) >> 24).tobytes()):08x}"
