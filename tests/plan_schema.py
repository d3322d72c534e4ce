"""The JSON Schema that the package ships, for the tests that save a plan."""

import json
from importlib.resources import files

from jsonschema import Draft202012Validator

SCHEMA = json.loads((files("allocate") / "plan.schema.json").read_text("utf-8"))
_VALIDATOR = Draft202012Validator(SCHEMA)


def faults_in(record):
    return [f"{error.json_path}: {error.message}" for error in _VALIDATOR.iter_errors(record)]


def assert_is_a_plan_file(path):
    assert faults_in(json.loads(path.read_text("utf-8"))) == []
