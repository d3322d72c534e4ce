"""What differs on Windows, emulated."""

import errno
import itertools
import os
import sys

import pytest

from allocate import InputError
from allocate.api.call import Call
from allocate.cli.flags import in_flags
from allocate.cli.process import is_closed_pipe
from allocate.files.writing.targets import check_targets


def test_the_command_is_quoted_for_the_shell(monkeypatch):
    call = Call("draw", {"frame": "my units.csv", "area": ("R&D",), "n": 5})
    assert "'my units.csv'" in call.for_a_shell()
    assert in_flags("`missing='#N/A#'`") == "--missing '#N/A#'"
    monkeypatch.setattr(sys, "platform", "win32")
    assert call.for_a_shell().startswith('allocate draw "my units.csv" ')
    assert '--area "R&D"' in call.for_a_shell()


def test_an_invalid_argument_is_a_closed_pipe_only_there(monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    assert not is_closed_pipe(OSError(errno.EINVAL, ""))
    monkeypatch.setattr(sys, "platform", "win32")
    assert is_closed_pipe(OSError(errno.EINVAL, ""))
    assert not is_closed_pipe(OSError(errno.EINVAL, "", "what?.csv"))


@pytest.mark.parametrize("numbers", [itertools.repeat(0), itertools.count(1)])
def test_inputs_are_told_from_outputs_on_a_drive_without_file_numbers(
    tmp_path, monkeypatch, numbers
):
    given, first, second = (tmp_path / f"{name}.csv" for name in "abc")
    for path in (given, first, second):
        path.write_text("area\n")
    stat = os.stat

    def on_a_network(*arguments, **options):
        mode, _, *rest = stat(*arguments, **options)
        return os.stat_result([mode, next(numbers), *rest])

    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", on_a_network)
        check_targets([(first, [".csv"]), (second, [".csv"])], [given])
        with pytest.raises(InputError, match="is an input"):
            check_targets([(given, [".csv"])], [f"{tmp_path}/./a.csv"])
