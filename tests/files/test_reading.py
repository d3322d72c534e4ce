"""Files as planners save them."""

import csv
import gzip
import io
import sys
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import unit_table

import allocate
from allocate import AllocateWarning, InputError

CLEAN = "area,population,mean,sd\nPäijät-Häme,6813,1309.5,272.25\n"
CLEAN += "01,2003,156.5,98.5\nNA,543,90.25,41\nNone,12,7,1.5\n"
EXPECTED = pd.read_csv(io.StringIO(CLEAN), dtype={"area": str}, keep_default_na=False)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def write(tmp_path):
    def to_file(content, name="data.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return to_file


def check(areas):
    assert areas.to_frame().reset_index().to_dict("list") == EXPECTED.to_dict("list")


def grouped(text, mark):
    return (
        text.replace("6813", f"6{mark}813")
        .replace("2003", f"2{mark}003")
        .replace("1309", f"1{mark}309")
    )


FORMS = {
    "clean": CLEAN,
    "tab": CLEAN.replace(",", "\t"),
    "bar": CLEAN.replace(",", "|"),
    "semicolon": CLEAN.replace(",", ";"),
    "decimal comma": EUROPEAN,
    "quoted decimal comma": '"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "thousands comma": CLEAN.replace("6813", '"6,813"').replace("1309.5", '"1,309.5"'),
    "thousands point": grouped(EUROPEAN, "."),
    **{f"thousands {mark!r}": grouped(EUROPEAN, mark) for mark in " \u00a0\u202f'’"},
    "currency": CLEAN.replace("156.5", "$156.5").replace("90.25", "90.25 €"),
    "scientific": CLEAN.replace("6813", "6.813E+03"),
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "sep line": "sep=;\n" + EUROPEAN,
    "titles": 'Prices, by "area\nApril 2015,,,\n\n' + CLEAN,
    "a title as wide as the table": "Table,1,Sales,Office\n" + CLEAN,
    "rows of spaces": CLEAN.replace("\n01", "\n  ,  , ,\n\t\n01"),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "empty columns": "".join(f",{line.replace(',', ',,', 1)},,\n" for line in CLEAN.splitlines()),
    "footnotes": CLEAN
    + "\nPreliminary\n* Provisional figures\nSource: an office, its annex, 2015, page 3, table 1\n",
    "headers": CLEAN.replace("area,population,mean,sd", " Area ,N,MEAN , S"),
    "padding": CLEAN.replace(",", " , "),
    "gzip": gzip.compress(CLEAN.encode()),
    "total": CLEAN + "Total,9371,,\n",
    "yhteensä": CLEAN + "Yhteensä,9371,990.6,500\n",
    "a row that sums the others": CLEAN + "Finland,9371,990.7,500\n",
    "a row that sums every column": CLEAN + "Finland,9371,1563.25,413.25\n",
    "header again": CLEAN.replace("NA,", "area,population,mean,sd\nNA,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_read_as_the_clean_file(write, form):
    check(allocate.read_areas(write(FORMS[form])))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    check(allocate.read_areas("-"))


@pytest.mark.parametrize("kind", ["xlsx", "ods", "xls", "parquet", "sav", "dta", "xport"])
def test_binary_formats(tmp_path, kind):
    import pyreadstat
    import xlwt

    path = tmp_path / f"data.{kind}"
    if kind == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("areas")
        for (row, column), cell in np.ndenumerate(
            np.vstack([EXPECTED.columns, EXPECTED.to_numpy(object)])
        ):
            sheet.write(row, column, cell)
        book.save(path)
    elif kind in ("xlsx", "ods"):
        EXPECTED.to_excel(path, index=False, startrow=3, startcol=2)
    elif kind == "parquet":
        EXPECTED.set_index("area").to_parquet(path)
    else:
        getattr(pyreadstat, f"write_{kind}")(EXPECTED, str(path))
    check(allocate.read_areas(path))


def test_a_missing_extra_names_its_install_command(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match="pip install pyreadstat"):
        allocate.read_areas(write(b"x", "data.sas7bdat"))


def test_sheets_and_numeric_labels(tmp_path, write):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for name, size in (("April", 5), ("October", 9)):
            pd.DataFrame({"area": [101, 102], "N": [size, 30]}).to_excel(
                book, sheet_name=name, index=False
            )
    with pytest.raises(InputError, match=r"'April', 'October'.*sheet="):
        allocate.read_areas(path)
    assert allocate.read_areas(path, sheet="april").population.tolist() == [5, 30]
    data = allocate.read_areas(write("area,N,sd\n102,40,1\n101,40,100\n"))
    assert allocate.box(data, 20, frame=allocate.read_frame(f"{path}#October")).sizes.to_dict() == {
        "101": 9,
        "102": 11,
    }


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1250", ["Łódź", "Śląskie"]),
        ("cp1251", ["Московская", "Тверская"]),
        ("cp1251", ["Зити Зоваза", "Омск"]),
        ("gbk", ["北京", "上海", "广东"]),
        ("cp949", ["서울", "부산"]),
        ("cp932", ["東京都", "大阪府"]),
        ("cp950", ["臺北市", "高雄市", "新竹"]),
        ("cp1253", ["Αττική", "Κρήτη", "Θεσσαλία"]),
        ("cp1252", ["Île-de-France", "Møre"]),
    ],
)
def test_code_pages(write, page, names):
    path = write("".join(["area,N\n", *(f"{name},9\n" for name in names)]).encode(page))
    with pytest.warns(AllocateWarning, match="encoding="):
        assert allocate.read_areas(path).to_frame().index.tolist() == names
    assert allocate.read_areas(path, encoding=page).to_frame().index.tolist() == names


def test_an_ambiguous_number_asks_and_the_option_settles_it(write):
    path = write("area;N;mean\na;10;1,234\nb;20;5,678\n")
    with pytest.raises(InputError, match=r"column 'mean', row 2: '1,234'.*decimal="):
        allocate.read_areas(path)
    assert allocate.read_areas(path, decimal=",").mean.tolist() == [[1.234, 5.678]]
    assert allocate.read_areas(path, decimal=".").mean.tolist() == [[1234, 5678]]


@pytest.mark.parametrize(
    "column",
    [
        "cv\na,10,100,0.45\nb,20,100,0.8",
        "cv\na,10,100,45%\nb,20,100,80 %",
        "CV (%)\na,10,100,45\nb,20,100,80",
        "cv\na,10,100,45\nb,20,100,80",
    ],
)
def test_a_cv_in_percent(write, column):
    assert allocate.read_areas(write(f"area,N,mean,{column}")).sd.tolist() == [[45, 80]]


def test_an_area_that_happens_to_be_the_sum_is_kept_with_a_warning(write):
    path = write("area,N\na,10\nb,20\nc,30\n")
    with pytest.warns(AllocateWarning, match="totals_row=True"):
        assert len(allocate.read_areas(path).labels) == 3
    assert len(allocate.read_areas(path, totals_row=True).labels) == 2


@pytest.mark.parametrize(
    "rows",
    [
        "East,120000,0.25\nNorth,80000,0.31\nSouth,200000,0.28",
        "a,1000,0.12\nb,1000,0.12\nc,1000,0.12\nd,1500,0.12\ne,500,0.12\nCapital,5000,0.12",
    ],
)
def test_round_sizes_add_up_by_chance_and_no_area_is_lost(write, rows):
    with pytest.warns(AllocateWarning, match="kept as an area"):
        areas = allocate.read_areas(write(f"area,N,proportion\n{rows}\n"))
    assert len(areas.labels) == len(rows.splitlines())


def test_a_pasted_code_fence_is_no_area(write):
    with pytest.warns(AllocateWarning, match="footnotes"):
        register = allocate.read_register(write("```csv\narea,y\na,1\na,3\nb,4\n```\n"), y="y")
    assert register.areas.labels.tolist() == ["a", "b"]


def test_spellings_of_one_label_are_one_area_with_a_warning(write):
    names = ["Häme", "Häme", "häme", unicodedata.normalize("NFD", "Häme"), "New  Town", "New Town"]
    with pytest.warns(AllocateWarning, match="read as one area"):
        register = allocate.read_register(
            write("area,y\n" + "".join(f"{name},1\n" for name in names)), y="y"
        )
    assert register.areas.population.tolist() == [4, 2]


def test_missing_values_still_count(write):
    with pytest.warns(AllocateWarning) as caught:
        register = allocate.read_register(
            write("area,y,x\na,1,2\na,NA,3\na,5,\nb,2,2\nb,4,7\nb,,\n"), y="y", x="x"
        )
    assert register.areas.to_frame()[["population", "mean"]].to_numpy().tolist() == [[3, 3], [3, 3]]
    assert "'y' is missing in 2 of 6 rows, first in row 3" in str(caught[0].message)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("area,N\n", "no rows"),
        ("area,N\na,5\nA,6\n", "row 3: 'A' is listed twice"),
        ("area,N,N\na,5,5\n", "2 columns called 'N'"),
        ("area,N,population\na,5,5\n", "both give"),
        ("area,area,N\na,b,5\n", "2 columns called 'area'"),
        ("aera,N\na,5\n", "Did you mean 'aera'"),
        ("area,populaton\na,5\n", "Did you mean 'populaton'"),
        ("area,N\na,5.5\n", "row 2: '5.5' is not a whole number"),
        ("area,N,sd\na,5,inf\n", "column 'sd', row 2.*infinite"),
        ("area,N,sd\na,5,2\nb,5,ten\n", "row 3: 'ten' is not a number"),
        ("area,N,sd\na,5,2\nb,6,813,2\n", "row 3: it has 4 cells"),
        ('area,N\n"a,5\nb,6\n', "row 2: a quotation mark"),
        ("area;N;sd\na;5;2,5\nb;5;2.5\nc;5;3,5\n", "row 3.*another decimal mark"),
        ("area,N,mean,cv\na,5,9,5\nb,5,9,6\n", "cv_unit="),
        ("area,N\na,5\n,6\nc,9\n", "empty in 1 row"),
        (b"PK\x03\x04broken", "not a workbook"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged gzip"),
        ("area,N\nHäme,5\nPöytyä,5\n".encode() + "Närpiö,5\n".encode("cp1252"), "row 4"),
    ],
)
def test_bad_input_names_the_file_and_the_cause(write, content, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        allocate.read_areas(write(content))


def test_an_identifier_is_not_an_area():
    with pytest.raises(InputError, match="looks like a unit's identifier"):
        allocate.read_register(unit_table(), area="id", y="y")


LARGE = unit_table(sizes=[4000] * 3).assign(
    area=lambda t: t["area"].replace({"a0": "01", "a1": "NA"})
)[["area", "y", "x", "id"]]
LARGE_FORMS = {
    "clean": lambda text: text,
    "european": lambda text: text.replace(",", ";").replace(".", ","),
    "title and footnote": lambda text: f"Sales\n\n{text}\nSource: an office\n",
    "long footnote": lambda text: f"{text}Note: a, b, c, d, e, f, g\n",
    "cr": lambda text: text.replace("\n", "\r"),
    "a late currency sign": lambda text: text.replace(
        f",{LARGE['y'].iloc[-1]},", f",€{LARGE['y'].iloc[-1]},"
    ),
    "trailing delimiters": lambda text: text.replace("\n", ",,\n"),
}


@pytest.mark.parametrize("form", LARGE_FORMS)
def test_large_files(write, form):
    path = write(LARGE_FORMS[form](LARGE.to_csv(index=False, lineterminator="\n")))
    found = allocate.read_register(path, y="y", x="x").areas.to_frame()
    expected = LARGE.groupby("area")["y"].agg(["size", "mean", "std"]).loc[found.index]
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-12)


@pytest.mark.parametrize(
    ("row", "message"),
    [("NA,1,234.5,6,7", "it has 5 cells"), ("NA,n.k.,1,2", "'n.k.' is not a number")],
)
def test_a_fault_deep_in_a_large_file(write, row, message):
    lines = LARGE.to_csv(index=False).splitlines()
    lines[11_000] = row
    with pytest.raises(InputError, match=f"row 11001: {message}"):
        allocate.read_register(write("\n".join(lines)), y="y")


def test_blocks_of_a_large_file_end_between_rows(write, monkeypatch):
    monkeypatch.setattr("allocate.files.formats.delimited._PART", 5000)
    table = LARGE.assign(
        note='two\nlines, "quoted"', area=[f"a{k // 100}" for k in range(len(LARGE))]
    )
    found = allocate.read_table(write(table.to_csv(index=False)))
    assert found.to_numpy().tolist() == table.to_numpy().tolist()


def test_thousands_points_that_start_late_in_a_large_file(write):
    text = "area;y\n" + "a;850\n" * 100_000 + "b;1.230\nb;4.560\n"
    assert allocate.read_register(write(text), y="y").areas.mean.tolist() == [[850, 2895]]


@given(
    rows=st.lists(
        st.tuples(
            st.text('abÄö09 ,;|"\t-=\n', max_size=6),
            st.integers(1, 10**7),
            st.integers(-(10**9), 10**9),
        ),
        min_size=1,
        max_size=8,
    ),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from(
        [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\u00a0")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "Table 1. Sales\n\n"]),
)
def test_any_dialect_reads_back(
    tmp_path_factory, rows, delimiter, marks, encoding, ending, quoting, title
):
    spelt, text = str.maketrans({".": marks[0], ",": marks[1]}), io.StringIO()
    labels = [f"<{label}{k}" for k, (label, _, _) in enumerate(rows)]
    cells = [
        (label, f"{size:,}".translate(spelt), f"{cents / 100:,.2f}".translate(spelt))
        for label, (_, size, cents) in zip(labels, rows, strict=True)
    ]
    for row in [("area", "population", "mean"), *cells]:
        csv.writer(line := io.StringIO(), delimiter=delimiter, quoting=quoting).writerow(row)
        text.write(line.getvalue()[:-2] + ending)
    (path := Path(tmp_path_factory.mktemp("dialect"), "t.csv")).write_bytes(
        (title + text.getvalue()).encode(encoding)
    )
    found = allocate.read_areas(path, totals_row=False).to_frame()
    assert found.index.tolist() == labels
    assert found["population"].tolist() == [size for _, size, _ in rows]
    assert found["mean"].tolist() == [cents / 100 for _, _, cents in rows]


def test_look_alike_labels_stay_apart_with_a_warning(write):
    with pytest.warns(AllocateWarning, match="'Kainuu' and 'Kainuu.' look alike"):
        assert len(allocate.read_frame(write("area\nKainuu\nKainuu\nKainuu.\n")).labels) == 2


def test_a_registers_totals_row_may_have_its_word_in_another_column(write):
    path = write("id,area,y\n1,a,2\n2,a,３\n3,b,4\nTotal,,9\n")
    with pytest.warns(AllocateWarning, match="totals row"):
        assert allocate.read_register(path, y="y").areas.mean.tolist() == [[2.5, 4]]


def test_a_code_saved_as_a_real_number_is_the_same_area(write):
    data = allocate.read_areas(write("area,N,sd\n101.0,40,1\n102.0,40,3\n"))
    frame = allocate.read_frame(write("area,N\n102,50\n101,50\n", "frame.csv"))
    assert allocate.box(data, 20, frame=frame).sizes.to_dict() == {"102": 15, "101": 5}


def test_a_column_that_contradicts_the_declared_mark_says_so(write):
    with pytest.warns(AllocateWarning, match=r"'30.5' has '.' as its decimal mark, so `decimal=`"):
        areas = allocate.read_areas(write("area;N;mean\na;10;30.5\n"), decimal=",")
    assert areas.mean.tolist() == [[30.5]]
