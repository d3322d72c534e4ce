"""The table of methods agrees with the functions and with the docs."""

import inspect
from pathlib import Path

import pandas as pd
import pytest

import allocate
from allocate.methods.dispatch import front_of, function_of
from allocate.planning.catalog import TABLE, markdown_table


@pytest.mark.parametrize("name", [name for name, method in TABLE.items() if method.repeatable])
def test_a_method_takes_what_its_line_says(name):
    parameters = set(inspect.signature(function_of(TABLE[name])).parameters)
    assert parameters == {"data", "n", "frame", "constraints", *TABLE[name].takes}


def test_the_docs_print_the_table():
    assert markdown_table() in (Path(__file__).parents[2] / "docs/methods/allocation.md").read_text(
        "utf-8"
    )


def test_a_refusal_names_the_methods_that_would_do(april):
    with pytest.raises(
        allocate.InputError, match=r"\(power\), .*\(molefe-clark\), .*\(pareto\), .*\(tuned\)"
    ):
        allocate.box(april, 216, constraints=allocate.Constraints(priority=2))


def test_no_method_ignores_clusters():
    table = pd.DataFrame({"area": ["a", "b"], "N": 9000, "mean": [5, 9], "sd": 3, "icc": 0.1})
    with pytest.raises(allocate.InputError, match="cannot honour two stages"):
        allocate.molefe_clark(allocate.read_areas(table), 200)


def test_a_claim_of_optimality_names_its_criterion(april):
    assert str(allocate.box(april, 216).optimality).endswith("direct population total")
    least = allocate.box(april, constraints=allocate.Constraints(cv_total=0.05))
    assert str(least.optimality) == "proven optimal for the sample size under the limits"


def test_crossed_areas_keep_their_columns():
    table = pd.DataFrame({"region": list("nnss"), "sex": list("fmfm"), "N": 50})
    plan = allocate.equal(allocate.read_areas(table, area=["region", "sex"]), 20)
    assert plan.to_frame()[["region", "sex"]].to_dict("list") == table.iloc[:, :2].to_dict("list")


@pytest.mark.parametrize("name", [name for name, method in TABLE.items() if method.front])
def test_a_front_is_made_by_the_public_function(name):
    function = front_of(TABLE[name])
    assert inspect.unwrap(getattr(allocate, function.__name__)) is inspect.unwrap(function)
