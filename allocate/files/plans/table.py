"""A plan from a bare table of sizes."""

from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from allocate.data.areas import unique_areas
from allocate.data.columns import (
    column_key,
    complete_numbers,
    find_column,
    numbers,
    refuse_rows,
    require_column,
    source_of,
)
from allocate.data.crossing import with_area_column
from allocate.data.labels import name_some
from allocate.data.totals import find_totals_row
from allocate.design.design import SELECTION_OPTIONS
from allocate.design.strata import RULE, SizeStrata, with_rules
from allocate.errors import InputError, warn
from allocate.files.numbers.table import type_columns
from allocate.files.source import Reading
from allocate.files.tables import as_labels, convert_standard
from allocate.planning.catalog import SUPPLIED
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.plan_design import selection_columns


def plan_from_table(
    table: pd.DataFrame, area: Sequence[str], reading: Reading, *, typed: bool = False
) -> Plan:
    """A bare table of sizes. `typed` says that text is text, and no number in writing."""
    where = source_of(table)
    table = _with_selection_headers(table, where)
    stratified = "stratum" in table.columns and SizeStrata.are_in(list(table.columns))
    if stratified:
        header = "stratum"
        table = table.assign(stratum=as_labels(table[header]))
    else:
        own = all(find_column(table.columns, name, where) for name in area)
        # A saved plan has crossed labels in `area` already, beside their parts.
        joined = "area_part" if "area" in area else "area"
        own &= len(area) == 1 or joined not in table.columns
        table, header = with_area_column(table, (area if area[1:] else area[0]) if own else "area")
    roles = {"n": require_column(table.columns, "n", where)}
    for role in ("population", "already_sampled", "response_rate"):
        if (found := find_column(table.columns, role, where)) not in (None, roles["n"]):
            roles[role] = found
    table = convert_standard(table, roles, reading)
    labels = table[header].to_numpy(object, na_value="").tolist()
    # Sample sizes prove nothing: one often equals the sum of the others.
    size = table[roles.get("population", roles["n"])].to_numpy(float, na_value=np.nan)
    telling = "population" in roles or "" in labels or reading.totals_row
    declared = False if stratified else reading.totals_row
    total = find_totals_row(labels, size if telling else None, where, declared=declared)
    table = table[np.arange(len(table)) != total]
    sizes = complete_numbers(table, roles["n"])
    wrong = (sizes < 0) | (sizes != sizes.round()) | (sizes > 1e12)
    refuse_rows(table, roles["n"], wrong, "is not a whole number of units", "Round it.")
    position, index = unique_areas(table, header)
    rest = table.loc[:, ~table.columns.duplicated(keep=False)]
    rest = rest.drop(columns=[header, *roles.values()])
    if not typed:
        texts = [
            name
            for name in {"bound", "decided_by", "variable", "area", "area_part", *area}
            if name in rest
        ]
        texts += selection_columns(rest)
        if stratified:
            texts += [name for name in rest if name == RULE or str(name).startswith("categories_")]
        rest = rest.assign(**{name: as_labels(rest[name], shielded=True) for name in texts})
        rest = type_columns(
            rest.astype(dict.fromkeys(texts, object)), reading, labels=texts, numeric=None
        )
    columns = {role: table[roles[role]] for role in ("population", *roles) if role in roles}
    for name, cells in rest.items():
        empty = cells.isna().all() or str(cells.dtype) == "Int64"
        columns[name] = (
            cells.fillna("")
            if name in ("bound", "decided_by")
            else cells.astype(float)
            if empty
            else cells
        )
    result = pd.DataFrame(columns).set_axis(index[position])
    if stratified:
        result = _with_bounds(result.rename_axis("stratum"), rest)
    order = [name for name in table.columns if name in result] if typed or stratified else []
    result = result[[*order, *result.columns.drop(order)]]
    counts = [
        c for c in ("population", "n", "already_sampled") if c in result and not result[c].hasnans
    ]
    result.attrs = {}
    return Plan(SUPPLIED.name, {}, NO_CLAIM, result.astype(dict.fromkeys(counts, np.int64)))


def _with_bounds(strata: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """With numbers for bounds. A box's rule is written again, since they may have been edited."""
    if {"lower", "variable"} <= set(cells.columns):
        return strata.assign(lower=complete_numbers(cells, "lower"))
    bounds = [name for name in map(str, cells.columns) if name.startswith(("lower_", "upper_"))]
    return with_rules(strata.assign(**{name: numbers(cells, name) for name in bounds}))


def _with_selection_headers(table: pd.DataFrame, where: str) -> pd.DataFrame:
    """The selection's columns under their own names, whatever their case or spacing."""
    keys = [column_key(header) for header in table.columns]
    known = selection_columns(pd.DataFrame(columns=keys))
    if twice := [key for key in dict.fromkeys(known) if known.count(key) > 1]:
        raise InputError(f"{where} has the column {name_some(twice)} twice. Keep one.")
    options = [f"draw_{option}" for option in SELECTION_OPTIONS]
    for header, key in zip(table.columns, keys, strict=True):
        near = get_close_matches(key, options, 1, cutoff=0.85)
        if near and key not in known:
            warn(f"{where}: the column '{header}' is not used. If it is '{near[0]}', rename it.")
    headers = zip(table.columns, keys, strict=True)
    return table.rename(columns={header: key for header, key in headers if key in known})
