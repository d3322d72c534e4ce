"""Sizing a household survey: published figures, small districts and large villages."""

import numpy as np
import pandas as pd
import pytest
from oracles import synthetic_villages

import allocate
from allocate import AllocateWarning, InfeasibleError, InputError

COUNTRY = pd.DataFrame({"area": ["all"], "N": [10**8]})
LIST = {"area": "District", "psu": "Village", "size_measure": "Households"}
SURVEY = LIST | {"proportion": 0.2, "margin_area": "5%", "take": 12, "response_rate": 0.9}
VILLAGES = synthetic_villages()


@pytest.mark.parametrize(
    ("options", "n"),
    [
        # The DHS sampling manual's example, in people and in households.
        ({"proportion": 0.2, "cv_area": 0.1, "design_effect": 1.96}, 784),
        (
            {"proportion": 0.2, "cv_area": 0.1, "design_effect": 1.96}
            | {"eligible_per_unit": 1.05, "response_rate": 0.96 * 0.92},
            846,
        ),
        # svyplan, and the fall that is assumed without a direction.
        ({"proportion": 0.7, "change_area": "5%", "design_effect": 2, "direction": "rise"}, 2496),
        ({"proportion": 0.7, "change_area": "5%", "design_effect": 2, "direction": "fall"}, 2748),
        ({"proportion": 0.7, "change_area": "5%", "design_effect": 2}, 2748),
        # PracTools' nWilson.
        ({"proportion": 0.04, "margin_area": "1%", "interval": "wilson"}, 1493),
        ({"proportion": 0.04, "margin_total": "1%", "interval": "wilson"}, 1493),
    ],
)
def test_published_sample_sizes(options, n):
    assert allocate.plan(COUNTRY, **options).n == n


def test_a_wilson_margin_is_half_of_that_interval():
    from scipy.stats import binomtest

    interval = binomtest(4, 100).proportion_ci(method="wilson")
    plan = allocate.evaluate(COUNTRY, {"all": 100}, proportion=0.04, interval="wilson")
    assert plan.criteria["max_margin"] == pytest.approx((interval.high - interval.low) / 2, 1e-5)


def test_each_indicator_has_its_own_design_effect():
    """svyplan gives 1,127."""
    table = COUNTRY.assign(p_stunting=0.25, p_vacc=0.7, p_anemia=0.12)
    table = table.assign(deff_stunting=2, design_effect_vacc=1.5, deff_anemia=2.5)
    limits = pd.DataFrame({"level": "national", "variable": ["stunting", "vacc", "anemia"]})
    plan = allocate.plan(table, limits=limits.assign(margin=["5%", "5%", "3%"]))
    assert (plan.n, plan.to_frame()["decided_by"].item()) == (1127, "anemia")


def test_the_indicator_that_needs_most_households_decides_each_area(tmp_path):
    table = pd.DataFrame({"area": ["a", "b"], "N": 10**8, "p_vacc": [0.5, 0.98], "p_water": 0.5})
    table = table.assign(eligible_per_unit_vacc=0.2, icc_vacc=0.1, deff_water=3)
    plan = allocate.plan(table, margin_area="5%", take=20, out=tmp_path / "plan.xlsx")
    simple = (1.959964 / 0.05) ** 2 * 0.25
    households = np.array([simple * (1 + (20 * 0.2 - 1) * 0.1) / 0.2, simple * 3])
    assert plan.to_frame()["psus"].tolist() == np.ceil(households / 20).tolist()
    assert plan.to_frame()["decided_by"].tolist() == ["vacc", "water"]
    assert allocate.read_plan(tmp_path / "plan.xlsx") == plan
    judged = allocate.evaluate(table, plan).to_frame()
    assert judged["margin"].tolist() == pytest.approx(plan.to_frame()["margin"].tolist())


def test_the_population_weighs_its_areas_by_their_eligible_people():
    table = pd.DataFrame({"area": ["a", "b"], "N": 10**8, "p": 0.5, "eligible_per_unit": [1, 3]})
    plan = allocate.evaluate(table, {"a": 100, "b": 100})
    variance = 0.25 * (0.25**2 / 100 + 0.75**2 / 300)
    assert plan.criteria["total_margin"] == pytest.approx(1.959964 * variance**0.5, 1e-5)


def test_a_setting_of_no_indicator_is_named():
    with pytest.warns(AllocateWarning, match="design_effect of 'stuntng'.*'stunting'"):
        allocate.plan(COUNTRY.assign(p_stunting=0.2, deff_stuntng=2), margin_area="5%")


@pytest.mark.parametrize("rate", [1, 0.8])
def test_a_design_effect_stands_for_the_icc(rate):
    given = {"proportion": 0.2, "design_effect": 1.55, "response_rate": rate}
    plan = allocate.plan(COUNTRY, margin_area="1%", take=12, **given)
    needed = 1.55 * (1.959964 / 0.01) ** 2 * 0.16 / rate
    assert plan.to_frame()["psus"].item() == np.ceil(needed / 12)
    assert (
        rate < 1
        or "a design effect of 1.55 implies a correlation within clusters (ICC) of 0.05."
        in " ".join(plan.notes)
    )
    for again in (given, {"proportion": 0.2}):
        judged = allocate.evaluate(COUNTRY, plan, **again)
        assert judged.criteria["max_margin"] == pytest.approx(plan.criteria["max_margin"])


def test_without_either_the_message_has_the_sizes_at_usual_values():
    with pytest.raises(InputError, match=r"`icc=`.*`design_effect=`") as error:
        allocate.plan(COUNTRY, proportion=0.2, margin_area="5%", take=12)
    for icc in (0.02, 0.05, 0.1, 0.2):
        clusters = int(np.ceil((1.959964 / 0.05) ** 2 * 0.16 * (1 + 11 * icc) / 12))
        assert f"n = {12 * clusters} in {clusters} clusters at {icc}" in str(error.value)


def test_a_small_district_is_visited_whole_and_a_large_village_holds_several_clusters():
    plan = allocate.plan(VILLAGES, icc=0.05, **SURVEY)
    table = plan.to_frame()
    assert (table["margin"] <= 0.05).all()
    assert table.loc["Small", "psus"] == 6
    assert table.loc["Small", "take"] > 12
    others = table.drop("Small")
    assert (others["take"] == 12).all()
    assert (others["n"] == 12 * others["clusters"]).all()
    assert table.loc["Town", "n"] < 1.1 * table.loc["Plain", "n"]
    notes = " ".join(plan.notes)
    assert "several clusters" in notes
    assert "'Town'" in notes
    assert "'Small' has 6 and takes" in notes

    drawn = allocate.draw(VILLAGES, plan).to_frame()
    assert drawn.groupby("District")["take"].sum().to_dict() == table["n"].to_dict()
    stands_for = (drawn["take"] * drawn["weight"]).groupby(drawn["District"]).sum()
    assert stands_for.to_dict() == pytest.approx(table["population"].to_dict())


@pytest.mark.filterwarnings("ignore::allocate.AllocateWarning")
@pytest.mark.parametrize(
    "more",
    [
        {"size_measure": None},
        {"psu_selection": "size"},
        {"psu_selection": "equal"},
        {"self_weighting": True},
        *({"method": name} for name in ("equal", "proportional", "box", "pareto")),
        {"margin_area": None, "margin_total": "0.8%"},
        {"margin_area": "20%", "minimum": 300},
        {"margin_area": "20%", "max_weight": 6},
        {"stratum": "Type"},
        {"stratum": "Type", "psu_selection": "size"},
    ],
    ids=str,
)
def test_a_small_district_fails_no_kind_of_plan(more):
    plan = allocate.plan(VILLAGES, icc=0.05, **SURVEY | more)
    assert plan.criteria["max_margin"] <= (0.05 if "margin_area" not in more else 0.2) + 1e-12
    assert "margin_total" not in more or plan.criteria["total_margin"] <= 0.008 + 1e-12
    assert plan.sizes.min() >= more.get("minimum", 2)
    drawn = allocate.draw(VILLAGES, plan).to_frame()
    assert drawn["weight"].max() <= more.get("max_weight", np.inf)


def test_a_district_that_even_a_census_leaves_short_is_taken_whole_and_named():
    hamlet = pd.DataFrame({"District": "Tiny", "Village": ["a", "b"], "Households": [5, 9]})
    with pytest.warns(AllocateWarning, match="area 'Tiny' has a margin of error of 7.* points"):
        plan = allocate.plan(pd.concat([VILLAGES, hamlet]), icc=0.05, **SURVEY)
    assert plan.sizes["Tiny"] == 14
    with pytest.raises(InfeasibleError):
        allocate.plan(hamlet, icc=0.05, **SURVEY)


def test_strata_share_their_areas_margin_and_side_table():
    side = pd.DataFrame({"District": ["Plain"], "take": [20], "margin_limit": ["4%"]})
    plan = allocate.plan(VILLAGES, icc=0.05, stratum="Type", side_table=side, **SURVEY)
    table = plan.to_frame().query("District == 'Plain'")
    assert table["take"].tolist() == [20, 20]
    alone = allocate.evaluate(
        VILLAGES,
        plan.design,
        **LIST | {"area": ["District", "Type"], "proportion": 0.2, "icc": 0.05},
    ).to_frame()
    share = table["population"] / table["population"].sum()
    margin = np.hypot(*(share * alone.loc[table.index, "margin"]))
    assert table["margin"].tolist() == pytest.approx([margin, margin])
    assert 0.038 < margin <= 0.04


@pytest.mark.parametrize("name", ["take", "icc", "response_rate", "eligible_per_unit"])
def test_an_areas_own_value_wins_over_one_for_all(name):
    usual = {"take": 12, "icc": 0.05, "response_rate": 0.9, "eligible_per_unit": 1}
    own = {"take": 30, "icc": 0.2, "response_rate": 0.6, "eligible_per_unit": 0.5}[name]
    table = pd.DataFrame({"area": ["a", "b"], "N": 10**6, "p": 0.2})
    side = pd.DataFrame({"area": ["b"], name: [own]})
    for plan in (
        allocate.plan(table, margin_area="5%", side_table=side, **usual),
        allocate.plan(table.assign(**{name: [None, own]}), margin_area="5%", **usual),
    ):
        assert plan.to_frame()[name].tolist() == [usual[name], own]


def test_a_saved_plan_knows_the_columns_of_its_list(tmp_path):
    villages = VILLAGES.rename(columns={"Households": "HH 2020"})
    districts = villages.groupby("District", as_index=False)["HH 2020"].sum()
    given = SURVEY | {"size_measure": "HH 2020", "icc": 0.05, "out": tmp_path / "plan.json"}
    alone = allocate.plan(villages, **given)
    for table in ({"psu_list": villages}, {"frame": villages}):
        plan = allocate.plan(districts.rename(columns={"HH 2020": "N"}), **given, **table)
        assert plan.sizes.equals(alone.sizes)
        drawn = allocate.draw(villages, tmp_path / "plan.json").to_frame()
        assert drawn["take"].sum() == plan.n
    again = allocate.size(villages, plan=alone, proportion=0.2, margin_area="5%")
    assert again.sizes.equals(alone.sizes)


def test_an_area_beside_n_is_said_to_make_no_strata():
    with pytest.warns(AllocateWarning, match="`area=` makes no strata.*`plan=`"):
        named = allocate.draw(VILLAGES, n=10, area="District").to_frame()
    assert named["weight"].tolist() == pytest.approx([len(VILLAGES) / 10] * 10)
