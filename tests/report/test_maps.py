import io
import json
import re

import numpy as np
import pandas as pd
import pytest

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
