"""Tables on the terminal."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from allocate.cli.terminal import inert, say, width_of
from allocate.report.cells import Column

_GAP = 2
_NARROWEST = 80
_LEAST_TEXT = 24  # the width below which text is not broken to make a table fit


@dataclass(frozen=True)
class _Block:
    """A column with its title and each cell as lines."""

    title: list[str]
    cells: list[list[str]]
    width: int
    numeric: bool

    @classmethod
    def of(cls, column: Column, with_total: bool, widest: int) -> "_Block":
        texts = [*column.cells, *[column.total or ""] * with_total]
        lines = {text: _broken(inert(text), widest) for text in set(texts)}
        cells = [lines[text] for text in texts]
        words = inert(column.title).split(" ")
        width = max((cell_len(line) for cell in lines.values() for line in cell), default=0)
        # The title takes two lines where that makes the column narrower.
        halves = ([" ".join(words[:k]), " ".join(words[k:])] for k in range(len(words)))
        title = min(halves, key=lambda half: max(width, *map(cell_len, half)))
        title = [part for line in title if line for part in _broken(line, widest)]
        return cls(title, cells, max([width, *map(cell_len, title)]), column.numeric)

    def padded(self, text: str) -> str:
        gap = " " * (self.width - cell_len(text))
        return gap + text if self.numeric else text + gap


def _broken(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    lines: list[str] = []
    for word in text.split(" "):
        if lines and cell_len(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines += chop_cells(word, width)
    return lines


def _width(blocks: Sequence[_Block]) -> int:
    return sum(block.width + _GAP for block in blocks) - _GAP


def print_table(columns: Sequence[Column], keys: int = 1) -> None:
    """Fit the screen, and cut nothing off.

    Optional columns give way first, then long text is broken. What is still too wide goes on in a
    further table, which repeats the first `keys` columns.
    """
    room = max(width_of(sys.stdout), _NARROWEST)
    shown = list(columns)
    with_total = any(column.total for column in columns)
    blocks = [_Block.of(column, with_total, room // 2) for column in shown]
    dropped = []
    for place in reversed(range(len(shown))):
        if _width(blocks) > room and shown[place].optional:
            dropped.append(shown.pop(place).title)
            del blocks[place]
    for widest in (32, _LEAST_TEXT):
        if _width(blocks) > room:
            blocks = [
                block if block.width <= widest else _Block.of(column, with_total, widest)
                for column, block in zip(shown, blocks, strict=True)
            ]
    first = blocks[:keys]
    parts = [blocks[:keys]]
    for block in blocks[keys:]:
        if len(parts[-1]) > keys and _width([*parts[-1], block]) > room:
            parts.append(list(first))
        parts[-1].append(block)
    for part in parts:
        print("\n".join(["", *_lines(part, with_total)]))
    print()
    if dropped:
        say(f"Columns that do not fit: {', '.join(reversed(dropped))}. See --format csv.")


def _lines(blocks: Sequence[_Block], with_total: bool) -> list[str]:
    depth = max((len(block.title) for block in blocks), default=0)
    titles = [[""] * (depth - len(block.title)) + block.title for block in blocks]
    rule = [["-" * block.width] for block in blocks]
    rows: list[Sequence[list[str]]] = list(zip(*(block.cells for block in blocks), strict=True))
    if with_total and any(cell != [""] for cell in rows[-1][1:]):
        rows.insert(-1, rule)
    elif with_total:
        rows.pop()
    return [
        (" " * _GAP).join(map(_Block.padded, blocks, line)).rstrip()
        for row in [titles, rule, *rows]
        for line in zip_longest(*row, fillvalue="")
    ]
