"""Files as statistical offices, survey software and pivot tables hand them out."""

import copy
import io
import os
import re
import sys
import warnings
import zipfile
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import xlsxwriter

import allocate
from allocate import AllocateWarning, InputError


def text(lines):
    return io.StringIO(lines.replace(" | ", "\n") + "\n")


def workbook(rows, merged=(), formats=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, form in dict(formats).items():
        book.active[cell].number_format = form
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def sizes(source, **options):
    return allocate.read_areas(source, **options).to_frame()["population"].to_dict()


def said(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    return result, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "rows",
    [
        "N,1012 | a,301 | b,711 | S,1432 | c,523 | d,909",
        "a,301 | b,711 | N,1012 | c,523 | d,909 | S,1432",
        "Land,2444 | N,1012 | a,301 | b,711 | S,1432 | c,523 | d,909 | Total,2444",
        "FI1,1012 | FI2,1432 | FI11,301 | FI12,711 | FI21,523 | FI22,909",
        "FI1,1535 | FI11,301 | FI12,711 | FI13,523 | FI2,909 | FI20,909",
        "01000,1012 | 02000,1432 | 01001,301 | 01003,711 | 02001,523 | 02003,909",
    ],
)
def test_regions_listed_beside_their_parts_are_skipped(rows):
    found, told = said(sizes, text(f"area,N | {rows}"))
    assert list(found.values()) == [301, 711, 523, 909]
    assert "whose parts are listed too" in told
    assert len(sizes(text(f"area,N | {rows}"), totals_row=False)) == rows.count("|") + 1


def test_round_parents_are_named_and_skipped_only_if_the_total_proves_them():
    rows = "area,N | N,30 | a,10 | b,20 | S,90 | c,40 | d,50"
    found, told = said(sizes, text(rows))
    assert len(found) == 6
    assert "'N', 'S' may be listed beside their own parts" in told
    assert list(sizes(text(f"{rows} | Grand Total,120"))) == list("abcd")


@pytest.mark.parametrize("top", [4, 30, 3000])
def test_areas_are_not_skipped_by_chance(top):
    rng = np.random.default_rng(0)
    for count in rng.integers(6, 40, 40):
        labels = [f"EA{k + 1}" for k in range(count)]
        table = pd.DataFrame({"area": labels, "N": rng.integers(1, top, count)})
        assert len(sizes(table)) == count


def test_a_total_that_differs_from_the_sum_is_named():
    with pytest.warns(AllocateWarning, match="size 900, but the areas add up to 700"):
        sizes(text("area,N | a,300 | b,400 | Total,900"))


@pytest.mark.parametrize("declared", [None, True])
def test_a_samples_totals_row_is_skipped_and_the_frame_stays_whole(declared):
    sample = text("area,y | a,1 | a,3 | b,5 | b,7 | Total,16")
    frame = text("area,N | a,10 | b,20")
    found = allocate.estimate(sample, frame, estimator="ht", totals_row=declared)
    assert found.overall["total"] == pytest.approx(10 * 2 + 20 * 6)


def test_direct_estimates_lose_their_subtotals_and_have_their_codes_named():
    rows = "area,y,v | a,5,1 | b,7,1 | Subtotal,6,1 | c,-666666666,1 | d,9,1 | e,4,1"
    found, told = said(
        allocate.estimate, text(rows), estimator="fay-herriot", sampling_variance="v"
    )
    assert list(found.to_frame().index) == list("abcde")
    assert "-666666666, in 1 row, may be a code" in told


@pytest.mark.parametrize(
    "extra",
    [
        "#adm1+name,#income,#age",
        "Where do you live?,What do you earn?,How old are you?",
        'Region,Income,Age | "{""ImportId"":""a""}","{""ImportId"":""b""}","{""ImportId"":""c""}"',
    ],
)
@pytest.mark.parametrize("as_sheet", [False, True])
def test_tags_and_labels_under_the_header_are_no_data(extra, as_sheet):
    file = text(f"area,q2,q3 | {extra} | a,1,30 | a,2,40 | b,3,50")
    if as_sheet:
        file = workbook(pd.read_csv(file, header=None).to_numpy().tolist())
    with pytest.warns(AllocateWarning, match="of tags or labels under the header"):
        table = allocate.read_table(file)
    assert table["q2"].tolist() == [1, 2, 3]
    assert table.index[0] == 3 + extra.count("|")


@pytest.mark.parametrize("first", ["c,Refused,Don't know", "a,withheld,secret", "c,NA,NA"])
def test_a_first_unit_without_answers_is_kept(first):
    assert len(allocate.read_table(text(f"area,q2,q3 | {first} | a,1,30 | a,2,40 | b,3,50"))) == 4


@pytest.mark.parametrize("code", ["-999999999", "##N/A##", "99", "-9"])
def test_a_code_that_would_count_as_no_is_named(code):
    rows = f"area,job | a,1 | a,2 | a,{code} | a,{code}"
    with pytest.warns(AllocateWarning, match=f"'{code}' may be a code"):
        allocate.read_register(text(rows), y="job=1")
    areas = allocate.read_register(text(rows), y="job=1", missing=code).areas
    assert areas.to_frame()["mean"].tolist() == [0.5]


def test_a_declared_code_is_no_area_but_a_plain_number_is():
    with pytest.raises(InputError, match="'area' is empty in 1 row"):
        allocate.read_register(text("area,y | a,1 | a,2 | k.A.,3"), y="y", missing="k.A.")
    assert list(sizes(text("area,N | 98,5 | 99,7"), missing=99)) == ["98", "99"]


def test_merged_cells_hold_for_all_their_rows():
    rows = [["area", "v", "n2"], ["a", 1, 5], [None, 2], ["b", 3, 6], [None, 4, 7], [None, 5, 8]]
    table, told = said(allocate.read_table, workbook(rows, ["A2:A3", "A4:A6", "C2:C3"]))
    assert table["area"].tolist() == list("aabbb")
    assert "merged cells of 'n2'" in told


@pytest.mark.parametrize(
    ("delimiter", "cells"),
    [
        (",", ["2,10", "3,4", "1,5"]),
        ("\t", ["2,10", "3,4", "1,5"]),
        (";", ["2,10", "2,1", "3"]),
        (";", ["2,10", "1,2,3", "3,4"]),
    ],
)
def test_several_answers_in_a_cell_leave_as_they_came(delimiter, cells):
    frame = pd.DataFrame({"area": "a", "q": cells}).to_csv(sep=delimiter, index=False)
    assert allocate.draw(io.StringIO(frame), n=3).to_frame()["q"].tolist() == cells


def test_quotes_within_a_cell_of_a_tab_file_are_text():
    table = allocate.read_table(text('area\tnote | a\t"Big" house | b\t"two\nlines"'))
    assert table["note"].tolist() == ['"Big" house', "two\nlines"]


def test_flags_are_reported_but_house_numbers_are_left_alone():
    rows = "area,y,house | a,12.5 p,12 b | a,:,7 | a,: c,9 | a,3,11"
    with pytest.warns(AllocateWarning, match="'y' has flags in 2 rows: 'p', 'c'"):
        table = allocate.read_table(text(rows), y="y", numeric=())
    assert table["y"].fillna(-1).tolist() == [12.5, -1, -1, 3]
    assert allocate.read_table(text(rows))["house"].tolist() == ["12 b", "7", "9", "11"]


@pytest.mark.parametrize("area", ["GEO (Labels)", "TIME"])
def test_a_eurostat_workbook(area):
    rows = [["Dataset:", "People"], [], ["TIME", "2020", None, "2021"], ["GEO (Labels)"]]
    rows += [["a", 5, "b", 7, "p"], ["b", ":", None, 9], [], ["Special value"], [":", "none"]]
    assert sizes(workbook(rows), area=area, population_column="2021") == {"a": 7, "b": 9}


def test_polish_is_told_from_western_european():
    names = ["Kraków", "Słupsk", "Wałbrzych", "Toruń"]
    file = "area,N\n" + "".join(f"{name},5\n" for name in names)
    assert list(sizes(io.BytesIO(file.encode("cp1250")))) == names


def test_stata_dates_with_gaps_and_codes_in_single_precision(tmp_path):
    table = pd.DataFrame({"area": np.float32([1.1, 2.3]), "born": pd.array([366, None], "Int32")})
    table.to_stata(path := tmp_path / "units.dta", write_index=False)
    path.write_bytes(path.read_bytes().replace(b"%12.0g", b"%td\0\0\0"))
    found = allocate.read_table(path)
    assert found["area"].tolist() == ["1.1", "2.3"]
    assert found["born"].tolist() == [date(1961, 1, 1), None]


def test_parquet_with_unmarked_text_and_old_timestamps():
    table = pa.table({"area": ["Süd".encode()], "until": [datetime(9999, 12, 31)]})
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    pyarrow.parquet.write_table(table, file := io.BytesIO(), **options)
    found = allocate.read_table(io.BytesIO(file.getvalue()))
    assert found.iloc[0].tolist() == ["Süd", datetime(9999, 12, 31)]


def test_labels_have_the_zeros_that_the_sheet_shows():
    file = workbook([["area", "N"], [7, 5], [120, 6]], formats={"A2": "000", "A3": "000"})
    assert list(sizes(file)) == ["007", "120"]


def test_a_percent_format_is_seen_in_cells_without_addresses():
    file = workbook([["area", "N", "mean", "cv %"], ["a", 50, 10, 0.4]], formats={"D2": "0%"})
    with zipfile.ZipFile(file) as book, zipfile.ZipFile(bare := io.BytesIO(), "w") as other:
        for name in book.namelist():
            other.writestr(name, re.sub(rb' r="[A-Z]*[0-9]+"', b"", book.read(name)))
    assert allocate.read_areas(io.BytesIO(bare.getvalue())).sd.item() == pytest.approx(4)


def test_an_impossible_date_is_refused_and_its_panic_is_not_printed(capfd):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["area", "N", "day"])
        sheet.write_row(1, 0, ["a", 5])
        sheet.write(1, 2, -(2.0**63), book.add_format({"num_format": "yyyy-mm-dd"}))
    with pytest.raises(InputError, match="formatted as a date"):
        allocate.read_areas(io.BytesIO(file.getvalue()))
    assert capfd.readouterr() == ("", "")


def test_taking_a_column_copies_nothing_that_grows_with_the_columns():
    wide = pd.DataFrame(np.full((2, 30), 1.5)).add_prefix("q").to_csv(index=False)
    attrs = allocate.read_table(io.StringIO(wide), area=None, numeric=()).attrs
    long = [name for name, value in attrs.items() if len(value) >= 30]
    assert long
    assert all(copy.deepcopy(attrs)[name] is attrs[name] for name in long)


@pytest.mark.parametrize("number", ["Infinity", "1e999"])
def test_an_infinite_number_in_a_plan_is_refused(number):
    with pytest.raises(InputError, match="no finite number"):
        allocate.read_plan(text(f'{{"areas": [{{"area": "a", "n": {number}}}]}}'))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_page_names_its_input_without_the_folder_whatever_the_encoding(tmp_path):
    (folder := tmp_path / "confidential").mkdir()
    (path := folder / os.fsdecode(b"H\xe4me.csv")).write_text("area,N\na,30\nb,50\nTotal,80\n")
    allocate.plan(path, n=10, method="equal", report=tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "me.csv: the row" in page
    assert str(folder) not in page


def test_a_wide_frame_is_drawn_from_without_a_warning():
    wide = pd.DataFrame(np.ones((3, 150), int)).add_prefix("q")
    file = workbook([list(wide), *wide.to_numpy().tolist()])
    assert said(allocate.draw, file, n=2)[1] == ""


def test_a_page_keeps_every_digit_of_a_long_label(tmp_path):
    table = pd.DataFrame({"area": [2**53 + 1, 2**53 + 3], "N": [30, 50]})
    allocate.plan(table, n=10, method="equal", report=tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert f'"values": [["{2**53 + 1}"' in page
