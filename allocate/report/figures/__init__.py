"""The plotly figures, as the results' `plot()` and the pages use them."""

from allocate.report.figures.estimates import estimates_figure
from allocate.report.figures.front import front_figure
from allocate.report.figures.plans import curve_figure, sizes_figure
from allocate.report.figures.strata import strata_figure
from allocate.report.figures.studies import errors_figure, residuals_figure, spread_figure

__all__ = [
    "curve_figure",
    "errors_figure",
    "estimates_figure",
    "front_figure",
    "residuals_figure",
    "sizes_figure",
    "spread_figure",
    "strata_figure",
]
