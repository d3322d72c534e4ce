"""Groups of rows by the values of some columns: strata, response classes and domains."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from allocate.arrays import Ints
from allocate.data.labels import JOIN, canonical_order, factorize, label_key, label_text
from allocate.design.groups import renumbered

EMPTY = "(empty)"
"""The label of the rows whose cell is empty."""


def value_codes(cells: pd.Series) -> tuple[Ints, pd.Index]:
    """Each cell's number, or -1 if it is empty, and the values in canonical order.

    Spellings that differ only in case or spacing are one value.
    """
    codes, found = factorize(cells)
    of_value, keys = pd.factorize(np.array([label_key(value) for value in found], dtype=object))
    order = canonical_order(list(keys))
    if found.dtype.kind in "iuf":
        order = np.argsort(found.to_numpy())
    order = order[keys[order] != ""]
    number = np.full(len(keys), -1)
    number[order] = np.arange(len(order))
    first = np.unique(of_value, return_index=True)[1]
    labels = pd.Index(np.asarray(found, dtype=object)[first[order]], tupleize_cols=False)
    return np.append(number[of_value], -1)[codes], labels


def column_codes(table: pd.DataFrame, headers: Sequence[str]) -> tuple[Ints, pd.DataFrame]:
    """Each row's combination of values, and a row of labels for each. Empty cells come last."""
    codes = np.zeros(len(table), dtype=np.int64)
    labels = pd.DataFrame(index=range(1))
    for header in headers:
        part, values = value_codes(table[header])
        part[part < 0] = len(values)
        found, codes = renumbered(codes * (len(values) + 1) + part)
        earlier, own = np.divmod(found, len(values) + 1)
        labels = labels.iloc[earlier].reset_index(drop=True)
        labels[header] = np.array([*values, EMPTY], dtype=object)[own]
    return codes, labels


def joined(labels: pd.DataFrame) -> pd.Index:
    """One label for each row of labels."""
    rows = labels.astype(object).itertuples(index=False)
    return pd.Index([JOIN.join(map(label_text, row)) for row in rows], dtype=object)
