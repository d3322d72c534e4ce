"""Stratum boundaries with their sample sizes."""

from dataclasses import fields, replace

from allocate.api.inputs.files import file_options, one_or_all
from allocate.api.inputs.stratify import frame_to_cut
from allocate.api.outcome import Outcome, Watch, stage
from allocate.api.requests import StratifyRequest
from allocate.api.requests.fields import chosen, file_name
from allocate.data.constraints import Constraints
from allocate.errors import InputError
from allocate.files.readers import read_limits, read_side_table
from allocate.files.source import Reading
from allocate.methods.stratify.method import plan_strata
from allocate.planning.plan import Plan


def stratify(request: StratifyRequest, watch: Watch | None = None) -> Outcome[Plan]:
    progress = stage(watch, "Comparing numbers of strata")
    reading = Reading(**file_options(request.dialect, first=True))
    frame = frame_to_cut(request.frame, request.x, request.y, request.area, reading)
    plan = plan_strata(frame, request.n, request.strata, _constraints(request), progress)
    inputs = {"frame": file_name(request.frame), "x": request.x, "y": request.y}
    inputs = {role: name for role, name in inputs.items() if name}
    plan = replace(plan, options={**plan.options, "inputs": inputs}, seed=request.seed)
    return Outcome(plan, plan.notes, lambda _: {"plan": plan, "inputs": inputs})


def _constraints(request: StratifyRequest) -> Constraints:
    known, options = {field.name for field in fields(Constraints)}, file_options(request.dialect)
    given = {name: value for name, value in chosen(request).items() if name in known}
    if not request.area and (by_area := {"side_table", "take_all", "cv_area"} & given.keys()):
        raise InputError(f"`{min(by_area)}=` is about areas. Name their column with `area=`.")
    if "side_table" in given:
        area = one_or_all(request.area)
        given["side_table"] = read_side_table(given["side_table"], area=area, **options)
    if "limits" in given:
        given["limits"] = read_limits(given["limits"], **options)
    return Constraints(**given)
