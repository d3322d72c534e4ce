"""The entries that make a saved plan again, from its recipe."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from allocate.api.call import texts_of
from allocate.api.requests import REQUESTS
from allocate.api.requests.fields import Notation, PercentagePoints
from allocate.api.requests.parsing import options_of
from allocate.app.form import FIELDS
from allocate.app.form.goal import usual_method
from allocate.app.uploads import FileCard, Upload
from allocate.data.columns import COLUMN_OPTIONS, STANDARD, column_key
from allocate.data.constraints import Constraints
from allocate.data.labels import label_text
from allocate.errors import warn
from allocate.files.source import WITH_SHEET
from allocate.files.writing.text import csv_text, json_text
from allocate.planning.catalog import PRECISION
from allocate.planning.plan import Plan

_FILES = {"data": "data", "frame": "frame", "clusters": "psu_list"}
"""The roles of the files that a plan names among its inputs and does not hold."""

_FORMS = {option.name: option.about.form for option in options_of(REQUESTS["plan"])}
_UNNAMED = "the plan's data"


def entries_of(plan: Plan) -> tuple[dict[str, list[str]], dict[str, FileCard], list[Upload]]:
    """The fields' values, the files by role, and those of them that come out of the plan."""
    inputs = plan.options.get("inputs", {})
    recipe = plan.recipe
    given = _columns(plan) | _method_options(plan)
    given |= {"n": recipe.n, "seed": recipe.seed or None}
    settings = recipe.constraints.to_dict()
    given |= {name: value for name, value in settings.items() if not _is_a_table(name, value)}
    made = _tables(recipe.constraints, recipe.roles.area)
    if (model := given.pop("model", None)) is not None:
        made["model"] = Upload("model_of_the_plan.json", _model_file(model), from_plan=True)

    side = settings.get("side_table", {})
    headers = {f"{name}_column" for name, role in COLUMN_OPTIONS.items() if role not in side}
    given |= {name: value for name, value in inputs.items() if name in headers}
    given |= _switches(plan, given)

    is_share = bool(plan.options.get("proportion"))
    values = {name: _texts(name, value, is_share=is_share) for name, value in given.items()}
    files = {role: _card(inputs[key]) for key, role in _FILES.items() if key in inputs}
    if given["start"] == "business":
        files = {"data": files.get("frame", FileCard(_UNNAMED))}
    files.setdefault("data", FileCard(_UNNAMED))
    files |= {role: upload.card for role, upload in made.items()}
    known = {name: texts for name, texts in values.items() if texts and name in FIELDS}
    return known, files, list(made.values())


def _card(title: str) -> FileCard:
    """`book.xlsx#April` names a sheet."""
    found = WITH_SHEET.fullmatch(title)
    return FileCard(title) if found is None else FileCard(found[1], sheet=found[2])


def _columns(plan: Plan) -> dict[str, Any]:
    recorded = plan.options.get("columns", {})
    inputs = plan.options.get("inputs", {})
    columns = {**vars(plan.recipe.roles), **recorded, "proportion": inputs.get("proportion")}
    if stratum := recorded.get("stratum"):
        columns["area"] = [name for name in columns["area"] if name != stratum]
    if (strata := plan.design.size_strata) is not None:
        columns["cut_on"] = strata.columns
        columns["categorical"] = strata.category_columns
    return columns


def _method_options(plan: Plan) -> dict[str, Any]:
    """A recommended plan keeps the estimator and the selection that it was given."""
    recipe = plan.recipe
    options = {**recipe.options, "all_strata": plan.options.get("all_strata")}
    selection = dict(recipe.selection)
    options["by_size"] = selection.pop("size_measure", None)
    kind = selection.pop("selection", "simple")
    if recipe.estimator is not None and recipe.roles.y:
        options["estimator"] = recipe.estimator.name
        learnt = recipe.estimator.learnt
        if learnt is not None and learnt.panel is not None:
            options["identifier"] = learnt.panel.identifier
    elif plan.forecast is not None and recipe.method.repeatable and recipe.roles.y:
        options["estimator"] = plan.forecast.estimator.partition("(")[0]
    if recipe.method.chooses_estimator and plan.forecast is not None:
        options["reps"] = plan.forecast.replicates  # the choice rests on these very samples
    if recipe.method.chooses_estimator and recipe.roles.y and recipe.roles.psu is None:
        options["selection"] = kind
    return options | selection


def _switches(plan: Plan, given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that say which other fields show."""
    if plan.design.size_strata is not None:
        start = "business"
    elif given.get("y"):
        start = "survey" if given.get("weight") else "register"
    elif given.get("size_measure") and "clusters" not in plan.options.get("inputs", {}):
        start = "villages"
    else:
        start = "regions"
    goal = next((name for name in ("n", "budget") if given.get(name)), "precision")
    is_limited = any(feature.key in plan.recipe.constraints.to_dict() for feature in PRECISION)
    return {
        "start": start,
        "goal": goal,
        "limited": is_limited and goal != "precision",
        "clustered": start == "regions" and plan.design.psus is not None and not given.get("psu"),
        "method": None if usual_method(start, goal).name == plan.method else plan.method,
    }


def _is_a_table(name: str, value: object) -> bool:
    return name == "limits" or isinstance(value, Mapping)


def _tables(constraints: Constraints, area: Sequence[str]) -> dict[str, Upload]:
    """The settings by area and the limits by group, as the files that would give them."""
    settings = constraints.to_dict()
    by_area = settings.pop("side_table", {})
    for name, value in settings.items():
        if isinstance(value, Mapping) and name in STANDARD:
            by_area[name] = {**by_area.get(name, {}), **value}
        elif isinstance(value, Mapping):
            warn(f"The plan's `{name}=` differs by area, and the page has one box for it.")
    tables = {}
    if by_area:
        table = pd.DataFrame(by_area).rename(columns=_header).rename(index=label_text)
        in_the_labels = set(map(column_key, ("area", *area)))
        table = table[[name for name in table if column_key(name) not in in_the_labels]]
        tables["side_table"] = ("settings_of_the_plan.csv", table.rename_axis("area").reset_index())
    if "limits" in settings:
        tables["limits"] = ("limits_of_the_plan.csv", pd.DataFrame(settings["limits"]))
    return {
        role: Upload(name, csv_text(_cvs_in_percent(table)).encode(), from_plan=True)
        for role, (name, table) in tables.items()
    }


def _header(role: str) -> str:
    """`icc:water` is written icc_water, and `column:zone` zone."""
    name, _, variable = role.partition(":")
    if name == "column":
        return variable
    return "_".join(filter(None, [STANDARD[name][0], variable]))


def _cvs_in_percent(table: pd.DataFrame) -> pd.DataFrame:
    """Which no reader can mistake."""
    names = [name for name in ("cv", "cv_limit") if name in table]
    return table.assign(**{n: table[n].map(_percent, na_action="ignore") for n in names})


def _percent(share: float) -> str:
    return f"{100 * share:.12g}%"


def _model_file(model: Any) -> bytes:
    several = isinstance(model, Mapping)
    record = {name: asdict(own) for name, own in model.items()} if several else asdict(model)
    return json_text(record).encode()


def _texts(name: str, value: Any, *, is_share: bool) -> list[str]:
    form = _FORMS.get(name, Notation.PLAIN)
    if value is None or isinstance(value, bool):
        return ["yes"] * bool(value)
    return texts_of(
        PercentagePoints(value) if form is Notation.MARGIN and is_share else value, form
    )
