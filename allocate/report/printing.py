"""What `print` and a notebook show of a result."""

from html import escape

import pandas as pd

from allocate.report.summaries import Grid, summary_of

_PRINTED_ROWS = 60


def _as_frame(grid: Grid) -> pd.DataFrame:
    columns = [column for column in grid.columns if not column.optional]
    has_total = any(column.total for column in columns)
    cells = [[*column.cells, *[column.total] * has_total] for column in columns]
    return pd.DataFrame(zip(*cells, strict=True), columns=[column.title for column in columns])


def as_text(result: object) -> str:
    """What `print` shows."""
    return "\n".join(
        _as_frame(part).to_string(index=False, max_rows=_PRINTED_ROWS)
        if isinstance(part, Grid)
        else part
        for part in summary_of(result)
    )


def as_html(result: object) -> str:
    """What a notebook shows."""
    return "".join(
        _as_frame(part).to_html(index=False, max_rows=_PRINTED_ROWS, classes="tex2jax_ignore")
        if isinstance(part, Grid)
        else f"<p>{escape(part)}</p>"
        for part in summary_of(result)
    )
