"""What can be read, the options that settle an ambiguous file, and getting its bytes."""

import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, TypeAlias, TypedDict

from allocate.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
File: TypeAlias = PathLike | IO[bytes] | IO[str]
Codes: TypeAlias = str | float | Sequence[str | float]

MAX_BYTES = 4 * 2**30
WITH_SHEET = re.compile(r"(.+\.(?:xls[xmb]?|ods))#(.+)", re.IGNORECASE)


class FileOptions(TypedDict, total=False):
    """What settles an ambiguous file. See `Reading`."""

    sheet: str | int | None
    encoding: str | None
    decimal: str | None
    cv_unit: str | None
    totals_row: bool | None
    missing: Codes | None


@dataclass(frozen=True)
class Reading:
    sheet: str | int | None = None  # a workbook's sheet: its name, or its number from 1
    encoding: str | None = None  # of a file that is not Unicode
    decimal: str | None = None  # "." or ",", for numbers such as 1,234 that could be either
    cv_unit: str | None = None  # "fraction" or "percent", for a cv column without % signs
    totals_row: bool | None = None  # whether the table has one; False also keeps subtotals
    missing: Codes | None = None  # what stands for no value, such as -9

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"`decimal=` is '.' or ',', not '{self.decimal}'.")
        if self.cv_unit not in (None, "fraction", "percent"):
            raise InputError(f"`cv_unit=` is fraction or percent, not '{self.cv_unit}'.")
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(
                f"Unknown encoding '{self.encoding}'. Try one such as cp1252.", parameter="encoding"
            ) from None

    @property
    def codes(self) -> list[str]:
        given = [] if self.missing is None else self.missing
        many = isinstance(given, Iterable) and not isinstance(given, str)
        return [str(code).strip() for code in (given if many else [given])]  # type: ignore[union-attr]


@dataclass(frozen=True)
class Content:
    """A file's bytes, which stay on the disk if they can."""

    name: str
    origin: Path | bytes
    sheet: str | None = None  # as named by `book.xlsx#April`

    def read(self, size: int = -1) -> bytes:
        if isinstance(self.origin, bytes):
            return self.origin if size < 0 else self.origin[:size]
        with self.origin.open("rb") as stream:
            return stream.read(size)


def split_sheet(path: PathLike) -> tuple[str, str | None]:
    """`book.xlsx#April` names a sheet, unless a file has that very name."""
    name = os.fspath(path)
    found = WITH_SHEET.fullmatch(name)
    return (found[1], found[2]) if found and not os.path.lexists(name) else (name, None)


def to_path(path: PathLike) -> Path:
    """A name such as `~$book.xlsx` starts with no user's home, and stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def name_of(file: object) -> str:
    """What a message calls a path or an open file."""
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    if not isinstance(name, str | os.PathLike):
        return "the open file"
    text = os.fsdecode(name).encode(errors="backslashreplace").decode()
    return "standard input" if text == "-" else text


def fetch(file: File | Content) -> Content:
    """The content of a path, an open file, or standard input for "-". gzip is unpacked."""
    if isinstance(file, Content):
        return file
    sheet = None
    if isinstance(file, str | os.PathLike):
        file, sheet = split_sheet(file)
    elif not hasattr(file, "read"):
        raise InputError(
            f"Expected a path, an open file or a DataFrame, not {type(file).__name__}."
        )
    name = name_of(file)
    if not isinstance(file, str):  # whose name can give a sheet too
        name, sheet = split_sheet(name)
    try:
        content = Content(name, _origin(file), sheet)
        start = content.read(2**16)
    except (OSError, ValueError) as error:
        remedy = "Check the path." if isinstance(file, str) else "Open it in the mode 'rb'."
        raise InputError(f"Cannot read {name}: {reason(error)}. {remedy}") from None
    if start.startswith(b"\x1f\x8b"):
        content = Content(name, _unpack(content), sheet)
    origin = content.origin
    if (len(origin) if isinstance(origin, bytes) else origin.stat().st_size) > MAX_BYTES:
        raise InputError(
            f"{name} is above the limit of 4 GB. Keep only the columns that are needed."
        )
    if not start.strip():
        raise InputError(f"{name} is empty. Give a file with a header and rows.")
    return content


def _origin(file: str | IO[Any]) -> Path | bytes:
    if file == "-":
        if sys.stdin is None:
            raise OSError("it is closed")
        return _drain(sys.stdin.buffer)
    if isinstance(file, str):
        path = to_path(file)
        return path if path.is_file() else path.read_bytes()
    # The position is restored, as one request may read two waves from the same file.
    start = file.tell() if hasattr(file, "seekable") and file.seekable() else None
    data = file.read()
    if start is not None:
        file.seek(start)
    return data.encode() if isinstance(data, str) else bytes(data)


@lru_cache(maxsize=1)
def _drain(stream: IO[bytes]) -> bytes:
    return stream.read()


def _unpack(content: Content) -> bytes:
    parts = []
    size = 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content.read())) as stream:
            while size <= MAX_BYTES and (part := stream.read(2**24)):
                parts.append(part)
                size += len(part)
    except (OSError, EOFError, zlib.error):
        raise InputError(
            f"{content.name} is a damaged gzip file. Fetch or pack it again."
        ) from None
    return b"".join(parts)
