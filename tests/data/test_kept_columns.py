"""The columns that a register holds for a simulation: size measures, coordinates and sort keys."""

import io

import numpy as np
import pandas as pd
import pytest

import allocate

pytestmark = pytest.mark.filterwarnings("error::allocate.AllocateWarning")

# y rises down the rows, so the register stores them in this order.
UNITS = pd.DataFrame(
    {
        "area": ["01", "01", "01", "02", "02", "02"],
        "y": [1.0, 2, 4, 10, 20, 40],
        "rooms": [3.0, 1, 2, 5, 4, 9],
        "street": ["Road 10", "road 9", None, "Alley", "Road 10", "Zebra"],
        "block": ["b10", "b2", "b3", "b2", "b10", "b3"],
    }
)


def as_csv(table):
    return io.BytesIO(table.to_csv(index=False).encode())


def test_a_column_is_found_among_covariates_and_study_variables():
    register = allocate.read_register(UNITS, y="y", x="rooms")
    assert register.column("Rooms").tolist() == [3, 1, 2, 5, 4, 9]
    assert register.sort_key("y").tolist() == [1, 2, 4, 10, 20, 40]
    with pytest.raises(allocate.InputError, match=r"lacks 'street'.*keep="):
        register.sort_key("street")


@pytest.mark.parametrize("source", [pd.DataFrame, as_csv])
def test_text_is_kept_as_ranks_and_comes_back_as_text(source):
    register = allocate.read_register(source(UNITS), y="y", keep="street")
    np.testing.assert_array_equal(register.sort_key("street"), [2, 1, np.nan, 0, 2, 3])
    table = register.to_frame()
    assert table["street"].fillna("gap").tolist() == UNITS["street"].fillna("gap").tolist()
    with pytest.raises(allocate.InputError, match=r"'street' holds text.*size measure"):
        register.column("street")


def test_dates_are_kept_in_their_own_order():
    days = pd.to_datetime(["2024-03-01", "2023-12-31", None, "2024-01-02", "2024-03-01", None])
    register = allocate.read_register(UNITS.assign(day=days), y="y", keep="day")
    np.testing.assert_array_equal(register.sort_key("day"), [2, 0, np.nan, 1, 2, np.nan])
    assert pd.DatetimeIndex(register.to_frame()["day"]).equals(days)


@pytest.mark.parametrize("keep", [(), "block"])
def test_a_categorical_covariate_sorts_by_its_values(keep):
    register = allocate.read_register(UNITS, y="y", x="block", keep=keep)
    assert register.sort_key("block").tolist() == [2, 0, 1, 0, 2, 1]
    with pytest.raises(allocate.InputError, match="holds text or categories"):
        register.column("block")


def test_a_category_with_gaps_must_be_kept_to_sort_by():
    with pytest.warns(allocate.AllocateWarning, match="missing in 1"):
        register = allocate.read_register(UNITS, y="y", x="street")
    with pytest.raises(allocate.InputError, match="keep='street'"):
        register.sort_key("street")


def test_keeping_the_area_column_leaves_its_labels():
    register = allocate.read_register(as_csv(UNITS), y="y", keep="area")
    assert list(register.areas.labels) == ["01", "02"]


def test_kept_columns_change_no_plan_and_do_not_depend_on_the_order_of_rows():
    generator = np.random.default_rng(0)
    area = np.arange(2000) % 5
    units = pd.DataFrame(
        {
            "area": area,
            "y": (generator.gamma(3, 2, 2000) + area).round(),
            "x": generator.integers(0, 4, 2000),
            "size": generator.random(2000),
            "town": generator.choice(list("abcdef"), 2000),
        }
    )
    plain = allocate.read_register(units, y="y", x="x")
    kept = allocate.read_register(units, y="y", x="x", keep=["size", "town"])
    assert kept.areas == plain.areas
    np.testing.assert_array_equal(kept.y, plain.y)
    np.testing.assert_array_equal(kept.x, plain.x)
    assert allocate.pareto(kept, 100).to_frame().equals(allocate.pareto(plain, 100).to_frame())
    shuffled = allocate.read_register(units[::-1], y="y", x="x", keep=["size", "town"])
    assert shuffled.to_frame().sort_values("area", kind="stable").to_numpy().tolist() == (
        kept.to_frame().to_numpy().tolist()
    )
