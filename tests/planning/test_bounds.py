import pandas as pd
import pytest

import allocate

AREAS = pd.DataFrame({"area": list("abc"), "N": [20, 900, 500], "mean": [5, 6, 7], "sd": [2, 2, 3]})


@pytest.mark.parametrize(("minimum", "noted"), [(25, True), ({"a": 50}, True), (20, False)])
def test_a_minimum_above_the_population_takes_the_area_whole_and_says_so(minimum, noted):
    bounds = allocate.Constraints(minimum=minimum)
    plan = allocate.box(allocate.read_areas(AREAS), 100, constraints=bounds)
    assert plan.sizes["a"] == 20
    assert any("above the population of 'a'" in note for note in plan.notes) == noted
