import re

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

from allocate.cli.tables import print_table
from allocate.report.cells import Column


@settings(suppress_health_check=list(HealthCheck))
@given(st.text("aä語 ", min_size=1, max_size=120), st.integers(1, 25))
def test_a_table_fits_80_columns_and_loses_nothing(capsys, label, count):
    numbers = [Column(f"measure {k}", [f"{k}.0001"], True, f"{k}.0002") for k in range(count)]
    print_table([Column("where", [label], False, "Sum"), *numbers])
    screen = capsys.readouterr().out
    assert max(map(cell_len, screen.splitlines())) <= 80
    assert sorted(re.findall(r"\d+\.\d+", screen)) == sorted(
        cell for column in numbers for cell in (*column.cells, column.total)
    )
    assert screen.count("語") == label.count("語") * screen.count("Sum")


def test_an_optional_column_gives_way_and_is_named(capsys):
    wide = [Column(f"c{k}", ["9" * 18], True, optional=k > 2) for k in range(5)]
    print_table(wide)
    header, *_, note = capsys.readouterr().out.strip().splitlines()
    assert header.split() == ["c0", "c1", "c2", "c3"]
    assert note.startswith("Columns that do not fit: c4")
