"""The sheets for the field teams, and reading them back."""

import math
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from oracles import synthetic_villages

import allocate
from allocate import AllocateWarning, InputError

VILLAGES = synthetic_villages()
PLAN = allocate.plan(
    VILLAGES,
    area="District",
    psu="Village",
    size_measure="Households",
    proportion=0.2,
    margin_area="10%",
    take=12,
    icc=0.05,
)


def tables(sheet):
    """Each row under a header that starts with 'serial', as its cells by header."""
    headers = None
    for row in sheet.iter_rows():
        if row[0].value in ("serial", "cluster"):
            headers = [cell.value for cell in row] if row[0].value == "serial" else None
        elif headers and isinstance(row[0].value, int):
            yield dict(zip(headers, row, strict=True))


def test_the_workbook_has_each_clusters_take_and_lines_and_no_probabilities(tmp_path):
    path = tmp_path / "teams.xlsx"
    rows = allocate.draw(VILLAGES, PLAN, reserve_psus=2, field_list=path).to_frame()
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["Summary", "Plain", "Small", "Town"]
    words = " ".join(str(c) for sheet in book for row in sheet.values for c in row)
    assert not re.search("probab|weight", words)
    summary = {row[0]: row for row in book["Summary"].values}
    assert summary["Total"][3] == rows.loc[rows["reserve_order"] == 0, "take"].sum()

    found = [row for sheet in book.worksheets[1:] for row in tables(sheet)]
    clusters = {row["serial"].value: row for row in found if "take" in row}
    assert sorted(clusters) == sorted(rows["serial"])
    for drawn in rows.itertuples():
        cells = {header: cell.value for header, cell in clusters[drawn.serial].items()}
        assert (cells["Village"], cells["expected"]) == (drawn.Village, drawn.Households)
        assert cells.get("reserve", 0) == drawn.reserve_order
        visits = [row for row in found if "line" in row and row["serial"].value == drawn.serial]
        steps = (cells["start"] + k * cells["step"] for k in range(drawn.take))
        assert [row["line"].value for row in visits] == [math.ceil(round(s, 6)) for s in steps]
        assert all(row["y"].value is None for row in visits)


def test_a_filled_workbook_gives_the_estimates_of_the_same_answers_in_one_table(tmp_path):
    path = tmp_path / "teams.xlsx"
    allocate.draw(VILLAGES, PLAN, reserve_psus=1, field_list=path, out=tmp_path / "sample.csv")
    rows = pd.read_csv(tmp_path / "sample.csv").set_index("serial")
    lost = rows.query("District == 'Plain' and reserve_order == 0").index[0]
    visited = rows.query("reserve_order == 0 or District == 'Plain'").index.drop(lost)
    rng = np.random.default_rng(0)
    book = openpyxl.load_workbook(path)
    flat = []
    for row in (row for sheet in book.worksheets[1:] for row in tables(sheet)):
        serial = row["serial"].value
        if "listed" in row and serial in visited:
            row["listed"].value = row["expected"].value + serial
        elif "line" in row:
            y = int(rng.random() < 0.3) if serial in visited and rng.random() < 0.9 else None
            row["y"].value = None if y is None else ["No", "yes"][y]
            listed = rows.loc[serial, "Households"] + serial if serial in visited else None
            flat.append({**rows.loc[serial], "y": y, "listed": listed})
    book.save(path)
    with pytest.warns(AllocateWarning):
        found = allocate.estimate(tmp_path / "sample.csv", answers=path, plan=PLAN)
    with pytest.warns(AllocateWarning):
        expected = allocate.estimate(pd.DataFrame(flat), plan=PLAN)
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())
    with pytest.raises(InputError, match=r"of sheet 'Plain'.*is not that of its serial"):
        allocate.estimate(allocate.draw(VILLAGES, PLAN, reserve_psus=1, seed=1), answers=path)
    with pytest.raises(InputError, match=r"is a field list.*`answers=`"):
        allocate.estimate(path, plan=PLAN)


@pytest.mark.parametrize("psus", [{}, {"psu": "street", "psus": 2, "take": 2}], ids=["one", "two"])
def test_users_text_stays_text_and_earlier_answers_stay_hidden(psus, tmp_path):
    labels = ["=1+1", "a/b", "a:b", "Summary", "x" * 40, "x" * 41, "'", "<b>&"]
    frame = pd.DataFrame({"area": np.repeat(labels, 6), "street": list("uuuvvv") * 8})
    frame = frame.assign(name="=HYPERLINK(1)<script>", income=987654.5)
    plan = None if psus else dict.fromkeys(labels, 4)
    for name in ("teams.xlsx", "teams.html"):
        allocate.draw(frame, plan, **psus, field_list=tmp_path / name, answer="income")
    book = openpyxl.load_workbook(tmp_path / "teams.xlsx")
    assert sorted(sheet["A1"].value for sheet in book.worksheets[1:]) == sorted(labels)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} <= {"s", "n"}
    assert sum(cell.value == "=HYPERLINK(1)<script>" for cell in cells) == 32
    page = (tmp_path / "teams.html").read_text()
    assert page.count("=HYPERLINK(1)&lt;script&gt;") == 32
    assert not re.search("<script|<b>|987654", page)
    assert not any("987654" in str(cell.value) for cell in cells)


def test_strata_share_a_sheet_and_each_indicator_has_a_column(tmp_path):
    table = VILLAGES.groupby(["District", "Type"], as_index=False).agg(N=("Households", "sum"))
    table = table.assign(p_water=0.5, p_vacc=0.8)
    given = {"area": "District", "stratum": "Type", "psu": "Village", "psu_list": VILLAGES}
    plan = allocate.plan(table, **given, margin_area="12%", take=10, icc=0.05)
    allocate.draw(VILLAGES, plan, field_list=tmp_path / "teams.xlsx")
    book = openpyxl.load_workbook(tmp_path / "teams.xlsx")
    assert book.sheetnames == ["Summary", "Plain", "Small", "Town"]
    first, *_, last = tables(book["Plain"])
    assert "Type" in first
    assert {"water", "vacc"} <= last.keys()


def test_a_field_list_is_a_workbook_or_a_page(tmp_path):
    with pytest.raises(InputError, match=r"End its name in \.xlsx or \.html"):
        allocate.draw(VILLAGES, PLAN, field_list=tmp_path / "teams.csv")
