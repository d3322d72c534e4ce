"""A file's size never changes how it is read."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import allocate
from allocate import AllocateWarning, InputError
from allocate.files.formats import delimited
from allocate.files.numbers import column as numerals
from allocate.files.numbers.notation import parse

ODDITIES = [
    'odd;7;"two\nlines"',
    'odd;7;"a ""quoted"" word"',
    'odd;7;5" pipe',
    'odd;7;"Old Mill',
    'odd;7;"Anchor" Inn',
    "odd;7",
    "odd;7;Shop;;",
    "odd;7;Shop;surplus",
    "odd;NA;Shop",
    "odd;n.k.;Shop",
    "odd;7,5;Shop",
    "odd;1.234,5;Shop",
    "odd;1,234;Shop",
    "odd;7 €;Shop",
    "odd; 7 ;Shop",
    "odd;7;Pöytyä",
    "odd;7;" + "long" * 5000,
    "area;y;name\nodd;7;Shop",
    "\n;;\nodd;7;Shop",
]


def outcome(lines, ending, encoding):
    """The odd row's cells and the number of other rows, or the fault and the row's number."""
    data = "\n".join(["area;y;name", *lines, ""]).replace("\n", ending).encode(encoding)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            table = allocate.read_table(io.BytesIO(data), numeric="y")
        except InputError as error:
            where, _, fault = str(error).partition(": ")
            return fault, int(where.rpartition(" ")[2])
    odd = table["area"] == "odd"
    assert (table["y"][~odd] == 850).all()
    return repr(table[odd].to_numpy().tolist()), int((~odd).sum())


@given(
    oddity=st.sampled_from(ODDITIES),
    before=st.sampled_from([0, 1, 700, 3000]),
    after=st.sampled_from([0, 1, 700, 3000]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_padding_a_file_does_not_change_its_reading(oddity, before, after, ending, encoding):
    plain = ["a;850;Shop"]
    small, count = outcome([*plain, oddity, *plain], ending, encoding)
    with pytest.MonkeyPatch.context() as patch:  # so that a quick file spans many blocks
        patch.setattr(delimited, "_PART", 2**12)
        patch.setattr(numerals, "_SLICE", 2**7)
        large = outcome([*plain * (1 + before), oddity, *plain * (1 + after)], ending, encoding)
    assert large == (small, count + before + after * small.startswith("["))


@given(
    notes=st.lists(st.sampled_from(["x", "two\nlines", '\r\n"\n', "end\r", None]), max_size=5),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    last_endings=st.integers(0, 2),
    part=st.integers(1, 40),
)
def test_a_file_reads_the_same_wherever_it_is_cut(notes, ending, last_endings, part):
    """None stands for a row that lacks its last cell."""
    notes = ["first", *notes]
    cells = ["" if note is None else ',"' + note.replace('"', '""') + '"' for note in notes]
    rows = ["area,y,note", *(f"a{k},{k}{cell}" for k, cell in enumerate(cells))]
    data = (ending.join(rows) + ending * last_endings).encode()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_PART", part)
        table = allocate.read_table(io.BytesIO(data))
    assert table["y"].tolist() == list(range(len(notes)))
    assert table["note"].fillna("").tolist() == [note or "" for note in notes]


def test_a_last_cell_of_two_lines_needs_no_line_end():
    table = allocate.read_table(io.StringIO('area,note\na,x\nb,"two\nlines"'))
    assert table["note"].tolist() == ["x", "two\nlines"]


def test_two_stray_quotes_do_not_swallow_the_rows_between():
    rows = ["a,5,Shop"] * 20_000
    rows[8000], rows[12_000] = 'a,5,"Old Mill', 'a,5,"Anchor" Inn'
    with pytest.raises(InputError, match="row 8002: a quotation mark"):
        allocate.read_register(io.StringIO("\n".join(["area,y,name", *rows])), y="y")
    rows[12_000] = 'a,5,pipes of 5"'
    with pytest.warns(AllocateWarning, match="row 8002.*4,001 lines that look like rows"):
        allocate.read_register(io.StringIO("\n".join(["area,y,name", *rows])), y="y")


def test_a_long_cell_in_an_unused_column():
    shape = "POLYGON((" + "24.123456 60.123456, " * 300_000 + "))"
    text = f'area,N,WKT\nNorth,12,"{shape}"\nSouth,34,"{shape}"\n'
    assert allocate.read_areas(io.StringIO(text)).population.tolist() == [12, 34]


def test_ragged_rows_keep_their_places():
    text = "area,y,z\na,1\nb,2,9\nc,3,9,,\nd,4,9\ne,5\n"
    table = allocate.read_table(io.StringIO(text))
    assert list(zip(table.index, table["area"], table["y"], strict=True)) == [
        (k + 1, "abcde"[k - 1], k) for k in range(1, 6)
    ]


@given(st.text("0123456789.,-+eE naif", min_size=1, max_size=7), st.sampled_from(".,"))
def test_a_cell_is_the_same_number_among_plain_cells_and_among_dressed_ones(cell, mark):
    def read(neighbour):
        table = pd.DataFrame({"y": [f"1{mark}5", neighbour, cell]})
        try:
            return numerals.NumberReader(table, None).column("y").iloc[-1]
        except InputError:
            return None

    expected = parse(cell).point if mark == "." else parse(cell).comma
    np.testing.assert_equal([read("2"), read("2 €")], [expected, expected])
