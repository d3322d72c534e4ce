"""Selecting the rows of a frame within strata, in the way that the fieldwork asks for."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, ratio
from allocate.data.columns import require_column, source_of
from allocate.design import fieldwork
from allocate.design.design import Selector, add_units, area_of, count_by_area
from allocate.design.fieldwork import Fieldwork
from allocate.design.sample import Pairs
from allocate.design.selection.simple import positions
from allocate.design.units import ids_of
from allocate.errors import InputError


@dataclass(frozen=True, eq=False)
class Selection:
    """Rows of a frame by their position, and the columns that the sample adds to them."""

    rows: Ints
    columns: dict[str, Floats]
    pairs: Pairs | None = None
    notes: list[str] = field(default_factory=list)


def with_equal_weights(population: Ints, units: Ints) -> dict[str, Floats]:
    stratum = area_of(population, units)
    taken, size = count_by_area(population, units)[stratum], population[stratum]
    return {"inclusion_probability": taken / size, "weight": size / taken}


class Picker:
    """Picks units of one frame. `order` lists its rows stratum after stratum."""

    def __init__(
        self, frame: pd.DataFrame, how: Fieldwork, identifier: str | None, seed: int
    ) -> None:
        self.how, self.generator = how, np.random.default_rng(seed)
        self.ranks = fieldwork.sort_ranks(frame, how.sort, self.generator) if how.sort else None
        self._numbers, self._seed = None, None
        if how.prn is not None:
            source = source_of(frame, "the frame")
            header = require_column(frame.columns, how.prn, source, "prn")
            if identifier and require_column(frame.columns, identifier, source, "id") == header:
                self._seed = seed
                self._numbers = fieldwork.numbers_from_ids(ids_of(frame, header, source), seed)
            else:
                self._numbers = fieldwork.listed_numbers(frame, header)

    def pick(
        self, order: Ints, population: Ints, sizes: Ints, measure: Floats | None = None
    ) -> Selection:
        if measure is not None and self.how.reserve is not None:
            raise InputError(
                "A reserve needs equal probabilities. Leave out `reserve=` and draw more units, or "
                "leave out `size_measure=`."
            )
        selector = Selector(population, sizes, None if measure is None else measure[order])
        chance, extra = selector.probabilities(), self.how.reserves(sizes, population)
        notes = []
        if self._numbers is not None:
            distance = (self._numbers[order] - (self.how.prn_start or 0)) % 1
            queue = fieldwork.permanent_order(population, chance, distance)
            place = positions(population) - sizes.repeat(population)
            main = queue[place < 0]
            spare = queue[(place >= 0) & (place < extra.repeat(population))]
            notes.append(self._permanent_note(measure is not None))
        else:
            if self.ranks is None:
                main = selector.select(self.generator)
            else:
                main = fieldwork.systematic(population, chance, self.ranks[order], self.generator)
            spare = main[:0]
            if extra.any():
                spare = add_units(population, main, extra, self.generator)
                spare = fieldwork.shuffled(population, spare, self.generator)

        columns = with_equal_weights(population, main)
        if measure is not None:
            columns = {"inclusion_probability": chance[main], "weight": 1 / chance[main]}
        if self.ranks is not None:
            columns["systematic_order"] = 1 + positions(sizes)
        if self.how.reserve is not None:
            turn = 1 + positions(extra)
            released = ratio(sizes.repeat(extra) + turn, population.repeat(extra))
            later = {"inclusion_probability": released, "reserve_order": turn}
            columns = {
                name: np.append(values, later.get(name, np.zeros_like(turn)))
                for name, values in (columns | {"reserve_order": np.zeros_like(main)}).items()
            }
            notes.append(
                f"{len(spare):,} rows are the reserve, with weight 0. Release them in the order of "
                "'reserve_order' and keep all rows in the file: `estimate()` sets the weights."
            )
        units = np.append(main, spare)
        if self._numbers is not None and self._seed is not None:
            columns["prn"] = self._numbers[order[units]]
        pareto = self._numbers is not None and measure is not None
        pairs = None
        if self.ranks is None and not pareto and not len(spare):
            pairs = Pairs(units, population, None if measure is None else chance)
        return Selection(order[units], columns, pairs, notes)

    def _permanent_note(self, unequal: bool) -> str:
        start = self.how.prn_start or 0
        same = "these numbers" if self._seed is None else f"the same ids and seed {self._seed}"
        return (
            f"The sample starts at permanent random number {start:g}. With {same}, another sample "
            f"overlaps it most from that start, and least from `prn_start={(start + 0.5) % 1:g}`."
            + (" This is Pareto sampling, whose probabilities are approximate." if unequal else "")
        )
