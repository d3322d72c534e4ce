"""Finding an earlier sample in its frame, so that the next wave can add to it."""

import numpy as np
import pandas as pd

from allocate.arrays import Ints
from allocate.data.columns import refuse_rows, require_column, source_of
from allocate.design.fieldwork import serial_column
from allocate.design.units import id_texts, ids_of
from allocate.errors import InputError, warn

_ADDED = ("inclusion_probability", "weight", "wave")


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


def serials(previous: pd.DataFrame, frame_headers: pd.Index) -> Ints | None:
    """The serial numbers that its draw gave it, if it still has them all."""
    header = serial_column(previous.columns.difference(frame_headers, sort=False))
    if header is None:
        return None
    numbers = pd.to_numeric(pd.Series(id_texts(previous[header])), errors="coerce")
    if numbers.is_unique and (numbers % 1 == 0).all() and numbers.between(1, 2**53).all():
        return np.asarray(numbers, dtype=np.int64)
    warn(
        f"{source_of(previous, 'the previous sample')}: '{header}' is not a number of its own in "
        "every row, so all units are numbered anew."
    )
    return None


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
    source = source_of(previous, "the previous sample")
    candidates = np.arange(len(frame))
    listed: list[pd.Index] = []
    wanted: list[pd.Index] = []
    for name in names:  # each column leaves fewer rows of the frame to read
        wanted.append(id_texts(previous[require_column(previous.columns, name, source, "id")]))
        texts = id_texts(frame[name].iloc[candidates])
        kept = texts.isin(wanted[-1])
        candidates = candidates[kept]
        listed = [column[kept] for column in (*listed, texts)]

    def numbered(columns: list[pd.Index]) -> pd.MultiIndex:
        repeat = pd.Series(columns[0]).groupby(columns).cumcount()
        return pd.MultiIndex.from_arrays([*columns, repeat])

    return np.asarray(np.append(candidates, -1)[numbered(listed).get_indexer(numbered(wanted))])
