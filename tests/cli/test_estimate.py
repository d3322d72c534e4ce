"""`draw` and `estimate` together, from files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import unit_table


@pytest.fixture
def units(run):
    table = unit_table().rename(columns={"area": "town", "y": "price"})
    table["sex"] = np.array(["f", "m"])[table["id"] % 2]
    table.to_csv("frame.csv", index=False)
    return table


def done(outcome):
    assert outcome.status == 0, outcome.err
    return outcome


def test_a_frame_without_areas_is_drawn_and_estimated_whole(run):
    Path("firms.csv").write_text("id;staff;y\n1;1,5;3\n2;3,0;6\n3;50;7\n4;4,5;9\n")
    done(run("draw firms.csv -n 3 --size-measure staff --out sample.csv"))
    rows = pd.read_csv("sample.csv").set_index("id")
    expected = pd.Series({1: 1 / 3, 2: 2 / 3, 3: 1, 4: 1})[rows.index]
    assert rows["inclusion_probability"].tolist() == pytest.approx(expected.tolist())
    table = run("estimate sample.csv --frame firms.csv --format csv").table
    assert table[["area", "total"]].values.tolist() == [["all", pytest.approx(25)]]


def test_a_plan_brings_its_crossed_areas_and_columns(run, units):
    options = "--area town --area sex --y price --x x -n 50 --method equal --no-forecast"
    done(run(f"plan frame.csv {options} --out plan.json"))
    done(run("draw frame.csv --plan plan.json --out sample.csv"))
    rows = pd.read_csv("sample.csv")
    assert list(rows.columns) == [*units.columns, "inclusion_probability", "weight", "serial"]
    given = "estimate sample.csv --frame frame.csv --plan plan.json"
    table = run(f"{given} --estimator ht --format csv").table.set_index(["town", "sex"])
    assert table["mean"].to_dict() == pytest.approx(
        rows.groupby(["town", "sex"])["price"].mean().to_dict()
    )
    assert list(run(f"{given} --format json").json["model"]["coefficients"]) == ["intercept", "x"]


def test_a_stratified_plan_is_used_directly_on_the_frame(run):
    size = np.round(np.exp(np.linspace(0, 7, 300)), 1)
    frame = pd.DataFrame({"size": size, "y": size * (2 + np.sin(np.arange(300)))})
    frame.to_csv("firms.csv", index=False)
    done(run("stratify firms.csv --x size --strata 3 -n 40 --out plan.json"))
    done(run("draw firms.csv --plan plan.json --out sample.csv"))
    strata = pd.read_csv("sample.csv").groupby("stratum")
    count, n = strata["weight"].sum(), strata.size()
    assert (count.sum(), n.sum()) == (pytest.approx(300), 40)
    assert (strata["size"].max().to_numpy()[:-1] < strata["size"].min().to_numpy()[1:]).all()
    for plan in ("--plan plan.json", ""):
        row = run(f"estimate sample.csv --frame firms.csv {plan} --y y --format csv").table.iloc[0]
        assert row["total"] == pytest.approx(count @ strata["y"].mean())
        assert row["total_se"] ** 2 == pytest.approx((count * (count - n) / n) @ strata["y"].var())


def test_carryover_learns_the_same_from_a_proxy_and_from_a_plan(run, units):
    units.assign(price=0.9 * units["price"] + np.sin(units["id"])).to_csv("old.csv", index=False)
    columns = "--area town --y price --x x"
    done(run(f"recommend old.csv {columns} -n 40 --estimator carryover --out plan.json"))
    done(run("draw frame.csv --plan plan.json --out sample.csv"))
    units.drop(columns="price").to_csv("bare.csv", index=False)
    given = "estimate sample.csv --frame bare.csv --format json"
    planned = run(f"{given} --plan plan.json").json
    named = run(f"{given} {columns} --estimator carryover --proxy old.csv --intervals area").json
    assert (planned["estimator"], planned["intervals"]) == ("carryover", "area")
    pd.testing.assert_frame_equal(pd.DataFrame(planned["areas"]), pd.DataFrame(named["areas"]))


def test_areas_add_up_to_the_benchmark(run, units):
    done(run("draw frame.csv -n 60 --top-up 5 --area town --out sample.csv"))
    given = "estimate sample.csv --frame frame.csv --area town --y price --x x --format csv"
    rows = pd.read_csv("sample.csv")
    for target, total in (("direct", rows["weight"] @ rows["price"]), (50_000, 50_000)):
        outcome = run(f"{given} --benchmark {target}")
        assert outcome.table["total"].sum() == pytest.approx(total)
        assert "benchmarked" in outcome.err


def test_fay_herriot_from_direct_estimates_needs_no_frame(run, reference):
    folder, values = reference("fay_herriot")
    areas, expected = pd.read_csv(folder / "areas.csv"), values["reml"]["areas"]
    areas[::-1].to_csv("direct.csv", index=False)
    given = "--estimator fay-herriot --y direct --sampling-variance variance --x x1 --x x2 --x x3"
    table = run(f"estimate direct.csv {given} --format csv").table[::-1]
    np.testing.assert_allclose(table["mean"], expected["eblup"], 1e-6)
    np.testing.assert_allclose(table["mean_se"] ** 2, expected["mse"], 1e-6)
    areas.assign(N=100).to_csv("direct.csv", index=False)
    overall = run(f"estimate direct.csv {given} --format json").json["overall"]
    assert overall["total"] == pytest.approx(100 * sum(expected["eblup"]))


@pytest.mark.parametrize("name", ["ht", "hajek", "greg", "eblup"])
def test_the_screen_has_words_for_what_does_not_exist(run, name):
    Path("areas.csv").write_text("area,N\na,9\nb,9\nc,9\nd,9\n")
    Path("sample.csv").write_text("area,y,z\na,0,yes\na,0,no\nb,3,no\nb,5,no\nc,4,yes\n")
    given = f"sample.csv --frame areas.csv --y y --y z --estimator {name} --report page.html"
    screen = done(run(f"estimate {given}")).out
    assert {"nan", "inf", "e-1"}.isdisjoint(word[:3].lower() for word in screen.split())
    assert "The estimates of z" in screen
    assert "Intervals: " in screen


def test_a_sample_of_another_plan_is_warned_of(run, units):
    for n in (50, 100):
        done(run(f"plan frame.csv --area town --y price -n {n} --no-forecast --out {n}.json"))
    done(run("draw frame.csv --plan 100.json --out sample.csv"))
    right, wrong = (
        done(run(f"estimate sample.csv --frame frame.csv --plan {n}.json")).err for n in (100, 50)
    )
    assert "--plan" in wrong
    assert "--plan" not in right
