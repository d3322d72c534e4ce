"""The population that a simulation samples from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask
from allocate.data.labels import locate
from allocate.data.register import Register
from allocate.design.design import Design
from allocate.design.groups import area_of, starts_of
from allocate.design.predicted import PredictedUnits, Predictor
from allocate.design.streams import keys, scaled
from allocate.errors import InputError
from allocate.estimators.frame import FrameCovariates, UnitRecords
from allocate.models.calibration import standardise
from allocate.models.carryover.learnt import RESIDUAL_PREFIX
from allocate.simulation.clusters import Clustering

MAX_LISTED = 100_000_000
"""Units of a population that is sampled by size, by strata on size or along a sorted list."""
_POOLED = 500
_REPEATED = 1.5  # units per record, from which an order by the records would be too good
_BLUR = 20  # distinct predictions
_BLURRING = 22  # a stream of random numbers


@dataclass(frozen=True, eq=False)
class Population:
    """N_d units per area, numbered area after area.

    Where a register holds more or fewer records of an area, they are thinned or repeated evenly.
    An area with none borrows records from all the others. It is a `SamplingFrame`.
    """

    labels: pd.Index
    sizes: Ints  # (D,) N_d
    stored: Ints  # (D,) records
    values: Floats  # (p, M): the standardised covariates, then y less `offset`
    offset: float
    means: Floats  # (p, D) of `values`, over the N_d units
    kept: Mapping[str, Floats]  # (M,) further columns
    sort_keys: Mapping[str, Floats]  # (M,)
    source: str
    frame: FrameCovariates
    cluster_of_record: Ints | None = None  # (M,)
    is_synthetic: bool = False  # whether the records were built from a sample's respondents
    # (M,) positions in a list of values, and that list
    coded: Mapping[str, tuple[Ints, Sequence[object]]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        register: Register,
        variable: int,
        labels: pd.Index,
        sizes: Ints,
        designs: Iterable[Design] = (),
        keep: Sequence[str] = (),
    ) -> "Population":
        """With the columns that the `designs` select by, and those in `keep`."""
        records, stored = _records_of(register, labels)
        if (sizes.astype(np.float64) * stored).max() > 2e18:
            raise InputError("The areas are too large to simulate. Use `no_forecast=True`.")
        centre, scale = standardise(register.x)
        offset = float(register.y[variable].mean())
        values = np.empty((len(register.x) + 1, stored.sum()))
        np.subtract(x := register.x[:, records], centre, out=values[:-1])
        values[:-1] /= scale
        np.subtract(register.y[variable, records], offset, out=values[-1])
        copies = _copies(sizes, stored)
        starts = starts_of(stored)
        means = np.array([np.add.reduceat(row * copies, starts) for row in values]) / sizes
        kept = {name: register.column(name)[records] for name in keep}
        sort_keys: dict[str, Floats] = {}
        coded = {}
        for design in designs:
            kept |= {name: register.column(name)[records] for name in design.numeric_columns}
            sort_keys |= {name: register.sort_key(name)[records] for name in design.sort}
            for name in design.category_columns:
                codes, categories = register.category_codes(name)
                coded[name] = (codes[records], categories)
        x_means = means[:-1] * scale + centre
        names = register.covariates
        # The units' own earlier residuals follow the covariates, for the estimators that ask.
        if residuals := [name for name in register.kept if name.startswith(RESIDUAL_PREFIX)]:
            names = (*names, *residuals)
            x = np.vstack([x, *(register.kept[name][records] for name in residuals)])
            x_means = UnitRecords(x, stored, copies).total(x) / sizes
        units = UnitRecords(x, stored, copies)
        frame = FrameCovariates(labels, names, x_means, units, centre, scale, slice(len(centre)))
        source = register.areas.source
        own = register.clusters
        clusters = None
        if own is not None and not own.from_sample:
            clusters = np.arange(len(own.counts)).repeat(own.counts)[records]
        return cls(
            labels,
            sizes,
            stored,
            values,
            offset,
            means,
            kept,
            sort_keys,
            source,
            frame,
            clusters,
            is_synthetic=register.sample is not None,
            coded=coded,
        )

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
        return self.for_every_unit(self.kept[name], f"'{name}'")

    def categories(self, name: str) -> tuple[Ints, Sequence[object]]:
        codes, values = self.coded[name]
        return self.for_every_unit(codes, f"'{name}'"), values

    def size_measure(self, name: str) -> Floats:
        if ((values := self.column(name)) <= 0).any():
            raise InputError(f"{self.source}: the size measure '{name}' must be above 0.")
        return values

    def sort_key(self, name: str) -> Floats:
        return self.for_every_unit(self.sort_keys[name], f"'{name}'")

    @property
    def headers(self) -> Sequence[object]:
        return self.frame.names

    def predicted(self, predictor: Predictor) -> PredictedUnits:
        return self.frame.cached(predictor, lambda: self._predicted(predictor))

    def _predicted(self, predictor: Predictor) -> PredictedUnits:
        """Copies of one record have one y, which real units that are predicted alike do not.

        So where records are repeated, their order is blurred until a step along it holds several.
        """
        units = self.frame.units
        assert units is not None
        prediction, spread = predictor.predict(self.labels, units.area, self.frame.names, units.x)
        is_repeated = (self.sizes > _REPEATED * self.stored) | self.is_synthetic
        if is_repeated.any():
            order = np.lexsort([prediction, units.area])
            prediction[order] = np.append(0, np.cumsum(np.diff(prediction[order]) != 0))
        prediction = self.for_every_unit(prediction, "the predictions")
        if is_repeated.any():
            places = keys(_BLURRING, np.arange(len(prediction)))
            prediction += scaled(places, keys(_BLURRING, 0), _BLUR) * is_repeated.repeat(self.sizes)
        spread = self.for_every_unit(spread, "the predictions")
        return PredictedUnits(self.sizes, prediction, spread, predictor.max_weight)

    def for_every_unit(self, values: Floats, what: str) -> Floats:
        """From (M,) to (N,). A message calls the values `what`."""
        if self.sizes.sum() > MAX_LISTED:
            raise InputError(
                f"A simulation that uses {what} lists every unit, and {self.sizes.sum():,} are "
                f"more than its limit of {MAX_LISTED:,}. Simulate a part of the areas."
            )
        return values.repeat(_copies(self.sizes, self.stored))

    def permanent_numbers(self, name: str) -> None:
        return None

    def clusters(self, design: Design, name: str) -> Clustering:
        return Clustering.of(self, design, name)

    @property
    def exact(self) -> Mask:
        return np.asarray(self.sizes == self.stored)

    def by_area(self) -> None:
        return None

    def areas_of(self, units: Ints) -> Ints:
        return area_of(self.sizes, units)

    @cached_property
    def covariances(self) -> Floats:
        """(p, p, D): the covariance of `values` within each area, with divisor N_d - 1."""
        copies = _copies(self.sizes, self.stored)
        starts = starts_of(self.stored)
        centred = self.values - self.means.repeat(self.stored, axis=1)
        sums = [[np.add.reduceat(a * b * copies, starts) for a in centred] for b in centred]
        return np.asarray(np.array(sums) / np.maximum(self.sizes - 1, 1))


def evenly_spaced(rank: Ints, count: Ints | int, among: Ints | int) -> Ints:
    """Where the rank-th of `count` evenly spaced picks falls among so many records."""
    return np.asarray((2 * rank + 1) * among // (2 * count))


def _records_of(register: Register, labels: pd.Index) -> tuple[Ints | slice, Ints]:
    found = locate(labels, register.areas.labels)
    counts = register.counts
    if np.array_equal(found, np.arange(len(counts))) and counts.all():
        return slice(None), counts
    ends = np.cumsum(counts)
    total = int(counts.sum())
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
    size = sizes.repeat(stored)
    count = stored.repeat(stored)
    first, after = ((2 * j * size + count - 1) // (2 * count) for j in (rank, rank + 1))
    return np.asarray(after - first)
