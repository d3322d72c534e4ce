"""The column of area labels, made by crossing several where need be."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from allocate.data.columns import as_names, require_column, source_of
from allocate.data.labels import (
    JOIN,
    factorize,
    has_total_word,
    id_text,
    refuse_many_areas,
    split_label,
)
from allocate.errors import InputError

AreaColumns: TypeAlias = str | Sequence[str]
"""The column that holds the areas, or several whose combinations are the areas."""

_NEEDS_QUOTES = re.compile(r'^"|(^|\s)/(\s|$)')


def label_columns(table: pd.DataFrame, area: AreaColumns) -> list[str]:
    """The headers that `area` names."""
    source = source_of(table)
    names = as_names(area)
    if not names:
        raise InputError("Name the column that holds the areas with `area=`.")
    headers = [require_column(table.columns, name, source, "area") for name in names]
    if len(set(headers)) < len(headers):
        raise InputError(f"`area=` names a column of {source} twice. Name each once.")
    return headers


def with_area_column(table: pd.DataFrame, area: AreaColumns) -> tuple[pd.DataFrame, str]:
    """The table with its labels in one column, and that column's header.

    Labels in the index become a column. Crossed columns stay, and one that joins them is added.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"Expected a pandas DataFrame, not {type(table).__name__}. Read a file with "
            "`read_table()`."
        )
    if indexed := [n for n in as_names(area) if n in table.index.names and n not in table.columns]:
        table = table.reset_index(indexed)
    if table.empty:
        raise InputError(f"{source_of(table)} has no rows of data.")
    headers = label_columns(table, area)
    if len(headers) == 1:
        return table, headers[0]
    header = JOIN.join(map(str, headers))
    table = table.copy(deep=False)
    table[header] = _cross(table, headers)
    return table, header


def _cross(table: pd.DataFrame, headers: Sequence[str]) -> pd.Categorical:
    codes = np.zeros(len(table), dtype=np.int64)
    combinations: list[tuple[str, ...]] = [()]
    for header in headers:
        part, values = factorize(table[header])
        refuse_many_areas(len(values), header, source_of(table))
        texts = ["", *map(id_text, values)]
        codes, found = pd.factorize(codes * len(texts) + part + 1)
        refuse_many_areas(len(found), JOIN.join(map(str, headers)), source_of(table))
        combinations = [(*combinations[k // len(texts)], texts[k % len(texts)]) for k in found]
    for number, parts in enumerate(combinations):
        # A totals row leaves some of the columns empty.
        if "" in parts and not any(map(has_total_word, parts)):
            raise InputError(
                f"{source_of(table)}: column '{headers[parts.index('')]}' is empty in row "
                f"{table.index[(codes == number).argmax()]}. Give every row its area."
            )
    joined = [JOIN.join(_quoted(part) for part in parts if part) for parts in combinations]
    merged, labels = pd.factorize(np.array(joined, dtype=object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(labels, dtype=object))


def _quoted(part: str) -> str:
    """Quotes keep a part's own slash apart from the one that joins."""
    return '"' + part.replace('"', '""') + '"' if _NEEDS_QUOTES.search(part) else part


def without_strata(labels: Iterable[Hashable]) -> list[str]:
    """The area of each label whose last part is a stratum within it."""
    parts = [split_label(label)[:-1] for label in labels]
    return [own[0] if len(own) == 1 else JOIN.join(map(_quoted, own)) for own in parts]


def crossed_columns(labels: Iterable[Hashable], names: AreaColumns) -> pd.DataFrame:
    """The parts of crossed labels, by label. There are no columns unless `names` are several.

    A part that is itself called `area` becomes `area_part`, so that it can stand beside the label.
    """
    index = labels if isinstance(labels, pd.Index) else pd.Index(list(labels), name="area")
    headers = ["area_part" if name == "area" else name for name in as_names(names)]
    if len(headers) < 2:
        return pd.DataFrame(index=index)
    rows = [(split_label(label) + [""] * len(headers))[: len(headers)] for label in index]
    return pd.DataFrame(rows, index, headers, dtype=object)
