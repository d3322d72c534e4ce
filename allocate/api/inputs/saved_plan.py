"""Taking the columns that a request leaves out from a plan."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from allocate.api.inputs.files import file_options, is_table
from allocate.api.requests.fields import chosen
from allocate.api.requests.planning import Request
from allocate.data.cluster_list import FEW_REPEATS
from allocate.data.columns import (
    STATISTICS,
    Roles,
    as_names,
    column_key,
    find_column,
    option_of,
    source_of,
    standard_columns,
)
from allocate.design.design import LISTS_OF_COLUMNS, Design
from allocate.files.readers import read_headers
from allocate.planning.plan import Plan

AnyRequest = TypeVar("AnyRequest", bound=Request)


def with_columns_of(plan: object, request: AnyRequest) -> AnyRequest:
    """The request with the plan's columns where it names none, if the data have them."""
    source = request.source
    if not isinstance(plan, Plan) or not is_table(source.data):
        return request
    recorded = plan.options.get("columns", {})
    roles = Roles.from_dict(recorded)
    cuts = plan.design.size_strata
    if cuts is not None:  # whose size measure is no covariate
        roles = Roles(area=roles.area, y=roles.y or tuple(as_names(cuts.measure)))
    inputs = plan.options.get("inputs", {})
    if roles == Roles() and not inputs.keys() & {"proportion", *vars(request.columns)}:
        return request
    given = chosen(source)
    area = given.get("area", roles.area)
    options = file_options(request.dialect, first=True)
    data: Any = source.data
    headers = set(map(column_key, read_headers(data, area, **options)))

    def are_there(names: Any) -> bool:
        return bool(names) and all(
            headers & {column_key(name), column_key(str(name).partition("=")[0])}
            for name in as_names(names)
        )

    # Whoever names the variable names its covariates and weights too, or wants none.
    same = "y" not in given or (plan.estimator is not None and not source.x)
    wanted = vars(roles) if same and are_there(source.y or roles.y) else {"area": roles.area}
    if "area" not in given or column_key(roles.area[-1]) not in map(column_key, area):
        wanted = wanted | {"stratum": recorded.get("stratum")}
    if are_there(recorded.get("size_measure")) and not source.y:  # the data list the clusters
        wanted = wanted | {"psu": roles.psu, "size_measure": recorded["size_measure"]}
    taken: dict[str, Any] = {
        role: names for role, names in wanted.items() if role not in given and are_there(names)
    }
    if cuts is not None and cuts.areas is None and "area" not in given and not are_there(area):
        taken["area"] = ()
    request = replace(request, source=replace(source, **taken))
    return request if request.source.y else _with_area_figures(inputs, request, headers)


def _with_area_figures(
    inputs: Mapping[str, Any], request: AnyRequest, headers: set[str]
) -> AnyRequest:
    """The headers that were named in the plan's table of areas, and its one proportion.

    A mean, spread or proportion in the request replaces all of the plan's. One in the data
    replaces the plan's proportion.
    """
    source = request.source
    given = chosen(request.columns)
    statistics = set(map(option_of, STATISTICS))
    has_own = source.proportion is not None or bool(statistics & given.keys())
    free = headers - set(map(column_key, given.values()))
    named = given | {
        option: inputs[option]
        for option in vars(request.columns).keys() - given.keys()
        if option in inputs and column_key(inputs[option]) in free
        if not (has_own and option in statistics)
    }
    if "proportion" in inputs and not has_own and not statistics & named.keys():
        others = headers - set(map(column_key, [*source.area, *named.values()]))
        roles = [role for header in others for role in standard_columns([header], (), "the data")]
        if not any(role.partition(":")[0] in STATISTICS for role in roles):
            source = replace(source, proportion=inputs["proportion"])
    return replace(request, source=source, columns=replace(request.columns, **named))


def with_listed_sizes(
    design: Design, plan: Plan, frame: pd.DataFrame, area: Sequence[str]
) -> Design:
    """The design with the sizes that it was planned on, if the frame lists its clusters."""
    sizes = plan.options.get("columns", {}).get("size_measure")
    if sizes is None or design.psu is None or design.size_measure is not None:
        return design
    source = source_of(frame, "the frame")
    *labels, header = (find_column(frame.columns, n, source) for n in (*area, design.psu, sizes))
    if None in (*labels, header) or frame.duplicated(labels).mean() > FEW_REPEATS:
        return design
    return replace(design, size_measure=header)


def columns_to_keep(plans: Iterable[object], **selection: Any) -> list[str]:
    """The columns that a simulation needs to draw these plans, or any plan with this selection."""
    designs = [plan.design if isinstance(plan, Plan) else plan for plan in plans]
    columns = [name for design in designs if isinstance(design, Design) for name in design.columns]
    for option in ("size_measure", *LISTS_OF_COLUMNS):
        columns += as_names(selection.get(option))
    return list(dict.fromkeys(columns))
