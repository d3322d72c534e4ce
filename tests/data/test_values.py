"""Answers, levels, codes for no answer, and rows of subtotals."""

import io

import numpy as np
import pandas as pd
import pytest

import allocate

pytestmark = pytest.mark.filterwarnings("error::allocate.AllocateWarning")


def register(cells, y="y", **options):
    table = pd.DataFrame({"area": "a", "y": cells})
    return allocate.read_register(io.StringIO(table.to_csv(index=False)), y=y, **options)


@pytest.mark.parametrize(
    ("yes", "no"), [("Yes", "no"), ("TRUE", "FALSE"), ("Y", "N"), ("T", "F"), (True, False), (1, 0)]
)
def test_yes_is_one_and_no_is_zero(yes, no):
    cells = [yes, no, no, no]
    typed = allocate.read_register(pd.DataFrame({"area": "a", "y": cells}), y="y")
    for areas in (register(cells).areas, typed.areas):
        assert (areas.mean.item(), areas.sd.item(), areas.is_proportion) == (0.25, 0.5, (True,))


def test_an_answer_that_is_neither_is_refused_until_it_is_declared_missing():
    cells = ["yes", "no", "refused", "no", "no"]
    with pytest.raises(allocate.InputError, match="row 4: 'refused' is neither"):
        register(cells)
    with pytest.warns(allocate.AllocateWarning, match="missing in 1 of 5"):
        areas = register(cells, missing="refused").areas
    assert (areas.population.item(), areas.mean.item()) == (5, 0.25)


def test_levels_of_one_column_are_variables_of_their_own():
    areas = register(
        ["Employed", "unemployed", "retired", "employed"], ["Y=employed", "y=retired"]
    ).areas
    assert areas.variables == ("y=employed", "y=retired")
    assert areas.mean.ravel().tolist() == [0.5, 0.25]
    assert register([1.0, 2.0, 2.0, 3.0], "y=2").areas.mean.item() == 0.5


def test_categories_without_a_level_or_with_a_wrong_one_are_listed():
    with pytest.raises(allocate.InputError, match=r"'f', 'm'.*`y='y=f'`"):
        register(["f", "m", "f"])
    with pytest.raises(allocate.InputError, match="did you mean 'retired'"):
        register(["employed", "retired"], "y=retird")


@pytest.mark.parametrize(
    ("cells", "code"),
    [
        ([30, -9, 35, 41], "-9"),
        ([0, 52_000, -8, -9, 18_000], "-8 and -9"),
        ([-1, 1200, 0, 800], "-1"),
        ([-12, 3, 20, -999], "-999"),
        ([1, 2, 5, 99, 3], "99"),
        ([120, 700, 999, 999, 999, 80], "999"),
    ],
)
def test_a_likely_code_for_no_answer_is_named(cells, code):
    with pytest.warns(allocate.AllocateWarning, match=f"'y': {code}, in .*`missing="):
        register(cells)


@pytest.mark.parametrize(
    "cells",
    [range(18, 100), [-2, -1, 0, 1, 2], [-1, 0, 1], [-9, -5, 0, 4], [450, 999, 820], [0, 1, 0]],
)
def test_values_that_only_equal_a_code_stay_quiet(cells):
    assert register(list(cells)).areas.mean.item() == pytest.approx(np.mean(list(cells)))


@pytest.mark.parametrize("label", ["{} Total", "Total {}", "Subtotal", "Total", "{} yhteensä"])
def test_subtotals_in_a_list_of_units_are_skipped(label):
    areas = ["N", "N", label.format("N"), "S", "S", label.format("S")]
    table = pd.DataFrame({"area": areas, "y": [1, 3, 4, 10, 30, 40]})
    with pytest.warns(allocate.AllocateWarning, match="2 row.*subtotals"):
        assert allocate.read_register(table, y="y").areas.mean.tolist() == [[2, 20]]
    assert allocate.read_register(table, y="y", totals_row=False).counts.sum() == 6


def test_subtotals_in_an_area_table_are_known_by_their_sums():
    labels = ["a", "b", "North total", "c", "d", "South total", "Total"]
    table = pd.DataFrame({"area": labels, "N": [10, 25, 35, 7, 9, 16, 51]})
    with pytest.warns(allocate.AllocateWarning, match="subtotals|total of the others"):
        assert allocate.read_areas(table).labels.tolist() == list("abcd")


def test_an_area_with_total_in_its_name_stays():
    table = pd.DataFrame({"area": ["Total Energies", "Shell", "Sum Valley"], "N": [10, 25, 7]})
    assert len(allocate.read_areas(table).labels) == 3
