"""Each limit of docs/limits.md refuses before the work, and its remedy works.

The limits are lowered, so that small inputs reach them.
"""

import zipfile
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

import allocate
from allocate.errors import InputError
from allocate.report.maps import read_map

pytestmark = pytest.mark.filterwarnings("ignore::allocate.AllocateWarning")


@pytest.fixture
def lower(monkeypatch):
    def lowered(module, name, limit):
        monkeypatch.setattr(import_module(f"allocate.{module}"), name, limit)

    return lowered


@pytest.fixture
def refused(monkeypatch):
    """Fails if the function `work` is reached before the refusal."""

    def check(call, message, work):
        module, name = work.split(":")
        with monkeypatch.context() as patch:
            target = import_module(f"allocate.{module}")
            patch.setattr(target, name, lambda *_, **__: pytest.fail("The work has begun."))
            with pytest.raises(InputError, match=message):
                call()

    return check


@pytest.fixture
def units():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.lognormal(3, 0.5, (240, 5)), columns=list("abcdy"))
    return table.assign(area=np.arange(240) % 4, kind=np.arange(240) // 80, weight=10.0)


def test_spread_takes_fewer_units_in_more_columns(units, lower, refused):
    lower("design.selection.spread", "MAX_SPREAD", {3: 40, 20: 20})
    work = "design.sampler:along_curve"
    message = "With 4 columns.* at most 20 units, and this sample has 21. Name at most 3 columns"
    refused(lambda: allocate.draw(units, n=21, spread=list("abcd")), message, work)
    refused(lambda: allocate.draw(units, n=41, spread="a"), r"41. Use `sort=`", work)
    assert len(allocate.draw(units, n=20, spread=list("abcd")).to_frame()) == 20
    assert len(allocate.draw(units, n=40, spread=list("abc")).to_frame()) == 40
    assert len(allocate.draw(units, n=41, sort="a").to_frame()) == 41


def test_a_field_list_is_refused_before_any_file_is_written(units, lower, tmp_path):
    lower("files.field_list.content", "MAX_VISITS", 20)
    lower("files.field_list.content", "MAX_SHEETS", 3)
    out = tmp_path / "sample.csv"
    design = allocate.Design(sizes=5)
    with pytest.raises(InputError, match=r"24 units to visit.* Leave out `field_list=`"):
        allocate.draw(units, design, reserve=1, out=out, field_list=tmp_path / "teams.html")
    with pytest.raises(InputError, match=r"4 areas.* ends in \.html"):
        allocate.draw(units, design, out=out, field_list=tmp_path / "teams.XLSX")
    assert not list(tmp_path.iterdir())
    allocate.draw(units, design, out=out, field_list=tmp_path / "teams.html")
    assert len(list(tmp_path.iterdir())) == 2


def test_stratify_takes_fewer_strata_with_more_columns(units, lower, refused):
    lower("methods.stratify.several", "MAX_WORK", 50)
    columns = {"x": ["a", "b"], "y": ["c", "d", "y"], "area": "area"}
    refused(
        lambda: allocate.stratify(units, 40, strata=3, **columns),
        "12 strata. With 2 `x=` and 3 `y=`.* up to 8. Use `strata=2`",
        "methods.stratify.several:StrataSearch",
    )
    assert allocate.stratify(units, 40, strata=2, **columns).n == 40


def test_recommend_takes_fewer_areas_for_the_worst(units, lower, refused):
    lower("methods.recommend.request", "MAX_AREAS_ON_WORST", 3)
    refused(
        lambda: allocate.recommend(units, 40, y="y", area_measure="worst"),
        r"at most 3 areas. This has 4. .*`plan\(\)`",
        "methods.recommend.method:Effort",
    )
    assert allocate.plan(units, 40, y="y", area_measure="worst", no_forecast=True).n == 40


def test_strata_of_a_village_list(units, lower, refused):
    lower("planning.two_stage.problem", "MAX_STRATA", 11)
    villages = units[["area", "kind"]].assign(village=range(240), households=100)
    options = {"psu": "village", "size_measure": "households", "take": 10, "icc": 0.05}
    options |= {"proportion": 0.2, "margin_area": 0.1}
    refused(
        lambda: allocate.plan(villages, stratum="kind", **options),
        "12 strata in all.* at most 11",
        "planning.two_stage.problem:with_implied_icc",
    )
    assert len(allocate.plan(villages, **options).sizes) == 4


def test_the_weights_of_a_large_sample(units, lower, refused, tmp_path):
    lower("estimators.survey.handover", "MAX_CELLS", 1000)
    path = tmp_path / "weights.csv"
    refused(
        lambda: allocate.estimate(units, y="y", weights_out=path),
        "240 rows of 8 columns.* at most 1,000 cells",
        "api.estimate:estimate_sample",
    )
    allocate.estimate(units[["a", "area", "weight", "y"]], y="y", weights_out=path)
    assert len(pd.read_csv(path)) == 240


def test_groups_and_response_classes(units, lower, refused):
    lower("estimators.survey.fieldwork.answers", "MAX_AREAS", 12)
    lower("estimators.survey.tables.breakdown", "MAX_AREAS", 12)
    units.loc[::7, "y"] = np.nan
    refused(
        lambda: allocate.estimate(units, y="y", response_class="a"),
        "240 classes, above the limit of 12",
        "estimators.survey.fieldwork.answers:respondents",
    )
    refused(
        lambda: allocate.estimate(units, y="y", by="a"),
        "205 rows, above the limit of 12",
        "estimators.survey.tables.breakdown:crossed_columns",
    )
    assert len(allocate.estimate(units, y="y", response_class="kind", by="kind").to_frame()) == 12


def test_a_map_counts_unpacked(lower, tmp_path):
    lower("files.formats.shapes", "MAX_MAP_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "areas.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("areas.SHP", bytes(10_001))
    (tmp_path / "areas.gpkg").write_bytes(b"SQLite format 3\0" + bytes(10_000))
    for name in ("areas.zip", "areas.gpkg"):
        with pytest.raises(InputError, match=f"{name} holds more than .* simplified outlines"):
            read_map(tmp_path / name)


@pytest.mark.parametrize("command", ["front", "plan"])
def test_a_page_of_many_areas_simulates_no_front(command, units, lower, monkeypatch, tmp_path):
    lower("api.report_extras", "MAX_AREAS_SIMULATED", 3)
    work = "allocate.api.report_extras.Forecaster.front"
    monkeypatch.setattr(work, lambda *_: pytest.fail("The work has begun."))
    page = tmp_path / "page.html"
    with pytest.warns(allocate.AllocateWarning, match="more than 3 areas, the page leaves out"):
        getattr(allocate, command)(units, 40, y="y", report=page)
    assert "the page leaves out the fronts of other sizes" in page.read_text("utf-8")
