"""The files that the page sends. They are kept in memory, and never written to disk."""

import io
import re
from dataclasses import dataclass
from functools import cache

from allocate.files.writing.text import csv_text
from allocate.finland.synthetic import finnish_register

MOST_BYTES = 200_000_000
TOO_LARGE = (
    f"The file is larger than the app's limit of {MOST_BYTES // 10**6} MB. Leave out the columns "
    "that you do not need, save it as Parquet, or use the command line, which takes larger files."
)


class _Named(io.BytesIO):
    name: str


@dataclass(frozen=True, eq=False)
class Upload:
    """`name` is for messages and for the format that its ending shows. It is never opened."""

    name: str
    content: bytes
    synthetic: bool = False

    @classmethod
    def of(cls, name: str, content: bytes) -> "Upload":
        last = re.split(r"[/\\]", name)[-1]
        return cls("".join(filter(str.isprintable, last))[-120:] or "upload", content)

    def open(self) -> io.BytesIO:
        file = _Named(self.content)
        file.name = self.name
        return file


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
