"""Files given in memory never reach the disk, and a damaged one never ends the caller's process."""

import gzip
import io
import os
import sqlite3
import struct
import sys
import tempfile
import zipfile
from contextlib import closing
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import shapefile
import xlwt

import allocate
from allocate import InputError, child
from allocate.files.formats import compiled
from allocate.report.maps import read_map
from allocate.simulation.runner import Workers, backend

TABLE = pd.DataFrame({"AREA": ["North", "South"] * 10, "Y": np.arange(20) + 0.5})
RING = [(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)]
TABLES = ["sav", "zsav", "por", "dta", "xpt", "xlsx", "xls", "ods", "parquet", "csv.gz"]
MAPS = ["gpkg", "zip"]


def geopackage(path, layer="CREATE TABLE areas AS SELECT x'{}' AS geom, 'North' AS name"):
    polygon = b"GP\0\x01" + bytes(4) + struct.pack("<BIII10d", 1, 3, 1, 5, *np.ravel(RING))
    with closing(sqlite3.connect(path)) as package, package:
        package.execute("PRAGMA journal_mode = WAL")  # as QGIS leaves it
        package.execute("CREATE TABLE gpkg_geometry_columns (table_name, column_name)")
        package.execute("INSERT INTO gpkg_geometry_columns VALUES ('areas', 'geom')")
        package.execute(layer.format(polygon.hex()))
    return path.read_bytes()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    pyreadstat.write_sav(TABLE, folder / "a.sav")
    pyreadstat.write_sav(TABLE, folder / "a.zsav", compress=True)
    pyreadstat.write_por(TABLE, folder / "a.por")
    pyreadstat.write_dta(TABLE, folder / "a.dta")
    pyreadstat.write_xport(TABLE, folder / "a.xpt")
    TABLE.to_excel(folder / "a.xlsx", index=False)
    TABLE.to_excel(folder / "a.ods", index=False)
    TABLE.to_parquet(folder / "a.parquet")
    (folder / "a.csv.gz").write_bytes(gzip.compress(TABLE.to_csv(index=False).encode()))
    sheet = (book := xlwt.Workbook()).add_sheet("units")
    for (row, column), cell in np.ndenumerate(np.vstack([TABLE.columns, TABLE.to_numpy(object)])):
        sheet.write(row, column, cell)
    book.save(folder / "a.xls")
    geopackage(folder / "a.gpkg")
    with shapefile.Writer(folder / "a") as writer:
        writer.field("name", "C")
        writer.poly([RING])
        writer.record("North")
    with zipfile.ZipFile(folder / "a.zip", "w") as archive:
        for part in ("a.shp", "a.dbf"):
            archive.write(folder / part, part)
    return {kind: (folder / f"a.{kind}").read_bytes() for kind in TABLES + MAPS}


def read(data, kind):
    upload = io.BytesIO(data)
    upload.name = f"upload.{kind}"
    return read_map(upload) if kind in MAPS else allocate.read_register(upload, y="Y")


def test_no_format_is_read_or_written_through_a_file(files, tmp_path, monkeypatch):
    """A file that is made and deleted again still changes its folder's time."""
    for variable in ("TMPDIR", "TEMP", "SQLITE_TMPDIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    child._stop_idle()  # a new one gets these settings
    os.utime(tmp_path, (0, 0))

    for kind in MAPS:
        assert read(files[kind], kind).properties[0]["name"] == "North"
    for kind in TABLES:
        register = read(files[kind], kind)
        assert register.to_frame()["Y"].sum() == 200
    plan = allocate.equal(register, 6)
    for result in (plan, allocate.draw(register, plan)):
        for kind in ("csv", "json", "xlsx"):
            allocate.save(result, io.BytesIO(), format=kind)
    assert tmp_path.stat().st_mtime == 0
    child._stop_idle()


def test_workers_get_no_array_through_a_mapped_file():
    with backend(None, Workers(count=2)):
        assert joblib.Parallel()([joblib.delayed(type)(np.zeros(10**6))]) == [np.ndarray]


@pytest.mark.parametrize("kind", ["sav", "xlsx", "xls", "ods", "parquet", "gpkg", "zip"])
def test_a_file_that_is_cut_short_is_named(files, kind, capfd):
    with pytest.raises(InputError, match=f"upload.{kind}"):
        read(files[kind][: len(files[kind]) // 3], kind)
    assert capfd.readouterr() == ("", "")


def test_a_crash_becomes_a_message_and_the_next_file_is_read(files, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(compiled, "in_child", lambda work, limit: child.in_child(os.abort, limit))
        with pytest.raises(InputError, match=r"upload\.xlsx .*its reader crashed"):
            read(files["xlsx"], "xlsx")
    assert read(files["xlsx"], "xlsx").areas.population.tolist() == [10, 10]


def test_a_reader_that_never_ends_is_stopped(tmp_path, monkeypatch):
    endless = "WITH RECURSIVE k(i) AS (SELECT 1 UNION ALL SELECT i FROM k) SELECT max(i) FROM k"
    data = geopackage(tmp_path / "a.gpkg", f"CREATE VIEW areas AS {endless}")
    monkeypatch.setattr(compiled, "_SECONDS", 0.2)
    with pytest.raises(InputError, match=r"upload\.gpkg .*gave no answer"):
        read(data, "gpkg")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_reader_cannot_take_all_the_memory():
    with pytest.raises(MemoryError):
        child.in_child(partial(bytearray, 2**31), child.Allowance(memory=2**30))
