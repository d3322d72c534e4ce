"""Stratum boundaries with their sample sizes."""

from dataclasses import fields, replace

from allocate.analysis.stratify.frame import Frame
from allocate.analysis.stratify.method import plan_strata
from allocate.data.columns import column_key, require_column, source_of
from allocate.data.constraints import Constraints
from allocate.errors import InputError
from allocate.files.numerals import NumberReader
from allocate.files.readers import read_limits, read_side_table
from allocate.files.source import Reading
from allocate.files.tables import load
from allocate.jobs.fields import chosen, file_name
from allocate.jobs.inputs import file_options, one_or_all
from allocate.jobs.outcome import Outcome, Watch, stage
from allocate.jobs.stratify_request import StratifyRequest
from allocate.planning.plan import Plan


def stratify(request: StratifyRequest, watch: Watch | None = None) -> Outcome[Plan]:
    progress = stage(watch, "Comparing numbers of strata")
    plan = plan_strata(_frame(request), request.n, request.strata, _constraints(request), progress)
    inputs = {"frame": file_name(request.frame), "x": request.x, "y": request.y}
    inputs = {role: name for role, name in inputs.items() if name}
    plan = replace(plan, options={**plan.options, "inputs": inputs}, seed=request.seed)
    return Outcome(plan, plan.notes, lambda _: {"plan": plan, "inputs": inputs})


def _frame(request: StratifyRequest) -> Frame:
    """Only the columns that have a role are read."""
    reading = Reading(**file_options(request.dialect, first=True))
    measures = {"x": request.x, "y": request.y or request.x}

    def choose(headers: list[str]) -> tuple[list[str], list[str]] | None:
        found = {column_key(header): header for header in headers}
        roles = [list(map(column_key, names)) for names in (request.area, measures.values())]
        if not {*roles[0], *roles[1]} <= found.keys():
            return None
        labels, numbers = ([h for h in headers if column_key(h) in keys] for keys in roles)
        return labels, numbers

    labels = [request.area] if request.area else []
    table = load(request.frame, labels, reading, choose, anchors=[request.x])
    reader, where = NumberReader(table, reading.decimal), source_of(table)
    for header in {require_column(table.columns, measures[role], where, role) for role in "xy"}:
        table[header] = reader.column(header)
    return Frame.of(table, request.x, request.y, request.area, reading.totals_row)


def _constraints(request: StratifyRequest) -> Constraints:
    known, options = {field.name for field in fields(Constraints)}, file_options(request.dialect)
    given = {name: value for name, value in chosen(request).items() if name in known}
    for name in {"side_table", "take_all", "cv_area"} & given.keys() if not request.area else ():
        raise InputError(f"`{name}=` is about areas. Name their column with `area=`.")
    if "side_table" in given:
        area = one_or_all(request.area)
        given["side_table"] = read_side_table(given["side_table"], area=area, **options)
    if "limits" in given:
        given["limits"] = read_limits(given["limits"], **options)
    return Constraints(**given)
