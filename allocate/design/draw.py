"""Drawing one sample from a table, and the columns in which it keeps its design."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.checks import whole_number
from allocate.data.columns import source_of
from allocate.data.constraints import per_area
from allocate.data.labels import counted, name_some
from allocate.design import waves
from allocate.design.design import Design
from allocate.design.fieldwork import (
    HELD,
    OWN_SERIAL,
    PLANNED_PSUS,
    SERIAL,
    START,
    STEP,
    reserve_clusters,
    serial_column,
    starts_and_steps,
)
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
    reserve_psus: int | None = None,
) -> Sample:
    """Select rows of `cells`. `origin.frame` has the same rows, with numbers where they count."""
    spare = _checked_reserve(design, reserve_psus)
    source = source_of(cells, "the frame")
    numbered = origin.frame.copy(deep=False)
    numbered[_POSITION] = np.arange(len(cells))
    table, codes, labels = units_by_area(numbered, origin.area, totals_row)
    position = table.pop(_POSITION).to_numpy()
    cells = cells if len(table) == len(cells) else cells.iloc[position]
    if identifier is not None:
        ids_of(cells, identifier, source)
    frame = Rows(table, codes, labels, identifier, seed)

    earlier_serials = None
    if previous is None:
        sampler = Sampler(design, frame)
        if np.nansum(sampler.already_sampled) > 0:
            raise InputError("This plan adds to an earlier sample. Give that with `previous=`.")
    else:
        _check_next_wave(design)
        first_wave = waves.find_rows(cells, previous, identifier)
        sampler = Sampler(design, frame, previous=first_wave)
        waves.check_previous(previous, sampler.strata_of(first_wave))
        earlier_serials = waves.serials(previous, frame_headers=cells.columns)

    generator = np.random.default_rng(seed)
    if not isinstance(sampler.clusters, RowClusters):
        found = _in_one_stage(sampler, frame, sampler.draw(generator))
    elif sampler.clusters.lists_units:
        found = _in_two_stages(sampler, spare, generator)
    else:
        found = _clusters_alone(sampler, sampler.clusters, spare, generator)
    if not len(found.rows):
        raise InputError("The plan selects no unit. Give some area at least one.")

    design = sampler.design
    serial = SERIAL if serial_column(cells.columns) is None else OWN_SERIAL
    columns = found.columns | {serial: _serials(found, frame, sampler, earlier_serials)}
    order = np.argsort(found.rows)
    rows = _make_room(cells.iloc[found.rows[order]], list(columns), source)
    rows = rows.assign(**{name: values[order] for name, values in columns.items()})
    return Sample(design, tuple(found.notes), rows, found.draw, origin, found.summary, (*columns,))


def _serials(found: _Selected, frame: Rows, sampler: Sampler, earlier: Ints | None) -> Ints:
    """From 1, area by area and cluster by cluster, in the frame's order.

    The whole reserve comes last, so that it changes no number of the main sample. The units of an
    earlier wave, which come first in `found`, keep their `earlier` numbers.
    """
    rows = found.rows
    reserve = found.columns.get("reserve_order", np.zeros_like(rows))
    area = frame.codes[rows]
    keys = [rows, reserve, area, reserve > 0]
    if isinstance(sampler.clusters, RowClusters):
        cluster = sampler.clusters.of_row[rows]
        main_rows = pd.Series(np.where(reserve > 0, len(frame.codes), rows))
        first_row = main_rows.groupby(cluster).transform("min").to_numpy()
        turn = reserve * (PLANNED_PSUS in found.columns)  # of a whole cluster
        keys = [rows, reserve, first_row, turn, area, reserve > 0]
    kept = np.zeros(0, dtype=np.int64) if earlier is None else earlier
    order = np.lexsort([key[len(kept) :] for key in keys])
    return np.append(kept, kept.max(initial=0) + 1 + np.argsort(order))


def _checked_reserve(design: Design, reserve_psus: int | None) -> int:
    if reserve_psus is None:
        return 0
    if design.psus is None:
        raise InputError(
            "`reserve_psus=` is for two stages. For a reserve of units, give `reserve=` instead."
        )
    if design.reserve is not None:
        raise InputError(
            "A sample has a reserve of clusters or one of units. Leave out `reserve_psus=`, or "
            "plan and draw without `reserve=`."
        )
    return whole_number(reserve_psus, "reserve_psus", least=0)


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


def _in_two_stages(sampler: Sampler, spare: int, generator: np.random.Generator) -> _Selected:
    draw = sampler.draw(generator)
    assert draw.clusters is not None
    columns = _of_both_stages(draw)
    rows = draw.units
    notes = _small_cluster_notes(sampler, draw.clusters)
    if sampler.design.reserve is not None:
        columns["reserve_order"] = draw.reserve_order
        notes.append(_reserve_note(draw))
    if spare:
        further, turn = reserve_clusters(sampler.first, draw.clusters, spare, generator)
        notes += _reserve_cluster_notes(sampler, further, spare)
        cluster = draw.clusters[draw.group]
        order = np.zeros_like(rows)
        if len(further):
            more = sampler.draw_within(further, generator)
            rows = np.append(rows, more.units)
            cluster = np.append(cluster, further[more.group])
            order = np.append(order, turn[more.group])
            added = _of_both_stages(more)
            columns = {name: np.append(values, added[name]) for name, values in columns.items()}
        columns |= _of_the_reserve(sampler, columns["weight"], cluster, order)
    units = f"{draw.frame.sizes.sum():,} of {sampler.frame.sizes.sum():,} units"
    summary = f"{units} in {_in_clusters(sampler, draw.clusters)}"
    return _Selected(rows, columns, summary, notes)


def _of_both_stages(draw: Draw) -> dict[str, Floats]:
    assert draw.cluster_probability is not None
    return {
        "psu_probability": draw.cluster_probability,
        "unit_probability": draw.probability,
        "inclusion_probability": draw.cluster_probability * draw.probability,
        "weight": draw.weight,
    }


def _clusters_alone(
    sampler: Sampler, clusters: RowClusters, spare: int, generator: np.random.Generator
) -> _Selected:
    main = sampler.draw_clusters(generator)
    # Drawn for every cluster and before the reserve, so that a reserve changes none of them.
    starts, steps = starts_and_steps(clusters.sizes, sampler.second.sizes.clip(1), generator)
    further, turn = reserve_clusters(sampler.first, main, spare, generator)
    chosen = np.append(main, further)
    first = sampler.first.probability[chosen]
    takes = sampler.second.sizes[chosen]
    second = takes / clusters.sizes[chosen]
    columns = {
        "psu_probability": first,
        "take": takes,
        "unit_probability": second,
        "inclusion_probability": first * second,
        "weight": 1 / (first * second),
        START: starts[chosen],
        STEP: steps[chosen],
    }
    notes = [
        *_small_cluster_notes(sampler, main),
        f"List each cluster's units and draw 'take' of them, from '{START}' in steps of '{STEP}'. "
        "If the list has another length than the frame said, a unit's weight is that length / "
        "take / psu_probability. `estimate()` sets that from a column 'listed'.",
    ]
    summary = f"{_in_clusters(sampler, main)}, for {takes[: len(main)].sum():,} units"
    if sampler.design.psu_selection == "multiple":
        held = columns[HELD] = np.ceil(takes / _planned_takes(sampler, chosen)).astype(np.int64)
        if (total := held[: len(main)].sum()) > len(main):
            summary = summary.replace("clusters,", f"places (PSUs), which hold {total:,} clusters,")
    if spare:
        order = np.append(np.zeros_like(main), turn)
        columns |= _of_the_reserve(sampler, columns["weight"], chosen, order)
        notes += _reserve_cluster_notes(sampler, further, spare)
    return _Selected(np.argsort(clusters.of_row)[chosen], columns, summary, notes)


def _of_the_reserve(
    sampler: Sampler, weight: Floats, cluster: Ints, order: Ints
) -> dict[str, Floats]:
    """A reserve cluster has the probabilities that it would have had in the main sample."""
    first = sampler.first
    return {
        "weight": weight * (order == 0),
        "reserve_order": order,
        PLANNED_PSUS: first.sizes[first.stratum[cluster]],
    }


def _reserve_cluster_notes(sampler: Sampler, further: Ints, wanted: int) -> list[str]:
    first = sampler.first
    notes = []
    if len(further):
        notes.append(
            f"The reserve has {counted(len(further), 'cluster')}, with weight 0. Use one for each "
            "cluster that cannot be visited, in the order of 'reserve_order'. `estimate()` sets "
            "the weights."
        )
    counts = np.bincount(first.stratum[further], minlength=len(first.sizes))
    if (short := (counts < wanted) & (first.sizes > 0)).any():
        notes.append(
            f"Too few clusters are left for a reserve of {wanted:,} in "
            f"{name_some(sampler.labels[short], most=12)}."
        )
    return notes


def _in_clusters(sampler: Sampler, chosen: Ints) -> str:
    return f"{len(chosen):,} of {sampler.first.population.sum():,} clusters"


def _planned_takes(sampler: Sampler, chosen: Ints) -> Floats:
    take = per_area(sampler.design.take, sampler.labels, "The plan", sampler.frame.source)
    return np.asarray(take[sampler.first.stratum[chosen]])


def _small_cluster_notes(sampler: Sampler, chosen: Ints) -> list[str]:
    small = np.count_nonzero(sampler.second.sizes[chosen] < _planned_takes(sampler, chosen))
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
