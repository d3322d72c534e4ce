"""Getting a file's bytes, and turning them into UTF-8."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, TypeAlias, TypedDict

from allocate.errors import InputError, warn

PathLike: TypeAlias = str | os.PathLike[str]
Codes: TypeAlias = str | float | Sequence[str | float]

MAX_BYTES = 4 * 2**30
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1257, 1255, 1256, 932, 936, 949)
]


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
    encoding: str | None = None  # of a text file that is not Unicode
    decimal: str | None = None  # "." or ",", for numbers such as 1,234 that could be either
    cv_unit: str | None = None  # "fraction" or "percent", for a cv column without % signs
    totals_row: bool | None = None  # whether the table has one
    missing: Codes | None = None  # what stands for no value, such as -9

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"`decimal=` is '.' or ',', not '{self.decimal}'.")
        if self.cv_unit not in (None, "fraction", "percent"):
            raise InputError(f"`cv_unit=` is fraction or percent, not '{self.cv_unit}'.")
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(
                f"Unknown encoding '{self.encoding}'. Try one such as cp1252."
            ) from None


def split_sheet(path: PathLike) -> tuple[str, str | None]:
    """`book.xlsx#April` names a sheet, unless a file has that very name."""
    name = os.fspath(path)
    found = re.fullmatch(r"(.+\.(?:xls[xmb]?|ods))#(.+)", name, re.IGNORECASE)
    return (found[1], found[2]) if found and not os.path.lexists(name) else (name, None)


def to_path(path: PathLike) -> Path:
    """A name such as `~$book.xlsx` starts with no user's home, and stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def name_of(path: str) -> str:
    return "standard input" if path == "-" else path


def read_bytes(path: str) -> bytes:
    """The content of a file, or of standard input for "-", unpacked if it is gzip."""
    name = name_of(path)
    try:
        if path == "-":
            data = _drain(sys.stdin.buffer)
        elif (file := Path(path).expanduser()).stat().st_size <= MAX_BYTES:
            data = file.read_bytes()
        else:
            raise _too_large(name)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from None
    if data.startswith(b"\x1f\x8b"):
        parts, size = [], 0
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
                while part := stream.read(2**24):
                    parts.append(part)
                    if (size := size + len(part)) > MAX_BYTES:
                        raise _too_large(name)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{name} is a damaged gzip file. Fetch or pack it again.") from None
        data = b"".join(parts)
    if not data or data.isspace():
        raise InputError(f"{name} is empty. Give a file with a header and rows.")
    return data


@lru_cache(maxsize=1)
def _drain(stream: BinaryIO) -> bytes:
    """Kept, as one command may read two waves from the same input."""
    return stream.read()


def _too_large(name: str) -> InputError:
    return InputError(f"{name} is above the limit of 4 GB. Keep only the columns that are needed.")


def to_utf8(data: bytes, name: str, encoding: str | None) -> bytes:
    """Text in UTF-8 without a mark."""
    found = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if found is None and max(even, odd) > len(data[:2000]) / 8 > 4 * min(even, odd):
        found = "utf-16-le" if odd > even else "utf-16-be"
    if found is None:
        if b"\0" in data.rstrip(b"\0")[:100_000]:
            raise InputError(
                f"{name} holds NUL bytes, so it is not a text table. Save it as CSV or xlsx."
            )
        if not _is_utf8(data):
            found = encoding or _code_page(data, name)
    if found is not None:
        try:
            data = data.decode(found).encode()
        except UnicodeError as error:
            raise InputError(f"{name} is not valid {found}: {error}. See `encoding=`.") from None
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    return data.rstrip(b"\0\x1a")


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), 2**24):
            decoder.decode(data[start : start + 2**24])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(data: bytes, name: str) -> str:
    """Western European, unless another Windows code page reads clearly better."""
    from charset_normalizer import from_bytes

    cells = dict.fromkeys(re.split(rb"[\r\n,;\t\"]+", data[:2_000_000]))
    words = [cell for cell in cells if not cell.isascii()][:2000]
    if 2 * sum(map(_is_utf8, words)) >= max(len(words), 1):
        row = len(data.decode(errors="replace").partition("\ufffd")[0].splitlines())
        raise InputError(
            f"{name} mixes UTF-8 with another encoding, first in row {row}. Save it as UTF-8."
        )
    sample = b" ".join(words)
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=1.0)
    chaos = {page: match.chaos for match in matches for page in match.could_be_from_charset}
    # A few labels say little, so a Western reading without odd signs inside words stands.
    western = sample.decode("cp1252", errors="replace")
    odd = re.search(r"\ufffd|[a-zA-Z][¡-¬®-³µ-¿]+[a-z]|[^\x00-\x7f]{4}", western)
    # Almost any bytes read as some East Asian text, so near ties go to the earlier page.
    close = (p for p in _CODE_PAGES if p in chaos and chaos[p] <= min(chaos.values()) + 0.1)
    page = next(close, "cp1252") if odd else "cp1252"
    example = f", which gives '{words[0].decode(page, errors='replace')[:40]}'" if words else ""
    warn(
        f"{name} is not Unicode. It is read as {page}{example}. If that is wrong, use `encoding=`."
    )
    return page
