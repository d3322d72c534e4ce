"""Each kind of result as a JSON record and as the sheets of a workbook."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from allocate.design.sample import Sample
from allocate.errors import InputError
from allocate.estimators.estimates import Estimates
from allocate.files.plans import RECORD_SHEET, plan_record, record_sheet
from allocate.files.source import File, name_of
from allocate.files.writing.targets import (
    check_target,
    is_open_file,
    takes_text,
    write_atomically,
    write_to_open_file,
)
from allocate.files.writing.text import FORMATS, csv_text, json_text, plain, records
from allocate.files.writing.workbook import workbook_bytes
from allocate.methods.pareto.front import Front
from allocate.planning.plan import Plan
from allocate.simulation.study import Study
from allocate.version import __version__


class Tabular(Protocol):
    def to_frame(self) -> pd.DataFrame: ...


def table_of(result: Tabular | pd.DataFrame) -> pd.DataFrame:
    if isinstance(result, pd.DataFrame):
        return result
    if not hasattr(result, "to_frame"):
        raise InputError(
            f"Expected a result or a DataFrame, not {type(result).__name__}. The result comes "
            "first, and then the file."
        )
    table = result.to_frame()
    return table if isinstance(result, Sample) else table.replace([np.inf, -np.inf], np.nan)


def _parts(result: Tabular | pd.DataFrame) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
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
        return {"areas": table}, named(*(f.name for f in fields(result) if f.name[0] != "_"))
    return {"rows": table}, {}


def record_of(result: Tabular | pd.DataFrame) -> dict[str, Any]:
    if isinstance(result, Plan):
        return plan_record(result)
    tables, facts = _parts(result)
    listed = {name: records(table) for name, table in tables.items()}
    return {"format": 1, **listed, **facts, "version": __version__}


def facts_of(record: Mapping[str, Any], prefix: str = "") -> Iterable[tuple[str, Any]]:
    """A nested record as pairs of a dotted name and a value."""
    for key, value in plain(record).items():
        if isinstance(value, dict):
            yield from facts_of(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            yield from (
                (f"{prefix}{key}", item if isinstance(item, int | float) else str(item))
                for item in value
            )
        elif value is not None:
            yield f"{prefix}{key}", value


def _workbook(result: Tabular | pd.DataFrame) -> bytes:
    tables, facts = _parts(result)
    hidden = {}
    if isinstance(result, Plan):
        tables = {"plan": tables["rows"]}
        hidden = {RECORD_SHEET: record_sheet(result)}
        facts = {key: value for key, value in plan_record(result).items() if key != "areas"}
        if errors := (facts["forecast"] or {}).pop("areas", None):  # the plan's rows are strata
            tables["forecast"] = pd.DataFrame(errors)
        facts.get("estimator", {}).pop("learnt", None)  # long, and for no reader
        facts["options"] = {k: v for k, v in facts["options"].items() if k != "distribution"}
    if facts:
        tables["about"] = pd.DataFrame(facts_of(facts), columns=["item", "value"], dtype=object)
    is_ours = not isinstance(result, pd.DataFrame | Sample)
    return workbook_bytes(tables | hidden, hidden, styled=is_ours)


def content_of(result: Tabular | pd.DataFrame, suffix: str) -> bytes:
    """The file of a result, in one of `FORMATS`."""
    if suffix == ".xlsx":
        return _workbook(result)
    if suffix == ".json":
        return json_text(record_of(result)).encode(errors="backslashreplace")
    text = csv_text(table_of(result), "," if suffix == ".csv" else "\t")
    # Excel needs the mark to read anything beyond ASCII as UTF-8.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="backslashreplace")


def save(result: Tabular | pd.DataFrame, path: File, *, format: str | None = None) -> None:
    """Write a result as CSV, TSV, JSON or a workbook. A failed write leaves the old file.

    Parameters
    ----------
    result : Plan, Front, Study, Sample, Estimates, any other result, or a DataFrame
    path : path or open file
        A path ends in .csv, .tsv, .json or .xlsx.
    format : {"csv", "tsv", "json", "xlsx"}, optional
        For an open file. The default is what its name ends in, or else CSV.

    Raises
    ------
    InputError
        If the file cannot be written or is write-protected, or a workbook cannot hold a cell.

    Examples
    --------
    >>> import io, allocate
    >>> plan = allocate.equal(allocate.finnish_register("april"), 216)
    >>> allocate.save(plan, file := io.StringIO(), format="json")
    >>> allocate.read_plan(io.StringIO(file.getvalue())).method
    'equal'
    """
    asked = None if format is None else "." + format.lower().lstrip(".")
    if asked not in (None, *FORMATS):
        raise InputError(f"`format=` is csv, tsv, json or xlsx, not '{format}'.")
    if not is_open_file(path):
        target = check_target(path, (), [asked] if asked else FORMATS)
        write_atomically(target, content_of(result, target.suffix.lower()))
        return
    named = Path(name_of(path)).suffix.lower()
    suffix = asked or (named if named in FORMATS else ".csv")
    if suffix == ".xlsx" and takes_text(path):
        raise InputError("A workbook is not text. Open the file in the mode 'wb'.")
    write_to_open_file(path, content_of(result, suffix))
