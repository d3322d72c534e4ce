"""The population that a simulation samples from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.labels import locate
from allocate.data.register import Register
from allocate.errors import InputError
from allocate.estimators.frame import FrameCovariates, UnitRecords
from allocate.models.calibration import standardise

_POOLED = 500


@dataclass(frozen=True, eq=False)
class Population:
    """N_d units per area, numbered area after area.

    Where a register holds more or fewer records of an area, they are thinned or repeated evenly.
    An area with none borrows records from all the others.
    """

    labels: pd.Index
    sizes: Ints  # (D,) N_d
    stored: Ints  # (D,) records
    values: Floats  # (p, M): the standardised covariates, then y less `offset`
    offset: float
    means: Floats  # (p, D) of `values`, over the N_d units
    kept: Mapping[str, Floats]
    source: str
    frame: FrameCovariates
    clusters: Ints | None = None  # (M,) each record's cluster

    @classmethod
    def of(
        cls,
        register: Register,
        variable: int,
        labels: pd.Index,
        sizes: Ints,
        keep: Sequence[str] = (),
    ) -> "Population":
        records, stored = _records_of(register, labels)
        if (sizes.astype(np.float64) * stored).max() > 2e18:
            raise InputError("The areas are too large to simulate. Use `forecast=False`.")
        (centre, scale), offset = standardise(register.x), float(register.y[variable].mean())
        values = np.empty((len(register.x) + 1, stored.sum()))
        np.subtract(x := register.x[:, records], centre, out=values[:-1])
        values[:-1] /= scale
        np.subtract(register.y[variable, records], offset, out=values[-1])
        copies, starts = _copies(sizes, stored), np.cumsum(stored) - stored
        means = np.array([np.add.reduceat(row * copies, starts) for row in values]) / sizes
        kept = {name: register.column(name)[records] for name in keep}
        x_means, units = means[:-1] * scale + centre, UnitRecords(x, stored, copies)
        frame = FrameCovariates(labels, register.covariates, x_means, units, centre, scale)
        source, own, clusters = register.areas.source, register.clusters, None
        if own is not None and not own.from_sample:
            clusters = np.arange(len(own.counts)).repeat(own.counts)[records]
        return cls(labels, sizes, stored, values, offset, means, kept, source, frame, clusters)

    @property
    def totals(self) -> Floats:
        """The true area totals, then the population's. Rounding noise around 0 is 0."""
        sizes = np.append(self.sizes, self.sizes.sum())
        means = np.append(self.means[-1], self.means[-1] @ self.sizes / sizes[-1])
        noise = 1e-12 * (abs(self.offset) + np.abs(self.means[-1]).max())
        return np.where(np.abs(means + self.offset) > noise, (means + self.offset) * sizes, 0.0)

    def require_a_total(self) -> None:
        if not self.totals[:-1].any():
            raise InputError(
                f"{self.source}: every area total is 0, so no error has a relative size."
            )

    def records(self, units: Ints, area: Ints) -> Ints:
        """The record that stands for each unit."""
        if np.array_equal(self.sizes, self.stored):
            return units
        rank = units - (np.cumsum(self.sizes) - self.sizes)[area]
        first = (np.cumsum(self.stored) - self.stored)[area]
        return np.asarray(first + evenly_spaced(rank, self.sizes[area], self.stored[area]))

    def column(self, name: str) -> Floats:
        """A kept column for every unit."""
        if np.isnan(self.kept[name]).any():
            raise InputError(
                f"{self.source}: '{name}' has gaps. Fill them in or remove those rows."
            )
        return self.kept[name].repeat(_copies(self.sizes, self.stored))

    def covariances(self) -> Floats:
        """(p, p, D): the covariance of `values` within each area, with divisor N_d - 1."""
        copies, starts = _copies(self.sizes, self.stored), np.cumsum(self.stored) - self.stored
        centred = self.values - self.means.repeat(self.stored, axis=1)
        sums = [[np.add.reduceat(a * b * copies, starts) for a in centred] for b in centred]
        return np.asarray(np.array(sums) / np.maximum(self.sizes - 1, 1))


def evenly_spaced(rank: Ints, count: Ints | int, among: Ints | int) -> Ints:
    """Where the rank-th of `count` evenly spaced picks falls among so many records."""
    return np.asarray((2 * rank + 1) * among // (2 * count))


def _records_of(register: Register, labels: pd.Index) -> tuple[Ints | slice, Ints]:
    found, counts = locate(labels, register.areas.labels), register.counts
    if np.array_equal(found, np.arange(len(counts))) and counts.all():
        return slice(None), counts
    ends, total = np.cumsum(counts), int(counts.sum())
    pooled = ((np.arange(min(_POOLED, total)) + 0.5) * total / min(_POOLED, total)).astype(np.int64)
    pooled = pooled[np.argsort(register.y[0, pooled], kind="stable")]
    parts = [
        np.arange(ends[d] - counts[d], ends[d]) if d >= 0 and counts[d] else pooled for d in found
    ]
    return np.concatenate(parts), np.array([len(part) for part in parts])


def _copies(sizes: Ints, stored: Ints) -> Ints | int:
    """How many units each record stands for: the inverse of `Population.records`."""
    if np.array_equal(sizes, stored):
        return 1
    rank = np.arange(stored.sum()) - (np.cumsum(stored) - stored).repeat(stored)
    size, count = sizes.repeat(stored), stored.repeat(stored)
    first, after = ((2 * j * size + count - 1) // (2 * count) for j in (rank, rank + 1))
    return np.asarray(after - first)
