"""Sampling by permanent random numbers, which controls the overlap between surveys."""

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.design.groups import positions
from allocate.design.selection.base import DrawBatch, Selection, StageFrame
from allocate.design.selection.simple import SIMPLE
from allocate.errors import InputError


class Permanent(Selection):
    """Each stratum gives the n_h units with the least odds(U_k) / odds(pi_k).

    U_k is the unit's permanent random number, counted from the start. With equal probabilities
    this is a simple random sample. Otherwise it is Rosen's Pareto sampling, whose inclusion
    probabilities are close to the pi_k. The reserve is the units that come next. A simulation
    draws new numbers for each sample, so its errors are those over all possible numbers.
    """

    takes = frozenset({"prn", "prn_start", "size_measure", "reserve"})
    needs = "prn"

    def select(self, frame: StageFrame, generator: np.random.Generator) -> Ints:
        return self.select_with_reserve(frame, np.zeros_like(frame.sizes), generator)[0]

    def select_with_reserve(
        self, frame: StageFrame, reserves: Ints, generator: np.random.Generator
    ) -> tuple[Ints, Ints]:
        pi = frame.probability
        uniform = generator.random(len(pi)) if frame.permanent is None else frame.permanent
        with np.errstate(divide="ignore", invalid="ignore"):
            odds = uniform * (1 - pi) / ((1 - uniform) * pi)
        queue = np.lexsort([uniform, np.where(pi >= 1, -1.0, odds), frame.stratum])
        past_the_sample = positions(frame.population) - frame.sizes[frame.stratum]
        is_reserve = (past_the_sample >= 0) & (past_the_sample < reserves[frame.stratum])
        return queue[past_the_sample < 0], queue[is_reserve]

    def batch(self, frame: StageFrame) -> DrawBatch | None:
        return SIMPLE.batch(frame) if frame.measure is None else None

    def for_clusters(self) -> Selection:
        raise InputError("Permanent random numbers serve one stage only. Leave out `prn=`.")

    def joint_probabilities(self, frame: StageFrame, stratum: int, units: Ints) -> Floats | None:
        return SIMPLE.joint_probabilities(frame, stratum, units) if frame.measure is None else None
