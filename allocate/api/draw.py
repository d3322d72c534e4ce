"""Selecting the sample from a frame."""

from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd

from allocate.api.inputs.earlier_units import read_earlier_units, wanted_for, with_earlier_residuals
from allocate.api.inputs.files import file_options, is_file, is_table, plan_of
from allocate.api.inputs.saved_plan import with_listed_sizes
from allocate.api.inputs.units import (
    Wanted,
    converted,
    read_units,
    refuse_sample_as_frame,
    roles_of,
    with_cluster_sizes,
)
from allocate.api.outcome import Observer, Outcome
from allocate.api.output import path_of
from allocate.api.public import public
from allocate.api.requests import DrawRequest
from allocate.api.requests.fields import chosen, file_name
from allocate.data.areas import Areas, is_area_table
from allocate.data.checks import check_size
from allocate.data.columns import column_key, source_of
from allocate.data.crossing import label_columns
from allocate.design.design import Design, as_design
from allocate.design.draw import draw_sample
from allocate.design.predicted import Predictor
from allocate.design.sample import Origin, Sample
from allocate.design.strata import PlainStrata
from allocate.design.units import ids_of
from allocate.errors import InputError, warn
from allocate.files.field_list.content import Sheet, field_sheets
from allocate.files.field_list.page import page_of
from allocate.files.field_list.workbook import workbook_of
from allocate.models.carryover import Learnt
from allocate.models.carryover.predictor import UnitPredictor
from allocate.planning.plan import Plan


@public("frame", "design")
def draw(request: DrawRequest, observer: Observer) -> Outcome[Sample]:
    """Select a sample from a frame, and hand its cells on unchanged.

    Parameters
    ----------
    frame : path, open file, DataFrame or Register
        One row per unit. For two stages it may have one row per cluster, with its `population`.
    design, plan : Plan, Design, mapping, or a saved plan
        How much to draw. A mapping gives the sizes by area. A plan's way of selecting holds
        wherever no keyword gives another.
    area : str or list of str, optional
        The column of areas, or several to cross. The default is the plan's, or else "area". A
        design without strata needs none.
    psu : str, optional
        The column of clusters, for a two-stage design. The default is the plan's.
    previous : Sample or table, optional
        An earlier simple or stratified random sample of this frame. Its units are kept, the design
        adds to them, and the weights are those of the combined sample.
    id, identifier : str, optional
        The column that identifies a unit. Without it, `previous` is matched by all columns.
    proxy : path, open file, DataFrame or Register, optional
        The wave that a plan was recommended from with `id`, for its units' own values.
    seed, rng : int or numpy.random.Generator
        A seed gives the same sample from the same frame in the same row order.
    reserve : int, float or str, optional
        Add a reserve in random order: this many units per stratum, or a share such as 0.2 or "20%".
    reserve_psus : int, optional
        Add this many reserve clusters to each stratum, in their order of release. The main sample
        is the same as without them.
    sort : str or list of str, optional
        Draw systematically along these columns.
    spread : str or list of str, optional
        Draw a sample that is well spread over these columns, such as coordinates or covariates.
    prn : str, optional
        A column of permanent random numbers between 0 and 1. If it is the `identifier`, they are
        made from the identifiers and the seed.
    prn_start : float, optional
        Where the sample starts among them. The default is 0.

    Returns
    -------
    Sample

    Raises
    ------
    InputError
        If the design and the frame do not match, an identifier repeats, or options conflict.
    InfeasibleError
        If n is more than the frame has.

    Examples
    --------
    >>> import allocate
    >>> april = allocate.finnish_register("april")
    >>> sample = allocate.draw(april, allocate.equal(april, 216), reserve=2)
    >>> sample.to_frame()["reserve_order"].value_counts().sort_index().to_dict()
    {0: 216, 1: 18, 2: 18}
    """
    if isinstance(request.frame, Areas):
        raise InputError(
            "`draw()` takes the frame first, with one row per unit, not Areas. Give the list of "
            "all units, or of all clusters."
        )
    refuse_sample_as_frame(request.frame)
    if request.joint is not None and request.identifier is None:
        raise InputError("`joint=` needs `id=`, the column that identifies a unit.")
    if request.answer and request.field_list is None:
        raise InputError("`answer=` is a column of the field list. Give `field_list=` too.")
    plan: Any = request.plan
    if is_table(plan):
        plan = plan_of(plan, request.area or ("area",), request.dialect)
    roles = roles_of(plan, request.frame)
    design = _design(request, plan, roles.psu)
    for name in ("previous", "joint"):
        if getattr(request, name) is not None:
            design = design.at_random(f"`{name}=` needs a simple random sample")
    options = file_options(request.dialect, first=True)
    cells, area = read_units(request.frame, request.area, roles.area, options, Wanted())
    if set(area) & set(cells.index.names) - set(cells.columns):
        cells = cells.reset_index()
    if isinstance(plan, Plan):
        design = with_listed_sizes(design, plan, cells, area)
    strata = design.size_strata
    by_area = design.sizes is not None if strata is None else strata.areas
    if not area and (by_area or design.top_up):
        label_columns(cells, roles.area)  # raises, with the columns that there are

    numeric = [design.size_measure, *design.numeric_columns, *design.sort]
    if design.prn is not None and column_key(design.prn) != column_key(request.identifier):
        numeric.append(design.prn)
    frame = cells
    if not isinstance(request.frame, pd.DataFrame) or any(options.values()):
        frame = converted(
            cells, options, Wanted([name for name in numeric if name], design.category_columns)
        )
        frame = frame if design.psus is None else with_cluster_sizes(frame, options)
    if request.area and design.stratification is PlainStrata.NONE:
        warn(
            "`n=` draws from the whole frame, so `area=` makes no strata and an area may get no "
            "unit. To stratify, make a plan with `plan()`, such as by `method='proportional'`, "
            "and give it as `plan=`."
        )
    if area and design.psus is None and design.n is None and is_area_table(frame, area):
        warn(
            f"{source_of(cells, 'the frame')} looks like a table of areas, but each row is taken "
            "as one unit. A sample is drawn from a list of all units."
        )
    predictor = design.predictor if design.stages[-1].selection.predicted else None
    if predictor is not None:
        frame = converted(frame, options, wanted_for(predictor.covariates))
    identifier = request.identifier
    earlier = None
    if (learnt := _linked(request, plan, predictor)) is not None:
        assert learnt.panel is not None
        identifier = identifier or learnt.panel.identifier
        earlier = read_earlier_units(request.proxy, learnt, area, request.dialect)
        frame = with_earlier_residuals(frame, area, earlier, learnt, identifier)
    previous = None
    if request.previous is not None:
        previous, _ = read_units(
            request.previous, area, (), file_options(request.dialect), Wanted()
        )
    seed = request.seed if isinstance(request.seed, int) else None
    sample = draw_sample(
        design,
        Origin(frame, area, plan, request.frame, earlier, seed),
        cells,
        request.seed,
        previous=previous,
        identifier=identifier,
        totals_row=request.dialect.totals_row,
        reserve_psus=request.reserve_psus,
    )
    tables = {} if request.joint is None else {"joint": _joint(sample, str(request.identifier))}
    sheets = cache(lambda: _field_sheets(request, sample, plan))
    if request.field_list is not None:
        sheets()  # which may refuse, and should before any file is written

    def field_list(suffix: str) -> bytes:
        return workbook_of(sheets()) if suffix == ".xlsx" else page_of(sheets())

    return Outcome(sample, sample.notes, tables=tables, documents={"field_list": field_list})


def _field_sheets(request: DrawRequest, sample: Sample, plan: Any) -> list[Sheet]:
    """By default there is an empty column for each of the plan's study variables."""
    columns = plan.options.get("columns", {}) if isinstance(plan, Plan) else {}
    planned = [name.partition("=")[0] for name in roles_of(plan, request.frame).y]
    if not planned and isinstance(plan, Plan):
        headers = map(str, plan.to_frame().columns)
        planned = [name.removeprefix("cv_") for name in headers if name.startswith("cv_")]
    origin = f" from {file_name(request.frame)}" if is_file(request.frame) else ""
    seed = f" with seed {request.seed}"
    return field_sheets(
        sample,
        request.answer or planned or ["y"],
        stratum=columns.get("stratum"),
        origin=f"Drawn{origin}{seed}.",
        is_workbook=path_of(request.field_list, "field_list").lower().endswith(".xlsx"),
    )


def _linked(request: DrawRequest, plan: Any, predictor: Predictor | None) -> Learnt | None:
    """What was learnt with the units' own values, if the draw needs them or is given them."""
    if isinstance(predictor, UnitPredictor) and predictor.learnt.panel is not None:
        return predictor.learnt
    if request.proxy is None:
        return None
    estimator = plan.estimator if isinstance(plan, Plan) else None
    if estimator is None or estimator.learnt is None or estimator.learnt.panel is None:
        raise InputError("`proxy=` is for a plan that `recommend()` made with `id=`. Leave it out.")
    return estimator.learnt


def _joint(sample: Sample, identifier: str) -> pd.DataFrame:
    ids = ids_of(sample.to_frame(), identifier, "the sample")
    return sample.joint_probabilities().set_axis(ids, axis=1).set_axis(ids.rename(identifier))


def _design(request: DrawRequest, plan: Any, psu: str | None) -> Design:
    given: dict[str, Any] = {
        "n": check_size(request.n),
        **chosen(request.selection),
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
