"""Sampling along the predictions of an earlier wave, with equal probabilities or by size."""

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.design.groups import count_by_area, positions, starts_of
from allocate.design.selection.base import DrawBatch, Selection, StageFrame
from allocate.design.selection.systematic import Systematic
from allocate.design.streams import keys, scaled

_POINTS = 19  # a stream of random numbers
_STRADDLING = 20  # another


class AlongPrediction(Selection):
    """One unit from each step of 1 in the probabilities, cumulated along the prediction.

    A unit may straddle two steps, with a of its probability in the first and b in the second. If
    the first step did not take it, the second does with probability b / (1 - a). Otherwise the
    second takes one of its other units, in proportion to their probabilities. So every pi_k is
    exact. This is Deville's systematic sampling, or the ordered pivotal method (Chauvet 2012).

    Unlike with one start for the whole list, the steps are nearly independent. The variance then
    owes nothing to chance patterns in the list, and successive differences estimate it well.
    """

    takes = frozenset({"reserve"})
    predicted = True
    in_words = "evenly along what the earlier wave predicts for them, with equal probabilities"
    variance = Systematic.variance
    variance_in_words = Systematic.variance_in_words
    order_column = Systematic.order_column

    def select(self, frame: StageFrame, generator: np.random.Generator) -> Ints:
        key = generator.integers(2**63, size=1).astype(np.uint64)
        return np.asarray(self.batch(frame)(key)[0])

    def batch(self, frame: StageFrame) -> DrawBatch:
        assert frame.order is not None
        units = frame.order
        probability = frame.probability[units]
        is_certain = probability == 1
        certain = units[is_certain]
        steps = frame.sizes - count_by_area(frame.population, certain)
        probability[is_certain] = 0.0
        walk = _Steps(probability, frame.population, steps)
        is_walked = positions(frame.sizes) < steps.repeat(frame.sizes)

        def draw(replicates: Ints) -> Ints:
            sample = np.empty((len(replicates), len(is_walked)), dtype=np.int64)
            sample[:, ~is_walked] = certain
            if steps.any():
                sample[:, is_walked] = units[walk.places(replicates)]
            return sample

        return draw


class ByPredictedSpread(AlongPrediction):
    """The same, with the probabilities of `design/predicted.py`."""

    takes = frozenset()
    by_spread = True
    in_words = (
        "with probabilities in proportion to how far each may lie from what the earlier wave "
        "predicts, evenly along those predictions"
    )


class _Steps:
    """All units on one line, on which step j runs from j to j + 1. A certain one has no length."""

    def __init__(self, probability: Floats, population: Ints, steps: Ints) -> None:
        running = np.append(0.0, np.cumsum(probability))
        at_start = running[starts_of(population)]
        lengths = running[np.cumsum(population)] - at_start
        # Each stratum ends on a whole number exactly, so that no unit straddles two strata.
        self._ends = running[1:] - at_start.repeat(population)
        self._ends /= np.where(lengths > 0, lengths, 1.0).repeat(population)
        self._ends *= steps.repeat(population)
        self._ends += starts_of(steps).repeat(population)
        step = np.arange(steps.sum())
        self._opening = np.searchsorted(self._ends, step, side="right")  # each step's first unit
        before = step - self._ends[self._opening - 1] * (self._opening > 0)  # a
        after = (self._ends[self._opening] - step) * (before > 0)  # b
        self._chance = after / (1 - before)
        self._start = step + after
        self._width = (1 - after) * (1 - 1e-9)
        self._closing = np.append(self._opening[1:], -1)
        # A guide table: the units that end before each cell of the line.
        self._cells_per_step = 2 ** (len(probability) // max(len(step), 1)).bit_length()
        cell = (self._ends * self._cells_per_step).astype(np.int64)
        self._guide = starts_of(np.bincount(cell))
        self._keys = keys(np.arange(len(steps)).repeat(steps) + _POINTS, positions(steps))

    def _unit_at(self, points: Floats) -> Ints:
        """The first unit that ends after each point. Few cells hold the ends of several units."""
        unit = self._guide.take((points * self._cells_per_step).astype(np.int64))
        unit += self._ends.take(unit) <= points
        further = np.flatnonzero(self._ends.take(unit) <= points)
        unit.put(further, np.searchsorted(self._ends, points.take(further), side="right"))
        return np.asarray(unit)

    def places(self, replicates: Ints) -> Ints:
        """(R, steps): the place on the line of the unit that each step takes."""
        points = self._start + scaled(keys(replicates, _POINTS)[:, None], self._keys, self._width)
        other = self._unit_at(points)
        wants = scaled(keys(replicates, _STRADDLING)[:, None], self._keys, 1.0) < self._chance
        # A step takes the unit that opens the next if that is its `other`, unless it wants its own
        # opening unit and gets it. In that one case it ends as the step before it did.
        closes = other == self._closing
        deciding = np.where(closes & wants, 0, np.arange(other.shape[1]))
        closed = np.take_along_axis(closes, np.maximum.accumulate(deciding, axis=1), axis=1)
        wants[:, 1:] &= ~closed[:, :-1]
        return np.asarray(np.where(wants, self._opening, other))
