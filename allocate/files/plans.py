"""The saved forms of a plan and of a model."""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from allocate.data.areas import unique_areas, with_area_column
from allocate.data.columns import (
    complete_numbers,
    find_column,
    refuse_rows,
    require_column,
    source_of,
)
from allocate.data.labels import label_text, name_some
from allocate.data.totals import find_totals_row
from allocate.errors import InputError
from allocate.files.binary import binary_kind, read_sheets
from allocate.files.numerals import NumberReader
from allocate.files.source import (
    FileOptions,
    PathLike,
    Reading,
    name_of,
    read_bytes,
    split_sheet,
    to_utf8,
)
from allocate.files.tables import Source, convert_standard, load
from allocate.files.write import plain, records
from allocate.models.mse import Model
from allocate.planning.plan import NO_CLAIM, Optimality, Plan
from allocate.simulation.forecast import Forecast

FORMAT = 1
RECORD_SHEET = "record"
_CELL = 30_000  # a cell holds 32,767 characters
_BY_AREA = ("rrmse", "bias")


def plan_record(plan: Plan) -> dict[str, Any]:
    forecast = plan.forecast and {k: v for k, v in vars(plan.forecast).items() if k not in _BY_AREA}
    return {
        "format": FORMAT,
        "method": plan.method,
        "n": plan.n,
        "areas": records(plan.to_frame()),
        "criteria": plan.criteria,
        "optimality": asdict(plan.optimality),
        "model": plan.model and asdict(plan.model),
        "forecast": forecast,
        **{
            name: getattr(plan, name)
            for name in ("cost", "notes", "options", "seed", "fingerprint", "version")
        },
    }


def record_sheet(plan: Plan) -> pd.DataFrame:
    """The whole record in the cells of one column, for a workbook to carry."""
    text = json.dumps(plain(plan_record(plan)), separators=(",", ":"))
    return pd.DataFrame({"json": [f"|{text[k : k + _CELL]}|" for k in range(0, len(text), _CELL)]})


def read_plan(source: Source, *, area: str = "area", **options: Unpack[FileOptions]) -> Plan:
    """Read a saved plan, or any table with the columns `area` and `n`.

    JSON and workbooks keep all of a plan. From CSV, or once its sizes have been edited, it is a
    "supplied" plan with no claims.
    """
    reading, anchors = Reading(**options), [area, "area"]
    if isinstance(source, pd.DataFrame):
        return _from_table(load(source, anchors, reading), area, reading)
    path = split_sheet(source)[0]
    data, name = read_bytes(path), name_of(path)
    kind = binary_kind(data, path)
    if kind is None:
        data = to_utf8(data, name, reading.encoding)
        if data.lstrip().startswith(b"{") or path.lower().endswith(".json"):
            return _from_record(_parse(data, name), name)
    stored = read_sheets(data, name).get(RECORD_SHEET, []) if kind == "workbook" else []
    if stored[:1] != [["json"]]:
        return _from_table(load(source, anchors, reading, content=data), area, reading)
    saved = _from_record(_parse("".join(row[0][1:-1] for row in stored[1:]).encode(), name), name)
    shown = _from_table(
        load(source, anchors, replace(reading, sheet="plan"), content=data), area, reading
    )
    sizes = [{label_text(k).strip(): n for k, n in plan.sizes.items()} for plan in (saved, shown)]
    return saved if sizes[0] == sizes[1] else shown


def _from_table(table: pd.DataFrame, area: str, reading: Reading) -> Plan:
    where = source_of(table)
    table, header = with_area_column(
        table, area if find_column(table.columns, area, where) else "area"
    )
    roles = {"n": require_column(table.columns, "n", where)}
    for role in ("population", "already_sampled", "response_rate"):
        if found := find_column(table.columns, role, where):
            roles[role] = found
    table = convert_standard(table, roles, reading)
    labels, size = (
        table[header].astype(object).fillna("").tolist(),
        table[roles.get("population", roles["n"])],
    )
    total = find_totals_row(
        labels, size.to_numpy(float, na_value=np.nan), where, declared=reading.totals_row
    )
    table = table[np.arange(len(table)) != total]
    sizes = complete_numbers(table, roles["n"])
    wrong = (sizes < 0) | (sizes != sizes.round()) | (sizes > 1e12)
    refuse_rows(table, roles["n"], wrong, "is not a whole number of units", "Round it.")
    position, index = unique_areas(table, header)
    reader, rest = NumberReader(table, "."), table.columns.drop([header, *roles.values()])
    columns = {role: table[roles[role]] for role in ("population", *roles) if role in roles}
    for name in rest[~rest.duplicated(keep=False)]:
        try:
            columns[name] = table[name].fillna("") if name == "bound" else reader.column(name)
        except InputError:
            columns[name] = table[name]
    result = pd.DataFrame(columns).set_axis(index[position])
    counts = [
        c for c in ("population", "n", "already_sampled") if c in result and not result[c].hasnans
    ]
    return Plan("supplied", {}, NO_CLAIM, result.astype(dict.fromkeys(counts, np.int64)))


def _parse(data: bytes, name: str) -> dict[str, Any]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(record := dict(pairs)) < len(pairs):
            twice = [key for key in record if [pair[0] for pair in pairs].count(key) > 1]
            raise InputError(f"{name} gives {name_some(twice)} twice. Keep one.")
        return record

    try:
        record = json.loads(data, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"{name} is not valid JSON: {error}. Correct it there.") from None
    except RecursionError:
        record = None
    if not isinstance(record, dict):
        raise InputError(f"{name} must hold one JSON object, in braces.")
    version = record.get("format", FORMAT)
    if isinstance(version, int | float) and version > FORMAT:
        raise InputError(
            f"{name} has format {version}, and this version of allocate reads up to format "
            f"{FORMAT}. Upgrade allocate to a newer version."
        )
    if version != FORMAT:
        raise InputError(f"{name}: 'format' must be the number {FORMAT}, not {version!r}.")
    return record


def _from_record(record: dict[str, Any], name: str) -> Plan:
    rows = record.get("areas")
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError(
            f"{name} is not a plan: it needs a list 'areas', each with 'area' and 'n'."
        )
    try:
        table = pd.DataFrame(rows, index=range(1, len(rows) + 1))
        table.attrs["source"] = name
        supplied = _from_table(table, "area", Reading(totals_row=False))
        if record.get("n") != supplied.n or "optimality" not in record:
            return supplied
        table, forecast = supplied.to_frame(), record.get("forecast")
        if forecast is not None:
            by_area = {key: table.pop(f"forecast_{key}").rename(key) for key in _BY_AREA}
            forecast = Forecast(**_known(Forecast, _with_nan(forecast)), **by_area)
        given = {
            key: record[key]
            for key in ("cost", "options", "seed", "fingerprint", "version")
            if key in record
        }
        return Plan(
            record.get("method", "supplied"),
            _with_nan(record.get("criteria", {})),
            Optimality(**_known(Optimality, record["optimality"])),
            table,
            None if record.get("model") is None else _model(record["model"], name),
            notes=tuple(record.get("notes", ())),
            forecast=forecast,
            **given,
        )
    except (TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{name} is a damaged plan ({error}). Save the plan again.") from None


def _known(kind: Any, record: Mapping[str, Any]) -> dict[str, Any]:
    return {field.name: record[field.name] for field in fields(kind) if field.name in record}


def _with_nan(record: Mapping[str, Any]) -> dict[str, Any]:
    return {key: np.nan if value is None else value for key, value in record.items()}


def read_model(source: PathLike) -> Model | dict[str, Model]:
    """Read a model from JSON: its own file, a saved plan, or one model per study variable."""
    path = split_sheet(source)[0]
    name = name_of(path)
    record = _parse(to_utf8(read_bytes(path), name, None), name)
    record.pop("format", None)
    if "areas" in record:
        record = dict(record.get("options") or {}).get("models") or record.get("model") or {}
        if not record or not isinstance(record, dict):
            raise InputError(f"{name} is a plan without a model. Use one made by 'pareto'.")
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
