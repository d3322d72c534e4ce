"""Stratum boundaries, from the frame to the estimates."""

import io
import json
import math

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate import AllocateWarning, Constraints, InfeasibleError, InputError


def firms(count=900, seed=3):
    rng = np.random.default_rng(seed)
    staff = np.ceil(rng.lognormal(2, 1.4, count))
    trade = rng.choice(["farms", "mills", "shops"], count, p=[0.1, 0.3, 0.6])
    sales = staff * rng.lognormal(3, 0.3, count)
    return pd.DataFrame({"id": np.arange(count), "trade": trade, "staff": staff, "sales": sales})


FIRMS = firms()


def variances(units, table, x, y, rate=1.0):
    """Each stratum's, from its ends and the units alone."""
    found = []
    for _, row in table.iterrows():
        own = units[units["trade"] == row["area"]] if "area" in row else units
        values = own[y][own[x].between(row["lower"], row["upper"])]
        assert len(values) == row["population"]
        spread = values.var() if len(values) > 1 else 0
        found.append(len(values) * spread * (len(values) / (rate * row["n"]) - 1))
    assert table["population"].sum() == len(units)
    return pd.Series(found, table.index)


@pytest.mark.parametrize("population", ["first", "second"])
def test_no_worse_than_kozak(shared, population):
    folder = shared / "reference" / "boundaries"
    given = json.loads((folder / "expected.json").read_text())["values"][population]
    units, plans = pd.read_csv(folder / given["file"]), {}
    for case in given["kozak"]:
        limits = Constraints(minimum=1, cv_total=case.get("cv_target"))
        key = case["strata"], case["target"]
        if key not in plans:
            plans[key] = allocate.stratify(
                units, case.get("n_target"), x="x", strata=case["strata"], constraints=limits
            )
        plan = plans[key]
        cv = math.sqrt(variances(units, plan.to_frame(), "x", "x").sum()) / units["x"].sum()
        assert plan.n <= case["n"]
        assert cv <= case.get("cv_target", case["cv_divisor_N_minus_1"]) * (1 + 1e-10)
        assert plan.optimality.proven


def test_areas_share_the_sample_under_both_limits():
    limits = Constraints(cv_area=0.06, cv_total=0.03, response_rate=0.9, minimum=3)
    options = {"x": "staff", "y": "sales", "area": "trade", "strata": 4}
    plan = allocate.stratify(FIRMS, **options, constraints=limits)
    table = plan.to_frame()
    by_area = variances(FIRMS, table, "staff", "sales", 0.9).groupby(table["area"]).sum()
    assert (by_area**0.5 / FIRMS.groupby("trade")["sales"].sum()).max() <= 0.06
    assert plan.criteria["total_cv"] == pytest.approx(by_area.sum() ** 0.5 / FIRMS["sales"].sum())
    assert plan.criteria["total_cv"] <= 0.03
    assert (table["n"] >= table["population"].clip(upper=3)).all()
    with pytest.raises(InfeasibleError) as caught:
        allocate.stratify(FIRMS, plan.n - 1, **options, constraints=limits)
    assert caught.value.nearest == plan.n


def test_the_order_of_rows_and_the_unit_do_not_matter():
    options = {"x": "staff", "y": "sales", "area": "trade", "strata": 3}
    other = FIRMS.sample(frac=1, random_state=1).assign(sales=lambda t: t["sales"] * 1e6 + 1e9)
    tables = [allocate.stratify(units, 80, **options).to_frame() for units in (FIRMS, other)]
    pd.testing.assert_frame_equal(*(table[["lower", "upper", "n"]] for table in tables))


def test_giants_are_taken_whole_and_more_strata_gain():
    units = pd.concat([FIRMS, pd.DataFrame({"staff": [9e3, 4e4, 2e5]})])
    plan = allocate.stratify(units, 60, x="staff", strata=4)
    top = plan.to_frame().iloc[-1]
    assert (top["n"], top["bound"], top["upper"]) == (top["population"], "take-all", 2e5)
    gains = pd.DataFrame(plan.options["gains"]).set_index("strata")["total_cv"]
    plain = len(units) * units["staff"].var() * (len(units) / 60 - 1)
    assert gains[1] == pytest.approx(plain**0.5 / units["staff"].sum())
    assert gains.index.tolist() == [1, 2, 3, 4, 5, 6]
    assert gains.is_monotonic_decreasing


def test_new_units_without_y_are_planned_for():
    units = FIRMS.assign(sales=FIRMS["sales"].mask(FIRMS["id"] % 9 == 0))
    with pytest.warns(AllocateWarning, match="'sales' is missing in 100 of 900"):
        plan = allocate.stratify(units, 90, x="staff", y="sales", strata=3)
    whole = allocate.stratify(FIRMS, 90, x="staff", y="sales", strata=3)
    assert plan.to_frame()["population"].sum() == 900
    assert plan.criteria["total_cv"] == pytest.approx(whole.criteria["total_cv"], rel=0.15)


@pytest.mark.parametrize(
    ("n", "options", "nearest"),
    [
        (5, {"strata": 3}, 6),
        (901, {"strata": 3}, 900),
        (40, {"strata": 3, "constraints": Constraints(maximum=10)}, 30),
        (40, {"strata": 1, "constraints": Constraints(max_weight=9)}, 100),
        (40, {"strata": 4, "x": "few"}, 3),
    ],
)
def test_an_infeasible_request_gives_the_nearest(n, options, nearest):
    with pytest.raises(InfeasibleError) as caught:
        allocate.stratify(FIRMS.assign(few=FIRMS["id"] % 3), n, **{"x": "staff"} | options)
    assert caught.value.nearest == nearest


def test_a_frame_may_be_an_open_file():
    text = io.StringIO(FIRMS.to_csv(index=False, sep=";", decimal=","))
    options = {"x": "staff", "y": "sales", "strata": 3}
    assert allocate.stratify(text, 50, **options) == allocate.stratify(FIRMS, 50, **options)


def test_what_it_cannot_honour_is_refused():
    with pytest.raises(InputError, match="2,001 areas"):
        allocate.stratify(firms(2001), 5000, x="staff", strata=1, area="id")
    with pytest.raises(InputError, match="cannot honour `priority=`"):
        allocate.stratify(FIRMS, 50, x="staff", strata=3, constraints=Constraints(priority=2))
    with pytest.raises(InputError, match="'staff', row 4: the value is missing"):
        allocate.stratify(
            FIRMS.assign(staff=FIRMS["staff"].mask(FIRMS["id"] == 4)), 50, x="staff", strata=3
        )


@pytest.mark.parametrize("area", [None, "trade"])
@pytest.mark.parametrize("form", ["json", "csv", "xlsx"])
def test_a_saved_plan_is_drawn_and_estimated_on_the_frame(area, form):
    made = allocate.stratify(FIRMS, 90, x="staff", y="sales", strata=3, area=area)
    allocate.save(made, file := io.BytesIO(), format=form)
    assert form != "csv" or file.getvalue().startswith(b"stratum,lower,upper,population,n,")
    plan = allocate.read_plan(io.BytesIO(file.getvalue()))
    assert form == "csv" or plan == made
    named = {"area": area} if area else {}
    sample = allocate.draw(FIRMS, plan, **named).to_frame()
    table = made.to_frame()
    assert sample["stratum"].astype(str).value_counts().to_dict() == table["n"].to_dict()
    by_stratum = sample["sales"].groupby(sample["stratum"].astype(str))
    total = (by_stratum.mean() * table["population"]).sum()
    unseen = table["population"] * (table["population"] / table["n"] - 1)
    found = allocate.estimate(sample, FIRMS, "ht", y="sales", plan=plan, **named).overall
    assert found["total"] == pytest.approx(total)
    assert found["total_se"] == pytest.approx((by_stratum.var().fillna(0) * unseen).sum() ** 0.5)


def test_the_plot_has_a_line_at_each_cut_and_every_unit():
    plan = allocate.stratify(FIRMS, 60, x="staff", strata=4)
    figure = plan.plot()
    assert [shape.x0 for shape in figure.layout.shapes] == plan.to_frame()["lower"].tolist()[1:]
    assert sum(figure.data[0].y) == 2 * len(FIRMS)


def test_a_higher_minimum_is_advised_only_where_units_are_left_to_draw():
    frame = pd.DataFrame({"staff": [*range(1, 41), 5000]})

    def notes(**bounds):
        plan = allocate.stratify(
            frame, x="staff", strata=2, cv_total=0.5, response_rate=0.8, **bounds
        )
        return [note for note in plan.notes if note.startswith("Fewer than 2 answers")]

    sampled, giant = notes()
    assert "'1'" in sampled
    assert "minimum" in sampled
    assert "'2'" in giant
    assert "minimum" not in giant
    assert notes(minimum=3) == [giant]
