"""A plan from a bare table of sizes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from allocate.data.areas import unique_areas
from allocate.data.columns import (
    complete_numbers,
    find_column,
    refuse_rows,
    require_column,
    source_of,
)
from allocate.data.crossing import with_area_column
from allocate.data.totals import find_totals_row
from allocate.files.numbers.table import type_columns
from allocate.files.source import Reading
from allocate.files.tables import as_labels, convert_standard
from allocate.planning.catalog import SUPPLIED
from allocate.planning.plan import NO_CLAIM, Plan
from allocate.planning.plan_design import selection_columns


def plan_from_table(
    table: pd.DataFrame, area: Sequence[str], reading: Reading, *, typed: bool = False
) -> Plan:
    """`typed` says that text is text, and no number in writing."""
    where = source_of(table)
    stratified = {"stratum", "lower", "variable"} <= set(table.columns)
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
        texts = [name for name in {"bound", "variable", "area", "area_part", *area} if name in rest]
        texts += selection_columns(rest)
        rest = rest.assign(**{name: as_labels(rest[name], shielded=True) for name in texts})
        rest = type_columns(
            rest.astype(dict.fromkeys(texts, object)), reading, labels=texts, numeric=None
        )
    columns = {role: table[roles[role]] for role in ("population", *roles) if role in roles}
    for name, cells in rest.items():
        empty = cells.isna().all() or str(cells.dtype) == "Int64"
        columns[name] = (
            cells.fillna("") if name == "bound" else cells.astype(float) if empty else cells
        )
    result = pd.DataFrame(columns).set_axis(index[position])
    if stratified:
        result["lower"] = complete_numbers(rest, "lower")
        result = result.rename_axis("stratum")
    order = [name for name in table.columns if name in result] if typed or stratified else []
    result = result[[*order, *result.columns.drop(order)]]
    counts = [
        c for c in ("population", "n", "already_sampled") if c in result and not result[c].hasnans
    ]
    result.attrs = {}
    return Plan(SUPPLIED.name, {}, NO_CLAIM, result.astype(dict.fromkeys(counts, np.int64)))
