"""Adding units to a sample: a top-up, or the next wave."""

import numpy as np
import pandas as pd

from allocate.arrays import Ints
from allocate.data.columns import refuse_rows, require_column, source_of
from allocate.data.constraints import per_area
from allocate.data.labels import name_some
from allocate.design.design import Design, add_units, count_by_area, planned_sizes, shortfall
from allocate.design.picker import Selection, with_equal_weights
from allocate.design.sample import Pairs
from allocate.design.units import id_texts, ids_of
from allocate.errors import InputError, warn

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
    remedy = "Plan again with the previous sample's sizes in a column 'already_sampled'."
    planned = planned_sizes(design.sizes, labels, population - have, "The plan", source, remedy)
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
    if identifier:
        listed = ids_of(frame, identifier, "the frame")
        rows: Ints = listed.get_indexer(ids_of(previous, identifier, "the previous sample"))
    else:
        rows = _equal_rows(frame, previous, names)
    remedy = "Use the frame that it was drawn from, and name the identifier with `id=`."
    header = require_column(previous.columns, names[0], source_of(previous))
    refuse_rows(previous, header, rows < 0, "starts a row that is not in the frame", remedy)
    return rows


def _equal_rows(frame: pd.DataFrame, previous: pd.DataFrame, names: list[str]) -> Ints:
    """For each earlier row, a row of the frame with the same cells, or -1. None is used twice."""
    source, candidates = source_of(previous, "the previous sample"), np.arange(len(frame))
    listed: list[pd.Index] = []
    wanted: list[pd.Index] = []
    for name in names:  # each column leaves fewer rows of the frame to read
        wanted.append(id_texts(previous[require_column(previous.columns, name, source, "id")]))
        texts = id_texts(frame[name].iloc[candidates])
        kept = texts.isin(wanted[-1])
        candidates, listed = candidates[kept], [column[kept] for column in (*listed, texts)]

    def numbered(columns: list[pd.Index]) -> pd.MultiIndex:
        repeat = pd.Series(columns[0]).groupby(columns).cumcount()
        return pd.MultiIndex.from_arrays([*columns, repeat])

    return np.asarray(np.append(candidates, -1)[numbered(listed).get_indexer(numbered(wanted))])
