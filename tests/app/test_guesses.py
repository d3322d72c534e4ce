import numpy as np
import pandas as pd
import pytest

from allocate.app.guesses import Summary, guess_roles, guess_start

ROWS = np.arange(40)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (
            {"id": ROWS, "age": ROWS % 9, "Zip code": 98000 + ROWS % 4, "lat": ROWS / 7}
            | {"Sale price": ROWS * 1.5, "weight": ROWS + 0.5},
            {"start": "survey", "area": ["Zip code"], "y": ["Sale price"], "x": ["age"]}
            | {"weight": ["weight"]},
        ),
        (
            {"name": [f"p{k}" for k in ROWS], "employed": ["yes", "no"] * 20}
            | {"maakunta": list("abcd") * 10},
            {"start": "register", "area": ["maakunta"], "y": ["employed"], "x": []},
        ),
        (
            {"Zone": list("xxyy"), "Region": list("abcd"), "Offices": [1, 2, 1, 3]}
            | {"Households": [500, 900, 40, 77]},
            {"start": "regions", "area": ["Region"], "population_column": ["Households"]},
        ),
        (
            {"state": list("aabb"), "county": list("wxyz"), "income": [5, 7, 9, 4]}
            | {"residents": [50, 90, 40, 77]},
            {"start": "register", "area": ["state"], "y": ["income"], "x": ["residents"]},
        ),
        (
            {"firm id": ROWS, "employees": ROWS**2 % 37, "turnover": ROWS * 1.5},
            {"start": "business", "y": ["turnover"], "cut_on": ["employees"]},
        ),
        (
            {"area": [101, 102, 103], "N": [50, 60, 70], "mean": [1.5, 2, 3]},
            {"start": "regions", "area": ["area"], "population_column": ["N"]},
        ),
    ],
)
def test_roles_are_guessed_from_names_and_contents(columns, expected):
    table = pd.DataFrame(columns)
    summaries = [Summary.of(*column) for column in table.items()]
    start = guess_start(summaries, len(table))
    guessed = {"start": start, **guess_roles(summaries, len(table), start)}
    assert {role: guessed[role] for role in expected} == expected


@pytest.mark.parametrize(
    ("name", "made"),
    [
        ("Income2021", lambda y, noise: 100 * noise),  # by its name alone
        ("retest", lambda y, noise: y + 3 * noise),
        ("ln_y", lambda y, noise: np.log(y)),
    ],
)
def test_another_measurement_of_y_is_not_guessed_as_a_covariate(name, made):
    y, rng = np.arange(50.0, 90), np.random.default_rng(0)
    columns = {"region": ROWS % 4, "income_2020": y, name: made(y, rng.normal(size=40))}
    columns["staff"] = 10 * y + rng.normal(0, 20, 40)  # follows y closely, but is something else
    summaries = [Summary.of(*column) for column in pd.DataFrame(columns).items()]
    guessed = guess_roles(summaries, 40, "register")
    assert (guessed["y"], guessed["x"]) == (["income_2020"], ["staff"])
