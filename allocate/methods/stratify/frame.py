"""The frame as `stratify` sees it: each area's units in order of size, and the rules for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.areas import Areas
from allocate.data.arrange import group_by_area
from allocate.data.columns import Roles, as_names, numbers, refuse_rows, require_column, source_of
from allocate.data.constraints import WHOLE_POPULATION, Constraints, check_cv
from allocate.data.crossing import label_columns, with_area_column
from allocate.data.labels import JOIN, is_total_word, label_key, name_some, require_located
from allocate.data.missing import warn_of_missing_codes
from allocate.data.register import Register
from allocate.data.units import list_units
from allocate.errors import InputError, warn
from allocate.planning.catalog import STRATIFY, Feature
from allocate.planning.merge import gather
from allocate.solvers.boundaries.sorted_area import SortedArea, StratumRules

MAX_AREAS = 2000
_HONOURED = {"side_table", *(feature.key for feature in Feature if STRATIFY.can_honour(feature))}


@dataclass(frozen=True, eq=False)
class FrameToCut:
    """Without an area column, the whole population is the one area."""

    source: str
    variable: str  # the size measure's header
    roles: Roles
    labels: pd.Index
    x: list[Floats]  # per area, rising
    y: list[Floats]  # in the order of x

    @classmethod
    def of(
        cls,
        units: pd.DataFrame | Register,
        x: str,
        y: str | None,
        area: str | Sequence[str] | None,
        totals_row: bool | None = None,
    ) -> Self:
        table, codes, labels, parts = _units_by_area(_as_table(units), as_names(area), totals_row)
        source = source_of(table, "the frame")
        if len(labels) > MAX_AREAS:
            raise InputError(
                f"{source} has {len(labels):,} areas, and `stratify()` takes up to {MAX_AREAS:,}. "
                "Name a coarser column with `area=`."
            )
        x = require_column(table.columns, x, source, "x")
        y = x if y is None else require_column(table.columns, y, source, "y")
        columns = {name: numbers(table, name) for name in (x, y)}
        for name, values in columns.items():
            warn_of_missing_codes(values, f"{source}, column '{name}'")
        remedy = "Every unit needs a size to get a stratum: fill it in, if only with a guess."
        refuse_rows(table, x, np.isnan(columns[x]), "is missing", remedy)
        if (gaps := np.isnan(columns[y])).any():
            if (empty := np.bincount(codes, ~gaps) == 0).any():
                where = f" in {name_some(labels[empty])}" if parts else ""
                raise InputError(f"{source}: '{y}' has no value{where}. Leave out `y=`.")
            warn(
                f"{source}: '{y}' is missing in {gaps.sum():,} of {len(gaps):,} rows, first in row "
                f"{table.index[gaps.argmax()]}. For planning, each takes the value of a unit that "
                f"is next to it in '{x}'."
            )
        rows: list[Ints | slice] = [slice(None)]
        if len(labels) > 1:
            rows = list(np.split(group_by_area(codes), np.cumsum(np.bincount(codes))[:-1]))
        pairs = [_in_order(columns[x][own], None if y == x else columns[y][own]) for own in rows]
        roles = Roles(tuple(parts), (str(y),))
        return cls(source, str(x), roles, labels, *map(list, zip(*pairs, strict=True)))

    @property
    def totals(self) -> Floats:
        return np.array([values.sum() for values in self.y])

    def sorted_areas(self, constraints: Constraints) -> tuple[list[SortedArea], float | None]:
        """Each area with its rules, and the limit on the population's CV."""
        population = np.array(list(map(len, self.x)))
        unknown = np.full((1, len(population)), np.nan)
        order = np.arange(len(population))
        no_columns = pd.DataFrame(index=self.labels)
        areas = Areas(
            self.labels, population, unknown, unknown, ("y",), no_columns, order, self.source
        )
        columns = gather(areas, constraints)
        asked = [*constraints.to_dict(), *(c for c in columns if not c.startswith("column:"))]
        if refused := [name for name in asked if name not in _HONOURED]:
            raise InputError(
                f"`stratify()` cannot honour `{refused[0]}=`. Leave it out. It takes bounds, "
                "response rates, design effects, and CV limits for areas and the population."
            )

        def column(name: str, default: float) -> Floats:
            cells = columns.get(name, pd.Series(np.nan, self.labels))
            return np.array(cells.to_numpy(dtype=np.float64, na_value=default))

        cv_area = column("cv_area", np.inf)
        cv_total = self._apply_limits(constraints, cv_area)
        totals = self.totals
        if (wrong := np.isfinite(cv_area) & (totals <= 0)).any() or (
            cv_total and totals.sum() <= 0
        ):
            where = f" in {name_some(self.labels[wrong])}" if wrong.any() else ""
            raise InputError(
                f"{self.source}: the total of '{self.roles.y[0]}' is 0 or below{where}, where a CV "
                "has no meaning. Give `n=` and no CV limit."
            )
        rules = zip(
            column("minimum", 2).clip(1),
            column("maximum", np.inf),
            np.where(column("take_all", 0), 1, constraints.max_weight or np.inf),
            column("response_rate", 1),
            column("design_effect", 1),
            (cv_area * np.where(totals > 0, totals, 1)) ** 2,
            strict=True,
        )
        listed = zip(self.x, self.y, rules, strict=True)
        return [SortedArea(x, y, StratumRules(*map(float, own))) for x, y, own in listed], cv_total

    def _apply_limits(self, constraints: Constraints, cv_area: Floats) -> float | None:
        """Tighten `cv_area` by the table of limits, and give the population's limit."""
        whole = [] if constraints.cv_total is None else [check_cv(constraints.cv_total, "cv_total")]
        for limit in constraints.limits:
            level = label_key(limit.level)
            if limit.cv is None:
                raise InputError("`stratify()` takes limits on the CV only. Restate `limits=` so.")
            if limit.variable is not None:
                require_column(self.roles.y, limit.variable, "The plan", "y")
            if level in WHOLE_POPULATION:
                whole.append(limit.cv)
            elif level in ("area", label_key(JOIN.join(self.roles.area))):
                named = self.labels if limit.domain is None else [limit.domain]
                rows = require_located(named, self.labels, "A limit", self.source)
                cv_area[rows] = np.minimum(cv_area[rows], limit.cv)
            else:
                raise InputError(
                    f"`stratify()` has limits for areas and the population, not for "
                    f"'{limit.level}'. Leave that one out of `limits=`, or name it with `area=`."
                )
        return min(whole, default=None)


def _as_table(units: pd.DataFrame | Register) -> pd.DataFrame:
    if isinstance(units, pd.DataFrame):
        return units
    if isinstance(units, Register) and (units.counts == units.areas.population).all():
        table = units.to_frame()
        crossed = len(units.roles.area) > 1
        return table if crossed else table.rename(columns={"area": units.roles.area[0]})
    raise InputError(
        f"`stratify()` needs a row for every unit, and this {type(units).__name__} has not. Read "
        "the frame with `read_table()`."
    )


def _units_by_area(
    table: pd.DataFrame, area: list[str], totals_row: bool | None
) -> tuple[pd.DataFrame, Ints, pd.Index, list[str]]:
    """The units, each one's area, the labels, and the columns that these come from."""
    if area:
        table, header = with_area_column(table, area)
        return *list_units(table, header, totals_row), label_columns(table, area)
    source = source_of(table, "The frame")
    if table.empty:
        raise InputError(f"{source} has no rows of data.")
    words = [cell for cell in table.iloc[-1] if isinstance(cell, str) and is_total_word(cell)]
    if totals_row is None and words:
        warn(
            f"{source}: the last row, '{words[0]}', is taken as a totals row, not as a unit. If it "
            "is a unit, use `totals_row=False`."
        )
    if (totals_row or (totals_row is None and words)) and len(table) > 1:
        table = table.iloc[:-1]
    return table, np.zeros(len(table), dtype=np.int8), pd.Index(["all"], name="area"), []


def _in_order(x: Floats, y: Floats | None) -> tuple[Floats, Floats]:
    """By x and then y, so that the order of the rows cannot matter. Gaps in y are filled."""
    if y is None:
        return (x := np.sort(x)), x
    pairs = x.astype(np.complex128)  # these sort by both parts, much faster than lexsort does
    pairs.imag = np.where(np.isnan(y), np.inf, y)
    pairs.sort()
    x = pairs.real.copy()
    y = pairs.imag.copy()
    known = np.flatnonzero(y < np.inf)
    gaps = np.flatnonzero(y == np.inf)
    if len(gaps):
        above = np.searchsorted(known, gaps).clip(max=len(known) - 1)
        below = (above - 1).clip(0)
        lower = x[known[below]]
        upper = x[known[above]]
        nearest = np.where(x[gaps] - lower <= upper - x[gaps], lower, upper)
        # Among equal sizes the donors are spread out, which keeps their variance.
        first, end = (np.searchsorted(x[known], nearest, side) for side in ("left", "right"))
        spread = (np.arange(len(gaps)) * 0.618_034 + 0.5) % 1
        y[gaps] = y[known[first + (spread * (end - first)).astype(np.int64)]]
    return x, y
