"""What a page is made of. `templates/parts.html` has a macro for each kind of block."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import plotly.graph_objects as go

from allocate.report.cells import Column
from allocate.report.maps import AreaMap


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    lines: Sequence[str]


@dataclass(frozen=True)
class Reasons:
    """A few short sentences, and the rest on request."""

    kind: ClassVar[str] = "reasons"
    lines: Sequence[str]
    details: Sequence[str]


@dataclass(frozen=True)
class Methods:
    """Paragraphs for a survey's documentation, with a button that copies them."""

    kind: ClassVar[str] = "methods"
    paragraphs: Sequence[str]
    of_plan: bool = False  # they then follow the plan that the reader picks


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    name: str
    columns: Sequence[Column]


@dataclass(frozen=True)
class Chart:
    name: str
    figure: go.Figure
    caption: str


@dataclass(frozen=True)
class Charts:
    """Side by side where there is room."""

    kind: ClassVar[str] = "charts"
    charts: Sequence[Chart]


@dataclass(frozen=True)
class Maps:
    """A map for each of some columns of a table, which follows that table's cells."""

    kind: ClassVar[str] = "maps"
    table: str
    columns: Sequence[Column]
    areas: AreaMap


@dataclass(frozen=True)
class Explorer:
    """A plan's table beside the front, on which the reader can pick another plan."""

    kind: ClassVar[str] = "explorer"
    table: Table
    front: Chart | None
    data: Mapping[str, Any]  # for static/picker.js
    maps: Maps | None = None

    @property
    def charts(self) -> Sequence[Chart]:
        return [self.front] if self.front else []


@dataclass(frozen=True)
class Rules:
    """The controls that weigh the population against the areas on the paper's front."""

    kind: ClassVar[str] = "rules"
    weights: Sequence[str]


Block = Text | Reasons | Methods | Table | Charts | Maps | Explorer | Rules


@dataclass(frozen=True)
class Section:
    """All but a view's first can be folded away."""

    title: str
    blocks: Sequence[Block]
    of_own_plan: bool = False  # it fades while the reader looks at another point


@dataclass
class View:
    """A page's content: its answer and assumptions, what to beware of, and the evidence."""

    title: str
    opening: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    opens_with_plan: bool = True  # whichever the reader has picked

    @property
    def blocks(self) -> list[Block]:
        return [block for section in self.sections for block in section.blocks]

    @property
    def maps(self) -> list[Maps]:
        found = [block.maps if isinstance(block, Explorer) else block for block in self.blocks]
        return [block for block in found if isinstance(block, Maps)]


def chart(name: str, figure: go.Figure, caption: str) -> Charts:
    return Charts([Chart(name, figure, caption)])
