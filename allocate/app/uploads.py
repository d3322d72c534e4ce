"""The files that the page sends. They are kept in memory, and never written to disk."""

import hashlib
import io
import re
from dataclasses import dataclass
from functools import cache, cached_property

from allocate.files.writing.text import csv_text
from allocate.finland.synthetic import finnish_register

MOST_BYTES = 200_000_000
TOO_LARGE = (
    f"The file is larger than the app's limit of {MOST_BYTES // 10**6} MB. Leave out the columns "
    "that you do not need, save it as Parquet, or use the command line, which takes larger files."
)


class _Named(io.BytesIO):
    name: str


@dataclass(frozen=True)
class FileCard:
    """What a project remembers of a file: enough to know it again, and none of its content."""

    name: str
    sha256: str | None = None  # None for a file that a saved plan only names
    sheet: str | None = None

    @property
    def title(self) -> str:
        return self.name if self.sheet is None else f"{self.name}#{self.sheet}"

    def open(self, content: bytes = b"") -> io.BytesIO:
        """Without its `content`, the file serves only to write out a command."""
        file = _Named(content)
        file.name = self.title
        return file


@dataclass(frozen=True, eq=False)
class Upload:
    """`name` is for messages and for the format that its ending shows. It is never opened."""

    name: str
    content: bytes
    synthetic: bool = False
    from_plan: bool = False  # settings that were taken out of a saved plan, so no unit's data

    @classmethod
    def of(cls, name: str, content: bytes) -> "Upload":
        last = re.split(r"[/\\]", name)[-1]
        return cls("".join(filter(str.isprintable, last))[-120:] or "upload", content)

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @property
    def card(self) -> FileCard:
        return FileCard(self.name, self.sha256)

    def open(self) -> io.BytesIO:
        return FileCard(self.name).open(self.content)


@cache
def example() -> dict[str, Upload]:
    """April's synthetic register, and October's with and without its prices."""
    april, october = (finnish_register(wave).to_frame() for wave in ("april", "october"))
    tables = {
        "data": ("synthetic_april.csv", april),
        "frame": ("synthetic_october_frame.csv", october.drop(columns="price")),
        "later": ("synthetic_october.csv", october),
    }
    return {
        role: Upload(name, csv_text(table).encode(), synthetic=True)
        for role, (name, table) in tables.items()
    }
