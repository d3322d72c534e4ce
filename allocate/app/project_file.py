"""The project file: a survey's choices, plans and seeds, and none of its units' data.

docs/app.md describes the format. Every later release must open it, so a change needs a new number
and a migration here.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from allocate.app.entries import Basis, Entries, Pick, check_texts, check_values, pick_of
from allocate.app.form import ROLES
from allocate.app.scenarios import ChosenPlan, NamedScenario
from allocate.app.uploads import FileCard, Upload
from allocate.app.workspace import DrawnSample, Workspace
from allocate.errors import InputError
from allocate.files.plans import read_plan
from allocate.files.writing.results import content_of
from allocate.planning.plan import Plan
from allocate.report.view import Results
from allocate.version import __version__

KIND = "allocate project"
FORMAT = 1
SUFFIX = ".allocate.json"
_COLUMN_FACTS = ("name", "numeric", "measurable")


def is_project(content: bytes) -> bool:
    return content.lstrip(b"\xef\xbb\xbf \r\n\t")[:1] == b"{" and f'"{KIND}"'.encode() in content


def project_text(space: Workspace, entries: Entries) -> str:
    used = {card.sha256 for _, card in space.cards()}
    record = {
        "kind": KIND,
        "format": FORMAT,
        "version": __version__,
        "name": entries.name,
        "step": entries.step,
        "values": entries.values,
        "hidden": [name for name in entries.hidden if name in {*entries.values, *space.files}],
        "pins": entries.pins,
        "files": {role: asdict(card) for role, card in space.files.items()},
        "settings": [
            {"name": upload.name, "text": upload.content.decode()}
            for upload in space.held.values()
            if upload.from_plan and upload.sha256 in used
        ],
        "made": space.made,
        "shown": entries.scenario if entries.scenario in space.scenarios else None,
        "scenarios": [
            _scenario_record(ChosenPlan(scenario, entries.pick(key)))
            for key, scenario in space.scenarios.items()
        ],
        "sample": space.drawn and _sample_record(space.drawn),
    }
    return json.dumps(record, indent=1, allow_nan=False) + "\n"


def _basis_record(basis: Basis) -> dict[str, Any]:
    files = {role: asdict(card) for role, card in basis.files.items()}
    return {"values": basis.values, "files": files, "pins": basis.pins}


def _scenario_record(chosen: ChosenPlan) -> dict[str, Any]:
    scenario = chosen.scenario
    picked = {**asdict(chosen.pick), "plan": _plan_record(chosen.plan)} if chosen.pick else None
    return {
        "key": scenario.key,
        "name": scenario.name,
        "entries": scenario.basis and _basis_record(scenario.basis),
        "warnings": len(scenario.results.warnings) + scenario.unsaved_warnings,
        "plan": _plan_record(scenario.plan),
        "picked": picked,
    }


def _plan_record(plan: Plan) -> Any:
    return json.loads(content_of(plan, ".json"))


def _sample_record(drawn: DrawnSample) -> dict[str, Any]:
    return {
        "scenario": _scenario_record(drawn.chosen),
        "entries": _basis_record(drawn.basis),
        "sha256": drawn.sha256,
        "summary": drawn.summary,
        "columns": [{key: column[key] for key in _COLUMN_FACTS} for column in drawn.columns],
    }


def read_project(upload: Upload) -> Workspace:
    """The workspace that was saved, with its `entries`. Of files it holds the plans' settings."""
    name = upload.name
    try:
        record = json.loads(upload.content)
        if record["kind"] != KIND:
            raise ValueError("it is of another kind")
        if not isinstance(version := record["format"], int) or version < 1:
            raise ValueError(f"its format is {version!r}")
        if version > FORMAT:
            raise InputError(
                f"{name} has project format {version}, and this version of allocate reads up to "
                f"format {FORMAT}. Upgrade allocate to a newer version."
            )
        return _workspace(record, name)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{name} is a damaged project file: {fault}. Open an earlier copy, or a saved plan."
        ) from None


def _workspace(record: Mapping[str, Any], name: str) -> Workspace:
    plans = [_chosen(own, name) for own in record["scenarios"]]
    entries = Entries.of({key: record[key] for key in ("values", "hidden", "pins", "name", "step")})
    picks = {chosen.scenario.key: chosen.pick for chosen in plans}
    if (shown := record["shown"]) is not None and shown not in picks:
        raise ValueError(f"it has no plan {shown!r}")
    space = Workspace(
        entries=replace(entries, picks=picks, scenario=shown),
        files=_cards(record["files"]),
        scenarios={chosen.scenario.key: chosen.scenario for chosen in plans},
        made=max(int(record["made"]), len(plans)),
        drawn=record["sample"] and _drawn(record["sample"], name),
    )
    for table in record["settings"]:
        space.hold(Upload(str(table["name"]), table["text"].encode(), from_plan=True))
    return space


def _cards(record: Mapping[str, Any]) -> dict[str, FileCard]:
    cards = {role: FileCard(**card) for role, card in record.items()}
    for role, card in cards.items():
        check_texts(card.name, card.sha256 or "", card.sheet or "")
        if role not in ROLES:
            raise ValueError(f"there is no file '{role}'")
    return cards


def _basis(record: Mapping[str, Any]) -> Basis:
    check_values(record["values"])
    check_texts(*record["pins"].values())
    return Basis(record["values"], _cards(record["files"]), record["pins"])


def _plan(record: Any, name: str) -> Plan:
    file = FileCard(f"a plan in {name}").open(json.dumps(record).encode())
    return read_plan(file)


def _chosen(record: Mapping[str, Any], name: str) -> ChosenPlan:
    check_texts(record["key"], record["name"])
    pick = Pick()
    saved = {}
    if (picked := record["picked"]) is not None:
        pick = pick_of({"point": picked["point"], "rival": picked["rival"]})
        saved[pick] = _plan(picked["plan"], name)
    scenario = NamedScenario(
        record["key"],
        record["name"],
        record["entries"] and _basis(record["entries"]),
        Results(plan=_plan(record["plan"], name)),
        saved_picks=saved,
        unsaved_warnings=int(record["warnings"]),
    )
    return ChosenPlan(scenario, pick)


def _drawn(record: Mapping[str, Any], name: str) -> DrawnSample:
    chosen = _chosen(record["scenario"], name)
    check_texts(record["sha256"], record["summary"], *(own["name"] for own in record["columns"]))
    return DrawnSample(
        chosen,
        replace(_basis(record["entries"]), plan=chosen.key),
        record["sha256"],
        record["summary"],
        [{key: own[key] for key in _COLUMN_FACTS} | {"levels": []} for own in record["columns"]],
    )
