"""What a planner reads: no bare code, the answer first, few reasons, and no hidden warning."""

import html
import json
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import unit_table

import allocate
from allocate.estimators.catalog import ESTIMATORS
from allocate.planning.catalog import TABLE
from allocate.report.tables import estimates_columns, plan_columns
from allocate.report.trade_off import _points
from allocate.report.wording.notes import explanation_of

NO_WORDS = "nlp|box|pareto|costa|molefe-clark|ht|hajek|greg|eblup|carryover|fay-herriot|srs"
BARE = re.compile(
    rf"\b(?:{NO_WORDS}|ACVs?|RRMSEs?|ARB|SRS|EBLUP|GREG|MSE|PSUs?|icc|SE|Eq|paper's)\b"
    rf"|'(?:{'|'.join([*TABLE, *ESTIMATORS])})'|matching.n|area_part|_rrmse|design based"
)
UNITS = "units.csv --y y --x x"
REGIONS = pd.DataFrame({"area": list("abcd"), "N": [12_000, 34_000, 91_000, 26_000]})


def bare_codes(text):
    """A code may stand in brackets after words, and as a flag to type."""
    return BARE.findall(re.sub(r"\([^()]*\)|--[a-z-]+", "", text))


def on_the_page():
    """Its text, its figures' names and titles, and what it says of each choice."""
    page = Path("page.html").read_text("utf-8")
    data = json.loads(re.search('id="data">(.*?)</script>', page, re.DOTALL)[1])
    body = re.sub("<script.*?</script>|<style.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)
    shown = r'"(?:name|text|ticktext|hovertext)": (\[.*?\]|".*?")'
    figures = re.findall(shown, json.dumps(data["figures"]))
    keys = ("title", "answer", "assumptions", "notes", "reasons", "details", "methods", "meaning")
    choices = (data["picker"] or {}).get("choices", [])
    said = [str(choice.get(key)) for choice in choices for key in keys]
    return " ".join([html.unescape(body), *figures, *said])


def test_the_search_for_codes_finds_them():
    assert bare_codes("Plan 'equal' by nlp has an ACV. Use --method box.") == [
        *("'equal'", "nlp", "ACV", "box")
    ]
    assert not bare_codes("the smallest sample (nlp), or the least error (--method box)")


@pytest.mark.parametrize(
    ("command", "opening"),
    [
        ("plan regions.csv --proportion 12% -n 900 --details", "Sample 900"),
        ("plan regions.csv --proportion 12% --margin-area 3% --icc 0.05 --take 9", "Sample "),
        (f"plan {UNITS} -n 60 --sort x --reps 20 --details", "Sample 60 units"),
        (f"recommend {UNITS} -n 60 --reps 20 --details --report page.html", "Sample 60 units"),
        (f"evaluate {UNITS} --plan plan.json --reps 20 --details", "Sample 60 units"),
        (f"size {UNITS} --mean-rrmse 5% --method equal --reps 20", "Sample "),
        ("curve regions.csv --proportion 12% -n 900 --method equal --report page.html", "For 450"),
        (f"sensitivity {UNITS} -n 60 --min 5 --resamples 1", "The plan for the best"),
        (f"front {UNITS} -n 60 --points 3 --simulate --reps 20", "The compromise is point"),
        (
            f"compare {UNITS} -n 60 --reps 20 --srs --method box --details --report page.html",
            "In 20 simulated",
        ),
        ("stratify units.csv --x x --strata 3 -n 60 --report page.html", "Sample 60 units"),
        ("draw units.csv --plan plan.json", "Drew 60"),
        ("estimate sample.csv --frame units.csv --y y --x x --report page.html", "From 60 units"),
    ],
)
def test_a_command_opens_with_its_answer_and_has_no_bare_code(run, command, opening):
    unit_table().to_csv("units.csv", index=False)
    REGIONS.to_csv("regions.csv", index=False)
    plan = allocate.equal(allocate.read_register("units.csv", y="y"), 60)
    allocate.save(plan, "plan.json")
    allocate.save(allocate.draw("units.csv", plan), "sample.csv")
    outcome = run(command)
    assert outcome.status == 0, outcome.err
    answer, assumptions, *_ = outcome.out.splitlines()
    assert answer.startswith(opening)
    assert assumptions.startswith(("The plan assumes", "The sample", "Estimator: "))
    assert bare_codes(outcome.out + outcome.err) == []
    assert "--report" not in command or bare_codes(on_the_page()) == []


@pytest.mark.parametrize(
    "command",
    [
        "plan regions.csv -n 90 --method box",
        "plan regions.csv -n 90 --method tuned",
        "plan regions.csv -n 90 --proportion 12% --method box --cv-mean 10%",
        "plan regions.csv -n 90 --proportion 12% --method nlp --k 0.5",
        "front regions.csv -n 90 --proportion 12% --method costa",
    ],
)
def test_a_refusal_has_no_bare_code(run, command):
    REGIONS.to_csv("regions.csv", index=False)
    outcome = run(command)
    assert outcome.status == 2
    assert re.search(r"\w \((box|tuned|nlp|costa)\)", outcome.err)
    assert bare_codes(outcome.err) == []


def test_a_printed_plan_states_what_it_assumes():
    table = REGIONS.assign(p=[0.1, 0.2, 0.3, 0.25])
    plan = allocate.plan(table, margin_area=0.04, response_rate=0.85, design_effect=1.7)
    answer, assumptions, *_ = str(plan).splitlines()
    assert answer.startswith(f"Sample {plan.n:,} units")
    assert "95% confidence" in answer
    assert assumptions.startswith(
        "The plan assumes a proportion of 10% to 30%, a response rate of 85% and a design effect "
        "of 1.7."
    )


def test_three_short_reasons_and_no_note_is_lost_or_wrongly_folded(april, october):
    plan = allocate.recommend(april, 216, frame=october, replicates=30)
    said = explanation_of(replace(plan, notes=(*plan.notes, "Something new is wrong.")))
    assert len(said.reasons) == 3
    assert all(len(line.split()) <= 25 and ". " not in line for line in said.reasons)
    assert set(plan.notes) <= {*said.assumptions, *said.notes, *said.reasons, *said.details}
    assert "Something new is wrong." in said.notes
    assert any("draws a real change" in note for note in said.notes)


def asked(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return {str(w.message) for w in caught if "Did you mean the nonresponse?" in str(w.message)}


def test_a_response_rate_that_looks_like_nonresponse_is_questioned():
    request = {"n": 900, "method": "equal"}
    (question,) = asked(allocate.plan, REGIONS, response_rate=0.1, **request)
    assert question.endswith("90%.")
    low = REGIONS.assign(response_rate=[0.1, 0.15, 0.05, 0.35])
    (question,) = asked(allocate.plan, low, **request)
    assert "5% to 35%" in question
    assert asked(allocate.plan, REGIONS, side_table=low[["area", "response_rate"]][:1], **request)
    assert asked(allocate.stratify, unit_table(), 200, x="x", strata=2, response_rate=0.2)
    assert not asked(allocate.plan, low, response_rate=0.9, **request)
    assert not asked(allocate.plan, REGIONS, response_rate=0.4, **request)
    assert not asked(allocate.plan, REGIONS.assign(response_rate=[0.2, 0.6, 0.7, 0.8]), **request)


EVEN = np.linspace(50, 150, 200)
SKEWED = np.exp(np.linspace(0, 12, 200))


@pytest.mark.parametrize(
    ("name", "values", "leading"),
    [
        ("v1", SKEWED, "total"),
        ("v1", EVEN, "mean"),
        ("household_income", EVEN, "total"),
        ("salePrice", SKEWED, "mean"),
        ("income per head", SKEWED, "mean"),
        ("income", SKEWED - 100, "mean"),
        ("income", (EVEN > 145) * 1, "share"),
    ],
)
def test_the_total_of_an_amount_leads_and_the_mean_is_at_hand(name, values, leading):
    sample = pd.DataFrame({"area": ["a", "b"] * 100, name: values, "weight": 10 + EVEN / 10})
    estimates = allocate.estimate(sample, y=name)
    assert f"the population {leading} of {name}" in str(estimates).splitlines()[0]
    shown = {c.name: c for c in estimates_columns(estimates) if not c.optional}
    assert {"mean", "total"} <= shown.keys()
    measure = "total" if leading == "total" else "mean"
    assert list(shown)[2] == measure
    table = estimates.to_frame()
    assert shown["cv"].cells == [f"{cv:.2%}" for cv in table[f"{measure}_se"] / table[measure]]


def test_a_design_by_size_is_for_a_total():
    units = unit_table()
    plan = allocate.stratify(units, 60, x="x", y="y", strata=2)
    assert "population total of y" in str(allocate.estimate(allocate.draw(units, plan)))


def test_points_have_two_digits_and_no_idle_zeros():
    assert list(map(_points, [0.00999, 0.36, 1.0, 123.4])) == [
        *("0.01 points", "0.36 points", "1 point", "123 points")
    ]


def test_a_column_called_area_keeps_its_name_beside_the_strata():
    table = pd.DataFrame({"area": list("aabb"), "kind": list("urur"), "N": 500})
    plan = allocate.plan(table, 40, stratum="kind", method="equal")
    assert [column.title for column in plan_columns(plan)][:2] == ["area", "kind"]
