"""Estimating from a table of direct estimates, one row per area."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from allocate.arrays import Floats
from allocate.data.areas import unique_areas
from allocate.data.columns import (
    complete_numbers,
    numbers,
    refuse_rows,
    require_column,
    source_of,
    standard_columns,
)
from allocate.data.covariates import (
    covariate_columns,
    covariate_levels,
    covariate_names,
    independent_columns,
)
from allocate.data.crossing import with_area_column
from allocate.data.labels import name_some, require_located
from allocate.data.missing import warn_of_missing_codes
from allocate.data.totals import area_rows
from allocate.errors import warn
from allocate.estimators.estimates import Estimates
from allocate.estimators.estimator import Estimator, intervals_of, settings_of
from allocate.estimators.model_based.area_level import bounds_of, from_direct
from allocate.estimators.survey.frame import SurveyColumns, SurveyFrame, read_population
from allocate.estimators.survey.tables import figures
from allocate.models.calibration import standardise
from allocate.results import number


def estimate_areas(
    table: pd.DataFrame,
    frame: pd.DataFrame | None,
    estimator: Estimator,
    y: str,
    sampling_variance: str,
    columns: SurveyColumns,
    *,
    confidence: float,
    totals_row: bool | None = None,
) -> Estimates:
    """The covariates and any sizes come from `frame`, or else from the table itself."""
    table, header = with_area_column(table, columns.area)
    source = source_of(table, "the table")
    y = require_column(table.columns, y, source, "y")
    spread = require_column(table.columns, sampling_variance, source, "sampling_variance")
    sizes = next((name for name in _size_headers(table) if is_numeric_dtype(table[name])), None)
    listed = None if sizes is None else numbers(table, sizes)
    table = table[area_rows(table[header], listed, source, declared=totals_row)]
    position, labels = unique_areas(table, header)
    given = np.array([numbers(table, y), numbers(table, spread)])
    for name, values in zip((y, spread), given, strict=True):
        warn_of_missing_codes(values, f"{source}, column '{name}'")
    remedy = "Give the variance of the direct estimate, or empty both cells to get a prediction."
    refuse_rows(table, spread, np.isnan(given[1]) & ~np.isnan(given[0]), "is missing", remedy)
    refuse_rows(table, spread, (given[1] < 0) & ~np.isnan(given[0]), "is negative", remedy)
    given[1] = _with_zeros_checked(given[0], given[1], labels[position], f"{source}: '{spread}'")

    if frame is None:
        own = table.iloc[np.argsort(position)]
        known, sized = _own_frame(own, labels, columns, [y, spread])
        known = replace(known, shown=position)
    else:
        known = read_population(frame, table, columns)
        sized = True
        position = require_located(labels, known.labels, source, known.source)[position]
    direct, variance = np.full((2, len(known.labels)), np.nan)
    direct[position], variance[position] = given
    names = covariate_names(known.levels)
    sampled = ~np.isnan(direct)
    used = independent_columns(known.x_means[:, sampled], names, source) if sampled.any() else []
    centre, scale = standardise(known.x_means[used])
    size = known.population.astype(np.float64)
    result = from_direct(
        estimator,
        direct,
        variance,
        (known.x_means[used] - centre) / scale,
        confidence=confidence,
        population=size if sized else None,
    )

    bounds = bounds_of(direct)
    level = float(np.nanmean(np.abs(direct)))
    rows, notes = figures.main_columns(result, np.append(size, size.sum()), level, bounds)
    if sized:
        rows.insert(0, "population", np.append(known.population, known.population.sum()))
    else:
        rows = rows.drop(columns=[name for name in rows.columns if name.startswith("total")])
        notes.append("Totals and the population's figures need the areas' sizes in 'population'.")
    overall = {name: rows[name].iloc[-1].item() if sized else np.nan for name in rows.columns}
    rows = figures.by_area(rows, result, sampled, known.labels, columns.area)
    own_figures: dict[str, Floats] = {"direct": direct, "direct_se": np.sqrt(variance)}
    figures.warn_of_gaps(rows, y, bounds)
    checks = figures.model_checks(rows, own_figures | {"shrinkage": rows["gamma"].to_numpy()})
    settings = settings_of(estimator)
    model = figures.fitted_model(
        result, 0.0, [names[k] for k in used], centre[:, 0], scale[:, 0], settings.reml
    )
    return Estimates(
        estimator.name,
        str(y),
        f"direct estimates with the variances in '{spread}'; variance: {settings.variance}",
        confidence,
        overall,
        model,
        rows.assign(**own_figures).iloc[known.shown],
        intervals=intervals_of(estimator),
        notes=tuple(notes),
        _checks=checks.iloc[known.shown],
    )


def _with_zeros_checked(direct: Floats, variance: Floats, labels: pd.Index, where: str) -> Floats:
    """The variances. That of a rate of 0 or 1 comes out as 0 in any sample, and is replaced.

    It becomes p (1 - p) / n_eff, with the mean p of all rates, and the median of the other areas'
    effective sample sizes p_d (1 - p_d) / variance_d.
    """
    binomial = direct * (1 - direct)
    is_exact = (variance == 0) & ~np.isnan(direct)
    is_usable = (variance > 0) & (binomial > 0)
    is_artefact = is_exact & (binomial == 0)
    if bounds_of(direct)[1] == 1 and is_artefact.any() and is_usable.any():
        rate = np.nanmean(direct)
        borrowed = rate * (1 - rate) / np.median(binomial[is_usable] / variance[is_usable])
        warn(
            f"{where} is 0 in {name_some(labels[is_artefact])}, as it always is for a rate of 0 "
            f"or 1. The variance of a typical area, {number(borrowed, 3)}, takes its place. Give a "
            "better one if you can, or a tiny one if that was a census."
        )
        variance = np.where(is_artefact, borrowed, variance)
        is_exact &= ~is_artefact
    if is_exact.any():
        warn(
            f"{where} is 0 in {name_some(labels[is_exact])}, so the direct estimate is kept as "
            "exact. Unless that was a census, give a smoothed variance."
        )
    return variance


def _size_headers(table: pd.DataFrame) -> list[str]:
    """Beside direct estimates, a small n is the sample's size."""
    return [name for name in table.columns if str(name).casefold() == "population" or name == "N"]


def _own_frame(
    table: pd.DataFrame, labels: pd.Index, columns: SurveyColumns, taken: list[str]
) -> tuple[SurveyFrame, bool]:
    """The table as its own frame, and whether it has the areas' sizes. They are 1 otherwise."""
    source = source_of(table, "the table")
    levels = covariate_levels(table, columns.x)
    for name, found in levels.items():
        header = require_column(table.columns, name, source, "x")
        remedy = "Every area needs its covariates."
        refuse_rows(table, header, table[header].isna().to_numpy(), "is missing", remedy)
        if found is None and header.casefold() not in ("population", "n"):
            taken = [*taken, header]
    x = np.reshape(covariate_columns(table, levels, np.arange(len(table))), (-1, len(table)))
    sizes = standard_columns(_size_headers(table), taken, source).get("population")
    size = np.ones(len(table))
    if sizes is not None:
        size = complete_numbers(table, sizes)
        wrong = (size < 1) | (size != size.round())
        refuse_rows(table, sizes, wrong, "is not a whole number above 0", "Correct it.")
    shown = np.arange(len(table))
    return SurveyFrame(source, labels, shown, size.astype(np.int64), levels, x), sizes is not None
