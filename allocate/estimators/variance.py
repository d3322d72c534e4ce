"""Design variances of weighted sums, as bilinear forms in the weighted unit values."""

from typing import Protocol

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.sampling.groups import Groups


class Form(Protocol):
    """The variance estimator of sum(u) is u' M u, for values u of shape (R, n)."""

    def apply(self, u: Floats) -> Floats:
        """M u."""

    def by_area(self, u: Floats) -> Floats:
        """(R, D): the variance when u is set to 0 outside the area."""

    def whole(self, u: Floats) -> Floats:
        """(R,): the variance of the sum over all areas."""


class StratifiedForm:
    """sum_h n_h / (n_h - 1) sum_k c_k (u_k - ubar_h)^2, with ubar weighted by c.

    c = 1 - pi is exact for simple random sampling and Hajek's approximation otherwise. c = 1 is the
    with-replacement approximation. A stratum with one random unit has no estimate.
    """

    def __init__(self, areas: Groups, strata: Groups, c: Floats) -> None:
        c = np.where(c > 1e-9, c, 0.0)  # a unit that is certain up to rounding adds no variance
        self._areas, self._strata, self._c = areas, strata, c
        count = strata.sum((c > 0).astype(np.float64))
        self._mass, self._lonely = strata.sum(c), count == 1
        self._factor = ratio(count, count - 1)
        self._scaled = c * strata.spread(self._factor)

    def is_exact(self, weight: Floats) -> bool:
        """Whether this is the without-replacement form for these weights."""
        return bool(np.allclose(self._c, 1 - 1 / weight, rtol=1e-9))

    def _centred(self, u: Floats) -> Floats:
        mean = ratio(self._strata.sum(self._c * u), self._mass)
        return np.asarray(u - self._strata.spread(mean))

    def apply(self, u: Floats) -> Floats:
        return np.asarray(self._scaled * self._centred(u))

    def _by_stratum(self, u: Floats) -> Floats:
        squares = self._strata.sum(self._scaled * np.square(self._centred(u)))
        return np.where(self._lonely, np.nan, squares)

    def whole(self, u: Floats) -> Floats:
        return np.asarray(self._by_stratum(u).sum(axis=1))

    def by_area(self, u: Floats) -> Floats:
        areas, strata = self._areas, self._strata
        if strata is areas:
            return self._by_stratum(u)
        squares = areas.sum(self._scaled * u * u)
        weight = np.where(self._lonely, np.nan, ratio(self._factor, self._mass))
        if strata.count == 1:
            return np.asarray((squares - weight * areas.sum(self._c * u) ** 2).clip(0))
        # Strata that cut across areas arise only in a single real sample.
        found, cell = np.unique(areas.codes * strata.count + strata.codes, return_inverse=True)
        area, stratum = np.divmod(found, strata.count)
        sums = Groups(cell, len(found)).sum(self._c * u)
        means = Groups(area, areas.count).sum(weight[:, stratum] * sums**2)
        return np.asarray((squares - means).clip(0))


class JointForm:
    """The exact Horvitz-Thompson or Sen-Yates-Grundy estimator, from joint probabilities."""

    def __init__(self, areas: Groups, joint: Floats, *, yates_grundy: bool) -> None:
        own = joint.diagonal()
        self._areas, self._matrix = areas, 1 - np.outer(own, own) / joint
        if yates_grundy:
            self._matrix -= np.diag(self._matrix.sum(axis=1))
        codes: Ints = areas.codes
        self._inside = self._matrix * (codes[:, None] == codes)

    def apply(self, u: Floats) -> Floats:
        return np.asarray(u @ self._matrix)

    def by_area(self, u: Floats) -> Floats:
        return self._areas.sum(u * (u @ self._inside))

    def whole(self, u: Floats) -> Floats:
        return np.asarray(np.vecdot(u, self.apply(u)))


def with_shared_part(form: Form, areas: Groups, own: Floats, shared: Floats, b: Floats) -> Floats:
    """(R, D) variances of sum_k (I_dk own_k + b_d' shared_k), for shared (p, R, n), b (p, R, D)."""
    variance = form.by_area(own)
    for column, factor in zip(shared, b, strict=True):
        applied = form.apply(column)
        covariance = np.einsum("prn,rn->pr", shared, applied)
        pull = 2 * areas.sum(own * applied) + np.einsum("pr,prd->rd", covariance, b)
        variance = variance + factor * pull
    return variance
