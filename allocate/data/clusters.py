"""The clusters that a two-stage sample selects first."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from allocate.arrays import Floats, Ints, ratio
from allocate.data.columns import refuse_rows
from allocate.data.labels import factorize, label_text
from allocate.data.record import Record


@dataclass(frozen=True, eq=False, repr=False)
class Clusters(Record):
    """M clusters, area after area and then by label. A label need only be unique in its area."""

    per_area: Ints  # (D,)
    labels: pd.Index  # (M,)
    sizes: Ints  # (M,) units; of a weighted sample, the sum of the weights
    counts: Ints  # (M,) stored units; 0 in a list of clusters
    mean: Floats  # (V, M), NaN where not known
    sd: Floats  # (V, M)
    from_sample: bool = False  # whether these are only the clusters that a sample reached
    # Of a list of clusters: the headers of their labels and their sizes.
    headers: tuple[str | None, str] | None = field(default=None, compare=False)

    @classmethod
    def listed(cls, per_area: Ints, labels: pd.Index, sizes: Ints) -> "Clusters":
        """Clusters of which only the sizes are known."""
        unknown = np.full((1, len(sizes)), np.nan)
        return cls(per_area, labels, sizes, np.zeros_like(sizes), unknown, unknown)

    @property
    def area(self) -> Ints:
        """(M,) each cluster's area number."""
        return np.arange(len(self.per_area)).repeat(self.per_area)

    @property
    def icc(self) -> Floats:
        """(V,) the correlation of two units in a cluster, by analysis of variance within areas.

        It is NaN unless some area has two clusters and some cluster two units.
        """
        return np.array([self._icc(mean, sd) for mean, sd in zip(self.mean, self.sd, strict=True)])

    def _icc(self, mean: Floats, sd: Floats) -> float:
        seen = self.counts > 0
        area = self.area[seen]
        count = self.counts[seen].astype(np.float64)
        mean = mean[seen]
        units = np.bincount(area, count)
        between_freedom = len(area) - (units > 0).sum()
        within_freedom = (count - 1).sum()
        if between_freedom == 0 or within_freedom == 0:
            return np.nan
        centre = ratio(np.bincount(area, count * mean), units)[area]
        between = count @ (mean - centre) ** 2 / between_freedom
        within = (count - 1) @ np.nan_to_num(sd[seen]) ** 2 / within_freedom
        typical = (count.sum() - (count**2 / units[area]).sum()) / between_freedom
        variance = max(between - within, 0.0) / typical
        return float(variance / (variance + within)) if variance > 0 else 0.0

    def with_statistics(self, counts: Ints, mean: Floats, sd: Floats) -> "Clusters":
        return replace(self, counts=counts, mean=mean, sd=sd)

    def __repr__(self) -> str:
        return f"Clusters: {len(self.labels):,} in {len(self.per_area):,} areas"


def encode_clusters(table: pd.DataFrame, header: str, areas: Ints) -> tuple[Ints, Clusters]:
    """Each row's cluster number, and the clusters with their numbers of rows."""
    codes, found = factorize(table[header])
    # There may be a million labels, so they are cleaned and sorted in bulk.
    listed = found.to_numpy()
    texts = pa.array(listed if listed.dtype.kind in "iu" else _as_text(listed)).cast(pa.string())
    texts = pc.replace_substring_regex(pc.utf8_trim_whitespace(texts), r"^(-?[0-9]+)\.0$", r"\1")
    blank = np.append(np.asarray(pc.equal(texts, "")), True)
    if blank[:-1].any() or codes.min() < 0:
        refuse_rows(table, header, blank[codes], "is missing", "Give every row its cluster.")
    names = texts.unique()
    keys = pa.table({"length": pc.utf8_length(names), "text": names})  # so that 2 precedes 10
    names = names.take(pc.sort_indices(keys, [("length", "ascending"), ("text", "ascending")]))
    rank = np.asarray(pc.index_in(texts, names))
    number, pairs = pd.factorize(areas.astype(np.int64) * len(names) + rank[codes], sort=True)
    labels = pd.Index(np.asarray(names)[pairs % len(names)], dtype=object, name="psu")
    return number, Clusters.listed(np.bincount(pairs // len(names)), labels, np.bincount(number))


def _as_text(labels: Iterable[object]) -> list[str]:
    return [label if type(label) is str else label_text(label) for label in labels]
