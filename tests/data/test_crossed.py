import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import allocate
from allocate.data.crossing import crossed_columns, with_area_column

pytestmark = pytest.mark.filterwarnings("error::allocate.AllocateWarning")

CROSS = ["region", "sex"]
UNITS = pd.DataFrame({"region": list("NNNNSSSS"), "sex": list("ffmmffmm"), "y": np.arange(1.0, 9)})


def test_each_combination_is_an_area_and_keeps_its_columns():
    table = allocate.read_register(UNITS, area=CROSS, y="y").areas.to_frame()
    assert table.index.tolist() == ["N / f", "N / m", "S / f", "S / m"]
    assert table["mean"].tolist() == [1.5, 3.5, 5.5, 7.5]
    assert table[CROSS].to_dict("list") == {"region": list("NNSS"), "sex": list("fmfm")}


@given(
    st.lists(st.tuples(*[st.text('a/ "', min_size=1).map(str.strip).filter(bool)] * 2), min_size=1)
)
def test_a_label_gives_back_its_parts_whatever_they_hold(rows):
    table, header = with_area_column(pd.DataFrame(rows, columns=CROSS), CROSS)
    assert list(crossed_columns(table[header], CROSS).itertuples(index=False, name=None)) == rows


def test_a_frame_and_a_side_table_match_by_columns_or_by_label():
    register = allocate.read_register(UNITS, area=CROSS, y="y")
    frame = pd.DataFrame({"sex": list("mfmf"), "region": list("SSNN"), "N": [400, 300, 200, 100]})
    side = allocate.read_side_table(pd.DataFrame({"area": ["n / F"], "min": [19]}), area=CROSS)
    plan = allocate.proportional(
        register,
        109,
        frame=allocate.read_frame(frame, area=CROSS),
        constraints=allocate.Constraints(side_table=side),
    )
    assert plan.sizes.to_dict() == {"S / m": 40, "S / f": 30, "N / m": 20, "N / f": 19}


def test_codes_saved_as_real_numbers_cross_like_whole_ones():
    whole = pd.DataFrame({"region": [1, 1, 2], "sex": ["1.0", "2.0", "1.0"], "N": 10})
    labels = allocate.read_areas(whole.astype({"region": float}), area=CROSS).labels
    assert labels.tolist() == ["1 / 1", "1 / 2", "2 / 1"]


def test_a_crossed_column_is_a_level_for_limits():
    table = pd.DataFrame({"region": list("NNSS"), "sex": list("fmfm"), "N": 10**6})
    areas = allocate.read_areas(table.assign(mean=1, sd=1), area=CROSS)
    limits = allocate.Constraints(limits=[allocate.Limit("sex", 0.1)])
    assert allocate.nlp(areas, constraints=limits).sizes.sum() == 2 * 100


def test_the_margins_of_a_crossed_table_are_no_areas():
    rows = [("N", "f", 4), ("N", "m", 5), ("N", "Total", 9), ("S", "f", 6), ("S", "m", 7)]
    rows += [("S Total", None, 13), ("Total", "f", 10), ("Total", "Total", 22)]
    with pytest.warns(allocate.AllocateWarning, match="4 row.*subtotals"):
        areas = allocate.read_areas(pd.DataFrame(rows, columns=[*CROSS, "N"]), area=CROSS)
    assert areas.population.tolist() == [4, 5, 6, 7]


def test_a_gap_or_a_repeat_among_the_columns_is_named():
    with pytest.raises(allocate.InputError, match="'sex' is empty in row 2"):
        allocate.read_frame(UNITS.assign(sex=["f", "f", None, *"mffmm"]), area=CROSS)
    with pytest.raises(allocate.InputError, match="twice"):
        allocate.read_frame(UNITS, area=["sex", "Sex"])


@pytest.mark.parametrize("size", ["N", "Households"])
def test_a_table_that_needs_crossing_is_not_counted_as_units_in_silence(size):
    table = pd.DataFrame({"region": list("NNSS"), "sex": list("fmfm"), size: [40, 50, 60, 70]})
    with pytest.raises(allocate.InputError, match=f"tells the rows apart|mean '{size}'"):
        allocate.read_areas(table, area="region")
    with pytest.warns(allocate.AllocateWarning, match="read as a list of units"):
        allocate.read_frame(table, area="region")


def test_a_file_of_settings_may_name_only_some_of_the_combinations(tmp_path):
    (side := tmp_path / "side.csv").write_text("region,sex,max\nN,f,1\n")
    options = {"area": CROSS, "y": "y", "method": "equal", "minimum": 1, "no_forecast": True}
    assert allocate.plan(UNITS, 7, side_table=side, **options).sizes.tolist() == [1, 2, 2, 2]
