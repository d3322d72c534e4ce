"""Saved plans of format 3. The fixtures must never be edited: later versions have to open them."""

import io
import json
import math
from pathlib import Path

import pandas as pd
import pytest

import allocate

FIXTURES = Path(__file__).parent / "fixtures"


def opened(name):
    return allocate.read_plan(FIXTURES / f"plan_format_3_{name}")


@pytest.mark.parametrize("suffix", ["json", "xlsx", "csv"])
def test_a_plan_opens_with_its_selection(suffix):
    plan = opened(f"selection.{suffix}")
    assert plan.sizes.to_dict() == {"01": 10, "North": 20, "South": 30}
    assert plan.design.selection_options == {"sort": ("street", "007"), "reserve": "20%"}
    assert plan.method == ("supplied" if suffix == "csv" else "proportional")
    # A tenth of each area, with S = 5 and the means 10, 20 and 30.
    cvs = [5 * math.sqrt(0.9 / n) / mean for n, mean in [(10, 10), (20, 20), (30, 30)]]
    assert plan.to_frame()["cv"].tolist() == pytest.approx(cvs)


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_a_plan_of_strata_opens_with_its_forecast_by_area(suffix):
    plan = opened(f"strata.{suffix}")
    strata = plan.to_frame()[["lower", "upper", "population", "n"]]
    assert strata.to_numpy().tolist() == [[1, 30, 30, 10], [101, 110, 10, 2]]
    # y is twice the size, so S^2 = 4 N (N + 1) / 12 in a stratum.
    variance = 30 * 20 / 10 * 310 + 10 * 8 / 2 * 110 / 3
    assert plan.criteria["total_se"] == pytest.approx(math.sqrt(variance))
    found = plan.forecast
    assert (found.estimator, found.replicates) == ("hajek", 200)
    assert found.total_rrmse == pytest.approx(0.04453, abs=1e-5)
    assert found.rrmse.to_dict() == pytest.approx({"01": 0.34841, "North": 0.36106}, abs=1e-5)
    assert found.bias.to_dict() == pytest.approx({"01": -0.03193, "North": -0.03945}, abs=1e-5)


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
@pytest.mark.parametrize("kind", ["selection", "strata"])
def test_a_plan_of_format_3_opens_whole(kind, suffix):
    stored = json.loads((FIXTURES / f"plan_format_3_{kind}.json").read_text("utf-8"))
    allocate.save(opened(f"{kind}.{suffix}"), text := io.StringIO(), format="json")
    again = json.loads(text.getvalue())
    assert stored["format"] == 3
    assert {key: again[key] for key in stored} == stored


def test_a_workbook_of_strata_lists_the_errors_by_area():
    allocate.save(opened("strata.json"), book := io.BytesIO(), format="xlsx")
    sheet = pd.read_excel(
        book, "forecast", engine="openpyxl", dtype={"area": str}, index_col="area"
    )
    assert sheet["rrmse"].round(5).tolist() == [0.34841, 0.36106]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
@pytest.mark.parametrize(
    "options",
    [
        {"size_measure": "=turnover"},
        {"sort": ("1.10", "Kunta, osa"), "reserve": "12.5%"},
        {"prn": "id", "prn_start": 0.125},
        {"top_up": 25},
        {"selection": "sampford", "size_measure": "2024"},
    ],
)
def test_every_selection_survives_a_table(options, suffix):
    plan = opened("selection.json").with_selection(sort=None, reserve=None)
    allocate.save(plan.with_selection(**options), file := io.BytesIO(), format=suffix)
    assert allocate.read_plan(io.BytesIO(file.getvalue())).design.selection_options == options


def selection_under(headers):
    cells = ",street" * (headers.count(",") + 1)
    text = f"area,n,{headers}\nNorth,3{cells}\nSouth,4{cells}"
    return allocate.read_plan(io.StringIO(text)).design.selection_options


def test_a_selection_is_not_lost_to_the_spelling_of_its_header():
    for header in ("DRAW_SORT", "Draw Sort", "draw-sort"):
        assert selection_under(header) == {"sort": ("street",)}
    with pytest.warns(allocate.AllocateWarning, match="'draw_srot' is not used.*'draw_sort'"):
        assert selection_under("draw_srot") == {}
    with pytest.raises(allocate.InputError, match="'draw_sort' twice"):
        selection_under("draw_sort,Draw Sort")
