"""A drawn sample keeps every cell of the frame."""

import csv
import io
from datetime import date, datetime, timedelta

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

import allocate
from allocate import AllocateWarning, InputError
from allocate.cli.main import main


def draw(frame, out, *options):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["draw", str(frame), "--out", str(out), *map(str, options)])
    return out


def cells_of(path):
    rows = list(openpyxl.load_workbook(path).active.iter_rows())
    return {column[0].value: column[1:] for column in zip(*rows, strict=True)}


TEXT = st.text("abÄ€ '\"=+-@,;\t\n<>&_", max_size=6).map(lambda text: f"{text}z")
KINDS = {
    "text": TEXT | st.sampled_from(["<r>R&D</r>", "_x000A_z", '="01"']),
    "codes": st.sampled_from(["01.10", "007", "+358401234567", "12E3", "0012"]),
    "whole": st.integers(-(10**9), 10**9),
    "ids": st.integers(10**17, 10**18),
    "real": st.floats(-1e9, 1e9) | st.sampled_from([1.234, 25.715, 1e-7]),
    "day": st.dates(date(1850, 1, 1), date(2100, 1, 1)),
    "moment": st.datetimes(datetime(1950, 1, 1), datetime(2100, 1, 1)).map(
        lambda moment: moment.replace(microsecond=0, second=1)
    ),
}


@st.composite
def frames(choose):
    count = choose(st.integers(2, 5))
    columns = {"area": ["a"] * count}
    for kind in choose(st.lists(st.sampled_from(list(KINDS)), min_size=1, unique=True)):
        rest = st.lists(KINDS[kind] | st.none(), min_size=count - 1, max_size=count - 1)
        columns[kind] = [choose(KINDS[kind]), *choose(rest)]
    return columns


def write_frame(columns, form):
    """The frame as another program would save it, and the decimal mark to declare."""
    rows, file = [list(columns), *zip(*columns.values(), strict=True)], io.BytesIO()
    if form == "parquet":
        pyarrow.parquet.write_table(pa.table(columns), file)
    elif form == "xlsx":
        import xlsxwriter

        book = xlsxwriter.Workbook(file, {"default_date_format": "yyyy-mm-dd hh:mm:ss"})
        sheet = book.add_worksheet()
        for k, (kind, cells) in enumerate(columns.items()):
            for row, cell in enumerate([kind, *cells]):
                early = isinstance(cell, date) and cell.year < 1901
                if cell is not None and (isinstance(cell, str) or kind == "ids" or early):
                    sheet.write_string(row, k, str(cell))
                else:
                    sheet.write(row, k, cell)
        book.close()
    else:

        def spelt(cell):
            if isinstance(cell, float) and form == "german":
                return repr(cell).replace(".", ",")
            if isinstance(cell, str) and cell.lstrip("'")[:1] in "=+-@\t" and cell[1] != "3":
                return f"'{cell}"
            return cell

        delimiter = {"csv": ",", "tsv": "\t", "german": ";"}[form]
        csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(
            map(spelt, row) for row in rows
        )
        file.write(text.getvalue().encode())
    return io.BytesIO(file.getvalue()), "," if form == "german" else None


@given(
    frames(),
    st.sampled_from(["csv", "tsv", "german", "xlsx", "parquet"]),
    st.sampled_from(["csv", "tsv", "xlsx", "json"]),
)
def test_a_sample_reads_back_as_the_frame(columns, source, target):
    file, decimal = write_frame(columns, source)
    frame = allocate.read_table(file, numeric=(), decimal=decimal)
    sample = allocate.draw(frame, allocate.Design(n=len(columns["area"])))
    allocate.save(sample, saved := io.BytesIO(), format=target)
    found = allocate.read_table(io.BytesIO(saved.getvalue()), decimal=decimal)
    for kind, expected in columns.items():
        cells = [None if pd.isna(cell) else cell for cell in found[kind]]
        if kind == "real" and source == "xlsx":  # that file holds 16 digits
            expected = [cell and float(f"{cell:.16g}") for cell in expected]
        elif kind in ("ids", "day", "moment"):  # a text format has these as text
            cells, expected = ([cell and str(cell) for cell in c] for c in (cells, expected))
        assert cells == expected, kind


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "json"])
@pytest.mark.parametrize(
    ("hours", "options"), [("37,5", {}), ("37", {"decimal": ","})], ids=["proven", "declared"]
)
def test_thousands_points_do_not_become_decimals(tmp_path, suffix, hours, options):
    rows = "".join(f"a;{v};01.{k}0;{hours}\n" for k, v in enumerate(["25.715", "9.353", "k.A."]))
    (frame := tmp_path / "frame.csv").write_text("area;turnover;nace;hours\n" + rows)
    flags = [f"--{name}={value}" for name, value in options.items()]
    out = draw(frame, tmp_path / f"s.{suffix}", "-n", 3, *flags)
    sample = allocate.read_table(out, numeric="turnover", missing="k.A.", **options)
    assert sample["turnover"].fillna(0).tolist() == [25_715, 9353, 0]
    assert sample["nace"].tolist() == ["01.00", "01.10", "01.20"]


def test_a_mark_that_nothing_settles_is_named_but_refuses_nothing():
    with pytest.warns(AllocateWarning, match="'turnover': '25.715' could have.*decimal="):
        frame = allocate.read_table(io.StringIO("area;turnover\na;25.715\na;9.353"), numeric=())
    assert frame["turnover"].tolist() == ["25.715", "9.353"]


def test_codes_stay_text_and_numbers_show_as_written(tmp_path):
    (frame := tmp_path / "frame.csv").write_text(
        "area,id,phone,lot,tax_rate,price\n"
        "a,1.1,+358401234567,12E3,21.5,12.50\na,1.10,+4915112345678,3E2,20,8.00\n"
    )
    found = cells_of(draw(frame, tmp_path / "s.xlsx", "-n", 2))
    assert [[cell.value for cell in found[name]] for name in ("id", "phone", "lot")] == [
        ["1.1", "1.10"],
        ["+358401234567", "+4915112345678"],
        ["12E3", "3E2"],
    ]
    shown = [(cell.value, cell.number_format) for cell in (*found["tax_rate"], *found["price"])]
    assert shown == [(21.5, "0.0"), (20, "General"), (12.5, "0.00"), (8, "0.00")]


def test_a_workbooks_formats_and_dates_come_through(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    sheet.append(["area", "share", "zip", "born", "spent"])
    for _ in range(2):
        sheet.append([101, 0.275, 530, date(1980, 2, 29), timedelta(hours=25)])
    for row in (2, 3):
        sheet.cell(row, 2).number_format, sheet.cell(row, 3).number_format = "0.0%", "00000"
    book.save(frame := tmp_path / "frame.xlsx")
    found = {k: v[0] for k, v in cells_of(draw(frame, tmp_path / "s.xlsx", "-n", 2)).items()}
    values = [101, 0.275, 530, datetime(1980, 2, 29), timedelta(hours=25), 1, 1, 1]
    assert [cell.value for cell in found.values()] == values
    assert (found["share"].number_format, found["zip"].number_format) == ("0.0%", "00000")


def test_spss_durations_dates_and_missing_codes(tmp_path):
    units = pd.DataFrame(
        {"area": "a", "y": [3, 999, 5.0], "spent": [90_000, 60, 0.0], "born": [86_400, 1e14, 0]}
    )
    pyreadstat.write_sav(
        units,
        str(frame := tmp_path / "frame.sav"),
        variable_format={"spent": "TIME8", "born": "DATE11"},
        missing_ranges={"y": [999]},
    )
    lines = draw(frame, tmp_path / "s.csv", "-n", 3).read_text().splitlines()
    assert lines[1].startswith("a,3,25:00:00,1582-10-15,")
    assert lines[2].startswith("a,999,0:01:00,100000000000000")
    assert allocate.read_register(frame, y="y").areas.mean.tolist() == [[4]]


def test_text_too_long_for_a_workbook_is_named(tmp_path):
    frame = allocate.read_table(io.StringIO(f"area,shape\na,dot\na,{'x' * 40_000}"))
    with pytest.raises(InputError, match="'shape', row 3, has 40,000 characters"):
        allocate.save(frame, tmp_path / "s.xlsx")
    assert not list(tmp_path.iterdir())
