"""A two-stage sample from `draw` as it was fielded: with reserve clusters, and units counted anew.

Its design columns are rewritten to those of a sample that was drawn that way from the start. The
clusters and units that are still missing then count as nonresponse, like those of any sample.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask
from allocate.data.cluster_list import size_columns
from allocate.data.columns import find_column, numbers, refuse_rows, source_of
from allocate.data.labels import counted, name_some
from allocate.design.certainty import is_certain
from allocate.design.fieldwork import LISTED, PLANNED_PSUS
from allocate.design.groups import positions
from allocate.design.units import clusters_of, units_by_area
from allocate.errors import InputError, warn
from allocate.estimators.survey.drawn.design import Provenance
from allocate.estimators.survey.drawn.weights import FEW_DIGITS, probabilities, reserve_order
from allocate.estimators.survey.frame import SurveyColumns

_NEARLY_CERTAIN = 1 - 1e-6  # the most for a cluster that must still count as random


def as_fielded(
    sample: pd.DataFrame, columns: SurveyColumns, provenance: Provenance, visited: Mask
) -> tuple[pd.DataFrame, list[str]]:
    """The sample and notes on it. The `visited` rows have an answer, or are out of scope."""
    source = source_of(sample, "the sample")
    has = {
        name: find_column(sample.columns, name, source) is not None
        for name in ("psu_probability", "unit_probability", "take", PLANNED_PSUS)
    }
    is_drawn = has["psu_probability"] and has["unit_probability"] and columns.psu is not None
    if not is_drawn or not (has["take"] or has[PLANNED_PSUS]):
        return sample, []
    assert columns.psu is not None
    _, stratum, labels = units_by_area(sample, provenance.strata_columns(sample, columns), False)
    design = _Fielded.of(sample, stratum, labels, columns.psu, visited)
    counts = design.new_counts(columns) if has["take"] else None
    if design.has_own_weights(columns, counts):
        return sample, []
    notes = [] if counts is None else design.recount(counts)
    notes += design.release_reserve() if has[PLANNED_PSUS] else []
    is_changed = has["take"] and design.fit_lost_clusters()
    return (design.table() if notes or is_changed or has[PLANNED_PSUS] else sample), notes


@dataclass(eq=False)
class _Fielded:
    """The design of each row, which the steps change."""

    sample: pd.DataFrame
    stratum: Ints
    labels: pd.Index
    cluster: Ints
    names: pd.Index  # of the clusters
    visited: Mask
    first: Floats  # the probabilities of the two stages
    second: Floats
    take: Floats | None
    counts: Mask  # whether the row is part of the sample

    @classmethod
    def of(
        cls, sample: pd.DataFrame, stratum: Ints, labels: pd.Index, psu: str, visited: Mask
    ) -> "_Fielded":
        cluster, found = clusters_of(sample, psu, stratum)
        first = probabilities(sample, "psu_probability")
        second = probabilities(sample, "unit_probability")
        assert first is not None
        assert second is not None
        take = _column(sample, "take")
        counts = np.ones(len(sample), dtype=bool)
        return cls(
            sample, stratum, labels, cluster, found.labels, visited, first, second, take, counts
        )

    @property
    def _source(self) -> str:
        return source_of(self.sample, "the sample")

    def _weight(self, columns: SurveyColumns) -> Floats | None:
        return None if columns.weight is False else _column(self.sample, columns.weight or "weight")

    def _of_cluster(self, values: Floats) -> Floats:
        """Each row gets the largest value of its cluster, so one row of a cluster may give it."""
        largest = np.full(len(self.names), np.nan)
        np.fmax.at(largest, self.cluster, values)
        return np.asarray(largest[self.cluster])

    def new_counts(self, columns: SurveyColumns) -> Floats | None:
        """Each cluster's units as the field found them, or None if the file does not tell.

        They are in `listed`, in the frame's own column of sizes, or in weights that were set as
        the units / take / psu_probability.
        """
        assert self.take is not None
        expected = self.take / self.second
        if (listed := self._listed()) is not None:
            return np.where(np.isnan(listed), expected, listed)
        for header in size_columns(self.sample, columns.size_measure):
            cells = pd.to_numeric(self.sample[header].astype(object), errors="coerce")
            size = cells.to_numpy(np.float64, na_value=np.nan)
            is_size = np.array_equal(size, self._of_cluster(size)) and (size >= 0).all()
            is_near = is_size and 0.5 < np.median(size / expected) < 2
            if is_near and not np.allclose(size, expected, rtol=FEW_DIGITS):
                return np.asarray(size)
        if (weight := self._weight(columns)) is None:
            return None
        implied = np.where(weight > 0, weight * self.take * self.first, expected)
        are_counts = np.allclose(implied, self._of_cluster(implied.round()), rtol=0, atol=0.02)
        return implied.round() if are_counts and columns.weight is None else None

    def _listed(self) -> Floats | None:
        if (header := find_column(self.sample.columns, LISTED, self._source)) is None:
            return None
        given = numbers(self.sample, header)
        wrong = (given < 0) | (given % 1 > 0)
        refuse_rows(self.sample, header, wrong, "is not a whole number of units", "Correct it.")
        listed = self._of_cluster(given)
        fault = "differs from another row of its cluster"
        refuse_rows(self.sample, header, given < listed, fault, "Give each cluster one count.")
        return listed

    def has_own_weights(self, columns: SurveyColumns, counts: Floats | None) -> bool:
        """Whether someone has set weights that neither the draw nor the new counts give."""
        if (weight := self._weight(columns)) is None:
            return False
        is_explained = ~(weight > 0) | np.isclose(weight * self.first * self.second, 1, FEW_DIGITS)
        if counts is not None and self.take is not None:
            anew = counts / np.minimum(self.take, counts.clip(1)) / self.first
            is_explained |= np.isclose(weight, anew, FEW_DIGITS)
        is_unused = ~(weight > 0) & (reserve_order(self.sample) > 0)
        if is_explained.all() and ((weight > 0) | is_unused | ~self.visited).all():
            return False
        remedy = "Restore the weights that `draw()` wrote"
        if PLANNED_PSUS in self.sample and (is_unused & self.visited).any():
            raise InputError(
                f"{self._source} has weights of its own, but none for the reserve clusters that "
                f"answered. {remedy}, or give those clusters theirs."
            )
        if self.take is not None and self._listed() is not None:
            warn(f"{self._source} has weights of its own, so '{LISTED}' is not used. {remedy}.")
        return True

    def recount(self, counts: Floats) -> list[str]:
        """The second stage drew the take from the units that were listed, or else all of them."""
        assert self.take is not None
        expected = self.take / self.second
        answers = np.bincount(self.cluster, self.visited)[self.cluster]
        if (is_empty := (counts == 0) & (answers == 0)).any():
            warn(
                f"{self._source}: no unit was listed in {self._named(is_empty)}. Such a cluster "
                "counts as lost, which overstates a total if it no longer exists. To count it as "
                "0, give it a row that `where=` puts out of scope."
            )
        differs = (counts > 0) & ~np.isclose(counts, expected, rtol=FEW_DIGITS)
        if not differs.any():
            return []
        take = np.where(differs, np.minimum(self.take, counts), self.take)
        # The rows that were prepared for units that do not exist are no nonresponse.
        order = np.lexsort([~self.visited, self.cluster])
        place = positions(np.bincount(self.cluster))[np.argsort(order)]
        self.counts &= self.visited | (take == self.take) | (place < take)
        self.second = np.where(differs, take / counts.clip(1), self.second)
        self.take = take
        change = counts[differs] / expected[differs] - 1
        clusters = counted(len(np.unique(self.cluster[differs])), "cluster")
        return [
            f"The units were counted anew in {clusters}, "
            f"from {change.min():+.0%} to {change.max():+.0%} against the frame. The weights "
            "there are the count over the take, divided by the cluster's probability."
        ]

    def fit_lost_clusters(self) -> bool:
        """One empty row may stand for a whole cluster that is lost. Says whether any does.

        Its take is cut to its rows, so that `absent.py` does not report the others as left out.
        """
        assert self.take is not None
        rows = np.bincount(self.cluster, self.counts)[self.cluster]
        is_lost = np.bincount(self.cluster, self.visited)[self.cluster] == 0
        is_short = is_lost & self.counts & (rows < self.take)
        self.second = np.where(is_short, self.second * rows / self.take, self.second)
        self.take = np.where(is_short, rows, self.take)
        return bool(is_short.any())

    def release_reserve(self) -> list[str]:
        """A reserve cluster with an answer takes the place of a random cluster that has none.

        It keeps its own probability, which is that of a cluster of the main sample. If more are
        used than that leaves places for, all random clusters of the stratum share the weight.
        """
        first_row = np.unique(self.cluster, return_index=True)[1]
        stratum = self.stratum[first_row]
        order = reserve_order(self.sample)[first_row]
        planned = np.nan_to_num(np.asarray(_column(self.sample, PLANNED_PSUS)))[first_row]
        is_random = ~is_certain(self.first[first_row])
        is_reached = np.bincount(self.cluster, self.visited) > 0
        is_used = (order > 0) & is_reached
        stays = (order == 0) | is_used
        factor = np.ones(len(first_row))
        skipped = np.zeros(len(first_row), dtype=bool)
        for h in np.unique(stratum[is_used]):
            own = stratum == h
            if np.ptp(planned[own]) or np.count_nonzero(own & (order == 0)) > planned[own].max():
                raise InputError(
                    f"{self._source} has reserve clusters, which were not drawn within these "
                    "areas. Give the plan with `plan=`, or name its strata with `strata=`."
                )
            skipped |= own & (order > 0) & ~is_used & (order < order[own & is_used].max())
            surplus = int(np.count_nonzero(own & stays) - planned[own].max())
            replaced = np.flatnonzero(own & stays & is_random & ~is_reached)[: max(surplus, 0)]
            stays[replaced] = False
            if (surplus := surplus - len(replaced)) > 0:
                random = int(np.count_nonzero(own & stays & is_random))
                factor[own & is_random] = random / max(random - surplus, 1)
        self.counts &= stays[self.cluster]
        raised = np.minimum(self.first * factor[self.cluster], _NEARLY_CERTAIN)
        self.first = np.where(factor[self.cluster] > 1, raised, self.first)
        return self._on_the_reserve(is_used, factor > 1, skipped, stratum)

    def _on_the_reserve(self, used: Mask, shared: Mask, skipped: Mask, stratum: Ints) -> list[str]:
        if not used.any():
            return []
        notes = [
            f"{counted(int(used.sum()), 'reserve cluster')} answered, in "
            f"{name_some(self.labels[np.unique(stratum[used])])}. Each stands in for a lost "
            "cluster. That restores the sample size, but not what set the lost clusters apart."
        ]
        if shared.any():
            notes.append(
                f"In {name_some(self.labels[np.unique(stratum[shared])])}, more reserve clusters "
                "answered than random ones were lost, so the random clusters have lower weights."
            )
        if skipped.any():
            warn(
                f"{self._source} has no answer from the reserve "
                f"{self._named(skipped[self.cluster])}, but from one that comes later. That is "
                "right if it could not be visited. A reserve that the teams chose can be biased."
            )
        return notes

    def _named(self, rows: Mask) -> str:
        return name_some(self.names[np.unique(self.cluster[rows])])

    def table(self) -> pd.DataFrame:
        """A row that does not count is left as a reserve that was never released."""
        probability = self.first * self.second
        written = {
            "psu_probability": self.first,
            "unit_probability": self.second,
            "inclusion_probability": probability,
            "weight": self.counts / probability,
            "reserve_order": 1.0 * ~self.counts,
        }
        if self.take is not None:
            written["take"] = self.take
        table = self.sample.copy(deep=False)
        for name, values in written.items():
            table[find_column(table.columns, name, self._source) or name] = values
        return table


def _column(sample: pd.DataFrame, name: str) -> Floats | None:
    header = find_column(sample.columns, name, source_of(sample, "the sample"))
    return None if header is None else numbers(sample, header)
