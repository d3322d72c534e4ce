from allocate.report.figures import strata_figure

__all__ = ["strata_figure"]
