"""Zipped shapefiles and GeoPackages, as the features of GeoJSON."""

import codecs
import io
import re
import sqlite3
import zipfile
from contextlib import closing
from typing import Any

from allocate.errors import InputError
from allocate.files.formats.compiled import UnreadableError, contained
from allocate.files.source import Content

Feature = dict[str, Any]

MAX_MAP_BYTES = 250_000_000
"""Unpacked. That is about 15 million points."""
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)  # before a GeoPackage's geometry, by the code in its flags


def read_layers(file: Content) -> dict[str, list[Feature]] | None:
    """The features of each layer, by its name. None means that the file is of neither kind."""
    start = file.read(16)
    if start.startswith(b"\0\0\x27\x0a"):
        raise InputError(
            f"{file.name} is one part of a shapefile. Put it in a zip file with its .dbf, .shx "
            "and any .cpg, and give that.",
            parameter="map",
        )
    is_zip = start.startswith(b"PK")
    if not is_zip and start != b"SQLite format 3\0":
        return None
    try:
        data = file.read(MAX_MAP_BYTES + 1)
        if len(data) > MAX_MAP_BYTES or (is_zip and contained(_unpacked, data) > MAX_MAP_BYTES):
            raise InputError(
                f"{file.name} holds more than {MAX_MAP_BYTES / 1e6:,.0f} MB of boundaries, which "
                "is the limit. Export only the layer of the areas, with simplified outlines: a "
                "page cannot show the detail.",
                parameter="map",
            )
        return contained(_shapefiles if is_zip else _geopackage, data)
    except UnreadableError as error:
        kind = "zipped shapefile" if is_zip else "GeoPackage"
        raise InputError(
            f"{file.name} is not a readable {kind} ({error}). Export the boundaries again.",
            parameter="map",
        ) from None


def _unpacked(data: bytes) -> int:
    """The bytes of the parts that are read."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
    return sum(p.file_size for p in parts if p.filename.lower().endswith((".shp", ".dbf", ".gpkg")))


def _shapefiles(data: bytes) -> dict[str, list[Feature]]:
    layers: dict[str, list[Feature]] = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = {name.lower(): name for name in archive.namelist() if "__MACOSX" not in name}
        for lowered, name in names.items():
            stem, _, suffix = lowered.rpartition(".")
            if suffix == "gpkg":
                layers |= _geopackage(archive.read(name))
            elif suffix == "shp":
                if f"{stem}.dbf" not in names:
                    raise ValueError(f"{name} has no .dbf beside it")
                page = archive.read(names[f"{stem}.cpg"]) if f"{stem}.cpg" in names else b""
                table = archive.read(names[f"{stem}.dbf"])
                layers[name[:-4]] = _shapefile(archive.read(name), table, page)
    if not layers:
        raise ValueError("it holds no .shp file")
    return layers


def _shapefile(shapes: bytes, table: bytes, page: bytes) -> list[Feature]:
    """Without a code page, the text is UTF-8 if it can be, and else Western European."""
    import shapefile

    def features(encoding: str, errors: str) -> list[Feature]:
        parts = {"shp": io.BytesIO(shapes), "dbf": io.BytesIO(table)}
        with shapefile.Reader(**parts, encoding=encoding, encodingErrors=errors) as reader:
            rows = [reader.record(k) for k in range(len(reader))]
            return [
                {"properties": row.as_dict(), "geometry": _outline(shape)}
                for row, shape in zip(rows, reader.iterShapes(), strict=True)
                if row is not None  # which has been deleted
            ]

    try:
        return features(_codec(page.decode("ascii", "ignore").strip()), "strict")
    except (UnicodeError, shapefile.ShapefileException):
        return features("cp1252", "replace")


def _codec(page: str) -> str:
    """A .cpg says `UTF-8`, `1250`, `ANSI 1251` or `88591`."""
    page = re.sub(r"^8859-?", "iso8859-", page)
    page = re.sub(r"^(?:ANSI |OEM )?(?=[0-9]+$)", "cp", page)
    try:
        return codecs.lookup(page).name
    except LookupError:
        return "utf-8"


def _outline(shape: Any) -> dict[str, Any] | None:
    """All rings as those of one polygon. The page fills them alternately, which leaves holes."""
    if not shape.shapeTypeName.startswith("POLYGON"):
        return None
    ends = [*shape.parts[1:], len(shape.points)]
    points = [tuple(point) for point in shape.points]
    rings = [points[start:end] for start, end in zip(shape.parts, ends, strict=True)]
    return {"type": "Polygon", "coordinates": rings}


def _geopackage(data: bytes) -> dict[str, list[Feature]]:
    layers = {}
    with closing(sqlite3.connect(":memory:")) as package:
        # Bytes 18 and 19 may ask for a write-ahead log, which a database in memory cannot have.
        package.deserialize(data[:18] + b"\x01\x01" + data[20:])
        package.execute("PRAGMA temp_store = MEMORY")
        package.row_factory = sqlite3.Row
        listed = "SELECT table_name, column_name FROM gpkg_geometry_columns"
        for name, column in package.execute(listed).fetchall():
            quoted = name.replace('"', '""')
            rows = map(dict, package.execute(f'SELECT * FROM "{quoted}"'))
            layers[name] = [
                {"geometry": _geometry(row.pop(column)), "properties": row} for row in rows
            ]
    return layers


def _geometry(blob: bytes | None) -> Any:
    import shapely

    if blob is None:
        return None
    header = 8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7]
    return shapely.from_wkb(blob[header:]).__geo_interface__
