"""What a selection method is given, and what it must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TypeAlias

import numpy as np

from allocate.arrays import Floats, Ints, Mask
from allocate.design.groups import Groups, area_of, count_by_area, positions, starts_of
from allocate.design.variance import Lonely, StratifiedForm, SuccessiveForm

DrawBatch: TypeAlias = Callable[[Ints], Ints]
"""From R replicate keys to the unit numbers (R, n) of R samples, stratum after stratum."""


@dataclass(frozen=True, eq=False)
class StageFrame:
    """What one stage selects from: N units in H strata, numbered stratum after stratum.

    At the first of two stages the units are clusters. At the second, the strata are clusters. The
    order within a stratum means nothing, and a method must not depend on it: in a simulation it
    is that of y.
    """

    population: Ints  # (H,) N_h
    sizes: Ints  # (H,) n_h
    measure: Floats | None = None  # (N,) what the probabilities are in proportion to
    rank: Ints | None = None  # (N,) along the design's `sort`; equal where it ties
    permanent: Floats | None = None  # (N,) the permanent random numbers, less their start
    order: Ints | None = None  # (N,) each stratum's units along their predictions, or a curve
    points: Floats | None = None  # (N, p) what the sample is to be spread over
    solved: Floats | None = None  # (N,) the probabilities, if they came with the measure

    @cached_property
    def starts(self) -> Ints:
        """(H,): the number of each stratum's first unit."""
        return starts_of(self.population)

    @cached_property
    def stratum(self) -> Ints:
        """(N,): each unit's stratum."""
        return np.arange(len(self.population)).repeat(self.population)

    def strata(self) -> list[Ints]:
        """The numbers of each stratum's units."""
        return np.split(np.arange(self.population.sum()), self.starts[1:])

    @cached_property
    def probability(self) -> Floats:
        """(N,): the inclusion probabilities pi_k, which are exactly 1 for a certain unit."""
        if self.solved is not None:
            return self.solved
        if self.measure is None:
            return np.asarray((self.sizes / np.maximum(self.population, 1)).repeat(self.population))
        strata = zip(np.split(self.measure, self.starts[1:]), self.sizes.tolist(), strict=True)
        return np.concatenate([inclusion_probabilities(measure, n) for measure, n in strata])

    def probabilities_and_weights(self, units: Ints) -> tuple[Floats, Floats]:
        """pi_k and w_k = 1 / pi_k of some units. Equal ones are found without a list of all N."""
        if self.measure is not None:
            return self.probability[units], 1 / self.probability[units]
        stratum = area_of(self.population, units)
        n = self.sizes[stratum]
        return n / self.population[stratum], self.population[stratum] / n

    def certain_first(self) -> Mask:
        """(n,): the places of the certain units, in a sample that lists them first in a stratum."""
        certain = np.bincount(self.stratum[self.probability == 1], minlength=len(self.sizes))
        return np.asarray(positions(self.sizes) < certain.repeat(self.sizes))


class Selection(ABC):
    """A way of selecting n_h units of each stratum, with the probabilities of the `StageFrame`.

    A method needs only `select`. The rest has defaults that suit any design of fixed size.
    """

    takes: ClassVar[frozenset[str]] = frozenset()
    """The options of a `Design` that it honours. The others are refused."""
    needs: ClassVar[str | None] = None
    """The option without which it cannot draw."""
    predicted: ClassVar[bool] = False
    """Whether it follows the design's `predictor`, so that the frame has an `order`."""
    by_spread: ClassVar[bool] = False
    """Whether the predicted spreads give the probabilities."""
    in_words: ClassVar[str | None] = None
    """How the units are drawn, if the options do not say it."""
    variance: ClassVar[str] = "without-replacement"
    """The name of its variance estimator, as `estimate(design_variance=)` takes it."""
    variance_in_words: ClassVar[str] = "without replacement"
    order_column: ClassVar[str | None] = None
    """The column in which a sample keeps the order of selection, if the variance needs it."""

    @abstractmethod
    def select(self, frame: StageFrame, generator: np.random.Generator) -> Ints:
        """The numbers of one sample's units, stratum after stratum."""

    def batch(self, frame: StageFrame) -> DrawBatch | None:
        """A quicker way to many samples. With None, a simulation calls `select` for each."""
        return None

    def select_with_reserve(
        self, frame: StageFrame, reserves: Ints, generator: np.random.Generator
    ) -> tuple[Ints, Ints]:
        """A sample, and `reserves[h]` other units of each stratum in their order of release."""
        main = self.select(frame, generator)
        if not reserves.any():
            return main, main[:0]
        spare = add_units(frame.population, main, reserves, generator)
        order = np.lexsort([generator.random(len(spare)), area_of(frame.population, spare)])
        return main, spare[order]

    def for_clusters(self) -> "Selection":
        """What selects the clusters of a two-stage design whose units are selected this way."""
        return self

    def joint_probabilities(self, frame: StageFrame, stratum: int, units: Ints) -> Floats | None:
        """The exact pi_kl of a stratum's sampled units, or None if they are not known."""
        return None

    def variance_form(
        self, areas: Groups, strata: Groups, c: Floats, order: Floats | None, lonely: Lonely
    ) -> StratifiedForm:
        """The variance estimator of a one-stage sample, with c_k = 1 - pi_k.

        A method with an `order_column` gets successive differences along that order.
        """
        if self.order_column is None:
            return StratifiedForm(areas, strata, c, lonely)
        assert order is not None
        return SuccessiveForm(areas, strata, c, order, lonely)


def inclusion_probabilities(size: Floats, n: int) -> Floats:
    """n * size / sum(size), with units that reach 1 taken for certain and the rest rescaled."""
    if n in (0, len(size)):
        return np.full(len(size), float(n > 0))
    ranked = np.sort(size)[::-1]
    rest = np.cumsum(ranked[::-1])[::-1]
    certain = int(np.argmax((n - np.arange(n + 1)) * ranked[: n + 1] < rest[: n + 1]))
    probability = np.minimum(size * ((n - certain) / rest[certain]), 1.0)
    return np.where(size > ranked[certain], 1.0, probability)


def simple_random_sample(population: Ints, sizes: Ints, generator: np.random.Generator) -> Ints:
    """`sizes[h]` of the `population[h]` units of each stratum, in rising order."""
    chosen = [
        generator.choice(count, n, replace=False)
        for count, n in zip(population.tolist(), sizes.tolist(), strict=True)
    ]
    return np.sort(np.concatenate(chosen) + starts_of(population).repeat(sizes))


def add_units(population: Ints, drawn: Ints, extra: Ints, generator: np.random.Generator) -> Ints:
    """A simple random sample of `extra[h]` units of each stratum, from those not in `drawn`."""
    drawn = np.sort(drawn)
    left = population - count_by_area(population, drawn)
    ranks = simple_random_sample(left, extra, generator)
    return np.asarray(ranks + np.searchsorted(drawn - np.arange(len(drawn)), ranks, side="right"))
