"""Maps of the areas: boundaries from GeoJSON, matched by label and drawn as SVG paths."""

import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from allocate.arrays import Floats
from allocate.data.labels import label_key, label_text, name_some
from allocate.errors import InputError
from allocate.files.source import File, fetch

_GRID = 2000  # steps along the longer side of the map


@dataclass(frozen=True)
class Boundaries:
    """The polygons of a GeoJSON file."""

    source: str  # without its folder, since a page may be passed on
    properties: Sequence[Mapping[str, Any]]
    rings: Sequence[Sequence[Floats]]  # of each feature, each (points, 2)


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


def read_map(source: File) -> Boundaries:
    file = fetch(source)
    content = file.read()
    name = file.name
    try:
        record = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name} is not GeoJSON ({error}). Export the boundaries as GeoJSON in UTF-8.",
            parameter="map",
        ) from None
    features = record.get("features") if isinstance(record, dict) else None
    if not isinstance(features, list):
        raise InputError(
            f"{name} has no list of features. Export the boundaries as a GeoJSON "
            "FeatureCollection, with one feature per area.",
            parameter="map",
        )
    properties = []
    rings = []
    for number, feature in enumerate(features, 1):
        try:
            if own := _rings(feature.get("geometry") or {}):
                properties.append({"id": feature.get("id"), **(feature.get("properties") or {})})
                rings.append(own)
        except (AttributeError, TypeError, ValueError, KeyError):
            raise InputError(
                f"{name}: feature {number} is damaged. Export the boundaries again.",
                parameter="map",
            ) from None
    if not rings:
        raise InputError(
            f"{name} has no polygons. A map needs the areas' outlines.", parameter="map"
        )
    return Boundaries(PurePath(name).name, properties, rings)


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


def _match(boundaries: Boundaries, labels: Sequence[Hashable]) -> tuple[str, list[int], list[str]]:
    """The property that names the most areas, each feature's area by it, and any warning."""
    names = list(dict.fromkeys(name for own in boundaries.properties for name in own))
    found = {n: _rows([own.get(n) for own in boundaries.properties], labels) for n in names}
    matched = {name: len(set(rows) - {-1}) for name, rows in found.items()}
    best = max(reversed(names), key=matched.__getitem__)
    doubts = []
    if not matched[best]:
        first = [f"{k}: {v}" for k, v in boundaries.properties[0].items() if v is not None]
        doubts.append(
            f"The map is left out: no property in {boundaries.source} holds the areas' labels, "
            f"such as {name_some(labels, most=3)}. Its first feature has "
            f"{name_some(first) or 'none'}. Give each feature a property with its area's label."
        )
    elif rivals := [n for n in names if matched[n] == matched[best] and found[n] != found[best]]:
        doubts.append(
            f"In {boundaries.source}, {name_some(rivals)} would match the areas' labels as well as "
            f"'{best}', which the map uses. If that is the wrong one, remove it from the file."
        )
    return best, found[best], doubts


def _flattened(rings: Sequence[Sequence[Floats]]) -> list[list[Floats]]:
    """Degrees become a sinusoidal projection. Other coordinates are already flat."""
    points = np.vstack([ring for own in rings for ring in own])
    if (np.abs(points).max(axis=0) > (360, 90.001)).any():
        return [list(own) for own in rings]
    across_date_line = np.ptp(points[:, 0] % 360) < min(np.ptp(points[:, 0]), 180) - 1e-6
    east = points[:, 0] % 360 if across_date_line else points[:, 0]
    middle = (east.min() + east.max()) / 2

    def project(ring: Floats) -> Floats:
        longitude = ring[:, 0] % 360 if across_date_line else ring[:, 0]
        return np.column_stack([(longitude - middle) * np.cos(np.radians(ring[:, 1])), ring[:, 1]])

    return [[project(ring) for ring in own] for own in rings]


def _path(ring: Floats) -> str:
    """Whole steps on the grid, which drops the detail that no screen could show."""
    points = ring.round().astype(int)
    steps = np.diff(points, axis=0)
    moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist())) or "1 0 0 1 -1 0"
    return f"M{points[0, 0]} {points[0, 1]}l{moves}z"


def area_map(boundaries: Boundaries, labels: Sequence[Hashable]) -> AreaMap:
    """The map of these areas. It has no shapes if none matches."""
    key, rows, warnings = _match(boundaries, labels)
    if max(rows) < 0:
        return AreaMap(0, 0, [], [], warnings)
    rings = _flattened(boundaries.rings)
    used = np.vstack([r for own, row in zip(rings, rows, strict=True) if row >= 0 for r in own])
    low, high = used.min(axis=0), used.max(axis=0)
    low, high = low - 0.02 * (high - low).max(), high + 0.02 * (high - low).max()
    factor = _GRID / ((high - low).max() or 1)
    names = [label_text(own.get(key) or "unnamed") for own in boundaries.properties]
    shapes = [
        Shape(
            "".join(_path((ring - (low[0], high[1])) * (factor, -factor)) for ring in own),
            name if row < 0 else label_text(labels[row]),
            row,
        )
        for own, name, row in zip(rings, names, rows, strict=True)
        if any((ring.max(axis=0) >= low).all() and (ring.min(axis=0) <= high).all() for ring in own)
    ]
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
