"""The saved forms of a plan and of a model."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from difflib import get_close_matches
from typing import Any, Unpack

import numpy as np
import pandas as pd

from allocate.data.areas import unique_areas
from allocate.data.columns import (
    as_names,
    column_key,
    complete_numbers,
    find_column,
    numbers,
    refuse_rows,
    require_column,
    source_of,
)
from allocate.data.crossing import with_area_column
from allocate.data.labels import label_text, name_some
from allocate.data.totals import find_totals_row
from allocate.design.design import SELECTION_OPTIONS
from allocate.design.strata import RULE, SizeStrata, with_rules
from allocate.errors import InputError, warn
from allocate.estimators.estimator import Estimator, entry_of
from allocate.files.formats.encoding import to_utf8
from allocate.files.formats.typed import kind_of
from allocate.files.formats.workbook import Workbook
from allocate.files.numbers.table import type_columns
from allocate.files.source import Content, File, FileOptions, Reading, fetch
from allocate.files.tables import Source, as_labels, convert_standard, load
from allocate.files.writing.text import plain, records
from allocate.models.carryover import Learnt
from allocate.models.carryover.predictor import UnitPredictor
from allocate.models.mse import Model
from allocate.planning.catalog import SUPPLIED, line_of
from allocate.planning.plan import NO_CLAIM, Optimality, Outlook, Plan, Scenario
from allocate.planning.plan_design import selection_columns
from allocate.simulation.forecast import Forecast

FORMATS = (1, 2, 3)
RECORD_SHEET = "record"
_CELL = 30_000  # a cell holds 32,767 characters
_BY_AREA = ("rrmse", "bias")
_FORMAT_1_ESTIMATOR = Estimator("eblup")
_OTHER_RESULTS = {  # by a key of their JSON
    "points": ("a front", "To save one of its plans, use `plan()` with `point=`."),
    "results": ("a comparison", "Give the file of one of its plans."),
    "overall": ("estimates", "Give the plan that the sample was drawn with."),
}


def plan_record(plan: Plan) -> dict[str, Any]:
    table = plan.to_frame()
    forecast = None if plan.forecast is None else _forecast_record(plan.forecast, table)
    # A release that knows only format 1 estimates with the EBLUP, so a plan that is tuned for it
    # need not say so.
    implied = not plan.is_recommended and plan.estimator == _FORMAT_1_ESTIMATOR
    estimator = None if implied else plan.estimator
    advice = {
        "estimator": estimator and estimator.to_dict(),
        "predictor": plan.predictor and plan.predictor.to_dict(_learnt_by(estimator)),
        "outlook": plan.outlook and asdict(plan.outlook),
        "alternatives": plan.alternatives,
        "given_options": {name: _saved(value) for name, value in plan.given_options.items()},
    }
    return {
        "format": _format_for(table, estimator, forecast),
        "method": plan.method,
        "n": plan.n,
        "areas": records(table),
        "criteria": plan.criteria,
        "optimality": asdict(plan.optimality),
        "model": plan.model and asdict(plan.model),
        "forecast": forecast,
        **{name: value for name, value in advice.items() if value},
        **{
            name: getattr(plan, name)
            for name in ("cost", "notes", "options", "seed", "fingerprint", "version")
        },
    }


def _format_for(
    table: pd.DataFrame, estimator: Estimator | None, forecast: Mapping[str, Any] | None
) -> int:
    """The oldest that holds the plan. A release must refuse what it would draw or read wrongly."""
    has_several = "psus" in table and "clusters" in table  # clusters in one PSU
    if selection_columns(table) or has_several or "areas" in (forecast or {}):
        return 3
    strata = SizeStrata.of(table)
    if strata is not None and (strata.measure is None or _has_several_means(table)):
        return 3
    learnt = _learnt_by(estimator)
    if (
        estimator
        and learnt
        and (learnt.has_bends or learnt.panel or entry_of(estimator).design_based)
    ):
        return 3
    return 1 if estimator is None and "psus" not in table and strata is None else 2


def _has_several_means(table: pd.DataFrame) -> bool:
    return sum(str(header).startswith("mean_") for header in table.columns) > 1


def _learnt_by(estimator: Estimator | None) -> Learnt | None:
    return None if estimator is None else estimator.learnt


def _forecast_record(forecast: Forecast, table: pd.DataFrame) -> dict[str, Any]:
    """Its errors by area are in the plan's table, unless the rows of that are strata."""
    record = {name: value for name, value in vars(forecast).items() if name not in _BY_AREA}
    if "forecast_rrmse" not in table:
        by_area = pd.DataFrame({name: getattr(forecast, name) for name in _BY_AREA})
        record["areas"] = records(by_area.rename_axis("area"))
    return record


def _forecast(record: Mapping[str, Any], table: pd.DataFrame) -> Forecast:
    """Takes the errors by area out of the table, if they are there."""
    if "areas" in record:
        errors = pd.DataFrame(record["areas"]).set_index("area").astype(float)
        by_area = {name: errors[name] for name in _BY_AREA}
    else:
        by_area = {name: table.pop(f"forecast_{name}").rename(name) for name in _BY_AREA}
    return Forecast(**_known(Forecast, _with_nan(record)), **by_area)


def _saved(option: Any) -> Any:
    """With each model in it as a record."""
    if isinstance(option, Mapping):
        return {name: _saved(value) for name, value in option.items()}
    return asdict(option) if isinstance(option, Model) else option


def _given_options(record: Mapping[str, Any], method: str, name: str) -> dict[str, Any]:
    given = dict(record.get("given_options") or {})
    options = record.get("options") or {}
    # Older releases tell of a given model only by the name of its file among the inputs.
    if "model file" in options.get("inputs", {}) and "model" in line_of(method).keeps:
        given.setdefault("model", options.get("models") or record["model"])
    if "model" in given:
        given["model"] = _models(given["model"], name)
    return given


def record_sheet(plan: Plan) -> pd.DataFrame:
    """The whole record in the cells of one column, for a workbook to carry."""
    text = json.dumps(plain(plan_record(plan)), separators=(",", ":"))
    return pd.DataFrame({"json": [f"|{text[k : k + _CELL]}|" for k in range(0, len(text), _CELL)]})


def read_plan(
    source: Source, *, area: str | Sequence[str] = "area", **options: Unpack[FileOptions]
) -> Plan:
    """Read a saved plan, or any table with the columns `area` and `n`.

    JSON and workbooks keep all of a plan. From CSV, or once its sizes have been edited, it is a
    "supplied" plan with no claims.

    Parameters
    ----------
    source : path, open file or DataFrame
    area : str or list of str
        The column of labels, or those that are crossed, where the table has no column `area`.
    **options
        `sheet`, `encoding`, `decimal` and `totals_row`, for an ambiguous table.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If the file is no plan, is damaged, or has a newer format.

    Examples
    --------
    >>> import io, allocate
    >>> allocate.read_plan(io.StringIO("area,n\\nNorth,12\\nSouth,30")).n
    42
    """
    reading = Reading(**options)
    names = as_names(area)
    labels = [names, "area", "stratum"] if len(names) == 1 else ["area", names, "stratum"]
    if isinstance(source, pd.DataFrame):
        return _from_table(load(source, labels, reading), names, reading)
    content = fetch(source)
    kind = kind_of(content)
    name = content.name
    if kind is None:
        content = Content(name, data := to_utf8(content.read(), name, reading.encoding))
        if data.lstrip().startswith(b"{") or name.lower().endswith(".json"):
            return _from_record(_parse(data, name), name)
    book = Workbook(content) if kind == "workbook" else None
    stored = book.sheet(RECORD_SHEET)[0] if book and RECORD_SHEET in book.names else []
    if stored[:1] != [["json"]]:
        return _from_table(load(content, labels, reading), names, reading)
    saved = _from_record(_parse("".join(row[0][1:-1] for row in stored[1:]).encode(), name), name)
    sheet = load(content, ["area", "stratum"], replace(reading, sheet="plan"))
    shown = _from_table(sheet, ["area"], reading)
    drawn = [_what_is_drawn(plan) for plan in (saved, shown)]
    if drawn[0] == drawn[1]:
        return saved
    return _edited(shown, saved.options, saved.estimator, saved.predictor)


def _from_table(
    table: pd.DataFrame, area: Sequence[str], reading: Reading, *, typed: bool = False
) -> Plan:
    """A bare table of sizes. `typed` says that text is text, and no number in writing."""
    where = source_of(table)
    table = _with_selection_headers(table, where)
    stratified = "stratum" in table.columns and SizeStrata.are_in(list(table.columns))
    if stratified:
        header = "stratum"
        table = table.assign(stratum=as_labels(table[header]))
    else:
        own = all(find_column(table.columns, name, where) for name in area)
        # A saved plan has crossed labels in `area` already, beside their parts.
        joined = "area_part" if "area" in area else "area"
        own &= len(area) == 1 or joined not in table.columns
        table, header = with_area_column(table, (area if area[1:] else area[0]) if own else "area")
    roles = {"n": require_column(table.columns, "n", where)}
    for role in ("population", "already_sampled", "response_rate"):
        if (found := find_column(table.columns, role, where)) not in (None, roles["n"]):
            roles[role] = found
    table = convert_standard(table, roles, reading)
    labels = table[header].to_numpy(object, na_value="").tolist()
    # Sample sizes prove nothing: one often equals the sum of the others.
    size = table[roles.get("population", roles["n"])].to_numpy(float, na_value=np.nan)
    telling = "population" in roles or "" in labels or reading.totals_row
    declared = False if stratified else reading.totals_row
    total = find_totals_row(labels, size if telling else None, where, declared=declared)
    table = table[np.arange(len(table)) != total]
    sizes = complete_numbers(table, roles["n"])
    wrong = (sizes < 0) | (sizes != sizes.round()) | (sizes > 1e12)
    refuse_rows(table, roles["n"], wrong, "is not a whole number of units", "Round it.")
    position, index = unique_areas(table, header)
    rest = table.loc[:, ~table.columns.duplicated(keep=False)]
    rest = rest.drop(columns=[header, *roles.values()])
    if not typed:
        texts = [
            name
            for name in {"bound", "decided_by", "variable", "area", "area_part", *area}
            if name in rest
        ]
        texts += selection_columns(rest)
        if stratified:
            texts += [name for name in rest if name == RULE or str(name).startswith("categories_")]
        rest = rest.assign(**{name: as_labels(rest[name], shielded=True) for name in texts})
        rest = type_columns(
            rest.astype(dict.fromkeys(texts, object)), reading, labels=texts, numeric=None
        )
    columns = {role: table[roles[role]] for role in ("population", *roles) if role in roles}
    for name, cells in rest.items():
        empty = cells.isna().all() or str(cells.dtype) == "Int64"
        columns[name] = (
            cells.fillna("")
            if name in ("bound", "decided_by")
            else cells.astype(float)
            if empty
            else cells
        )
    result = pd.DataFrame(columns).set_axis(index[position])
    if stratified:
        result = _with_bounds(result.rename_axis("stratum"), rest)
    order = [name for name in table.columns if name in result] if typed or stratified else []
    result = result[[*order, *result.columns.drop(order)]]
    counts = [
        c for c in ("population", "n", "already_sampled") if c in result and not result[c].hasnans
    ]
    result.attrs = {}
    return Plan(SUPPLIED.name, {}, NO_CLAIM, result.astype(dict.fromkeys(counts, np.int64)))


def _with_bounds(strata: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """With numbers for bounds. A box's rule is written again, since they may have been edited."""
    if {"lower", "variable"} <= set(cells.columns):
        return strata.assign(lower=complete_numbers(cells, "lower"))
    bounds = [name for name in map(str, cells.columns) if name.startswith(("lower_", "upper_"))]
    return with_rules(strata.assign(**{name: numbers(cells, name) for name in bounds}))


def _with_selection_headers(table: pd.DataFrame, where: str) -> pd.DataFrame:
    """The selection's columns under their own names, whatever their case or spacing."""
    keys = [column_key(header) for header in table.columns]
    known = selection_columns(pd.DataFrame(columns=keys))
    if twice := [key for key in dict.fromkeys(known) if known.count(key) > 1]:
        raise InputError(f"{where} has the column {name_some(twice)} twice. Keep one.")
    options = [f"draw_{option}" for option in SELECTION_OPTIONS]
    for header, key in zip(table.columns, keys, strict=True):
        near = get_close_matches(key, options, 1, cutoff=0.85)
        if near and key not in known:
            warn(f"{where}: the column '{header}' is not used. If it is '{near[0]}', rename it.")
    headers = zip(table.columns, keys, strict=True)
    return table.rename(columns={header: key for header, key in headers if key in known})


def _what_is_drawn(plan: Plan) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    whole = plan.to_frame()
    table = whole.filter(["n", "psus", "take", "lower"]).astype(float).fillna(-1)
    if plan.design.size_strata is not None and RULE in whole:
        table[RULE] = whole[RULE]
    sizes = {label_text(label).strip(): row for label, *row in table.itertuples()}
    return sizes, plan.design.selection_options


def _edited(
    plan: Plan,
    options: Mapping[str, Any],
    estimator: Estimator | None,
    predictor: UnitPredictor | None,
) -> Plan:
    """Other sizes void the claims, but not how to draw and to estimate."""
    kept = {
        key: options[key] for key in ("columns", "psu_selection", "estimator") if key in options
    }
    return replace(plan, options=kept, estimator=estimator, predictor=predictor)


def _parse(data: bytes, name: str) -> dict[str, Any]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(record := dict(pairs)) < len(pairs):
            twice = [key for key in record if [pair[0] for pair in pairs].count(key) > 1]
            raise InputError(f"{name} gives {name_some(twice)} twice. Keep one.")
        return record

    def finite(text: str) -> float:
        if np.isinf(value := float(text)):
            raise InputError(f"{name} holds {text}, which is no finite number. Correct it there.")
        return value

    try:
        record = json.loads(
            data, object_pairs_hook=unique, parse_float=finite, parse_constant=finite
        )
    except json.JSONDecodeError as error:
        raise InputError(f"{name} is not valid JSON: {error}. Correct it there.") from None
    except RecursionError:
        record = None
    if not isinstance(record, dict):
        raise InputError(f"{name} must hold one JSON object, in braces.")
    version = record.get("format", 1)
    if isinstance(version, int | float) and version > FORMATS[-1]:
        raise InputError(
            f"{name} has format {version}, and this version of allocate reads up to format "
            f"{FORMATS[-1]}. Upgrade allocate to a newer version."
        )
    if version not in FORMATS:
        raise InputError(
            f"{name}: 'format' must be a number from 1 to {FORMATS[-1]}, not {version!r}."
        )
    return record


def _from_record(record: dict[str, Any], name: str) -> Plan:
    for key, (kind, remedy) in _OTHER_RESULTS.items():
        if key in record and "optimality" not in record:
            raise InputError(f"{name} is not a plan: it holds {kind}. {remedy}")
    rows = record.get("areas")
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError(
            f"{name} is not a plan: it needs a list 'areas', each with 'area' and 'n'."
        )
    try:
        table = pd.DataFrame(rows, index=range(1, len(rows) + 1))
        table.attrs["source"] = name
        supplied = _from_table(table, ["area"], Reading(totals_row=False), typed=True)
        estimator = record.get("estimator")
        outlook = record.get("outlook")
        estimator = Estimator.from_dict(estimator) if estimator else None
        predictor = None
        if record.get("predictor"):
            predictor = UnitPredictor.from_dict(record["predictor"], _learnt_by(estimator))
        if record.get("n") != supplied.n or "optimality" not in record:
            return _edited(supplied, record.get("options") or {}, estimator, predictor)
        if outlook is not None:
            ends = (_known(Scenario, _with_nan(outlook[end])) for end in ("low", "high"))
            outlook = Outlook(*(Scenario(**end) for end in ends))
        table = supplied.to_frame()
        forecast = record.get("forecast")
        if forecast is not None:
            forecast = _forecast(forecast, table)
        given = {
            key: record[key]
            for key in ("cost", "options", "seed", "fingerprint", "version")
            if key in record
        }
        method = record.get("method", SUPPLIED.name)
        return Plan(
            method,
            _with_nan(record.get("criteria", {})),
            Optimality(**_known(Optimality, record["optimality"])),
            table,
            None if record.get("model") is None else _model(record["model"], name),
            notes=tuple(record.get("notes", ())),
            forecast=forecast,
            estimator=estimator,
            predictor=predictor,
            outlook=outlook,
            alternatives=tuple(record.get("alternatives", ())),
            given_options=_given_options(record, method, name),
            **given,
        )
    except InputError:
        raise
    except (TypeError, KeyError, AttributeError, ValueError) as error:
        raise InputError(f"{name} is a damaged plan ({error}). Save the plan again.") from None


def _known(kind: Any, record: Mapping[str, Any]) -> dict[str, Any]:
    return {field.name: record[field.name] for field in fields(kind) if field.name in record}


def _with_nan(record: Mapping[str, Any]) -> dict[str, Any]:
    return {key: np.nan if value is None else value for key, value in record.items()}


def read_model(source: File) -> Model | dict[str, Model]:
    """Read a model from JSON: its own file, a saved plan, or one model per study variable.

    Parameters
    ----------
    source : path or open file

    Returns
    -------
    Model, or dict of Model by study variable

    Raises
    ------
    InputError
        If a variance is absent, misspelt or negative, or the plan has no model.

    Examples
    --------
    >>> import io, allocate
    >>> allocate.read_model(io.StringIO('{"sigma2_v": 4.0, "sigma2_e": 25.0}')).sigma2_e
    25.0
    """
    content = fetch(source)
    name = content.name
    record = _parse(to_utf8(content.read(), name, None), name)
    record.pop("format", None)
    if "areas" in record:
        record = dict(record.get("options") or {}).get("models") or record.get("model") or {}
        if not record or not isinstance(record, dict):
            raise InputError(
                f"{name} is a plan without a model. Use one made with `method='pareto'`."
            )
    return _models(record, name)


def _models(record: Mapping[str, Any], name: str) -> Model | dict[str, Model]:
    if record and all(isinstance(value, dict) for value in record.values()):
        return {variable: _model(value, name) for variable, value in record.items()}
    return _model(record, name)


def _model(record: Mapping[str, Any], name: str) -> Model:
    names = [field.name for field in fields(Model)]
    # A misspelt variance would silently count as 0. Other keys, such as a comment, do no harm.
    if unknown := [key for key in record if key not in names and "sigma" in key.lower()]:
        raise InputError(
            f"{name} has unknown keys: {name_some(unknown, near=names)}. Use {', '.join(names)}."
        )
    if absent := [key for key in names[:2] if key not in record]:
        raise InputError(f"{name} lacks {name_some(absent)}. A model needs both variances.")
    try:
        return Model(
            **{key: record[key] for key in names if key in names[:2] or record.get(key) is not None}
        )
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
