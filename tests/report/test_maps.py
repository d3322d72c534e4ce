import io
import json
import re
import sqlite3
import struct
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import shapefile

import allocate
from allocate.report.maps import area_map, read_map


def square(x, y, side=1.0):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def geojson(*features):
    listed = [
        {"properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for properties, ring in features
    ]
    return io.BytesIO(json.dumps({"type": "FeatureCollection", "features": listed}).encode())


def corners(shape):
    return np.array(re.findall(r"-?\d+", shape.path), dtype=int).reshape(-1, 2).cumsum(axis=0)


def test_shapes_are_matched_by_label_and_the_unmatched_are_named():
    names = ["SOUTH ", "Sea", "north", "Est"]
    file = geojson(*(({"fid": k, "name": name}, square(k, 0)) for k, name in enumerate(names)))
    drawn = area_map(read_map(file), ["North", "East", "South"])
    assert {shape.name: shape.row for shape in drawn.shapes if shape.row >= 0} == {
        "South": 2,
        "North": 0,
    }
    assert "'East' (did you mean 'Est'?)" in drawn.warnings[0]
    assert "'Sea', 'Est'" in drawn.notes[-1]


def test_codes_match_as_numbers_and_without_leading_zeros():
    file = geojson(({"code": 2.0}, square(0, 0)), ({"code": 1}, square(1, 0)))
    assert [shape.row for shape in area_map(read_map(file), ["01", "02"]).shapes] == [1, 0]


def test_two_properties_that_match_differently_are_named():
    file = geojson(({"a": 1, "b": 2}, square(0, 0)), ({"a": 2, "b": 1}, square(1, 0)))
    (warning,) = area_map(read_map(file), [1, 2]).warnings
    assert "'a'" in warning
    assert "'b'" in warning


@pytest.mark.parametrize(
    ("south_west", "north_east", "ratio"),
    [
        (square(20, 59.98, 0.02), square(20.02, 60, 0.02), 0.5),  # cos 60°
        (square(179, -1), square(-180, 0), 1),
        (square(4e5, 67e5, 1000), square(401e3, 6701e3, 1000), 1),  # metres
    ],
)
def test_north_is_up_and_distances_are_true(south_west, north_east, ratio):
    file = geojson(({"k": "a"}, south_west), ({"k": "b"}, north_east))
    first, second = (corners(shape) for shape in area_map(read_map(file), ["a", "b"]).shapes)
    right, down = second.mean(axis=0) - first.mean(axis=0)
    assert right / -down == pytest.approx(ratio, rel=0.01)
    assert right > 0


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"PK\x03\x04", "not a readable zipped shapefile"),
        (b"\0\0\x27\x0a", "one part of a shapefile"),
        (b"area,n\n", "is not GeoJSON"),
        (b'{"type": "Topology"}', "no list of features"),
        (b'{"features": [{"geometry": {"type": "Point"}}]}', "no polygons"),
        (b'{"features": [{"geometry": {"type": "Polygon", "coordinates": [[[1]]]}}]}', "feature 1"),
    ],
)
def test_a_file_that_is_no_map_is_refused(content, said):
    with pytest.raises(allocate.InputError, match=said):
        read_map(io.BytesIO(content))


def test_a_map_of_other_areas_is_left_out_with_a_warning(tmp_path):
    plan = allocate.equal(allocate.read_areas(pd.DataFrame({"area": ["a", "b"], "N": 9})), 6)
    with pytest.warns(allocate.AllocateWarning, match="map is left out.*name: z"):
        allocate.save_report(
            tmp_path / "page.html", plan=plan, map=geojson(({"name": "z"}, square(0, 0)))
        )
    assert 'class="caution">The map is left out' in (tmp_path / "page.html").read_text("utf-8")


def test_row_numbers_are_not_taken_for_codes_and_the_key_settles_it():
    def file():
        return geojson(*(({"fid": k, "code": f"UG0{3 - k}"}, square(k, 0)) for k in (1, 2)))

    guessed = area_map(read_map(file()), ["01", "02"])
    assert not guessed.shapes
    assert "only numbers its rows" in guessed.warnings[0]
    assert "wrong shapes" in area_map(read_map(file()), [1, 2]).warnings[0]
    named = area_map(read_map(file(), "Code"), ["01", "02"])
    assert ([shape.row for shape in named.shapes], named.warnings) == ([1, 0], [])
    with pytest.raises(allocate.InputError, match=r"no property 'iso'\. It has 'fid', 'code'"):
        read_map(file(), "iso")


@pytest.mark.parametrize(("state", "warnings"), [("east", 0), ("west", 1)])
def test_namesakes_are_named_and_islands_are_not(state, warnings):
    places = [{"name": "a", "state": "east"}, {"name": "a", "state": state}]
    file = geojson(*((own, square(k, 0)) for k, own in enumerate(places)))
    assert len(area_map(read_map(file), ["a"]).warnings) == warnings


def test_other_shapes_neither_cover_nor_tilt_the_areas():
    shapes = {"a": square(140, 50), "part": square(140, 50, 0.5), "far": square(-100, 0)}
    drawn = area_map(read_map(geojson(*(({"k": k}, s) for k, s in shapes.items()))), ["a"])
    assert [shape.name for shape in drawn.shapes] == ["part", "a"]
    assert drawn.width / drawn.height == pytest.approx(np.cos(np.radians(50)), abs=0.03)


RINGS = [[[(x, 0), (x, 1), (x + 1, 1), (x + 1, 0), (x, 0)]] for x in (0, 1)]


def zipped_shapefile(names, encoding, page):
    parts = {suffix: io.BytesIO() for suffix in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts, encoding=encoding) as writer:
        writer.field("name", "C")
        for name, rings in zip(names, RINGS, strict=True):
            writer.poly(rings)
            writer.record(name)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for suffix, part in parts.items():
            archive.writestr(f"maps/Areas.{suffix.upper()}", part.getvalue())
        if page:
            archive.writestr("maps/Areas.cpg", page)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize(
    ("name", "encoding", "page"),
    [("Łódź", "cp1250", "1250"), ("Łódź", "utf-8", ""), ("Häme", "cp1252", "")],
)
def test_a_zipped_shapefile(name, encoding, page):
    drawn = area_map(read_map(zipped_shapefile([name, "b"], encoding, page)), ["b", name])
    assert [shape.row for shape in drawn.shapes] == [1, 0]
    assert drawn.width / drawn.height == pytest.approx(2, rel=0.05)


def test_a_geopackage_gives_the_layer_that_has_the_areas(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "areas.gpkg")) as package, package:
        package.execute("CREATE TABLE gpkg_geometry_columns (table_name, column_name)")
        for layer, names in {"regions": "xy", "districts": "ab"}.items():
            package.execute("INSERT INTO gpkg_geometry_columns VALUES (?, 'geom')", [layer])
            package.execute(f"CREATE TABLE {layer} (geom, name)")
            for name, (ring,) in zip(names, RINGS, strict=True):
                polygon = struct.pack("<BIII10d", 1, 3, 1, 5, *np.ravel(ring))
                blob = b"GP\0\x03" + bytes(4 + 32) + polygon
                package.execute(f"INSERT INTO {layer} VALUES (?, ?)", [blob, name])
    drawn = area_map(read_map(path), ["b", "a"])
    assert [shape.row for shape in drawn.shapes] == [1, 0]
    assert "layer 'districts'" in drawn.notes[0]
