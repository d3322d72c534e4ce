"""Variance forms for weights that were adjusted within classes, by linearisation.

An adjusted weight depends on the other units of its class. So an area's total varies with units
outside the area too, wherever a class cuts across areas.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.design.certainty import is_certain
from allocate.design.groups import Cells, Groups
from allocate.design.variance import Form, without_rounding_error


class _Derived:
    """A form that takes its strata, clusters and degrees of freedom from another."""

    _form: Form

    @property
    def is_clustered(self) -> bool:
        return self._form.is_clustered

    @property
    def lonely(self) -> Mask:
        return self._form.lonely

    def degrees(self) -> Floats:
        return self._form.degrees()

    def degrees_of_whole(self) -> Floats:
        return self._form.degrees_of_whole()


class ClassForm(_Derived):
    """The variance V[z] of `form`, for z_k = own_k u_k + shared_k U_g.

    U_g is the sum of u over the class g of unit k. A unit with own_k = 0 is left out of it.
    """

    def __init__(
        self, form: Form, areas: Groups, classes: Groups, own: Floats, shared: Floats
    ) -> None:
        self._form = form
        self._areas = areas
        self._classes = classes
        self._own = own
        self._shared = shared

    @classmethod
    def calibrated(cls, form: Form, areas: Groups, classes: Groups, weight: Floats) -> Self:
        """For weights that were scaled to each class's known size: z_k = w_k (y_k - ybar_g)."""
        shared = -ratio(weight, classes.spread(classes.sum(weight)))
        return cls(form, areas, classes, (weight > 0) * 1.0, shared)

    @cached_property
    def blocks(self) -> Groups:
        blocks = self._form.blocks
        if self._classes.lie_within(blocks):
            return blocks
        return Groups(np.where(blocks.present, 0, 1), 1)

    def _linearised(self, u: Floats) -> Floats:
        sums = self._classes.sum(u * (self._own != 0))
        return np.asarray(self._own * u + self._shared * self._classes.spread(sums))

    def apply(self, u: Floats) -> Floats:
        applied = self._form.apply(self._linearised(u))
        through_class = self._classes.spread(self._classes.sum(self._shared * applied))
        return np.asarray(self._own * applied + (self._own != 0) * through_class)

    def whole(self, u: Floats) -> Floats:
        return self._form.whole(self._linearised(u))

    def by_area(self, u: Floats, added: Floats | None = None) -> Floats:
        if self._classes_lie_within_areas:
            return self._form.by_area(self._linearised(u), added)
        terms = self._terms_through_classes(u)
        return self._form.by_area(self._own * u, terms if added is None else terms + added)

    @cached_property
    def _classes_lie_within_areas(self) -> bool:
        return self._classes.lie_within(self._areas)

    def _terms_through_classes(self, u: Floats) -> Floats:
        """(R, D): 2 sum_g U_gd s_g' M o_d + sum_g sum_l U_gd U_ld s_g' M s_l.

        U_gd is the sum of u over class g in area d. s_g is `shared` within class g, and o_d is
        own * u within area d. Classes in different blocks do not meet in M. So M is applied to the
        first class of every block at once, then to the second, and so on.
        """
        from scipy.sparse import csr_array

        replicate = np.arange(len(u))[:, None]
        class_count = self._classes.count + 1  # the last stands for none
        area_count = self._areas.count + 1
        own_class = self._classes.codes + class_count * replicate
        area = self._areas.codes + area_count * replicate
        by_area = (len(u) * class_count, len(u) * area_count)
        by_class = (by_area[0], by_area[0])

        def table(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> csr_array:
            flat = [part.ravel() for part in np.broadcast_arrays(values, rows, columns)]
            return csr_array((flat[0], (flat[1], flat[2])), shape=shape)

        sums = table(u * (self._own != 0), own_class, area, by_area)
        with_own = csr_array(by_area)
        with_shared = csr_array(by_class)
        for class_of_block in self._classes_in_turn:
            class_in_block = class_of_block[self._form.blocks.codes]
            applied = self._form.apply(self._shared * (self._classes.codes == class_in_block))
            applied_class = class_in_block + class_count * replicate
            with_own += table(applied * self._own * u, applied_class, area, by_area)
            with_shared += table(applied * self._shared, applied_class, own_class, by_class)
        terms = (sums * (2 * with_own + with_shared @ sums)).sum(axis=0)
        return np.asarray(terms).reshape(len(u), area_count)[:, :-1]

    @cached_property
    def _classes_in_turn(self) -> Ints:
        """(J, blocks + 1): the first class of each block, then the second, and so on."""
        none = self._classes.count
        sharing = Groups(np.where(self._shared != 0, self._classes.codes, none), none)
        blocks = self._form.blocks
        cells = Cells.of(blocks, sharing)
        turn = np.arange(len(cells.first)) - np.searchsorted(cells.first, cells.first)
        classes = np.full((turn.max(initial=-1) + 1, blocks.count + 1), none)
        classes[turn, cells.first] = cells.second
        return classes


@dataclass(frozen=True, eq=False)
class Response:
    """Who answered, and the classes within which their weights were raised."""

    answered: Mask  # (R, n)
    classes: Groups
    measure: Floats  # (1 or R, n): a_k, which is 1 where the weights are raised by counts
    target: Floats | None = None  # what the measure is raised to, if not its own sum

    @property
    def sampled(self) -> Floats:
        return self.measure if self.target is None else self.target

    @cached_property
    def rate(self) -> Floats:
        """(R, n): theta_g, the respondents' share of the measure in the unit's class."""
        return ratio(self.class_sum(self.measure * self.answered), self.class_sum(self.sampled))

    def class_sum(self, values: Floats) -> Floats:
        """(R, n): the sum over the unit's class."""
        return self.classes.spread(self.classes.sum(values))


class ResponseForm(_Derived):
    """The variance of a two-phase sample, whose second phase is response at random within classes.

    A class g has n_g sampled units and m_g respondents, and r_k is 1 for a respondent. The values
    u_k have the raised weights w_k / theta_g. With the residuals e_k = u_k - a_k B_g, where B_g is
    the sum of u over that of a among the respondents:

        z_k     = theta_g a_k B_g + kappa_g r_k e_k
        kappa_g = sqrt(m_g / (m_g - 1) * (n_g - 1) / n_g)
        var     = V[z_k] + sum_k r_k rho_k e_k^2
        rho_k   = m_g / (m_g - 1) pi_k (1 - theta_g)

    V is the form of the sample as it was drawn. It holds the share 1 - pi_k of the variance that
    the response adds, and the last sum is the rest. In a simple random sample this is Rao's
    unbiased estimator. Certain units that did not answer enter rho_k with a residual variance in
    proportion to a_k^2. A class with one respondent has no residual, and gets B_g = 0, which
    overstates its variance.

    Source: Sarndal, Swensson and Wretman (1992), sections 9.4 and 15.6; Rao (1973).
    """

    def __init__(
        self, form: Form, plain: Form, areas: Groups, response: Response, probability: Floats
    ) -> None:
        """`plain` takes the respondents for the sample, and gives the degrees of freedom."""
        answered = response.answered * 1.0
        measure = response.measure
        rate = response.rate
        n = response.class_sum(np.ones((1, answered.shape[1])))
        m = response.class_sum(answered)
        correction = ratio(m, m - 1, 1.0)
        kappa = np.where(m > 1, np.sqrt(correction * ratio(n - 1, n, 1.0)), 1.0)
        slope = np.where(m > 1, ratio(measure, response.class_sum(measure * answered)), 0.0)

        certain = is_certain(probability)
        lost_at_random = response.class_sum((1 - answered) * ~certain)
        lost_certain = response.class_sum((1 - answered) * certain * measure**2)
        lost = ratio(probability * lost_at_random + ratio(lost_certain, measure**2), m)
        rho = answered * correction * (probability * (1 - rate) ** 2 + rate**2 * lost)

        classes = response.classes
        shared = (rate * ratio(response.sampled, measure) - kappa * answered) * slope
        shared[np.abs(shared) < 1e-12 * slope] = 0.0  # as in a class where all answered
        self._form = plain
        self._drawn = ClassForm(form, areas, classes, kappa * answered, shared)
        self._rest = ClassForm(
            _Squares(plain, areas, classes, rho), areas, classes, answered, -slope * (rho > 0)
        )

    @property
    def blocks(self) -> Groups:
        return self._drawn.blocks

    @property
    def lonely(self) -> Mask:
        return self._drawn.lonely

    def apply(self, u: Floats) -> Floats:
        return np.asarray(self._drawn.apply(u) + self._rest.apply(u))

    def by_area(self, u: Floats, added: Floats | None = None) -> Floats:
        rest = self._rest.by_area(u)
        if added is not None:  # its terms cancel a part of both
            return self._drawn.by_area(u, rest + added)
        return np.asarray(self._drawn.by_area(u) + rest)

    def whole(self, u: Floats) -> Floats:
        return np.asarray(self._drawn.whole(u) + self._rest.whole(u))


class _Squares(_Derived):
    """sum_k c_k u_k^2. Its units are independent, so any groups can serve as its blocks."""

    def __init__(self, form: Form, areas: Groups, blocks: Groups, c: Floats) -> None:
        self._form = form
        self._areas = areas
        self.blocks = blocks
        self._c = c

    def apply(self, u: Floats) -> Floats:
        return np.asarray(self._c * u)

    def by_area(self, u: Floats, added: Floats | None = None) -> Floats:
        squares = self._areas.sum(self._c * u * u)
        return squares if added is None else without_rounding_error(squares + added, squares)

    def whole(self, u: Floats) -> Floats:
        return np.asarray(np.vecdot(self._c * u, u))


class SomePlacesForm(_Derived):
    """A form of n places, for values that are given at some of them and are 0 at the others."""

    def __init__(self, form: Form, places: Ints, n: int) -> None:
        self._form = form
        self._places = places
        self._n = n

    @cached_property
    def blocks(self) -> Groups:
        blocks = self._form.blocks
        return Groups(blocks.codes[..., self._places], blocks.count)

    def _at_all_places(self, u: Floats) -> Floats:
        values = np.zeros((len(u), self._n))
        values[:, self._places] = u
        return values

    def apply(self, u: Floats) -> Floats:
        return self._form.apply(self._at_all_places(u))[:, self._places]

    def by_area(self, u: Floats, added: Floats | None = None) -> Floats:
        return self._form.by_area(self._at_all_places(u), added)

    def whole(self, u: Floats) -> Floats:
        return self._form.whole(self._at_all_places(u))
