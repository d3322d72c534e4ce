"""Adding units to a sample: a top-up, or the next wave."""

import numpy as np
import pandas as pd

from allocate.arrays import Ints
from allocate.data.columns import refuse_rows, require_column, source_of
from allocate.data.constraints import per_area
from allocate.data.labels import id_text, name_some
from allocate.errors import InputError, warn
from allocate.sampling.design import Design, add_units, count_by_area, planned_sizes, shortfall
from allocate.sampling.sample import Pairs
from allocate.sampling.selection import Selection, with_equal_weights
from allocate.sampling.units import ids_of

_ADDED = ("inclusion_probability", "weight", "wave")


def extend(
    order: Ints, population: Ints, rows: Ints, extra: Ints, generator: np.random.Generator
) -> Selection:
    """The frame's `rows`, and `extra` more units of each area, with the weights of both waves."""
    first = np.argsort(order)[rows]
    units = np.append(first, add_units(population, first, extra, generator))
    columns = with_equal_weights(population, units)
    columns["wave"] = 1 + (np.arange(len(units)) >= len(first))
    return Selection(order[units], columns, Pairs(units, population, None))


def next_wave(design: Design, labels: pd.Index, population: Ints, first: Ints, source: str) -> Ints:
    """The units to add to each area, which has the units `first`."""
    if design.n is not None or design.size_measure is not None:
        raise InputError("With `previous=`, give `plan=` or `top_up=`, and no n or size measure.")
    have = count_by_area(population, first)
    expected = per_area(design.already_sampled, labels, "The plan", source)
    if (differs := ~np.isnan(expected) & (expected != have)).any():
        raise InputError(
            f"The previous sample does not have the units that the plan counts on in "
            f"{name_some(labels[differs])}. Plan again with the right 'already_sampled'."
        )
    extra = shortfall(population, first, design.top_up or 0)
    if design.sizes is None:
        return extra
    planned = planned_sizes(design.sizes, labels, population - have, "The plan", source)
    return np.asarray(np.maximum(extra, planned))


def check_previous(previous: pd.DataFrame, strata: Ints) -> None:
    """The combined weights hold only if its units had equal chances within these strata."""
    source = source_of(previous, "the previous sample")
    if "reserve_order" in previous.columns:
        warn(
            f"{source} has a reserve. All its rows count as sampled: remove any that were not used."
        )
    elif "inclusion_probability" in previous.columns:
        chance = pd.to_numeric(previous["inclusion_probability"], errors="coerce").groupby(strata)
        if "psu_probability" in previous.columns or (chance.max() > 1.01 * chance.min()).any():
            raise InputError(
                f"{source} was drawn in two stages or with unequal probabilities, so the weights "
                "of an enlarged sample are not known. Draw a new one, without `previous=`."
            )


def find_rows(frame: pd.DataFrame, previous: pd.DataFrame, identifier: str | None) -> Ints:
    """The position in the frame of each unit of an earlier sample."""
    names = [identifier] if identifier else [c for c in frame.columns if c not in _ADDED]

    def keyed(table: pd.DataFrame, default: str) -> pd.Index:
        if identifier:
            return ids_of(table, identifier, default)
        source = source_of(table, default)
        headers = [require_column(table.columns, name, source, "id") for name in names]
        cells = table[headers].astype(object).map(lambda c: "" if pd.isna(c) else id_text(c))
        repeat = cells.groupby(headers).cumcount()
        return pd.MultiIndex.from_arrays([*(cells[header] for header in headers), repeat])

    rows: Ints = keyed(frame, "the frame").get_indexer(keyed(previous, "the previous sample"))
    remedy = "Use the frame that it was drawn from, and name the identifier with `id=`."
    header = require_column(previous.columns, names[0], source_of(previous))
    refuse_rows(previous, header, rows < 0, "starts a row that is not in the frame", remedy)
    return rows
