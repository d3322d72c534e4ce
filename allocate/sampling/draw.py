"""Drawing the sample from a frame."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Seed
from allocate.data.areas import with_area_column
from allocate.data.arrange import group_by_area
from allocate.data.columns import complete_numbers, refuse_rows, require_column, source_of
from allocate.data.constraints import per_area
from allocate.data.labels import label_text, name_some
from allocate.data.register import list_units
from allocate.errors import InputError, warn
from allocate.sampling.design import (
    Design,
    DesignLike,
    Selector,
    add_units,
    area_of,
    as_design,
    check_total,
    count_by_area,
    planned_sizes,
    shortfall,
)
from allocate.sampling.pps import joint_probabilities
from allocate.sampling.streams import seed_of

_ADDED = ("inclusion_probability", "weight", "wave")
MAX_JOINT = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """The selected rows of a frame, in the frame's order."""

    _rows: pd.DataFrame
    _units: Ints  # per row: its number among all units, counted stratum after stratum
    _strata: Ints  # units per stratum
    _probability: Floats | None  # of all units, where they are unequal

    def to_frame(self) -> pd.DataFrame:
        """The frame's columns, `inclusion_probability`, `weight`, and after a top-up `wave`."""
        return self._rows.copy()

    def joint_probabilities(self) -> pd.DataFrame:
        """The exact probability of each pair of rows being sampled together."""
        if len(self._rows) > MAX_JOINT:
            raise InputError(f"Joint probabilities are limited to samples of {MAX_JOINT:,} units.")
        own = self._rows["inclusion_probability"].to_numpy()
        joint, stratum = np.outer(own, own), area_of(self._strata, self._units)
        for k, end in enumerate(np.cumsum(self._strata)):
            rows, size = np.flatnonzero(stratum == k), self._strata[k]
            block: Floats | float = len(rows) * (len(rows) - 1) / max(size * (size - 1), 1)
            if self._probability is not None and len(rows):
                inside = self._probability[end - size : end]
                block = joint_probabilities(inside, self._units[rows] - (end - size))
            joint[np.ix_(rows, rows)] = block
        np.fill_diagonal(joint, own)
        return pd.DataFrame(joint, index=self._rows.index, columns=self._rows.index)

    def __repr__(self) -> str:
        return f"Sample of {len(self._rows):,} units\n{self._rows}"


def draw(
    frame: pd.DataFrame,
    design: DesignLike,
    *,
    area: str = "area",
    previous: pd.DataFrame | None = None,
    identifier: str | None = None,
    rng: Seed = 0,
) -> Sample:
    """Select a sample from a frame with one row per unit.

    `previous` is an earlier simple or stratified random sample of this frame. Its units are kept,
    the design adds to them, and the weights are those of the combined sample. They are found by the
    column `identifier`, or else by all columns.
    """
    design = as_design(design)
    frame, area = with_area_column(frame, area)
    source = source_of(frame, "the frame")
    frame, codes, labels = list_units(frame, area)
    population, order = np.bincount(codes), group_by_area(codes)
    generator = np.random.default_rng(seed_of(rng))
    unequal, strata = None, population

    if previous is not None:
        first = np.argsort(order)[_find_rows(frame, previous, identifier)]
        second = add_units(
            population, first, _next_wave(design, labels, population, first, source), generator
        )
    else:
        if np.nansum(per_area(design.already_sampled, labels, "The plan", source)) > 0:
            raise InputError("This plan adds to an earlier sample. Give that with `previous=`.")
        if design.sizes is not None:
            sizes: Ints | int = planned_sizes(design.sizes, labels, population, "The plan", source)
        else:
            sizes = check_total(design.n or 0, len(frame), source)
            strata = population if design.top_up else population.sum(keepdims=True)
        measure = None if design.size_measure is None else _measure(frame, design.size_measure)
        selector = Selector(population, sizes, None if measure is None else measure[order])
        unequal = None if measure is None else selector.probabilities()
        first = selector.select(generator)
        extra = shortfall(population, first, design.top_up or 0)
        second = add_units(population, first, extra, generator) if design.top_up else first[:0]

    units = np.concatenate([first, second])
    later = np.arange(len(units)) >= len(first)
    in_frame = np.argsort(order[units])
    units, later = units[in_frame], later[in_frame]
    stratum = area_of(strata, units)
    taken = np.bincount(stratum, minlength=len(strata))[stratum]
    added: dict[str, Floats] = {
        "inclusion_probability": taken / strata[stratum],
        "weight": strata[stratum] / taken,
    }
    if unequal is not None:
        added = {"inclusion_probability": unequal[units], "weight": 1 / unequal[units]}
    if previous is not None or design.top_up:
        added["wave"] = 1 + later
    rows = _make_room(frame.iloc[order[units]], list(added), source).assign(**added)
    return Sample(rows, units, strata, unequal)


def _next_wave(
    design: Design, labels: pd.Index, population: Ints, first: Ints, source: str
) -> Ints:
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


def _measure(frame: pd.DataFrame, name: str) -> Floats:
    header = require_column(frame.columns, name, source_of(frame), "size_measure")
    values = complete_numbers(frame, header)
    remedy = "Such a unit could never be drawn: give it a positive size."
    refuse_rows(frame, header, values <= 0, "is not above 0", remedy)
    return values


def _find_rows(frame: pd.DataFrame, previous: pd.DataFrame, identifier: str | None) -> Ints:
    """The position in the frame of each unit of an earlier sample."""
    names = [identifier] if identifier else [c for c in frame.columns if c not in _ADDED]

    def keyed(table: pd.DataFrame, default: str) -> pd.MultiIndex:
        source = source_of(table, default)
        headers = [require_column(table.columns, name, source, "id") for name in names]
        cells = table[headers].astype(object).map(lambda c: "" if pd.isna(c) else label_text(c))
        repeat = cells.groupby(headers).cumcount()
        if identifier:
            remedy = "An identifier must be unique."
            refuse_rows(table, headers[0], repeat.to_numpy() > 0, "is listed twice", remedy)
        return pd.MultiIndex.from_arrays([*(cells[header] for header in headers), repeat])

    rows: Ints = keyed(frame, "the frame").get_indexer(keyed(previous, "the previous sample"))
    remedy = "Use the frame that it was drawn from, and name the identifier with `id=`."
    header = require_column(previous.columns, names[0], source_of(previous))
    refuse_rows(previous, header, rows < 0, "starts a row that is not in the frame", remedy)
    return rows


def _make_room(rows: pd.DataFrame, added: list[str], source: str) -> pd.DataFrame:
    for name in added:
        if name in rows.columns:
            free = f"frame_{name}"
            while free in rows.columns:
                free += "_"
            warn(f"{source} already has a column '{name}'. In the sample it is called '{free}'.")
            rows = rows.rename(columns={name: free})
    return rows
