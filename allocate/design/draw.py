"""Drawing one sample from a table, and the columns in which it keeps its design."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.columns import source_of
from allocate.data.constraints import per_area
from allocate.data.labels import counted, name_some
from allocate.design import waves
from allocate.design.design import Design
from allocate.design.predicted import SPREAD_COLUMN
from allocate.design.rows import RowClusters, Rows, numbers_from_ids
from allocate.design.sample import Origin, Sample
from allocate.design.sampler import Draw, Sampler
from allocate.design.units import ids_of, units_by_area
from allocate.errors import InputError, warn

_POSITION = "\0position"


@dataclass(frozen=True, eq=False)
class _Selected:
    """Rows of the frame by their position, and the columns that the sample adds to them."""

    rows: Ints
    columns: dict[str, Floats]
    summary: str
    notes: list[str] = field(default_factory=list)
    draw: Draw | None = None


def draw_sample(
    design: Design,
    origin: Origin,
    cells: pd.DataFrame,
    seed: int,
    *,
    previous: pd.DataFrame | None = None,
    identifier: str | None = None,
    totals_row: bool | None = None,
) -> Sample:
    """Select rows of `cells`. `origin.frame` has the same rows, with numbers where they count."""
    source = source_of(cells, "the frame")
    numbered = origin.frame.copy(deep=False)
    numbered[_POSITION] = np.arange(len(cells))
    table, codes, labels = units_by_area(numbered, origin.area, totals_row)
    position = table.pop(_POSITION).to_numpy()
    cells = cells if len(table) == len(cells) else cells.iloc[position]
    if identifier is not None:
        ids_of(cells, identifier, source)
    frame = Rows(table, codes, labels, identifier, seed)

    if previous is None:
        sampler = Sampler(design, frame)
        if np.nansum(sampler.already_sampled) > 0:
            raise InputError("This plan adds to an earlier sample. Give that with `previous=`.")
    else:
        _check_next_wave(design)
        first_wave = waves.find_rows(cells, previous, identifier)
        sampler = Sampler(design, frame, previous=first_wave)
        waves.check_previous(previous, sampler.strata_of(first_wave))

    generator = np.random.default_rng(seed)
    if not isinstance(sampler.clusters, RowClusters):
        found = _in_one_stage(sampler, frame, sampler.draw(generator))
    elif sampler.clusters.lists_units:
        found = _in_two_stages(sampler, sampler.draw(generator))
    else:
        found = _clusters_alone(sampler, sampler.clusters, sampler.draw_clusters(generator))
    if not len(found.rows):
        raise InputError("The plan selects no unit. Give some area at least one.")

    design = sampler.design
    order = np.argsort(found.rows)
    rows = _make_room(cells.iloc[found.rows[order]], list(found.columns), source)
    rows = rows.assign(**{name: values[order] for name, values in found.columns.items()})
    return Sample(design, tuple(found.notes), rows, found.draw, origin, found.summary)


def _check_next_wave(design: Design) -> None:
    if design.psus is not None:
        raise InputError("A two-stage sample has no second wave. Leave out `previous=`.")
    if design.n is not None or design.size_measure is not None:
        raise InputError("With `previous=`, give `plan=` or `top_up=`, and no n or size measure.")
    design.check_adds_at_random("previous")


def _in_one_stage(sampler: Sampler, frame: Rows, draw: Draw) -> _Selected:
    design = sampler.design
    stratum = sampler.strata_of(draw.units)
    columns = {}
    notes = []
    if design.size_strata is not None:
        columns["stratum"] = sampler.labels.to_numpy()[stratum]
    columns |= {"inclusion_probability": draw.probability, "weight": draw.weight}
    if order_column := design.stages[0].selection.order_column:
        columns[order_column] = draw.order
    if design.stages[0].selection.by_spread:
        assert draw.frame.measure is not None
        columns[SPREAD_COLUMN] = draw.frame.measure[draw.numbers]
        notes.append(_unequal_note(draw))
    if design.prn is not None:
        notes.append(_permanent_note(design, frame))
    if design.reserve is not None:
        columns["reserve_order"] = draw.reserve_order
        notes.append(_reserve_note(draw))
    if design.prn is not None and frame.is_identifier(design.prn):
        ids = ids_of(frame.table.iloc[draw.units], design.prn, frame.source)
        columns["prn"] = numbers_from_ids(ids, frame.seed)
    if draw.wave is not None:
        columns["wave"] = draw.wave
    elif (empty := np.bincount(stratum, minlength=len(sampler.labels)) == 0).any():
        notes.append(f"The sample has no unit in {name_some(sampler.labels[empty])}.")
    summary = f"{np.count_nonzero(draw.weight):,} of {len(frame.table):,} units"
    return _Selected(draw.units, columns, summary, notes, draw)


def _in_two_stages(sampler: Sampler, draw: Draw) -> _Selected:
    assert draw.clusters is not None
    assert draw.cluster_probability is not None
    columns = {
        "psu_probability": draw.cluster_probability,
        "unit_probability": draw.probability,
        "inclusion_probability": draw.cluster_probability * draw.probability,
        "weight": draw.weight,
    }
    notes = _small_cluster_notes(sampler, draw.clusters)
    if sampler.design.reserve is not None:
        columns["reserve_order"] = draw.reserve_order
        notes.append(_reserve_note(draw))
    units = f"{draw.frame.sizes.sum():,} of {sampler.frame.sizes.sum():,} units"
    summary = f"{units} in {_in_clusters(sampler, draw.clusters)}"
    return _Selected(draw.units, columns, summary, notes)


def _clusters_alone(sampler: Sampler, clusters: RowClusters, chosen: Ints) -> _Selected:
    first = sampler.first.probability[chosen]
    takes = sampler.second.sizes[chosen]
    second = takes / clusters.sizes[chosen]
    columns = {
        "psu_probability": first,
        "take": takes,
        "unit_probability": second,
        "inclusion_probability": first * second,
        "weight": 1 / (first * second),
    }
    notes = [
        *_small_cluster_notes(sampler, chosen),
        "List each cluster's units and draw 'take' of them at random. If the list has another "
        "length than the frame said, a unit's weight is that length / take / psu_probability.",
    ]
    summary = f"{_in_clusters(sampler, chosen)}, for {takes.sum():,} units"
    return _Selected(np.argsort(clusters.of_row)[chosen], columns, summary, notes)


def _in_clusters(sampler: Sampler, chosen: Ints) -> str:
    return f"{len(chosen):,} of {sampler.first.population.sum():,} clusters"


def _small_cluster_notes(sampler: Sampler, chosen: Ints) -> list[str]:
    take = per_area(sampler.design.take, sampler.labels, "The plan", sampler.frame.source)
    small = np.count_nonzero(sampler.second.sizes[chosen] < take[sampler.first.stratum[chosen]])
    if not small:
        return []
    return [
        f"The take is more than the size of {small:,} of the selected clusters, which are taken "
        "whole."
    ]


def _reserve_note(draw: Draw) -> str:
    return (
        f"{np.count_nonzero(draw.reserve_order):,} rows are the reserve, with weight 0. Release "
        "them in the order of 'reserve_order' and keep all rows in the file: `estimate()` sets the "
        "weights."
    )


def _unequal_note(draw: Draw) -> str:
    certain = int((draw.probability == 1).sum())
    note = f"The weights run from {draw.weight.min():,.3g} to {draw.weight.max():,.0f}."
    if not certain:
        return note
    return (
        f"{note} The weight is 1 for {counted(certain, 'unit')}, which no other can stand for: "
        "follow those up first."
    )


def _permanent_note(design: Design, frame: Rows) -> str:
    assert design.prn is not None
    start = design.prn_start or 0
    from_ids = frame.is_identifier(design.prn)
    same = f"the same ids and seed {frame.seed}" if from_ids else "these numbers"
    note = (
        f"The sample starts at permanent random number {start:g}. With {same}, another sample "
        f"overlaps it most from that start, and least from `prn_start={(start + 0.5) % 1:g}`."
    )
    if design.size_measure is None:
        return note
    return f"{note} This is Pareto sampling, whose probabilities are approximate."


def _make_room(rows: pd.DataFrame, added: list[str], source: str) -> pd.DataFrame:
    for name in added:
        if name in rows.columns:
            free = f"frame_{name}"
            while free in rows.columns:
                free += "_"
            warn(f"{source} already has a column '{name}'. In the sample it is called '{free}'.")
            rows = rows.rename(columns={name: free})
    return rows
