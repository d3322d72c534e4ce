"""Each kind of result as a JSON record and as the sheets of a workbook."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any, Protocol

import pandas as pd

from allocate.estimators.estimates import Estimates
from allocate.files import write
from allocate.files.plans import FORMAT, RECORD_SHEET, plan_record, record_sheet
from allocate.files.source import PathLike
from allocate.methods.pareto.front import Front
from allocate.planning.plan import Plan
from allocate.simulation.study import Study
from allocate.version import __version__


class Result(Protocol):
    def to_frame(self) -> pd.DataFrame: ...


def table_of(result: Result | pd.DataFrame) -> pd.DataFrame:
    return result if isinstance(result, pd.DataFrame) else result.to_frame()


def _parts(result: Result | pd.DataFrame) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """Its tables, the main one first, and the facts beside them."""

    def named(*names: str) -> dict[str, Any]:
        return {name: getattr(result, name) for name in names}

    table = table_of(result)
    if isinstance(result, Study):
        tables = {"results": table, "areas": result.areas(), "size_classes": result.size_classes()}
        facts = named("variable", "replicates", "seed", "optimistic", "notes")
        return tables, facts | {"model_checks": result.checks.to_dict()}
    if isinstance(result, Front):
        model = {"model": asdict(result.model)}
        return {"points": table}, named(
            "ideal", "compromise", "proven", "notes", "options", "seed"
        ) | model
    if isinstance(result, Estimates):
        return {"areas": table}, named(
            "estimator", "variable", "design", "confidence", "overall", "model"
        )
    return {"rows": table}, {}


def record_of(result: Result | pd.DataFrame) -> dict[str, Any]:
    if isinstance(result, Plan):
        return plan_record(result)
    tables, facts = _parts(result)
    listed = {name: write.records(table) for name, table in tables.items()}
    return {"format": FORMAT, **listed, **facts, "version": __version__}


def facts_of(record: Mapping[str, Any], prefix: str = "") -> Iterable[tuple[str, Any]]:
    """A nested record as pairs of a dotted name and a value."""
    for key, value in write.plain(record).items():
        if isinstance(value, dict):
            yield from facts_of(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            yield from (
                (f"{prefix}{key}", item if isinstance(item, int | float) else str(item))
                for item in value
            )
        elif value is not None:
            yield f"{prefix}{key}", value


def _workbook(result: Result | pd.DataFrame) -> bytes:
    tables, facts = _parts(result)
    hidden = {}
    if isinstance(result, Plan):
        tables, hidden = {"plan": tables["rows"]}, {RECORD_SHEET: record_sheet(result)}
        facts = {key: value for key, value in plan_record(result).items() if key != "areas"}
    if facts:
        tables["about"] = pd.DataFrame(facts_of(facts), columns=["item", "value"], dtype=object)
    return write.workbook_bytes(tables | hidden, hidden)


def save(result: Result | pd.DataFrame, path: PathLike) -> None:
    """Write a result to a .csv, .tsv, .json or .xlsx file. A failed write leaves the old file."""
    target = write.check_target(path, (), write.FORMATS)
    suffix = target.suffix.lower()
    if suffix == ".xlsx":
        content = _workbook(result)
    elif suffix == ".json":
        content = write.json_text(record_of(result)).encode()
    else:
        text = write.csv_text(table_of(result), "," if suffix == ".csv" else "\t")
        # Excel needs the mark to read anything beyond ASCII as UTF-8.
        content = text.encode("utf-8" if text.isascii() else "utf-8-sig")
    write.write_atomically(target, content)
