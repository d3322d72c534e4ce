"""Selecting the sample from a frame."""

from dataclasses import replace
from os import PathLike
from typing import Any

import pandas as pd

from allocate.api.inputs.files import file_options, plan_of
from allocate.api.inputs.units import (
    Wanted,
    converted,
    read_units,
    refuse_sample_as_frame,
    roles_of,
    with_cluster_sizes,
)
from allocate.api.outcome import Outcome, Watch
from allocate.api.requests import DrawRequest
from allocate.data.areas import Areas, is_area_table
from allocate.data.checks import check_size
from allocate.data.columns import column_key, source_of
from allocate.data.crossing import label_columns
from allocate.design.design import Design, as_design
from allocate.design.draw import draw_sample
from allocate.design.sample import Origin, Sample
from allocate.design.streams import seed_of
from allocate.errors import InputError, warn
from allocate.planning.plan import Plan


def draw(request: DrawRequest, watch: Watch | None = None) -> Outcome[Sample]:
    if isinstance(request.frame, Areas | Plan):
        raise InputError(
            "`draw()` takes the frame first, with one row per unit, not "
            f"{type(request.frame).__name__}."
        )
    refuse_sample_as_frame(request.frame)
    plan: Any = request.plan
    if isinstance(plan, str | PathLike | pd.DataFrame) or hasattr(plan, "read"):
        plan = plan_of(plan, request.area or ("area",), request.dialect)
    roles = roles_of(plan, request.frame)
    design = _design(request, plan, roles.psu)
    options = file_options(request.dialect, first=True)
    cells, area = read_units(request.frame, request.area, roles.area, options, Wanted())
    if set(area) & set(cells.index.names) - set(cells.columns):
        cells = cells.reset_index()
    strata = design.size_strata
    by_area = design.sizes is not None if strata is None else strata.areas
    if not area and (by_area or design.top_up):
        label_columns(cells, roles.area)  # raises, with the columns that there are

    numeric = [design.size_measure, *design.columns]
    if design.prn is not None and column_key(design.prn) != column_key(request.identifier):
        numeric.append(design.prn)
    frame = cells
    if not isinstance(request.frame, pd.DataFrame) or any(options.values()):
        frame = converted(cells, options, Wanted([name for name in numeric if name]))
        frame = frame if design.psus is None else with_cluster_sizes(frame, options)
    if area and design.psus is None and design.n is None and is_area_table(frame, area):
        warn(
            f"{source_of(cells, 'the frame')} looks like a table of areas, but each row is taken "
            "as one unit. A sample is drawn from a list of all units."
        )
    previous = None
    if request.previous is not None:
        previous, _ = read_units(
            request.previous, area, (), file_options(request.dialect), Wanted()
        )
    sample = draw_sample(
        design,
        Origin(frame, area, plan, request.frame),
        cells,
        seed_of(request.seed),
        previous=previous,
        identifier=request.identifier,
        totals_row=request.dialect.totals_row,
    )
    return Outcome(sample, sample.notes)


def _design(request: DrawRequest, plan: Any, psu: str | None) -> Design:
    given: dict[str, Any] = {
        "n": check_size(request.n),
        "size_measure": request.size_measure,
        "top_up": request.top_up,
        "reserve": request.reserve,
        "sort": request.sort or None,
        "prn": request.prn,
        "prn_start": request.prn_start,
        "psu": request.psu,
        "psus": request.psus,
        "take": request.take,
        "psu_selection": request.psu_selection,
    }
    given = {name: value for name, value in given.items() if value is not None}
    if plan is not None and (request.psus is not None or request.take is not None):
        raise InputError("The plan gives the sizes. Leave out `psus=` and `take=`, or `plan=`.")
    design = Design(**given) if plan is None else replace(as_design(plan), **given)
    if design.psus is None and request.psu_selection is not None:
        raise InputError("`psu_selection=` is for two stages. Leave it out.")
    return design if design.psus is None else replace(design, psu=design.psu or psu)
