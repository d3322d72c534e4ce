"""The plan file: its schema, and that a plan survives it whole.

The fixtures must never be edited. `samples.json` has what each drew with the seed 1 when it was
saved. The plan of format 2 and its sample come from version 0.2.0.
"""

import io
import json
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from jsonschema import Draft202012Validator
from plan_schema import SCHEMA, faults_in

import allocate
from allocate.design.design import SELECTION_OPTIONS
from allocate.design.selection import SELECTIONS
from allocate.estimators.catalog import ESTIMATORS
from allocate.files.plans import FORMATS
from allocate.planning.catalog import TABLE

FIXTURES = Path(__file__).parent / "fixtures"
SAMPLES = json.loads((FIXTURES / "samples.json").read_text("utf-8"))
UNITS = FIXTURES / "synthetic_units.csv"
VILLAGES = FIXTURES / "synthetic_villages.csv"


def stored(name):
    return json.loads((FIXTURES / f"plan_format_{name}.json").read_text("utf-8"))


def saved(plan):
    allocate.save(plan, text := io.StringIO(), format="json")
    return json.loads(text.getvalue())


def test_the_schema_is_valid_and_names_all_that_the_code_knows():
    Draft202012Validator.check_schema(SCHEMA)
    top = SCHEMA["properties"]
    parts = SCHEMA["$defs"]
    assert top["format"]["enum"] == list(FORMATS)
    assert set(top["method"]["enum"]) == set(TABLE)
    assert set(parts["estimator_name"]["enum"]) == set(ESTIMATORS)
    row = parts["row"]["properties"]
    assert set(row["draw_selection"]["enum"]) == {*SELECTIONS, None}
    assert {name for name in SELECTION_OPTIONS if f"draw_{name}" not in row} == {"sort", "spread"}
    for kind in (allocate.Constraints, allocate.Estimator, allocate.Model):
        assert set(parts[kind.__name__.lower()]["properties"]) == {f.name for f in fields(kind)}


def undescribed(node):
    if isinstance(node, dict):
        if node.get("type") in ("object", ["object", "null"]):
            for name, own in (
                node.get("properties", {}) | node.get("patternProperties", {})
            ).items():
                if not own.keys() & {"description", "$ref"}:
                    yield name
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        yield from undescribed(child)


def test_the_schema_describes_every_key():
    assert list(undescribed(SCHEMA)) == []


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("plan_*.json")), ids=lambda file: file.stem)
def test_every_saved_plan_fits_the_schema(file):
    assert faults_in(json.loads(file.read_text("utf-8"))) == []


ABSENT = object()
WRONG = [
    ("1", "format", 4),
    ("1", "method", "neymann"),
    ("1", "areas", []),
    ("1", "areas", ABSENT),
    ("1", "areas.0.area", ABSENT),
    ("1", "areas.0.n", 2.5),
    ("1", "areas.0.n", -1),
    ("1", "areas.0.n", "12"),
    ("1", "areas.0.cv", "8%"),
    ("1", "criteria.total_vc", 0.1),
    ("1", "model.sigma2_e", -1),
    ("1", "optimality.proven", "yes"),
    ("1", "forcast", None),
    ("2_estimator", "format", 1),
    ("2_estimator", "estimator.name", "eblub"),
    ("2_estimator", "estimator.learnt.lessons.0.linear.link", "probit"),
    ("2_estimator", "outlook.high", ABSENT),
    ("2_psus", "areas.0.take", ABSENT),
    ("2_strata", "areas.0.lower", ABSENT),
    ("3_selection", "format", 2),
    ("3_boxes", "format", 2),
    ("3_boxes", "areas.0.lower_land", "small"),
    ("3_households", "areas.0.response_rate", 90),
    ("3_households", "options.constraints.margin_aera", 0.1),
    ("3_households", "options.columns.area", "district"),
    ("3_linked", "estimator.learnt.panel.identifier", ABSENT),
    ("3_predictor", "predictor.variable_weights", []),
]


@pytest.mark.parametrize(("name", "path", "value"), WRONG)
def test_a_wrong_file_does_not_fit(name, path, value):
    record = holder = stored(name)
    *steps, last = path.split(".")
    for step in steps:
        holder = holder[int(step) if step.isdigit() else step]
    if value is ABSENT:
        del holder[last]
    else:
        holder[last] = value
    assert faults_in(record)


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
@pytest.mark.parametrize("name", SAMPLES)
def test_a_saved_plan_opens_whole_and_draws_its_sample(name, suffix):
    plan = allocate.read_plan(FIXTURES / f"{name}.{suffix}")
    record = stored(name.removeprefix("plan_format_"))
    again = saved(plan)
    assert {key: again[key] for key in record} == record

    frame, key = (VILLAGES, "village") if "households" in name else (UNITS, "id")
    proxy = UNITS if "linked" in name else None
    rows = allocate.draw(frame, plan, seed=1, proxy=proxy).to_frame()
    assert rows[key].astype(int).tolist() == SAMPLES[name]["ids"]
    assert rows["weight"].tolist() == pytest.approx(SAMPLES[name]["weights"], abs=1e-4)


def table():
    units = pd.read_csv(UNITS, dtype={"region": object})
    is_shop = units["kind"] == "shop"
    return units.assign(
        category=units["kind"].astype("category"),
        code=is_shop + 1,
        is_shop=is_shop,
        day=pd.to_datetime(np.where(is_shop, "2024-01-01", "2025-01-01")),
        psus=units["kind"],
    )


QUICK = {"y": "sales", "reps": 20, "estimator": "ht"}
EQUAL = QUICK | {"method": "equal"}
GAPS = pd.DataFrame({"region": ["01", "North"], "minimum": [20, None], "cv_area": [None, 0.4]})
MADE = {
    "recommended, crossed": ("recommend", QUICK | {"area": ["region", "kind"], "x": "staff"}),
    "crossed with codes and categories": ("plan", EQUAL | {"area": ["code", "category"]}),
    "crossed with a column of a plan's": ("plan", EQUAL | {"area": ["region", "psus"]}),
    "true and false": ("plan", EQUAL | {"area": "is_shop"}),
    "days": ("plan", EQUAL | {"area": "day"}),
    "an area without a sample": ("plan", EQUAL | {"area": "code", "max": {1: 0}}),
    "a side table with gaps": ("plan", EQUAL | {"area": "region", "side_table": GAPS}),
    "a given model": ("plan", QUICK | {"area": "region", "model": allocate.Model(90, 900)}),
    "boxes by area": (
        "stratify",
        {"area": "region", "x": ["staff", "kind"], "strata": 3, "y": "sales"},
    ),
}


@pytest.mark.parametrize(("verb", "options"), MADE.values(), ids=MADE)
def test_a_plan_survives_its_file_whole(verb, options, tmp_path):
    units = table()
    made = getattr(allocate, verb)(units, 40, **options)
    record = saved(made)
    assert faults_in(record) == []
    opened = allocate.read_plan(io.StringIO(json.dumps(record)))

    assert opened == made
    assert opened != made.with_selection(reserve=1)
    assert opened.recipe == made.recipe
    assert saved(opened) == record
    assert allocate.draw(units, opened).to_frame().equals(allocate.draw(units, made).to_frame())
    if verb != "plan":
        for name, plan in {"made": made, "opened": opened}.items():
            allocate.save_report(tmp_path / f"{name}.html", plan=plan)
        assert (tmp_path / "made.html").read_bytes() == (tmp_path / "opened.html").read_bytes()


@pytest.mark.parametrize(
    ("path", "value"), [("kind", "mill"), ("cv", 0.5), ("cv", None), ("forecast_bias", None)]
)
def test_plans_that_differ_in_one_cell_are_not_equal(path, value):
    record = stored("3_predictor")
    before = allocate.read_plan(io.StringIO(json.dumps(record)))
    record["areas"][0][path] = value
    assert allocate.read_plan(io.StringIO(json.dumps(record))) != before
