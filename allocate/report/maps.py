"""Maps of the areas: boundaries from a file, matched by label and drawn as SVG paths."""

import json
import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from allocate.arrays import Floats
from allocate.data.columns import column_key
from allocate.data.labels import label_key, label_text, label_to_show, name_some
from allocate.errors import InputError
from allocate.files.formats.shapes import read_layers
from allocate.files.source import Content, File, fetch

_GRID = 2000  # steps along the longer side of the map
_ROW_NUMBER = re.compile(r"(ogc_|feature_?|object_?|[fgo])?id(_[0-9]*)?|index|cat")


@dataclass(frozen=True)
class Boundaries:
    """The polygons of a file, in all its layers."""

    source: str  # without its folder, since a page may be passed on
    properties: Sequence[Mapping[str, Any]]
    rings: Sequence[Sequence[Floats]]  # of each feature, each (points, 2)
    key: str | None = None  # the property that holds the labels, if the user has named it
    layers: Sequence[str] = ()  # of each feature, if there are several

    def layer(self, name: str) -> "Boundaries":
        own = [k for k, layer in enumerate(self.layers) if layer == name]
        properties = [self.properties[k] for k in own]
        rings = [self.rings[k] for k in own]
        return Boundaries(f"{self.source} (layer '{name}')", properties, rings, self.key)


@dataclass(frozen=True)
class Shape:
    path: str
    name: str
    row: int  # of the area that it belongs to, or -1


@dataclass(frozen=True)
class AreaMap:
    width: int
    height: int
    shapes: list[Shape]
    notes: list[str]  # how the labels were matched, and which were not
    warnings: list[str]


def read_map(source: File, key: str | None = None) -> Boundaries:
    """From GeoJSON, a zipped shapefile or a GeoPackage. `key` is the property with the labels."""
    file = fetch(source)
    name = file.name
    found = read_layers(file)
    properties = []
    rings = []
    layers = []
    for layer, features in ({"": _geojson(file)} if found is None else found).items():
        for number, feature in enumerate(features, 1):
            try:
                if own := _rings(feature.get("geometry") or {}):
                    given = feature.get("properties") or {}
                    properties.append({"id": feature.get("id"), **given})
                    rings.append(own)
                    layers.append(layer)
            except (AttributeError, TypeError, ValueError, KeyError):
                raise InputError(
                    f"{name}: feature {number} is damaged. Export the boundaries again.",
                    parameter="map",
                ) from None
    if not rings:
        raise InputError(
            f"{name} has no polygons. A map needs the areas' outlines.", parameter="map"
        )
    several = layers if len(set(layers)) > 1 else []
    boundaries = Boundaries(PurePath(name).name, properties, rings, layers=several)
    return boundaries if key is None else replace(boundaries, key=_named(boundaries, key))


def _geojson(file: Content) -> list[Any]:
    try:
        record = json.loads(file.read())
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{file.name} is not GeoJSON ({error}). Give GeoJSON in UTF-8, a zipped shapefile or "
            "a GeoPackage.",
            parameter="map",
        ) from None
    features = record.get("features") if isinstance(record, dict) else None
    if not isinstance(features, list):
        raise InputError(
            f"{file.name} has no list of features. Export the boundaries as a GeoJSON "
            "FeatureCollection, with one feature per area.",
            parameter="map",
        )
    return features


def _property_names(boundaries: Boundaries) -> list[str]:
    filled = (name for own in boundaries.properties for name in own if own[name] is not None)
    return list(dict.fromkeys(filled))


def _named(boundaries: Boundaries, key: str) -> str:
    names = _property_names(boundaries)
    alike = [name for name in names if column_key(name) == column_key(key)]
    if not alike:
        raise InputError(
            f"{boundaries.source} has no property '{key}'. It has "
            f"{name_some(names, most=20) or 'none'}. Name one with `map_key=`."
        )
    return key if key in alike else alike[0]


def _rings(geometry: Mapping[str, Any]) -> list[Floats]:
    kind = geometry.get("type")
    if kind == "GeometryCollection":
        return [ring for part in geometry["geometries"] for ring in _rings(part)]
    if kind not in ("Polygon", "MultiPolygon"):
        return []
    polygons = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
    rings = [
        np.array([point[:2] for point in ring], dtype=float)
        for polygon in polygons
        for ring in polygon
        if ring
    ]
    if not all(ring.shape[1:] == (2,) and np.isfinite(ring).all() for ring in rings):
        raise ValueError("a position is not two numbers")
    return rings


def _rows(cells: Sequence[Any], labels: Sequence[Hashable]) -> list[int]:
    """Each cell's area, or -1. A code also matches without its leading zeros."""
    exact = {label_key(label): row for row, label in enumerate(labels)}
    codes = [key.lstrip("0") for key in exact if key.isdigit()]
    bare = {key.lstrip("0"): row for key, row in exact.items() if key.isdigit()}
    bare = bare if len(bare) == len(codes) else {}
    keys = [label_key(cell) if isinstance(cell, str | int | float) else "" for cell in cells]
    return [exact.get(k, bare.get(k.lstrip("0"), -1) if k.isdigit() else -1) for k in keys]


def _without_prefix(cells: Sequence[Any]) -> list[Any]:
    """KE01 and KE02 as 01 and 02, if all codes start with the same letters."""
    parts = [re.fullmatch(r"([A-Za-z]+[-_. ]?)([0-9]+)", str(cell)) for cell in cells]
    alike = all(parts) and len({part[1] for part in parts if part}) == 1
    return [part[2] for part in parts if part] if alike else list(cells)


def _numbers_rows(name: str, cells: Sequence[Any]) -> bool:
    """Whether a property only counts the features, as the programs that write maps do."""
    texts = list(map(label_text, cells))
    counts = ([str(k + first) for k in range(len(cells))] for first in (0, 1))
    return bool(_ROW_NUMBER.fullmatch(column_key(name))) and texts in counts


def _match(boundaries: Boundaries, labels: Sequence[Hashable]) -> tuple[str, list[int], list[str]]:
    """The property that names the most areas, each feature's area by it, and any warning."""
    source = boundaries.source
    key = boundaries.key
    names = [key] if key else _property_names(boundaries) or ["id"]
    cells = {name: [own.get(name) for own in boundaries.properties] for name in names}
    found = {name: _rows(cells[name], labels) for name in names}
    if key and max(found[key]) < 0:
        found[key] = _rows(_without_prefix(cells[key]), labels)
    matched = {name: len(set(rows) - {-1}) for name, rows in found.items()}
    serial = {name: not key and _numbers_rows(name, cells[name]) for name in names}
    best = max(reversed(names), key=lambda name: matched[name] / (2 if serial[name] else 1))
    first = [f"{k}: {v}" for k, v in boundaries.properties[0].items() if v is not None]
    has = f"Its first feature has {name_some(first, most=10) or 'none'}."
    doubts = []
    if not matched[best]:
        which = f"the property '{key}' in {source} holds none of" if key else None
        doubts.append(
            f"The map is left out: {which or f'no property in {source} holds'} the areas' labels, "
            f"such as {name_some(labels, most=3)}. {has} Give each feature a property with its "
            "area's label, or name it with `map_key=`."
        )
    elif serial[best]:
        # Labels such as 01 are codes, which agree with row numbers only by chance.
        are_codes = any(re.match("0[0-9]", label_key(label)) for label in labels)
        found[best] = [-1] * len(found[best]) if are_codes else found[best]
        outcome = "The map is left out" if are_codes else "Figures may be on the wrong shapes"
        doubts.append(
            f"{outcome}: the areas' labels match '{best}' in {source}, which only numbers its "
            f"rows. {has} Name the property that holds the labels with `map_key=`."
        )
    elif rivals := [
        name
        for name in names
        if matched[name] == matched[best] and found[name] != found[best] and not serial[name]
    ]:
        doubts.append(
            f"In {source}, {name_some(rivals)} would match the areas' labels as well as "
            f"'{best}', which the map uses. If that is the wrong one, use `map_key=`."
        )
    return best, found[best], doubts


def _namesakes(boundaries: Boundaries, rows: Sequence[int]) -> list[int]:
    """The areas with features that differ in more than size or row number, as islands do not."""
    serial = {name for name in _property_names(boundaries) if _ROW_NUMBER.fullmatch(name.lower())}
    kinds = defaultdict(set)
    for own, row in zip(boundaries.properties, rows, strict=True):
        telling = (name for name in own if name not in serial and not isinstance(own[name], float))
        kinds[row].add(tuple(str(own[name]) for name in telling))
    return [row for row, found in kinds.items() if row >= 0 and len(found) > 1]


def _best_layer(boundaries: Boundaries, labels: Sequence[Hashable]) -> Boundaries:
    """The layer that has the most areas, in the fewest shapes."""

    def fit(layer: Boundaries) -> tuple[int, bool, int]:
        _, rows, doubts = _match(layer, labels)
        return len(set(rows) - {-1}), not doubts, -len(rows)

    layers = map(boundaries.layer, dict.fromkeys(boundaries.layers))
    return max(layers, key=fit, default=boundaries)


def _flattened(rings: Sequence[Sequence[Floats]], rows: Sequence[int]) -> list[list[Floats]]:
    """Degrees become a sinusoidal projection about the matched shapes. Others are already flat."""
    points = np.vstack([ring for own in rings for ring in own])
    if (np.abs(points).max(axis=0) > (360, 90.001)).any():
        return [list(own) for own in rings]
    matched = [ring for own, row in zip(rings, rows, strict=True) if row >= 0 for ring in own]
    east = np.vstack(matched)[:, 0]
    if np.ptp(east % 360) < min(np.ptp(east), 180) - 1e-6:  # across the date line
        east = east % 360
    middle = (east.min() + east.max()) / 2

    def project(ring: Floats) -> Floats:
        offset = ring[:, 0] - middle
        if np.ptp(offset) < 180:
            offset -= 360 * np.round(offset.mean() / 360)
        elif np.ptp(east) < 180:  # a ring that itself crosses the line
            offset = (offset + 180) % 360 - 180
        return np.column_stack([offset * np.cos(np.radians(ring[:, 1])), ring[:, 1]])

    return [[project(ring) for ring in own] for own in rings]


def _path(ring: Floats) -> str:
    """Whole steps on the grid, which drops the detail that no screen could show."""
    points = ring.round().astype(int)
    steps = np.diff(points, axis=0)
    moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist())) or "1 0 0 1 -1 0"
    return f"M{points[0, 0]} {points[0, 1]}l{moves}z"


def area_map(boundaries: Boundaries, labels: Sequence[Hashable]) -> AreaMap:
    """The map of these areas. It has no shapes if none matches."""
    boundaries = _best_layer(boundaries, labels)
    key, rows, warnings = _match(boundaries, labels)
    if max(rows) < 0:
        return AreaMap(0, 0, [], [], warnings)
    rings = _flattened(boundaries.rings, rows)
    used = np.vstack([r for own, row in zip(rings, rows, strict=True) if row >= 0 for r in own])
    low = used.min(axis=0)
    high = used.max(axis=0)
    border = 0.02 * (high - low).max()
    low = low - border
    high = high + border
    factor = _GRID / ((high - low).max() or 1)
    names = [label_text(own.get(key) or "unnamed") for own in boundaries.properties]
    shapes = [
        Shape(
            "".join(_path((ring - (low[0], high[1])) * (factor, -factor)) for ring in own),
            name if row < 0 else label_to_show(labels[row]),
            row,
        )
        for own, name, row in zip(rings, names, rows, strict=True)
        if any((ring.max(axis=0) >= low).all() and (ring.min(axis=0) <= high).all() for ring in own)
    ]
    shapes.sort(key=lambda shape: shape.row >= 0)  # so that a blank shape covers no area
    if twice := _namesakes(boundaries, rows):
        warnings.append(
            f"{boundaries.source} has several different places called "
            f"{name_some(labels[row] for row in twice)}, and the map colours them all. Remove the "
            "others from the file, or name a property with unique codes with `map_key=`."
        )
    notes = [f"Matched by the property '{key}' of {boundaries.source}."]
    spare = list(dict.fromkeys(name for name, row in zip(names, rows, strict=True) if row < 0))
    drawn = set(rows)
    if lost := [label for row, label in enumerate(labels) if row not in drawn]:
        warnings.append(
            f"{boundaries.source} has no shape for {name_some(lost, near=spare)}, so the map "
            "leaves them out. Spell the labels alike in both files."
        )
        notes.append(f"Areas without a shape: {name_some(lost, most=200)}.")
    if spare:
        notes.append(f"Shapes without an area, left blank: {name_some(spare, most=20)}.")
    width, height = np.ceil((high - low) * factor).astype(int).tolist()
    return AreaMap(width, height, shapes, notes, warnings)
