import io
import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from oracles import unit_table

import allocate
from allocate import Constraints, InputError

LABELS = ["=1+1", "'=2", "Päijät-Häme", "01", '-x, "y"\nz']
REGISTER = allocate.read_register(
    unit_table().replace({f"a{d}": label for d, label in enumerate(LABELS)}), y="y", x="x"
)
PLAN = allocate.forecast(
    REGISTER,
    allocate.pareto(REGISTER, 50, constraints=Constraints(response_rate=0.8, cost=2)),
    replicates=50,
)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "json", "xlsx"])
def test_a_saved_plan_loads_again(tmp_path, suffix):
    allocate.save(PLAN, path := tmp_path / f"plan.{suffix}")
    loaded = allocate.read_plan(path)
    pd.testing.assert_frame_equal(
        loaded.to_frame(),
        PLAN.to_frame(),
        check_like=True,
        check_dtype=False,
        check_index_type=False,
    )
    if suffix in ("json", "xlsx"):
        for name in (
            "method",
            "criteria",
            "optimality",
            "model",
            "options",
            "notes",
            "cost",
            "seed",
            "fingerprint",
        ):
            assert getattr(loaded, name) == getattr(PLAN, name), name
        assert loaded.forecast.mean_rrmse == PLAN.forecast.mean_rrmse
    assert [file.name for file in tmp_path.iterdir()] == [path.name]


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    allocate.save(PLAN, tmp_path / "plan.csv")
    content = (tmp_path / "plan.csv").read_bytes()
    assert content.startswith(b"\xef\xbb\xbfarea,population,n,")
    assert b"\n'=1+1," in content
    assert b"\n=" not in content
    allocate.save(PLAN, tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    cells = book["plan"]["A"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(label, "s") for label in LABELS}


def test_an_edited_workbook_gives_the_edited_sizes_and_no_claims(tmp_path):
    allocate.save(PLAN, path := tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(path)
    book["plan"]["C2"] = book["plan"]["C2"].value + 1
    book.save(path)
    edited = allocate.read_plan(path)
    assert (edited.n, edited.method, edited.optimality.proven) == (51, "supplied", False)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "plan.csv").write_text("old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space"):
        allocate.save(PLAN, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_a_plan_of_format_1_opens_whole(tmp_path, suffix):
    """These files must never be edited: later versions have to open them as they are."""
    folder = Path(__file__).parent / "fixtures"
    stored = json.loads((folder / "plan_format_1.json").read_text("utf-8"))
    allocate.save(allocate.read_plan(folder / f"plan_format_1.{suffix}"), tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text("utf-8"))
    again["optimality"].pop("criterion")
    assert {key: again[key] for key in stored if key != "format"} == {
        key: stored[key] for key in stored if key != "format"
    }
    assert vars(allocate.read_model(folder / "plan_format_1.json")) == stored["model"]


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (allocate.read_plan, '{"format": 4, "areas": []}', "format 4.*Upgrade"),
        (allocate.read_plan, '{"format": 1}', "not a plan"),
        (allocate.read_plan, '{"areas": [{"area": "a", "n": 1.5}]}', "whole number"),
        (allocate.read_plan, '{"areas": [', "not valid JSON"),
        (allocate.read_model, '{"sigma2_v": 1}', "lacks 'sigma2_e'"),
        (allocate.read_model, '{"sigma2_v": 1, "sigma2_e": -1}', "at least 0"),
        (
            allocate.read_model,
            '{"sigma2_v": 1, "sigma2_e": 1, "var_sigma_v": 1}',
            "did you mean 'var_sigma2_v'",
        ),
    ],
)
def test_bad_json_is_refused(tmp_path, reader, text, message):
    (tmp_path / "file.json").write_text(text)
    with pytest.raises(InputError, match=f"file.json.*{message}"):
        reader(tmp_path / "file.json")


def test_a_size_that_equals_the_sum_of_the_others_is_an_area():
    sizes = [2, 3, 4, 5, 6, 7, 27]
    text = "area,n\n" + "".join(f"a{k},{n}\n" for k, n in enumerate(sizes))
    assert allocate.read_plan(io.StringIO(text)).sizes.tolist() == sizes
    assert allocate.read_plan(io.StringIO(text + "Total,54\n")).sizes.tolist() == sizes


@pytest.mark.parametrize("form", ["csv", "json", "xlsx"])
def test_crossed_codes_stay_text(form):
    units = unit_table().assign(
        sex=lambda t: ["01", "1.10"] * (len(t) // 2) + ["01"] * (len(t) % 2)
    )
    plan = allocate.equal(allocate.read_register(units, area=["area", "sex"], y="y"), 30)
    allocate.save(plan, file := io.BytesIO(), format=form)
    loaded = allocate.read_plan(io.BytesIO(file.getvalue()), area=["area", "sex"])
    assert loaded.sizes.to_dict() == plan.sizes.to_dict()
    assert loaded.to_frame()["sex"].tolist() == plan.to_frame()["sex"].tolist()


@pytest.mark.parametrize("kind", ["estimator", "psus", "strata"])
def test_a_plan_of_format_2_opens_whole(kind):
    """These files must never be edited either."""
    path = Path(__file__).parent / "fixtures" / f"plan_format_2_{kind}.json"
    stored, plan = json.loads(path.read_text("utf-8")), allocate.read_plan(path)
    allocate.save(plan, book := io.BytesIO(), format="xlsx")
    allocate.save(
        allocate.read_plan(io.BytesIO(book.getvalue())), text := io.StringIO(), format="json"
    )
    again = json.loads(text.getvalue())
    assert stored["format"] == 2
    assert {key: again[key] for key in stored} == stored


def test_an_edited_plan_keeps_its_estimator_but_not_its_outlook():
    path = Path(__file__).parent / "fixtures" / "plan_format_2_estimator.json"
    record = json.loads(path.read_text("utf-8"))
    record["areas"][0]["n"] += 1
    edited = allocate.read_plan(io.StringIO(json.dumps(record)))
    assert (edited.method, edited.outlook) == ("supplied", None)
    assert edited.estimator.name == record["estimator"]["name"]
