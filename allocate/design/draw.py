"""Drawing the sample from a frame."""

from dataclasses import replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.arrange import group_by_area
from allocate.data.columns import complete_numbers, refuse_rows, require_column, source_of
from allocate.data.constraints import per_area
from allocate.data.labels import name_some
from allocate.design import waves
from allocate.design.clustered import select_clusters
from allocate.design.design import Design, check_total, planned_sizes, shortfall
from allocate.design.fieldwork import Fieldwork
from allocate.design.picker import Picker, Selection
from allocate.design.sample import Origin, Sample
from allocate.design.units import ids_of, units_by_area
from allocate.errors import InputError, warn

_POSITION = "\0position"


def draw_sample(
    origin: Origin,
    cells: pd.DataFrame,
    how: Fieldwork,
    seed: int,
    *,
    previous: pd.DataFrame | None = None,
    identifier: str | None = None,
    totals_row: bool | None = None,
) -> Sample:
    """Select rows of `cells`. `origin.frame` has the same rows, with numbers where they count."""
    design, source = origin.design, source_of(cells, "the frame")
    numbered = origin.frame.copy(deep=False)
    numbered[_POSITION] = np.arange(len(cells))
    frame, codes, labels = units_by_area(numbered, origin.area, totals_row)
    position = frame.pop(_POSITION).to_numpy()
    cells = cells if len(frame) == len(cells) else cells.iloc[position]
    if identifier is not None:
        ids_of(cells, identifier, source)
    if how.given and (previous is not None or design.top_up):
        other = "top_up" if previous is None else "previous"
        raise InputError(f"`{other}=` adds units at random. Leave out `{how.given[0]}=`.")
    picker = Picker(frame, how, identifier, seed)

    if design.psus is not None:
        if previous is not None:
            raise InputError("A two-stage sample has no second wave. Leave out `previous=`.")
        found, summary = select_clusters(frame, codes, labels, design, picker)
    elif design.psu is not None:
        raise InputError(
            "`psu=` needs a two-stage plan, made with the same option, or `psus=` and `take=`."
        )
    else:
        if design.strata is not None:
            codes, labels = (
                design.strata.assign(frame, codes, labels),
                pd.Index(design.strata.labels),
            )
        earlier = None
        if previous is not None:
            earlier = waves.find_rows(cells, previous, identifier)
            waves.check_previous(previous, codes[earlier])
        found = _select_units(frame, codes, labels, design, picker, earlier)
        if design.strata is not None:
            stratum = {"stratum": labels.to_numpy()[codes[found.rows]]}
            found = replace(found, columns=stratum | found.columns)
        summary = f"{np.count_nonzero(found.columns['weight']):,} of {len(frame):,} units"
    if not len(found.rows):
        raise InputError("The plan selects no unit. Give some area at least one.")

    order = np.argsort(found.rows)
    rows = _make_room(cells.iloc[found.rows[order]], list(found.columns), source)
    rows = rows.assign(**{name: values[order] for name, values in found.columns.items()})
    pairs = found.pairs and replace(found.pairs, units=found.pairs.units[order])
    return Sample(rows, pairs, origin, summary, tuple(found.notes))


def _select_units(
    frame: pd.DataFrame,
    codes: Ints,
    labels: pd.Index,
    design: Design,
    picker: Picker,
    earlier: Ints | None,
) -> Selection:
    """One stage. `codes` and `labels` are those of the areas, or of a plan's strata."""
    source = source_of(frame, "the frame")
    population, order = np.bincount(codes, minlength=len(labels)), group_by_area(codes)
    if earlier is not None:
        extra = waves.next_wave(design, labels, population, np.argsort(order)[earlier], source)
        return waves.extend(order, population, earlier, extra, picker.generator)
    if np.nansum(per_area(design.already_sampled, labels, "The plan", source)) > 0:
        raise InputError("This plan adds to an earlier sample. Give that with `previous=`.")
    if design.sizes is not None:
        strata = population
        sizes = planned_sizes(design.sizes, labels, population, "The plan", source)
    else:
        strata = population.sum(keepdims=True)
        sizes = np.array([check_total(design.n or 0, len(frame), source)])
    measure = None if design.size_measure is None else _measure(frame, design.size_measure)
    found = picker.pick(order, strata, sizes, measure)
    if design.top_up:
        extra = shortfall(population, np.argsort(order)[found.rows], design.top_up)
        return waves.extend(order, population, found.rows, extra, picker.generator)
    if (empty := np.bincount(codes[found.rows], minlength=len(labels)) == 0).any():
        found.notes.append(f"The sample has no unit in {name_some(labels[empty])}.")
    return found


def _measure(frame: pd.DataFrame, name: str) -> Floats:
    header = require_column(frame.columns, name, source_of(frame), "size_measure")
    values = complete_numbers(frame, header)
    remedy = "Such a unit could never be drawn: give it a positive size."
    refuse_rows(frame, header, values <= 0, "is not above 0", remedy)
    return values


def _make_room(rows: pd.DataFrame, added: list[str], source: str) -> pd.DataFrame:
    for name in added:
        if name in rows.columns:
            free = f"frame_{name}"
            while free in rows.columns:
                free += "_"
            warn(f"{source} already has a column '{name}'. In the sample it is called '{free}'.")
            rows = rows.rename(columns={name: free})
    return rows
