"""The rows of a table as a sampling frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask
from allocate.data.arrange import group_by_area
from allocate.data.columns import complete_numbers, refuse_rows, require_column, source_of
from allocate.data.constraints import per_area
from allocate.data.labels import factorize, name_some, value_ranks
from allocate.design.design import Design
from allocate.design.groups import starts_of
from allocate.design.predicted import PredictedUnits, Predictor, covariates_of
from allocate.design.streams import keys, scaled
from allocate.design.units import clusters_of, ids_of, listed_sizes
from allocate.errors import InputError, warn


@dataclass(frozen=True, eq=False)
class RowClusters:
    """The clusters of a table that lists their units, or that has one row for each."""

    per_area: Ints
    sizes: Ints
    of_row: Ints
    lists_units: bool

    def units(self, clusters: Ints, numbers: Ints) -> Ints:
        is_wanted = np.zeros(len(self.sizes), dtype=bool)
        is_wanted[clusters] = True
        rows = np.flatnonzero(is_wanted[self.of_row])
        rows = rows[group_by_area(self.of_row[rows])]
        return np.asarray(rows[starts_of(self.sizes * is_wanted)[clusters] + numbers])

    def first_along(self, rank: Ints) -> Ints:
        first = np.full(len(self.sizes), len(rank))
        np.minimum.at(first, self.of_row, rank)
        return first


@dataclass(frozen=True, eq=False)
class Rows:
    """A `SamplingFrame` whose units are numbered by their rows."""

    table: pd.DataFrame
    codes: Ints  # each row's area
    labels: pd.Index
    identifier: str | None
    seed: int

    @property
    def source(self) -> str:
        return source_of(self.table, "the frame")

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.codes, minlength=len(self.labels))

    @property
    def exact(self) -> Mask:
        return np.ones(len(self.labels), dtype=bool)

    def by_area(self) -> Ints:
        return group_by_area(self.codes)

    def areas_of(self, units: Ints) -> Ints:
        return np.asarray(self.codes[units])

    def _header(self, name: str, option: str = "") -> str:
        return require_column(self.table.columns, name, self.source, option)

    def column(self, name: str) -> Floats:
        return complete_numbers(self.table, self._header(name))

    def categories(self, name: str) -> tuple[Ints, Sequence[object]]:
        codes, values = factorize(self.table[self._header(name)])
        return codes, list(values)

    def size_measure(self, name: str) -> Floats:
        header = self._header(name, "size_measure")
        values = complete_numbers(self.table, header)
        remedy = "Such a unit could never be drawn: give it a positive size."
        refuse_rows(self.table, header, values <= 0, "is not above 0", remedy)
        return values

    def sort_key(self, name: str) -> Floats:
        return value_ranks(self.table[self._header(name, "sort")])[0]

    @property
    def headers(self) -> Sequence[object]:
        return list(self.table.columns)

    def predicted(self, predictor: Predictor) -> PredictedUnits:
        wanted = (*predictor.covariates, *predictor.own_columns)
        names, x = covariates_of(self.table, wanted, self.codes)
        prediction, spread = predictor.predict(self.labels, self.codes, names, x)
        order = self.by_area()
        return PredictedUnits(self.sizes, prediction[order], spread[order], predictor.max_weight)

    def is_identifier(self, name: str) -> bool:
        if self.identifier is None:
            return False
        return self._header(self.identifier, "id") == self._header(name, "prn")

    def permanent_numbers(self, name: str) -> Floats:
        header = self._header(name, "prn")
        if self.is_identifier(name):
            return numbers_from_ids(ids_of(self.table, header, self.source), self.seed)
        values = complete_numbers(self.table, header)
        remedy = "To make the numbers from the units' identifiers, name the same column with `id=`."
        outside = (values < 0) | (values > 1)
        refuse_rows(self.table, header, outside, "is not between 0 and 1", remedy)
        if len(values) > 2 and 2 * len(np.unique(values)) <= len(values):
            raise InputError(
                f"{self.source}: most units share their value of '{header}' with others. `prn=` "
                "needs a random number of its own for each unit."
            )
        return values

    def clusters(self, design: Design, name: str) -> RowClusters:
        if design.psu is None:
            raise InputError(f"{name} has two stages. Name the frame's clusters with `psu=`.")
        of_row, clusters = clusters_of(self.table, design.psu, self.codes)
        listed = listed_sizes(self.table, of_row, design.size_measure)
        if listed is not None and design.reserve is not None:
            raise InputError(
                f"{self.source} lists clusters, and a reserve is units. Leave out `reserve=`. "
                "For a reserve of clusters, give `reserve_psus=`."
            )
        planned = per_area(design.psu_count, self.labels, name, self.source)
        if (differs := ~np.isnan(planned) & (planned != clusters.per_area)).any():
            warn(
                f"{self.source} has another number of clusters than the plan counted on in "
                f"{name_some(self.labels[differs])}. The weights are right, but the plan's "
                "precision may not hold. Plan again with this file as `frame=`."
            )
        sizes = clusters.sizes if listed is None else listed
        return RowClusters(clusters.per_area, sizes, of_row, lists_units=listed is None)


def numbers_from_ids(ids: pd.Index, seed: int) -> Floats:
    """A uniform number that depends on the identifier and the seed alone, in any frame."""
    digests = b"".join(blake2b(text.encode(), digest_size=8).digest() for text in ids)
    return scaled(keys(seed, 0), np.frombuffer(digests, dtype="<u8"), 1.0)
