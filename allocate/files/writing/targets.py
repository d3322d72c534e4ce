"""Where a result may be written, and writing it whole or not at all."""

import io
import os
import secrets
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from allocate.errors import InputError
from allocate.files.source import PathLike, name_of, reason, split_sheet, to_path


def check_targets(
    outputs: Iterable[tuple[PathLike | None, Iterable[str]]], inputs: Iterable[object]
) -> None:
    """Refuse, before any work is done, outputs that would replace an input or each other.

    Each output comes with the suffixes that it may have. None stands for one not asked for.
    """
    read = list(inputs)
    seen: set[object] = set()
    for path, suffixes in outputs:
        if path is not None:
            target = check_target(path, read, suffixes)
            # Many file systems ignore case, and a file that is not there yet cannot be asked.
            keys = {os.path.realpath(target).casefold(), _identity(target)} - {None}
            if keys & seen:
                raise InputError(f"{target} is named for two outputs. Give each its own file.")
            seen |= keys


def check_target(path: object, inputs: Iterable[object], suffixes: Iterable[str]) -> Path:
    """Refuse a file that cannot or must not be written."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file to write, not {type(path).__name__}.")
    target = to_path(path)
    allowed = list(suffixes)
    if target.suffix.lower() not in allowed:
        raise InputError(
            f"Cannot tell the format of {target}. End its name in {' or '.join(allowed)}."
        )
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        mode = stat.S_IFREG | stat.S_IWUSR
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot write {target}: {reason(error)}. Choose another name.") from None
    real = Path(os.path.realpath(target))
    if not stat.S_ISREG(mode) or not real.parent.is_dir():
        raise InputError(f"Cannot write {target}: it must be a file in a folder that exists.")
    if real.exists() and any(_is_same(real, file) for file in inputs):
        raise InputError(f"{target} is an input and is never overwritten. Choose another name.")
    # The mode counts even for a superuser, whom the system would let through.
    if not mode & 0o222 or (real.exists() and not os.access(real, os.W_OK)):
        raise InputError(f"{target} is write-protected. Choose another name, or unprotect it.")
    if not os.access(real.parent, os.W_OK):
        raise InputError(f"Cannot write {target}: its folder is write-protected. Choose another.")
    return target


def _is_same(real: Path, file: object) -> bool:
    """By its number or by its path, since a network drive may give no number, or a changing one."""
    if (identity := _identity(real)) is not None and identity == _identity(file):
        return True
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    if not isinstance(name, str | os.PathLike):
        return False
    with suppress(OSError, ValueError):
        path = os.path.realpath(to_path(split_sheet(os.fsdecode(name))[0]))
        return os.path.normcase(path) == os.path.normcase(real)
    return False


def _identity(file: object) -> tuple[int, int] | None:
    """What all names of one file have in common, and the streams that are open on it."""
    with suppress(OSError, ValueError, AttributeError):
        if isinstance(file, str) and file == "-":
            file = sys.stdin
        if isinstance(file, str | os.PathLike):
            found = to_path(split_sheet(file)[0]).stat()
        else:
            found = os.fstat(file.fileno())  # type: ignore[attr-defined]
        return (found.st_dev, found.st_ino) if found.st_ino else None
    return None


def write_atomically(target: Path, content: bytes) -> None:
    """The file is either as it was or complete."""
    real = Path(os.path.realpath(target))
    draft = real.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if real.exists():
            draft.chmod(real.stat().st_mode)
        draft.replace(real)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {reason(error)}. Close it if it is open, or choose another "
            "place."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def is_open_file(target: object) -> bool:
    return hasattr(target, "write") and not isinstance(target, os.PathLike)


def takes_text(stream: Any) -> bool:
    is_text = isinstance(stream, io.TextIOBase) or "b" not in str(getattr(stream, "mode", "b"))
    return is_text and hasattr(stream, "encoding")


def write_to_open_file(stream: Any, content: bytes) -> None:
    try:
        stream.write(content.decode("utf-8-sig") if takes_text(stream) else content)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot write {name_of(stream)}: {reason(error)}.") from None
