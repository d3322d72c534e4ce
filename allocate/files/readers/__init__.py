"""The public readers of tables."""

from allocate.files.readers.areas import read_areas, read_frame
from allocate.files.readers.limits import read_limits
from allocate.files.readers.options import read_headers, share_columns
from allocate.files.readers.register import read_register
from allocate.files.readers.side_table import read_side_table
from allocate.files.readers.table import read_table

__all__ = [
    "read_areas",
    "read_frame",
    "read_headers",
    "read_limits",
    "read_register",
    "read_side_table",
    "read_table",
    "share_columns",
]
