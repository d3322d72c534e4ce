"""What a spreadsheet shows, and other formats' oddities."""

import io
import re
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
import xlwt

import allocate
from allocate import AllocateWarning, InputError

AREAS = [["area", "N", "mean", "sd"], ["North", 120, 50, 4], ["South", 340, 20, 8]]


def workbook(rows, formats=(), **sheets):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, form in dict(formats).items():
        book.active[cell].number_format = form
    for name, cells in sheets.items():
        sheet = book.create_sheet(name) if name != "same" else book.active
        for cell, value in cells.items():
            sheet[cell] = value
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def as_csv(rows):
    return io.StringIO(pd.DataFrame(rows, dtype=object).to_csv(index=False, header=False))


def as_xls(rows, last):
    sheet = (book := xlwt.Workbook()).add_sheet("areas")
    for k, row in enumerate(rows):
        for column, cell in enumerate(row):
            if cell == "#REF!":
                sheet.row(k).set_cell_error(column, cell)
            else:
                form = last if column == len(row) - 1 else "General"
                sheet.write(k, column, cell, xlwt.easyxf(num_format_str=form))
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def as_ods(rows, old, new):
    pd.DataFrame(rows).to_excel(file := io.BytesIO(), engine="odf", index=False, header=False)
    with zipfile.ZipFile(file) as book, zipfile.ZipFile(changed := io.BytesIO(), "w") as copy:
        for name in book.namelist():
            copy.writestr(name, re.sub(old, new, book.read(name)))
    return io.BytesIO(changed.getvalue())


def figures(file):
    return allocate.read_areas(file).to_frame().reset_index().to_numpy().tolist()


@pytest.mark.parametrize("header", ["CV (%)", "cv"])
@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods", "mixed"])
def test_cells_shown_as_percent(header, kind):
    rows = [["area", "N", "mean", header], ["North", 120, 50, 0.08], ["South", 340, 20, 0.4]]
    if kind == "mixed":
        rows[2][3] = 40
    file = {
        "xlsx": lambda: workbook(rows, {"D2": "0%", "D3": "0.0 %"}),
        "mixed": lambda: workbook(rows, {"D2": "0%", "D3": '0"%"'}),
        "xls": lambda: as_xls(rows, "0%"),
        "ods": lambda: as_ods(
            rows, rb'(value="0\.\d+"[^>]*)"float"|"float"([^>]*value="0\.)', rb'\1"percentage"\2'
        ),
    }[kind]()
    assert figures(file) == AREAS[1:]


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
def test_an_error_is_named_only_in_a_column_that_is_used(kind):
    def file(header):
        rows = [[*row, cell] for row, cell in zip(AREAS, [header, 10, "#REF!"], strict=True)]
        return workbook(rows) if kind == "xlsx" else as_xls(rows, "General")

    with pytest.raises(InputError, match=r"'max', row 3: '#REF!'.*cell E3"):
        allocate.read_areas(file("max"))
    assert figures(file("remark")) == AREAS[1:]
    assert len(allocate.read_areas(file("max"), missing="#REF!").labels) == 2


def test_not_available_is_empty_with_a_warning():
    with pytest.warns(AllocateWarning, match="'#N/A' in cell B3"):
        register = allocate.read_register(
            workbook([["area", "y"], ["a", 2], ["a", "#N/A"], ["a", 4]]), y="y"
        )
    assert register.areas.mean.tolist() == [[3]]


def test_formulas_without_a_saved_value():
    rows = [*AREAS[:2], ["South", 340, 20, "=D2*2"]]
    with pytest.raises(InputError, match=r"'=D2\*2' is a formula without a saved value in cell D3"):
        allocate.read_areas(workbook(rows))

    def written(**value):
        with xlsxwriter.Workbook(file := io.BytesIO()) as book:
            sheet = book.add_worksheet()
            for k, row in enumerate(rows):
                sheet.write_row(k, 0, row)
            sheet.write_formula("D3", "=D2*2", **value)
        return io.BytesIO(file.getvalue())

    with pytest.raises(InputError, match="without a saved value"):
        allocate.read_areas(written())
    assert figures(written(value=8)) == AREAS[1:]


@pytest.mark.parametrize("save", [workbook, as_csv])
@pytest.mark.parametrize(
    "header",
    [
        [["area", "N", "Price", None], [None, None, "mean", "sd"]],
        [["area", "N", "mean", "sd"], [None, "units", "EUR", "EUR"]],
        [[None, None, "Price", None], ["area", "N", "mean", "sd"]],
    ],
)
def test_a_header_of_two_lines(save, header):
    assert figures(save([*header, *AREAS[1:]])) == AREAS[1:]


@pytest.mark.parametrize("labels", [0, 1])
def test_titles_over_several_variables(labels):
    header = [[None, None, "Price", None, "Rent", None], [None, None, "mean", "sd", "mean", "sd"]]
    header[labels][:2] = "area", "N"
    areas = allocate.read_areas(workbook([*header, *([*row, 7, 1] for row in AREAS[1:])]))
    assert areas.variables == ("price", "rent")
    assert areas.mean.tolist() == [[50, 20], [7, 7]]


@pytest.mark.parametrize("save", [workbook, as_csv])
@pytest.mark.parametrize("title", [None, "Remarks"])
def test_notes_beside_the_table(save, title):
    notes = [[None, title, None], [None, "check", "ok"], [None, None, None]]
    rows = [[*row, *note] for row, note in zip(AREAS, notes, strict=True)]
    rows += [[None] * 7, [None] * 5 + ["ask the office", None]]
    with pytest.warns(AllocateWarning, match="notes beside the table"):
        assert figures(save(rows)) == AREAS[1:]


def test_far_cells_refuse_nothing():
    assert figures(workbook(AREAS, notes={"A1": "see", "XFD1048576": "x"})) == AREAS[1:]
    with pytest.warns(AllocateWarning, match="far from the table.*XFD1048576"):
        assert figures(workbook(AREAS, same={"XFD1048576": "x"})) == AREAS[1:]


def test_subtotals_whose_word_is_in_another_column():
    rows = [["id", "area", "y"], [1, "a", 2], [2, "a", 4], ["a Total", None, 6], [3, "b", 5]]
    with pytest.warns(AllocateWarning, match="subtotals"):
        assert allocate.read_register(workbook(rows), y="y").areas.mean.tolist() == [[3, 5]]


@pytest.mark.parametrize("codes", [[-9, "k.A."], ["-9.0", "k.A."]])
def test_declared_codes_are_missing(codes):
    text = "area,y,kind\na,30,1\na,-9,2\na,k.A.,-9\na,40,1\n"
    table = allocate.read_table(io.StringIO(text), numeric="y", categorical="kind", missing=codes)
    assert table["y"].isna().tolist() == [False, True, True, False]
    assert table["kind"].isna().tolist() == [False, False, True, False]


def test_a_parquet_index_that_repeats_a_column():
    units = pd.DataFrame({"area": ["a", "a", "b"], "y": [1.0, 3, 5]})
    file = io.BytesIO(units.set_index("area", drop=False).to_parquet())
    assert allocate.read_register(file, y="y").areas.mean.tolist() == [[2, 5]]


def test_the_code_page_of_an_old_stata_file(tmp_path):
    names = ["Брест", "Омск"]
    written = [name.encode("cp1251").decode("latin-1") for name in names]
    pd.DataFrame({"area": written, "N": [5, 6]}).to_stata(path := tmp_path / "a.dta", version=114)
    assert list(allocate.read_areas(path, encoding="cp1251").labels) == names
    with pytest.warns(AllocateWarning, match="encoding="):
        allocate.read_areas(path)


def test_an_open_file_reads_as_its_path(tmp_path):
    pyreadstat.write_sav(pd.DataFrame(AREAS[1:], columns=AREAS[0]), str(path := tmp_path / "a.sav"))
    with path.open("rb") as file:
        assert figures(file) == figures(file) == AREAS[1:]
    with pytest.raises(InputError, match=r"Cannot read.*a.sav"):
        allocate.read_areas(file)
