"""Estimating every area from a sample, or from a table of direct estimates."""

from dataclasses import replace
from typing import Any

import pandas as pd

from allocate.data.checks import real_number
from allocate.data.columns import column_key, find_column, require_column, source_of
from allocate.data.crossing import label_columns
from allocate.data.labels import label_key
from allocate.data.register import Register
from allocate.data.roles import Roles
from allocate.errors import InputError, warn
from allocate.estimators.catalog import (
    Estimator,
    as_estimator,
    check_coordinates,
    entry_of,
)
from allocate.estimators.estimate import estimate_sample
from allocate.estimators.estimates import Estimates
from allocate.estimators.survey import Drawn
from allocate.estimators.survey_areas import estimate_areas
from allocate.estimators.survey_frame import Columns
from allocate.estimators.table import Need
from allocate.files.readers import read_register, read_table
from allocate.jobs.draw_inputs import (
    has_columns,
    read_units,
    refuse_sample_as_frame,
    roles_of,
    with_numbers,
)
from allocate.jobs.estimate_request import EstimateRequest
from allocate.jobs.fields import chosen, file_name
from allocate.jobs.inputs import file_options, one_or_all, plan_of
from allocate.jobs.outcome import Outcome, Watch
from allocate.models.carryover import learn
from allocate.planning.plan import Plan
from allocate.sampling.design import Design
from allocate.sampling.sample import Origin, Sample
from allocate.sampling.streams import seed_of

_OF_THE_DESIGN = (
    *("inclusion_probability", "psu_probability", "reserve_order", "sort_order"),
    *("population", "N"),
)


def estimate(request: EstimateRequest, watch: Watch | None = None) -> Outcome[Estimates]:
    level = 0.95 if request.confidence is None else request.confidence
    confidence = real_number(level, "confidence", least=0.5, most=0.99999)
    given: Any = request.sample
    origin = given._origin if isinstance(given, Sample) else None
    plan = origin and origin.plan
    if request.plan is not None:
        plan = plan_of(request.plan, request.area or ("area",), request.dialect)
    design = origin.design if origin else plan.design if isinstance(plan, Plan) else None
    roles = roles_of(plan, given, request.frame, origin and origin.source, request.proxy)
    if origin is not None:
        roles = replace(roles, area=origin.area)
    estimator = _estimator(request, plan, design)
    roles = _covariates(request, roles, estimator)
    check_coordinates([estimator], request.coordinates)
    refuse_sample_as_frame(request.frame)

    y = request.y or roles.y
    weight = request.design.weight or (given.roles.weight if isinstance(given, Register) else None)
    shared = [*roles.x, *request.coordinates, *filter(None, [request.design.size_measure])]
    shared += [design.strata.variable] if design and design.strata else []
    shared += [design.size_measure] if design and design.size_measure else []
    own = [*shared, *(y or ["y"]), weight or "weight", *_OF_THE_DESIGN]
    own += filter(None, [request.sampling_variance])
    sample, area = _read(request, given, request.area, roles, own, first=True)
    y = y or ("y",)
    if design and design.strata and y == ("y",) and not has_columns(sample, y):
        y = (design.strata.variable,)
    if not area:
        _check_without_areas(
            sample, roles, told=origin is not None or bool(design and design.strata)
        )
        estimator = (
            estimator
            if request.estimator or _planned(plan)
            else _estimator(request, plan, design, "ht")
        )
    frame = None
    if request.frame is not None or origin is not None:
        source = origin if request.frame is None else request.frame
        frame = _read(request, source, area, roles, [*shared, "population", "N"])[0]

    estimator, notes = _having_learnt(request, estimator, replace(roles, area=area, y=y))
    sample, x = _with_indicators(sample, frame, roles.x)
    columns = Columns(area, x, request.coordinates)
    totals_row = request.dialect.totals_row
    if request.sampling_variance is not None:
        _check_area_level(request, y)
        result = estimate_areas(
            *(sample, frame, estimator, y[0], request.sampling_variance, columns),
            confidence=confidence,
            totals_row=totals_row,
        )
    elif frame is None:
        raise InputError(
            "Give the population with `frame=`: all its units, or the areas with their sizes. For "
            "a table of direct estimates, name their `sampling_variance=`."
        )
    else:
        columns = _with_clusters(request, columns, design, roles)
        result = estimate_sample(
            *(sample, frame, estimator, y, columns, _drawn(request, design, weight)),
            confidence=confidence,
            seed=seed_of(request.seed),
            totals_row=totals_row,
        )
    result = replace(result, notes=(*notes, *result.notes))
    files = {role: getattr(request, role) for role in ("sample", "frame", "plan", "proxy")}
    inputs: dict[str, Any] = {k: file_name(file) for k, file in files.items() if file is not None}
    inputs |= {"area": one_or_all(area), "y": one_or_all(y), "x": list(x), "seed": request.seed}
    return Outcome(
        result,
        (f"Intervals: {result.intervals_in_words}.", *result.notes),
        lambda _: {"estimates": result, "inputs": inputs},
    )


def _planned(plan: object) -> Estimator | None:
    return plan.estimator if isinstance(plan, Plan) else None


def _estimator(
    request: EstimateRequest, plan: object, design: Design | None, default: str = "eblup"
) -> Estimator:
    """The one that is named, or else the plan's, with the options that were given."""
    if request.sampling_variance is not None:
        default = "fay-herriot"
    elif request.proxy is not None:
        default = "carryover"
    elif design is not None and design.strata is not None:
        default = "ht"
    planned = _planned(plan)
    found = as_estimator((planned or default) if request.estimator is None else request.estimator)
    if isinstance(request.estimator, str) and planned is not None and planned.name == found.name:
        found = planned
    return replace(found, **chosen(request.choices))


def _covariates(request: EstimateRequest, roles: Roles, estimator: Estimator) -> Roles:
    """The roles with the covariates that are named, or else planned, or else learnt."""
    x, categorical = roles.x, roles.categorical
    if request.x or request.categorical:
        x = tuple({column_key(n): n for n in (*request.x, *request.categorical)}.values())
        keys = set(map(column_key, x))
        categorical = (*request.categorical, *(n for n in categorical if column_key(n) in keys))
    elif not x and estimator.learnt is not None:
        x = tuple(dict.fromkeys(name.partition("=")[0] for name in estimator.learnt.covariates))
        categorical = tuple(name for name in x if name not in estimator.learnt.covariates)
    if not entry_of(estimator).covariates:
        if request.x or request.categorical:
            option = "x" if request.x else "categorical"
            warn(
                f"'{estimator.name}' uses no covariates, so `{option}=` has no effect. "
                "`estimator='greg'` uses them."
            )
        x = categorical = ()
    return replace(roles, x=x, categorical=categorical)


def _read(
    request: EstimateRequest,
    source: Any,
    area: tuple[str, ...],
    roles: Roles,
    numeric: list[str],
    *,
    first: bool = False,
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    options = file_options(request.dialect, first=first)
    origin = source._origin if isinstance(source, Sample) else source
    if not isinstance(origin, Origin):
        return read_units(source, area, roles.area, options, numeric, roles.categorical)
    table = source.to_frame() if isinstance(source, Sample) else origin.frame
    area = area or origin.area
    # `draw` left a file's cells as they were written.
    if roles.categorical or not isinstance(origin.source, pd.DataFrame):
        table = with_numbers(table, area, options, numeric, roles.categorical)
    return table, area


def _check_without_areas(sample: pd.DataFrame, roles: Roles, *, told: bool) -> None:
    if told:
        return
    if roles.area != ("area",) or not has_columns(sample, ["inclusion_probability"]):
        label_columns(sample, roles.area)  # raises, with the columns that there are
    warn(
        f"{source_of(sample, 'the sample')} has no column 'area', so only the whole population is "
        "estimated. Name the areas with `area=`."
    )


def _having_learnt(
    request: EstimateRequest, estimator: Estimator, roles: Roles
) -> tuple[Estimator, list[str]]:
    proxy: Any = request.proxy
    if proxy is None:
        if request.proxy_y or request.proxy_weight:
            raise InputError("`proxy_y=` and `proxy_weight=` describe `proxy=`. Give that too.")
        return estimator, []
    if Need.LEARNT not in entry_of(estimator).needs:
        raise InputError(
            f"'{estimator.name}' does not learn from an earlier wave. Leave out `proxy=`, or use "
            "`estimator='carryover'`."
        )
    if len(roles.y) > 1 and request.proxy_y:
        raise InputError(
            "With several `y=`, the earlier wave needs the same names: drop `proxy_y=`."
        )
    notes = []
    if not isinstance(proxy, Register):
        y, options = request.proxy_y or roles.y, file_options(request.dialect)
        usual = request.proxy_weight or request.design.weight or "weight"
        table = read_units(
            proxy, roles.area, (), options, [*y, *roles.x, usual], roles.categorical
        )[0]
        weight = request.proxy_weight
        if weight is None and column_key(usual) not in map(column_key, (*y, *roles.x)):
            weight = find_column(table.columns, usual, source_of(table))
            notes = [f"The earlier wave is read as a sample, weighted by '{weight}'."] * bool(
                weight
            )
        proxy = read_register(
            table, area=roles.area, y=y, x=roles.x, categorical=roles.categorical, weight=weight
        )
    return replace(estimator, learnt=learn(proxy)), notes


def _with_indicators(
    sample: pd.DataFrame, frame: pd.DataFrame | None, x: tuple[str, ...]
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A Register holds a category as columns `name=level`. The sample then gets the same."""
    names = []
    for name in x:
        listed = [] if frame is None else [str(header) for header in frame.columns]
        levels = [h for h in listed if column_key(h.partition("=")[0]) == column_key(name)]
        if frame is None or not levels or has_columns(frame, [name]) or _has_sizes(frame):
            names.append(name)
            continue
        names += levels
        if not has_columns(sample, levels):
            cells = sample[require_column(sample.columns, name, source_of(sample), "x")]
            keys = cells.astype(object).map(label_key, na_action="ignore")
            sample = sample.assign(
                **{h: (keys == h.partition("=")[2]).astype(float).mask(keys.isna()) for h in levels}
            )
    return sample, tuple(names)


def _has_sizes(frame: pd.DataFrame) -> bool:
    return has_columns(frame, ["population"]) or has_columns(frame, ["N"])


def _check_area_level(request: EstimateRequest, y: tuple[str, ...]) -> None:
    if unused := list(chosen(request.design)):
        raise InputError(
            f"`{unused[0]}=` describes a sample of units, and with `sampling_variance=` each row "
            "is an area. Leave it out."
        )
    if len(y) > 1:
        raise InputError("`sampling_variance=` belongs to one variable. Name one `y=`.")


def _with_clusters(
    request: EstimateRequest, columns: Columns, design: Design | None, roles: Roles
) -> Columns:
    psu, size = request.design.psu, request.design.size_measure
    if design is not None and design.psus is not None:
        psu, size = psu or design.psu or roles.psu, size or design.size_measure
        if psu is None:
            raise InputError("The plan has two stages. Name the sample's clusters with `psu=`.")
    elif isinstance(request.sample, Register):
        psu = psu or request.sample.roles.psu
    return replace(columns, psu=psu, size_measure=size)


def _drawn(request: EstimateRequest, design: Design | None, weight: str | None) -> Drawn:
    told, joint = request.design, request.design.joint
    strata: Any = told.strata
    if strata is None and design is not None:
        by_area = design.n is None or design.top_up is not None
        strata = design.strata or ("area" if by_area else "none")
    identifier = told.identifier
    if joint is not None and not isinstance(joint, pd.DataFrame):
        identifier = identifier or "id"
        joint = read_table(joint, area=identifier, **file_options(request.dialect))
    if joint is not None and identifier and has_columns(joint.reset_index(drop=True), [identifier]):
        joint = joint.set_index(require_column(joint.columns, identifier, source_of(joint), "id"))
    lonely: Any = told.lonely
    return Drawn(weight, strata, identifier, told.design_variance, joint, lonely)
