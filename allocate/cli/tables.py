"""Tables on the terminal."""

from collections.abc import Sequence

from rich.cells import cell_len

from allocate.cli.terminal import inert
from allocate.report.cells import Column


def print_table(columns: Sequence[Column]) -> None:
    """Titles take two lines where that makes a column narrower. Nothing is cut off."""
    blocks = []
    for column in columns:
        cells, title = [inert(cell) for cell in column.cells], inert(column.title)
        width = max(map(cell_len, cells), default=0)
        top, _, bottom = title.rpartition(" ") if cell_len(title) > width else ("", "", title)
        width = max(width, cell_len(top), cell_len(bottom))
        texts = [top, bottom, "-" * width, *cells]
        gaps = [" " * (width - cell_len(text)) for text in texts]
        blocks.append(
            [
                gap + text if column.numeric else text + gap
                for text, gap in zip(texts, gaps, strict=True)
            ]
        )
    lines = ["  ".join(row).rstrip() for row in zip(*blocks, strict=True)]
    print("\n".join(["", *(lines if lines[0] else lines[1:]), ""]))
