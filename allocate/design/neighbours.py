"""Making up for a stratum without any answer, from the strata beside it."""

from dataclasses import dataclass

import numpy as np

from allocate.arrays import Floats, Ints, Mask

_MOST_LOWERED = 0.5  # the share of their weight that other strata can lose


@dataclass(frozen=True, eq=False)
class Neighbours:
    """What is known of the H strata. They lie in the order of their sizes, or else their numbers.

    A lost stratum is merged with the nearest one of its family, such as its area, that has answers.
    That one's weights are raised by the ratio of their counts. With a size measure, the weights
    also keep the total of that measure, as far as they can: see `_split`.
    """

    family: Ints  # (H,)
    count: Floats  # (H,): N_h, or its estimate
    mean_size: Floats | None = None  # (H,)

    def factors(self, has_answers: Mask) -> Floats:
        """(R, H): what the weights of each stratum are multiplied by."""
        patterns, which = np.unique(has_answers, axis=0, return_inverse=True)
        return np.array([self._factors(pattern) for pattern in patterns])[which.ravel()]

    def nearest(self, lost: int, has_answers: Mask) -> int | None:
        """The stratum that stands for a lost one. There is none if its whole family is lost."""
        others = np.flatnonzero(has_answers & (self.family == self.family[lost]))
        if not len(others):
            return None
        return int(others[np.abs(self._position[others] - self._position[lost]).argmin()])

    @property
    def _position(self) -> Floats:
        return np.arange(len(self.family)) * 1.0 if self.mean_size is None else self.mean_size

    def _factors(self, has_answers: Mask) -> Floats:
        stands_for = self.count * has_answers
        for lost in np.flatnonzero(~has_answers & (self.count > 0)).tolist():
            if (nearest := self.nearest(lost, has_answers)) is not None:
                stands_for += self._split(lost, nearest, has_answers, stands_for)
        return np.asarray(stands_for / np.where(has_answers, self.count, 1.0))

    def _split(self, lost: int, nearest: int, has_answers: Mask, stands_for: Floats) -> Floats:
        """(H,): the units that each stratum takes over from the lost one.

        The nearest takes t N and its partners (1 - t) N, where t keeps the total of the sizes:

            t = (xbar_lost - xbar_partners) / (xbar_nearest - xbar_partners)

        The partner is the next stratum on the other side, so that t is below 1. At either end of
        the sizes the partners are all other strata, t is above 1, and their weights are lowered,
        but by half at most. Without any partner, t is the ratio of the two mean sizes.
        """
        taken = np.zeros(len(self.count))
        taken[nearest] = self.count[lost]
        size = self.mean_size
        if size is None:
            return taken
        partners = has_answers & (self.family == self.family[lost])
        partners[nearest] = False
        if not partners.any():
            is_positive = min(size[lost], size[nearest]) > 0
            return taken * size[lost] / size[nearest] if is_positive else taken
        beyond = partners & ((size - size[lost]) * (size[nearest] - size[lost]) < 0)
        if beyond.any():
            partners = np.arange(len(size)) == self.nearest(lost, beyond)
        theirs = stands_for * partners
        their_size = np.average(size, weights=theirs)
        if their_size == size[nearest]:
            return taken
        t = (size[lost] - their_size) / (size[nearest] - their_size)
        t = np.clip(t, 0, 1 + _MOST_LOWERED * theirs.sum() / self.count[lost])
        return np.asarray(t * taken + (1 - t) * self.count[lost] * theirs / theirs.sum())
