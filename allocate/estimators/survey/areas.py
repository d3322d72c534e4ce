"""Estimating from a table of direct estimates, one row per area."""

from dataclasses import replace

import numpy as np
import pandas as pd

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
from allocate.data.totals import find_totals_row
from allocate.errors import warn
from allocate.estimators.estimates import Estimates
from allocate.estimators.estimator import Estimator, intervals_of, settings_of
from allocate.estimators.model_based.area_level import from_direct
from allocate.estimators.survey import figures
from allocate.estimators.survey.frame import SurveyColumns, SurveyFrame, read_population
from allocate.models.calibration import standardise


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
    texts = table[header].astype(object).where(table[header].notna(), "").tolist()
    table = table[
        np.arange(len(table)) != find_totals_row(texts, None, source, declared=totals_row)
    ]
    position, labels = unique_areas(table, header)
    given = np.array([numbers(table, y), numbers(table, spread)])
    remedy = "Give the variance of the direct estimate, or empty both cells to get a prediction."
    refuse_rows(table, spread, np.isnan(given[1]) & ~np.isnan(given[0]), "is missing", remedy)
    refuse_rows(table, spread, (given[1] < 0) & ~np.isnan(given[0]), "is negative", remedy)
    if (exact := (given[1] == 0) & ~np.isnan(given[0])).any():
        warn(
            f"{source}: '{spread}' is 0 in {name_some(labels[position[exact]])}, so the direct "
            "estimate is kept as exact. Unless that was a census, give a smoothed variance."
        )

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

    # If no direct estimate is negative, y is taken to be a variable that cannot be.
    bounds = (0.0 if np.nanmin(direct) >= 0 else -np.inf, np.inf)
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
    figures.warn_of_gaps(rows, y, (-np.inf, np.inf))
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
    # Beside direct estimates, a small n is the sample's size.
    spare = [name for name in table.columns if str(name).casefold() == "population" or name == "N"]
    sizes = standard_columns(spare, taken, source).get("population")
    size = np.ones(len(table))
    if sizes is not None:
        size = complete_numbers(table, sizes)
        wrong = (size < 1) | (size != size.round())
        refuse_rows(table, sizes, wrong, "is not a whole number above 0", "Correct it.")
    shown = np.arange(len(table))
    return SurveyFrame(source, labels, shown, size.astype(np.int64), levels, x), sizes is not None
