"""Following the advice of each two-stage refusal leads to a result.

A case is a request, words of its refusal, and a change for each remedy that the refusal names. A
change that is a function gets the figure that the message prints, as a user would copy it.
"""

import re

import pandas as pd
import pytest
from oracles import synthetic_villages

import allocate

VILLAGES = synthetic_villages()
DISTRICTS = VILLAGES.groupby("District", as_index=False)["Households"].sum()
TABLE = DISTRICTS.rename(columns={"Households": "N"})
UNITS = pd.DataFrame({"District": "a", "Village": [1, 1, 2, 2, 3, 3] * 4, "y": range(24)})
LIST = {"data": VILLAGES, "psu": "Village", "size_measure": "Households"}
SURVEY = {"area": "District", "proportion": 0.2, "margin_area": "5%", "take": 12, "icc": 0.05}
SIZED = LIST | {"margin_area": None, "method": "equal"}
MONEY = {"cost": 10, "psu_cost": 200}

PLANS = {
    "a list taken for a table of areas": (
        {"data": VILLAGES, "population_column": "Households"},
        "name `psu=` and `size_measure=`",
        [LIST, {"psu": "Village"}],
    ),
    "clusters named in a table of areas": (
        {"data": TABLE, "psu": "Village"},
        "with `clusters=`, or leave out `psu=`",
        [{"clusters": VILLAGES}, {"psu": None}],
    ),
    "a list without its sizes": (
        {"data": TABLE, "psu_list": VILLAGES.rename(columns={"Households": "HH"})},
        "Name the right one with `size_measure=`",
        [{"size_measure": "HH"}],
    ),
    "no icc": (
        LIST | {"icc": None},
        "`icc=` or a column 'icc', or the last survey's `design_effect=`.",
        [{"icc": 0.1}, {"design_effect": 2}, {"side_table": TABLE[["District"]].assign(icc=0.1)}],
    ),
    "a design effect without a take": (
        LIST | MONEY | {"icc": None, "take": None, "design_effect": 2},
        "`design_effect=` with a fixed `take=`",
        [{"take": 10}, {"icc": 0.05}],
    ),
    "a margin beyond the maximum": (
        LIST | {"maximum": 200},
        r"allowed it is ([\d.]+) points. Raise the limit or `maximum=`",
        [lambda figure: {"margin_area": f"{figure}%"}, {"maximum": 600}],
    ),
    "a margin beyond a census": (
        LIST | {"margin_area": "0.1%", "response_rate": 0.5},
        r"allowed it is ([\d.]+) points. Raise the limit\.",
        [lambda figure: {"margin_area": f"{figure}%"}],
    ),
    "a margin for all beyond a census": (
        LIST | {"margin_area": None, "margin_total": "0.1%", "response_rate": 0.5},
        r"allowed it is ([\d.]+) points. Raise the limit\.",
        [lambda figure: {"margin_total": f"{figure}%"}],
    ),
    "a model's CV beyond the take": (
        LIST | {"margin_area": None, "cv_area": 0.02, "method": "pareto", "psu_selection": "size"},
        r"lowest limit that works is ([\d.]+)%",
        [lambda figure: {"cv_area": f"{figure}%"}, {"take": 5000}],
    ),
    "a maximum below two takes": (
        SIZED | {"n": 60, "maximum": 20},
        r"need a `maximum=` of (\d+). Raise it to that, or lower `take=`",
        [lambda figure: {"maximum": int(figure), "n": 3 * int(figure)}, {"take": 4}],
    ),
    "bounds between two takes": (
        SIZED | {"n": 144, "minimum": 38, "maximum": 46, "psu_selection": "size"},
        r"need a `maximum=` of (\d+)",
        [lambda figure: {"maximum": int(figure)}],
    ),
    "too small an n": (
        SIZED | {"n": 30},
        r"The smallest n that works is (\d+)",
        [lambda figure: {"n": int(figure)}, {"take": 2}],
    ),
    "too small an n for the limits": (
        LIST | {"n": 500},
        r"The smallest n that works is ([\d,]+)",
        [lambda figure: {"n": int(figure)}],
    ),
    "too small a budget": (
        LIST | MONEY | {"budget": 5000, "method": "equal"},
        r"The smallest budget that works is ([\d,]+)",
        [lambda figure: {"budget": int(figure)}],
    ),
    "too large an n": (
        SIZED | {"n": 4000, "psu_selection": "size"},
        r"largest possible n is ([\d,]+). Use that, or a larger `take=`",
        [lambda figure: {"n": int(figure)}, {"take": 40}],
    ),
    "an earlier sample": (
        LIST | {"already_sampled": 5},
        "Leave out `already_sampled=`",
        [{"already_sampled": None}],
    ),
    "two ways to weigh": (
        LIST | {"psu_selection": "equal", "self_weighting": True},
        "Leave one of them out",
        [{"psu_selection": None}, {"self_weighting": False}],
    ),
    "another count": (
        LIST | {"psu_count": 7},
        "Leave it out, or correct it",
        [{"psu_count": None}, {"psu_count": VILLAGES["District"].value_counts()}],
    ),
    "more clusters than units": (
        {"data": TABLE, "psu_count": 5000},
        "correct it",
        [{"psu_count": 40}],
    ),
    "a cost for some clusters": (
        LIST | {"psu_cost": {"Plain": 100}},
        "Give every area one",
        [{"psu_cost": dict.fromkeys(TABLE["District"], 100)}],
    ),
    "a method of one stage": (
        LIST | {"method": "molefe-clark", "stratum": "Type"},
        r"plan with another `method=`: .*\(equal\), .*\(proportional\), .*\(nlp\)",
        [{"method": name} for name in ("equal", "proportional", "nlp")],
    ),
    "a bound on an area with strata": (
        LIST | {"stratum": "Type", "minimum": {"Plain": 400}},
        "Give it by area and by 'Type'",
        [{"minimum": {"Plain / Rural": 400}}],
    ),
    "sizes beside a register": (
        LIST | {"data": UNITS, "y": "y", "proportion": None, "margin_area": 4, "reps": 5},
        "Leave out `size_measure=`",
        [{"size_measure": None}],
    ),
}

PLAN = allocate.plan(**SURVEY | LIST)
OTHER = VILLAGES[VILLAGES["Village"] != "Small 1"]
DRAWS = {
    "no clusters named": (
        {"psus": 3, "take": 5, "area": "District"},
        "with `psu=`",
        [{"psu": "Village"}],
    ),
    "sizes under another header": (
        {"frame": VILLAGES.rename(columns={"Households": "HH"}), "plan": PLAN},
        "with `size_measure=`",
        [{"size_measure": "HH"}],
    ),
    "fewer clusters than planned": (
        {"frame": OTHER, "plan": PLAN},
        "Plan again with this file",
        [
            lambda _: {"plan": allocate.plan(**SURVEY | LIST | {"data": OTHER})},
            lambda _: {"plan": allocate.plan(**SURVEY | LIST, frame=OTHER)},
        ],
    ),
    "two villages of one name": (
        {"frame": VILLAGES.replace({"Plain 2": "Plain 1"}), "plan": PLAN},
        "row 1: this cluster is listed twice.*a label of its own",
        [{"frame": VILLAGES.replace({"Plain 2": "Plain 1 East"})}],
    ),
    "more clusters than there are": (
        {"psus": 10, "take": 5, "area": "District", "psu": "Village"},
        r"`psus=` of at most (\d+)",
        [lambda figure: {"psus": int(figure)}],
    ),
    "a plan and its sizes": (
        {"plan": PLAN, "take": 5},
        "Leave out `psus=` and `take=`",
        [{"take": None}],
    ),
}


def follow(function, request, message, remedies):
    with pytest.raises(allocate.AllocateError, match=message) as refusal:
        function(**request)
    figure = "".join(re.search(message, str(refusal.value)).groups()).replace(",", "")
    for remedy in remedies:
        change = remedy(figure) if callable(remedy) else remedy
        assert len(function(**request | change).to_frame())


@pytest.mark.filterwarnings("ignore::allocate.AllocateWarning")
@pytest.mark.parametrize(("options", "message", "remedies"), PLANS.values(), ids=PLANS)
def test_the_advice_of_plan_works(options, message, remedies):
    follow(allocate.plan, SURVEY | options, message, remedies)


@pytest.mark.filterwarnings("ignore::allocate.AllocateWarning")
@pytest.mark.parametrize(("options", "message", "remedies"), DRAWS.values(), ids=DRAWS)
def test_the_advice_of_draw_works(options, message, remedies):
    follow(allocate.draw, {"frame": VILLAGES} | options, message, remedies)
