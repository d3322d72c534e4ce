"""A plan as a JSON record, and back. `allocate/plan.schema.json` describes the record."""

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from allocate.design.strata import SizeStrata
from allocate.errors import InputError
from allocate.estimators.estimator import Estimator, entry_of
from allocate.files.plans.models import model_from, models_from
from allocate.files.plans.table import plan_from_table
from allocate.files.source import Reading
from allocate.files.writing.text import records
from allocate.models.carryover import Learnt
from allocate.models.carryover.predictor import UnitPredictor
from allocate.models.mse import Model
from allocate.planning.catalog import SUPPLIED, line_of
from allocate.planning.plan import Optimality, Outlook, Plan, Scenario
from allocate.planning.plan_design import selection_columns
from allocate.simulation.forecast import Forecast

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


def _saved(option: Any) -> Any:
    """With each model in it as a record."""
    if isinstance(option, Mapping):
        return {name: _saved(value) for name, value in option.items()}
    return asdict(option) if isinstance(option, Model) else option


def plan_from_record(record: dict[str, Any], name: str) -> Plan:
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
        supplied = plan_from_table(table, ["area"], Reading(totals_row=False), typed=True)
        estimator = record.get("estimator")
        outlook = record.get("outlook")
        estimator = Estimator.from_dict(estimator) if estimator else None
        predictor = None
        if record.get("predictor"):
            predictor = UnitPredictor.from_dict(record["predictor"], _learnt_by(estimator))
        if record.get("n") != supplied.n or "optimality" not in record:
            return edited(supplied, record.get("options") or {}, estimator, predictor)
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
            None if record.get("model") is None else model_from(record["model"], name),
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


def edited(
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


def _forecast(record: Mapping[str, Any], table: pd.DataFrame) -> Forecast:
    """Takes the errors by area out of the table, if they are there."""
    if "areas" in record:
        errors = pd.DataFrame(record["areas"]).set_index("area").astype(float)
        by_area = {name: errors[name] for name in _BY_AREA}
    else:
        by_area = {name: table.pop(f"forecast_{name}").rename(name) for name in _BY_AREA}
    return Forecast(**_known(Forecast, _with_nan(record)), **by_area)


def _given_options(record: Mapping[str, Any], method: str, name: str) -> dict[str, Any]:
    given = dict(record.get("given_options") or {})
    options = record.get("options") or {}
    # Older releases tell of a given model only by the name of its file among the inputs.
    if "model file" in options.get("inputs", {}) and "model" in line_of(method).keeps:
        given.setdefault("model", options.get("models") or record["model"])
    if "model" in given:
        given["model"] = models_from(given["model"], name)
    return given


def _known(kind: Any, record: Mapping[str, Any]) -> dict[str, Any]:
    return {field.name: record[field.name] for field in fields(kind) if field.name in record}


def _with_nan(record: Mapping[str, Any]) -> dict[str, Any]:
    return {key: np.nan if value is None else value for key, value in record.items()}
