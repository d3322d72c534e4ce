"""No output replaces an input, another output or a protected file."""

import os
import sys

import pandas as pd
import pytest

import allocate
from allocate import InputError
from allocate.files.writing.targets import check_targets

CSV = [".csv"]
TABLE = pd.DataFrame({"area": ["a"], "n": [2]})


@pytest.fixture
def given_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "sub").mkdir()
    (path := tmp_path / "in.csv").write_text("old")
    (tmp_path / "soft.csv").symlink_to(path)
    (tmp_path / "hard.csv").hardlink_to(path)
    return path


@pytest.mark.parametrize("name", ["in.csv", "sub/../in.csv", "~/in.csv", "soft.csv", "hard.csv"])
def test_an_input_under_any_name(given_file, monkeypatch, name):
    with given_file.open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        for source in (given_file, "-", file):
            with pytest.raises(InputError, match="is an input"):
                check_targets([(name, CSV)], [None, TABLE, source])
    with pytest.raises(InputError, match="two outputs"):
        check_targets([(given_file, CSV), (name, CSV)], [])


def test_two_outputs_that_do_not_exist_yet(given_file):
    with pytest.raises(InputError, match="two outputs"):
        check_targets([("new.csv", CSV), (None, CSV), ("sub/../NEW.csv", CSV)], [])


def test_a_write_protected_file(given_file):
    given_file.chmod(0o444)
    with pytest.raises(InputError, match="write-protected"):
        allocate.save(TABLE, "soft.csv")
    assert given_file.read_text() == "old"


@pytest.mark.parametrize(
    "name", ["x" * 5000 + ".csv", "~nobody-here/a.csv", "a\0.csv", "in.csv/a.csv"]
)
def test_an_impossible_name_gets_a_message(given_file, name):
    with pytest.raises(InputError, match="Cannot write"):
        allocate.save(TABLE, name)
    with pytest.raises(InputError, match="Cannot read"):
        allocate.read_plan(name)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse some of these names")
@pytest.mark.parametrize("name", ["~$plan.csv", os.fsdecode(b"k\xe4si.csv")])
def test_an_unusual_name_works(given_file, name):
    allocate.save(TABLE, name)
    assert allocate.read_plan(name).n == 2
