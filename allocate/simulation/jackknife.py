"""Relative errors over replicates, in the form from which a jackknife finds their noise."""

import numpy as np

from allocate.arrays import Floats

_ROUNDING = 1e-12  # a relative error below this is that of the arithmetic, as in a census


class SquaredErrors:
    """Running sums by group of replicates. Replicate r belongs to group r mod `groups`."""

    def __init__(self, groups: int, columns: int) -> None:
        self._sums, self._count = np.zeros((groups, columns)), 0

    def add(self, errors: Floats) -> None:
        """The relative errors (R, columns) of the next R replicates."""
        groups = len(self._sums)
        group = (self._count + np.arange(len(errors))) % groups
        self._sums += (group == np.arange(groups)[:, None]) @ errors**2
        self._count += len(errors)

    def rrmse(self) -> Floats:
        """(1 + groups, columns): in all replicates, then without each group in turn."""
        members = np.bincount(np.arange(self._count) % len(self._sums))[:, None]
        whole, groups = self._sums.sum(axis=0), self._sums[: len(members)]
        mse = np.vstack([whole / self._count, (whole - groups) / (self._count - members)])
        return np.where(mse > _ROUNDING**2, np.sqrt(mse.clip(0)), 0.0)
