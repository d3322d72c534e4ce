"""Commands at a usual size and at ten times that. All inputs are synthetic.

A case writes its files for a factor on the size, and returns its command. The times are those of
the command without Python's start-up. `python -m benchmarks.scale CASE...` runs some of the cases.
"""

import contextlib
import io
import sqlite3
import sys
import tempfile
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter
from python_calamine import CalamineWorkbook

import allocate
from allocate.cli.main import main as command_line
from benchmarks import boxes, households, registers
from benchmarks.measure import duration, fastest, heading, process, row

VILLAGES = (
    "plan villages.csv --area District --proportion 20% --margin-area 5% --psu Village "
    "--size-measure Households --take 12 --icc 0.05 --response-rate 90%"
)
SURVEY = "estimate survey.csv --y y --psu village --strata layer --out estimates.csv"
ANSWERED = "estimate sample.csv --plan plan.json --frame villages.csv --y y"
REGISTER = "--y price --x size --x age"
FRONT = f"front units.csv {REGISTER} --report front.html"


def run(command):
    try:
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()) as told,
        ):
            command_line(command.split())
    except SystemExit as end:
        if end.code:
            raise SystemExit(f"{command}\n{told.getvalue()}") from None


def survey(rows, areas=30, groups=10):
    """Clusters of 20 in two strata per area. A tenth do not answer."""
    rng = np.random.default_rng(0)
    village = np.arange(rows) // 20
    layer = village % (2 * areas)
    table = {
        "area": layer // 2,
        "layer": layer,
        "village": village,
        "weight": rng.uniform(20, 80, rows // 20)[village].round(2),
        "group": rng.integers(groups, size=rows),
        "employed": rng.integers(2, size=rows),
        "people": rng.integers(1, 8, rows),
        "y": np.where(rng.random(rows) < 0.1, np.nan, rng.gamma(4, 50, rows).round()),
    }
    pd.DataFrame(table).to_csv("survey.csv", index=False)


def no_frame(k):
    survey(50_000 * k, 30 * k)
    return f"{SURVEY} --weights-out weights.csv"


def domains(k):
    survey(50_000 * k, 30, 10 * k)
    return f"{SURVEY} --by group --where employed=1 --per people"


def response_classes(k):
    survey(50_000 * k, 30 * k, 20 * k)
    return f"{SURVEY} --response-class group"


def village_plan(k):
    households.synthetic_villages(100 * k, 20_000 * k).to_csv("villages.csv", index=False)
    return f"{VILLAGES} --stratum Type --out plan.json"


def village_draw(k, more):
    households.synthetic_villages(30 * k, 10_000 * k).to_csv("villages.csv", index=False)
    run(f"{VILLAGES} --out plan.json")
    return f"draw villages.csv --plan plan.json --out sample.csv {more}"


def answers(k):
    run(village_draw(k, ""))
    drawn = pd.read_csv("sample.csv")
    serial = drawn["serial"].repeat(drawn["take"])
    y = np.random.default_rng(0).integers(2, size=len(serial))
    pd.DataFrame({"serial": serial, "y": y}).to_csv("answers.csv", index=False)
    return f"{ANSWERED} --answers answers.csv"


def returned_sheets(k):
    """The teams have filled in the column y of every sheet."""
    run(village_draw(k, "--field-list teams.xlsx"))
    book = CalamineWorkbook.from_path("teams.xlsx")
    rng = np.random.default_rng(0)
    with xlsxwriter.Workbook("filled.xlsx") as filled:
        for name in book.sheet_names:
            sheet = filled.add_worksheet(name)
            headers = []
            for number, cells in enumerate(book.get_sheet_by_name(name).to_python()):
                if not isinstance(cells[0], float):
                    headers = cells
                elif "y" in headers:
                    cells[headers.index("y")] = int(rng.integers(2))
                sheet.write_row(number, 0, cells)
    return f"{ANSWERED} --answers filled.xlsx"


def register(rows, areas):
    units = registers.national(rows, areas)
    units["id"] = np.arange(rows)
    units.to_csv("units.csv", index=False)
    return units


def recommend(k, more):
    units = register(20_000 * k, 20 * k)
    units["price"] *= np.random.default_rng(1).lognormal(0, 0.1, len(units))
    units.round(1).to_csv("later.csv", index=False)
    return f"recommend units.csv {REGISTER} --frame later.csv -n {400 * k} {more}"


def spread(k):
    register(100_000 * k, 20)
    return f"draw units.csv -n {2000 * k} --spread size --spread age --out sample.csv"


def stratify(k):
    units = boxes.firms(15_000 * k)
    units.assign(area=np.arange(len(units)) % (2 * k)).to_csv("firms.csv", index=False)
    columns = [*(f"--x {x}" for x in boxes.X), *(f"--y {y}" for y in boxes.Y)]
    return f"stratify firms.csv {' '.join(columns)} --area area --strata 30 --cv-area 3%"


def front_page(k):
    register(30_000 * k, 300 * k)
    return f"{FRONT} -n {3000 * k}"


def outlines(count, points=500):
    """A closed ring for each area, on a grid of degrees."""
    angle = np.linspace(2 * np.pi, 0, points)
    side = int(count**0.5) + 1
    for number in range(count):
        radius = 0.4 + 0.05 * np.sin((5 + number % 7) * angle)
        ring = np.column_stack([np.cos(angle), np.sin(angle)]) * radius[:, None]
        yield (ring + divmod(number, side)) * 20 / side


def mapped(count, file):
    table = pd.DataFrame({"area": [f"A{k}" for k in range(count)], "population": 1000})
    table.to_csv("areas.csv", index=False)
    return f"plan areas.csv -n {10 * count} --method equal --report plan.html --map {file}"


def shapefile_map(k):
    import shapefile

    with shapefile.Writer("areas") as writer:
        writer.field("name", "C")
        for number, ring in enumerate(outlines(300 * k)):
            writer.poly([ring.tolist()])
            writer.record(f"A{number}")
    with zipfile.ZipFile("areas.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf"):
            archive.write(f"areas.{suffix}")
    return mapped(300 * k, "areas.zip")


def geopackage_map(k):
    import shapely

    header = b"GP\0\1" + (4326).to_bytes(4, "little")
    rings = enumerate(outlines(300 * k))
    rows = [(f"A{number}", header + shapely.Polygon(ring).wkb) for number, ring in rings]
    with contextlib.closing(sqlite3.connect("areas.gpkg")) as package, package:
        package.execute("CREATE TABLE gpkg_geometry_columns (table_name, column_name)")
        package.execute("INSERT INTO gpkg_geometry_columns VALUES ('areas', 'shape')")
        package.execute("CREATE TABLE areas (name, shape)")
        package.executemany("INSERT INTO areas VALUES (?, ?)", rows)
    return mapped(300 * k, "areas.gpkg")


def wide(k, suffix):
    cells = np.random.default_rng(0).integers(1, 6, (200, 300 * k))
    allocate.save(pd.DataFrame(cells).add_prefix("q"), f"wide.{suffix}")
    return f"draw wide.{suffix} -n 20 --out sample.csv"


CASES = {
    "no-frame": ("`estimate --weights-out`, no frame", "50,000 rows, 30 areas", no_frame),
    "domains": ("`estimate --by --where --per`", "50,000 rows, 300 domains", domains),
    "classes": (
        "`estimate --response-class`",
        "50,000 rows, 30 areas, 20 classes",
        response_classes,
    ),
    "answers": ("`estimate --answers`", "30 districts, 13,000 answers", answers),
    "returned": ("The same, from the field list", "The same, on 30 sheets", returned_sheets),
    "recommend": (
        "`recommend --id`, with every selection",
        "20,000 units, 20 areas, n = 400",
        partial(recommend, more="--id id"),
    ),
    "worst": (
        "`recommend --area-measure worst`",
        "The same",
        partial(recommend, more="--area-measure worst"),
    ),
    "spread": ("`draw --spread`", "100,000 units, n = 2,000", spread),
    "reserve": (
        "`draw --reserve-psus 5`",
        "30 districts, 10,000 villages",
        partial(village_draw, more="--reserve-psus 5"),
    ),
    "sheets": (
        "`draw --field-list`, as a workbook",
        "The same, 13,000 households",
        partial(village_draw, more="--field-list teams.xlsx"),
    ),
    "pages": (
        "`draw --field-list`, as a page",
        "The same",
        partial(village_draw, more="--field-list teams.html"),
    ),
    "villages": ("`plan --psu --stratum`", "100 districts, 20,000 villages", village_plan),
    "stratify": ("`stratify`, 3 x and 3 y", "15,000 units, 2 areas of 30 strata", stratify),
    "front": ("`front --report`", "300 areas, n = 3,000", front_page),
    "shapefile": ("`plan --map`, a shapefile", "300 areas of 500 points", shapefile_map),
    "geopackage": ("`plan --map`, a GeoPackage", "The same", geopackage_map),
    "wide-csv": ("`draw` from a wide CSV", "200 rows, 300 columns", partial(wide, suffix="csv")),
    "wide-xlsx": ("`draw` from a wide workbook", "The same", partial(wide, suffix="xlsx")),
}


def time_commands(folder):
    """Print the seconds at both sizes. The usual size runs twice, the first time for imports."""
    for size, repeats in (("1", 2), ("10", 1)):
        with contextlib.chdir(Path(folder, size)):
            print(fastest(partial(run, Path("command").read_text("utf-8")), repeats)[0])


def main(names=CASES):
    heading("Command", "Usual size", "Time", "At ten times", "Ratio", "Peak memory")
    for name in names:
        title, size, case = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            for factor in (1, 10):
                (own := Path(folder, str(factor))).mkdir()
                with contextlib.chdir(own):
                    Path("command").write_text(case(factor), "utf-8")
            code = f"from benchmarks.scale import time_commands; time_commands({folder!r})"
            timed = process(sys.executable, "-c", code)
        usual, large = map(float, timed.out.split())
        times = duration(usual), duration(large), f"{large / usual:.1f}"
        row(title, size, *times, f"{timed.gigabytes:.2f} GB")


if __name__ == "__main__":
    main(sys.argv[1:] or CASES)
