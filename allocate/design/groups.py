"""Units in groups, such as areas, strata or clusters: their numbering, and sums by group."""

from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, Ints, Mask


class Groups:
    """Assigns the n units of each of R samples to G groups.

    `codes` is (n,) where all samples have one layout, otherwise (R, n). The code G marks an empty
    place, such as a nonrespondent's.
    """

    def __init__(self, codes: Ints, count: int) -> None:
        self.codes = codes
        self.count = count
        self._runs = codes.ndim == 1 and bool((np.diff(codes) >= 0).all() and codes[-1] < count)
        rows = np.atleast_2d(codes)
        self._cells = (rows + (count + 1) * np.arange(len(rows))[:, None]).ravel()
        sizes = np.bincount(self._cells, minlength=len(rows) * (count + 1))
        self.sizes: Ints = sizes.reshape(len(rows), -1)[:, :count]
        """Units per group, (1, G) or (R, G)."""
        self._filled = np.flatnonzero(self.sizes[0])
        self._starts = (np.cumsum(self.sizes[0]) - self.sizes[0])[self._filled]

    @property
    def present(self) -> Mask:
        """The places that are not empty, in the shape of `codes`."""
        return self.codes < self.count

    def lie_within(self, outer: "Groups") -> bool:
        """Whether each group lies in one `outer` group, the same in every sample."""
        filled = self.present & outer.present
        own, outer_codes = np.broadcast_arrays(self.codes, outer.codes)
        return lies_within(own[filled], outer_codes[filled])

    def sum(self, values: Floats) -> Floats:
        """(R, n) to (R, G)."""
        if self._runs:
            sums = np.add.reduceat(values, self._starts, axis=-1)
            if len(self._filled) == self.count:
                return sums
            full = np.zeros((*values.shape[:-1], self.count))
            full[..., self._filled] = sums
            return full
        values = np.broadcast_to(values, np.broadcast_shapes(values.shape, self.codes.shape))
        values = np.atleast_2d(values)
        cells = self._cells
        if len(cells) != values.size:
            cells = (cells + (self.count + 1) * np.arange(len(values))[:, None]).ravel()
        sums = np.bincount(cells, values.ravel(), minlength=len(values) * (self.count + 1))
        return sums.reshape(len(values), -1)[:, : self.count]

    def max(self, values: Floats) -> Floats:
        """(R, n) to (R, G), for values that are not negative. An empty group gets 0."""
        greatest = np.zeros((len(values), self.count + 1))
        np.maximum.at(greatest, (np.arange(len(values))[:, None], self.codes), values)
        return greatest[:, : self.count]

    def spread(self, values: Floats) -> Floats:
        """(R, G) to (R, n): each unit gets its group's value, and an empty place 0."""
        if self._runs:
            return values.repeat(self.sizes[0], axis=-1)
        padded = np.concatenate([values, np.zeros((len(values), 1))], axis=1)
        return np.take_along_axis(padded, np.atleast_2d(self.codes), axis=1)


@dataclass(frozen=True, eq=False)
class Cells:
    """The C combinations of two groupings that occur in any of the samples."""

    units: Groups  # the units by cell
    first: Ints  # (C,): each cell's group in the first grouping
    second: Ints

    @classmethod
    def of(cls, first: Groups, second: Groups) -> "Cells":
        beyond = first.count * second.count
        pairs = first.codes.astype(np.int64) * second.count + second.codes
        found, cell = renumbered(np.where(first.present & second.present, pairs, beyond))
        found = found[found < beyond]
        return cls(Groups(cell, len(found)), *np.divmod(found, second.count))


def renumbered(codes: Ints) -> tuple[Ints, Ints]:
    """The codes that occur, in rising order, and the position of each code among them."""
    if codes.max() > 8 * codes.size:
        found, position = np.unique(codes, return_inverse=True)
        return found, position.reshape(codes.shape)
    occurs = np.bincount(codes.ravel()) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[codes]


def home_of(inner: Ints, outer: Ints, count: int = 0) -> Ints:
    """For each of at least `count` groups, the `outer` group of one of its units, or else 0."""
    home = np.zeros(max(count, int(inner.max(initial=0)) + 1), dtype=np.int64)
    home[inner] = outer
    return home


def lies_within(inner: Ints, outer: Ints) -> bool:
    """Whether each `inner` group lies in one `outer` group."""
    return bool((home_of(inner, outer)[inner] == outer).all())


def same_groups(first: Ints, second: Ints) -> bool:
    return lies_within(first, second) and lies_within(second, first)


def area_of(population: Ints, units: Ints) -> Ints:
    """The group of each unit, where the units are numbered group after group."""
    return np.searchsorted(np.cumsum(population), units, side="right")


def count_by_area(population: Ints, units: Ints) -> Ints:
    return np.bincount(area_of(population, units), minlength=len(population))


def starts_of(counts: Ints) -> Ints:
    """The number of each group's first unit."""
    return np.asarray(np.cumsum(counts) - counts)


def positions(counts: Ints) -> Ints:
    """0, 1, ... within each group."""
    return np.asarray(np.arange(counts.sum()) - starts_of(counts).repeat(counts))
