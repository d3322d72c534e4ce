"""The page's fields against the options of the commands."""

import re

import pytest

from allocate.api.requests import REQUESTS
from allocate.api.requests.parsing import options_of
from allocate.app.form import ESTIMATES, FIELDS, PLANNING, SAMPLE

# The page's downloads, its lists of sheets, its map and its plan stand for these.
OTHERWISE = {"out", "report", "map", "map_key", "sheet", "plan", "constraints", "scheduler"}
UNREACHED = {
    "plan": set(),
    "recommend": set(),
    "stratify": {"frame"},  # which is the data
    "draw": {"field_list", "answer", "proxy", "cv_unit"}  # which the step fills in
    | {"n", "psus", "take", "psu_selection"}  # which a plan gives
    | {"joint"},
    "estimate": {"weights_out", "cv_unit", "joint", "sampling_variance"}
    | {"variance", "fit", "finite", "composite_weight", "variogram"},
}


@pytest.mark.parametrize("command", UNREACHED)
def test_every_option_has_a_field_but_those_listed(command):
    form = {"draw": SAMPLE, "estimate": ESTIMATES}.get(command, PLANNING)
    options = {option.name for option in options_of(REQUESTS[command])}
    assert options - set(map(form.option_of, form)) - OTHERWISE <= UNREACHED[command]


def test_no_field_that_takes_text_sets_a_file():
    for form, commands in [
        (PLANNING, ("plan", "recommend", "stratify")),
        (SAMPLE, ("draw",)),
        (ESTIMATES, ("estimate",)),
    ]:
        options = {o.name: o for command in commands for o in options_of(REQUESTS[command])}
        for field in form:
            if (name := form.option_of(field)) is not None:
                assert options[name].is_file == (field.control == "file"), field.name


def test_conditions_name_fields_that_exist():
    groups = [group for form in (PLANNING, SAMPLE, ESTIMATES) for group in form.groups]
    conditions = [when for own in (*groups, *FIELDS.values()) for when in own.when]
    assert set(re.findall(r"(\w+)!?=", " ".join(conditions))) <= FIELDS.keys()
    assert len(FIELDS) == sum(len(group.fields) for group in groups)
