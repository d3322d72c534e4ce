"""Which columns are read, under which names, and which are named in a warning."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate.data.columns import COLUMN_OPTIONS
from allocate.files.readers import share_columns
from allocate.files.readers.options import AreaOptions

pytestmark = pytest.mark.filterwarnings("error::allocate.AllocateWarning")

SIZES = pd.DataFrame({"area": ["a", "b", "c"], "N": [1200, 3400, 500]})
AREAS = SIZES.assign(mean=[5.0, 6.0, 8.0], sd=[2.0, 3.0, 1.0])
UNITS = pd.DataFrame({"area": list("aaabbb"), "y": [1.0, 2, 4, 8, 16, 32]})
ORDINARY = [
    *("name", "notes", "country", "county", "coast", "latitude", "median", "area_km2", "year"),
    *("max_temp", "min_age", "mean_age", "total_area", "code", "population_density", "region"),
    *("birth_weight", "weight_kg", "height", "id", "main", "mine", "lake", "price", "variant"),
]


def csv(table):
    return io.StringIO(table.to_csv(index=False))


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("resp_rate", "response_rate"),
        ("Expected response (%)", "response_rate"),
        ("respone_rate", "response_rate"),
        ("nonresponse", "response_rate"),
        ("Cost per interview", "cost"),
        ("cots", "cost"),
        ("design_eff", "design_effect"),
        ("n_min", "min"),
        ("max sample", "max"),
        ("maximun", "max"),
        ("target_cv", "cv_limit"),
        ("MoE", "margin_limit"),
        ("prority", "priority"),
        ("rho", "icc"),
        ("n_psu", "psu_count"),
    ],
)
def test_a_near_match_is_named_with_what_it_may_mean(header, meant):
    expected = f"'{header}' is not used.*`{meant}_column=`".replace("(%)", r"\(%\)")
    with pytest.warns(allocate.AllocateWarning, match=expected):
        allocate.read_areas(AREAS.assign(**{header: 0.5}))
    with pytest.warns(allocate.AllocateWarning, match=expected):
        allocate.read_side_table(SIZES[["area"]].assign(**{header: 0.5}, take_all="no"))


def test_ordinary_extra_columns_stay_quiet_and_change_nothing():
    extra = dict.fromkeys(ORDINARY, 3)
    assert (
        allocate.read_areas(AREAS.assign(**extra))
        .to_frame()
        .equals(allocate.read_areas(AREAS).to_frame())
    )
    units = UNITS.assign(**extra, cost=range(6), population=range(6), size=range(6))
    assert allocate.read_register(csv(units), y="y") == allocate.read_register(csv(UNITS), y="y")


@pytest.mark.parametrize(
    ("header", "remedy"),
    [
        ("weight", "weight"),
        ("Final WGT", "weight"),
        ("inclusion_probability", "weight"),
        ("psu", "psu"),
        ("response_rate", "side_table"),
        ("deff", "side_table"),
        ("N", "frame"),
    ],
)
def test_a_design_column_in_a_list_of_units_is_named(header, remedy):
    with pytest.warns(allocate.AllocateWarning, match=f"'{header}'.*`{remedy}=`"):
        allocate.read_register(csv(UNITS.assign(**{header: [7, 7, 7, 9, 9, 9]})), y="y")


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"cv": 0.1, "min": 3}, "'cv' is not used.*cv_limit"), ({"quota": 5}, "'quota'.*nothing")],
)
def test_a_side_table_names_what_it_cannot_use(columns, message):
    with pytest.warns(allocate.AllocateWarning, match=message):
        allocate.read_side_table(SIZES[["area"]].assign(**columns))


def test_a_second_variable_beside_a_plain_one_is_named():
    with pytest.warns(allocate.AllocateWarning, match="'income' is not planned for"):
        allocate.read_areas(AREAS.assign(mean_income=9, sd_income=2))


@pytest.mark.parametrize("name", COLUMN_OPTIONS)
def test_any_standard_column_can_be_named(name):
    assert f"{name}_column" in AreaOptions.__annotations__
    table = SIZES[["area"]] if name == "population" else SIZES
    table = table.assign(**{name: [1, 1, 1] if name != "proportion" else [0.1, 0.5, 0.2]})
    named = allocate.read_areas(table.rename(columns={name: "Mine"}), **{f"{name}_column": "mine"})
    assert named == allocate.read_areas(table)
    assert named != allocate.read_areas(SIZES)


def test_a_named_column_wins_over_a_standard_one():
    table = AREAS.assign(Adults=[10, 20, 40], Rate=[0.1, 0.2, 0.3])
    areas = allocate.read_areas(table, population_column="Adults", proportion_column="Rate")
    assert (areas.population.tolist(), areas.mean.tolist()) == ([10, 20, 40], [[0.1, 0.2, 0.3]])


@pytest.mark.parametrize("size", ["Households", "Kotitaloudet"])
def test_a_missing_size_column_lists_the_likely_ones(size):
    table = pd.DataFrame({"area": ["a", "b"], "Notes": ["hilly", "flat"], size: ["1 200", "900"]})
    with pytest.raises(allocate.InputError, match=f"mean '{size}'\\?") as error:
        allocate.read_areas(csv(table))
    assert error.value.parameter == "population_column"


def test_named_columns_go_to_the_files_that_have_them():
    tables = [SIZES.rename(columns={"N": "HH"}), SIZES[["area"]].assign(Price=3)]
    named = {"population_column": "hh", "cost_column": "Price", "sd_column": None}
    assert share_columns(named, tables) == [{"population_column": "hh"}, {"cost_column": "Price"}]
    with pytest.raises(allocate.InputError, match=r"'Prise' \(did you mean 'Price'"):
        share_columns({"cost_column": "Prise"}, tables)


def test_a_covariate_may_be_called_population():
    table = SIZES.assign(population=[7.5, 8.5, 9.5])
    assert allocate.read_frame(table, x="Population").population.tolist() == [1200, 3400, 500]
    sample = pd.DataFrame({"area": list("aabbcc"), "population": [7.0, 9, 8, 6, 10, 5]})
    sample = sample.assign(y=2 * sample["population"], weight=np.repeat([600, 1700, 250], 2))
    frame = allocate.read_table(csv(table))
    with warnings.catch_warnings(action="ignore"):  # that the fit is perfect
        found = allocate.estimate(sample, frame, "synthetic", y="y", x="population").to_frame()
    assert found["mean"].to_numpy()[:3] == pytest.approx([15, 17, 19])


def test_a_list_of_units_gives_the_sizes():
    areas = allocate.read_areas(csv(pd.DataFrame({"size": range(5), "area": list("aaabb")})))
    assert (areas.population.tolist(), areas.from_units) == ([3, 2], True)
    assert allocate.equal(areas, 4).sizes.tolist() == [2, 2]


@pytest.mark.parametrize("header", ["p", "Proportion"])
@pytest.mark.parametrize("cells", [[0.1, 0.5, 0.0], ["10%", "50%", "0%"]])
def test_a_proportion_gives_the_figures_of_its_zeros_and_ones(header, cells):
    areas = allocate.read_areas(SIZES.assign(**{header: cells}))
    units = [np.arange(1200) < 120, np.arange(3400) < 1700, np.zeros(500)]
    assert areas.mean[0] == pytest.approx([part.mean() for part in units])
    assert areas.sd[0] == pytest.approx([part.std(ddof=1) for part in units])
    assert areas.is_proportion == (True,)


def test_a_proportion_of_12_and_its_margin_of_3_are_percent():
    with pytest.warns(allocate.AllocateWarning, match="read as percent"):
        areas = allocate.read_areas(SIZES.assign(p=[12, 20, 0.5], margin_limit=[3, 4, 1]))
    assert areas.mean[0] == pytest.approx([0.12, 0.2, 0.005])
    assert areas.columns["margin_area"].tolist() == pytest.approx([0.03, 0.04, 0.01])
    margins = allocate.read_areas(AREAS.assign(margin_limit=3)).columns["margin_area"]
    assert margins.tolist() == [3, 3, 3]


def test_one_proportion_serves_all_areas():
    assert allocate.read_areas(SIZES, proportion=0.12) == allocate.read_areas(SIZES.assign(p=0.12))
    with pytest.warns(allocate.AllocateWarning, match="takes the place of the means"):
        allocate.read_areas(AREAS, proportion=0.12)
    with pytest.raises(allocate.InputError, match=r"0\.12 or 12%"):
        allocate.read_areas(SIZES, proportion=12)


def test_a_proportion_that_is_something_else_is_named():
    with pytest.warns(allocate.AllocateWarning, match="'p' is not used"):
        assert allocate.read_areas(AREAS.assign(p=0.3)).mean.tolist() == [[5, 6, 8]]
    with pytest.warns(allocate.AllocateWarning, match="share of the population"):
        allocate.read_areas(SIZES.assign(proportion=[0.235, 0.667, 0.098]))


def test_several_variables_may_mix_proportions_and_means():
    table = SIZES.assign(p_poor=0.2, mean_income=9, sd_income=2, icc_poor=0.1, p_value=0.01)
    areas = allocate.read_areas(table)
    assert dict(zip(areas.variables, areas.is_proportion, strict=True)) == {
        "poor": True,
        "income": False,
    }
    assert areas.columns["icc:poor"].tolist() == [0.1] * 3


def test_limits_may_be_margins_and_name_a_column_that_they_skip():
    table = pd.DataFrame(
        {"level": ["national", "area"], "cv": [0.02, None], "margin": [None, "3%"]}
    )
    limits = [allocate.Limit("national", 0.02), allocate.Limit("area", margin=0.03)]
    assert allocate.read_limits(table) == limits
    with pytest.warns(allocate.AllocateWarning, match="'variables' is not used"):
        allocate.read_limits(table.assign(variables="y"))


def test_a_limit_needs_a_level_that_the_areas_have():
    with pytest.raises(allocate.InputError, match="column 'level', row 1: the value is missing"):
        allocate.read_limits(pd.DataFrame({"level": ["area", None], "cv": 0.1}))
    areas = pd.DataFrame({"area": ["a", "b"], "N": 100, "mean": 5, "sd": 2})
    with pytest.raises(allocate.InputError, match="no column that groups the areas"):
        allocate.plan(areas, method="nlp", limits=pd.DataFrame({"level": ["region"], "cv": 0.1}))
