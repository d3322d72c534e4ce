"""Estimating from one real sample: a batch of one."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Seed, ratio
from allocate.data.areas import with_area_column
from allocate.data.checks import real_number
from allocate.data.columns import as_names, numbers, require_column, source_of
from allocate.data.covariates import covariate_columns, covariate_names, independent_columns
from allocate.data.labels import name_some, require_located
from allocate.data.register import list_units
from allocate.errors import InputError, warn
from allocate.estimators import survey
from allocate.estimators.batch import Batch, Result, Space
from allocate.estimators.catalog import (
    Estimator,
    as_estimator,
    check_coordinates,
    is_design_based,
    run,
    settings_of,
    uses_covariates,
)
from allocate.estimators.estimates import Estimates
from allocate.estimators.variance import Form, JointForm, StratifiedForm
from allocate.models.calibration import standardise
from allocate.sampling.groups import Groups
from allocate.sampling.streams import replicate_keys, seed_of

_FORMS = {
    "without-replacement": "without replacement",
    "with-replacement": "with-replacement approximation",
    "horvitz-thompson": "exact Horvitz-Thompson form",
    "yates-grundy": "exact Sen-Yates-Grundy form",
}


def estimate(
    sample: pd.DataFrame,
    frame: pd.DataFrame,
    estimator: Estimator | str = "eblup",
    *,
    y: str,
    x: str | Sequence[str] = (),
    area: str = "area",
    weight: str | None = None,
    strata: str | None = None,
    design_variance: str | None = None,
    joint: pd.DataFrame | None = None,
    coordinates: Sequence[str] = (),
    confidence: float = 0.95,
    rng: Seed = 0,
) -> Estimates:
    """Estimate every area of the frame, and the population.

    `frame` lists units, or areas with their size and each covariate's mean. `strata` is "area",
    "none" or a column; by default the weights decide, and `Estimates.design` says how. `joint`
    holds joint inclusion probabilities, labelled by the sample's index. `design_variance` is
    "without-replacement" or "with-replacement", or with `joint` "yates-grundy" or
    "horvitz-thompson"; the first of each pair is the default.
    """
    chosen, place = as_estimator(estimator), as_names(coordinates)
    form_name = _check_options(chosen, design_variance, joint, place, confidence)
    units = sample.index
    sample, header = with_area_column(sample, area)
    source = source_of(sample, "the sample")
    y = require_column(sample.columns, y, source, "y")
    x = as_names(x) if uses_covariates(chosen) else []
    sample, codes, labels = list_units(sample, header, False)
    known = survey.read_population(frame, sample, area, x, place)
    codes = require_located(labels, known.labels, source, source_of(frame, "the frame"))[codes]
    if (over := np.bincount(codes, minlength=len(known.labels)) > known.population).any():
        raise InputError(
            f"{source} has more units than the frame in {name_some(known.labels[over])}. Use the "
            "frame that the sample was drawn from."
        )
    weights = survey.design_weights(sample, weight, codes, known.population)
    stratum, design = survey.find_strata(sample, strata, codes, weights, known.population)

    values = numbers(sample, y)
    rows = _respondents(sample, y, values, joint is not None)
    weights = survey.adjust_for_nonresponse(weights, rows, codes if stratum is None else stratum)
    columns = np.array(covariate_columns(sample, known.levels, codes)).reshape(-1, len(codes))
    # A fixed order makes sums, and the bootstrap, the same however the rows came.
    order = np.flatnonzero(rows)[np.lexsort(np.vstack([weights, columns, values, codes])[:, rows])]
    names = covariate_names(known.levels)
    used = independent_columns(columns[:, order], names, source)
    columns, values, weights = columns[used][:, order], values[order], weights[order]
    centre, scale = standardise(columns)

    areas = Groups(codes[order], len(known.labels))
    groups = areas if stratum is None else Groups(stratum[order], int(stratum.max()) + 1)
    form: Form
    if joint is None:
        c = np.ones_like(weights) if form_name == "with-replacement" else 1 - 1 / weights
        form = StratifiedForm(areas, groups, c[None])
    else:
        matrix = survey.joint_matrix(joint, units[order], weights)
        form = JointForm(areas, matrix, yates_grundy=form_name == "yates-grundy")
    space = None
    if known.points is not None:
        space = Space(
            survey.coordinates_of(sample, place)[order][None], known.points, known.population
        )
    batch = Batch(
        ((columns - centre) / scale)[:, None],
        (values - values.mean())[None],
        float(values.mean()),
        weights[None],
        areas,
        known.population.astype(np.float64),
        np.vstack([np.ones(areas.count), (known.x_means[used] - centre) / scale]),
        form,
        stratum is None,
        replicate_keys(seed_of(rng), "bootstrap", range(1)),
        space,
    )
    if uses_covariates(chosen) and len(values) <= len(used) + 1:
        raise InputError(
            f"{source} has too few units to fit the model. Use fewer covariates, or 'ht'."
        )
    result = run(chosen, batch)
    table, overall = _tabulate(result, batch, known, confidence)
    how = f"{design}; variance: {settings_of(chosen).variance}"
    g_weights = result.g_weights

    def labelled() -> pd.DataFrame:
        assert g_weights is not None
        g = pd.DataFrame(g_weights(), index=units[order], columns=known.labels)
        return g.iloc[np.argsort(order), known.shown]

    return Estimates(
        chosen.name,
        str(y),
        f"{how}, {_FORMS[form_name]}" if is_design_based(chosen) else how,
        confidence,
        overall,
        _model(
            result,
            batch.offset,
            [names[k] for k in used],
            centre[:, 0],
            scale[:, 0],
            settings_of(chosen).reml,
        ),
        table,
        labelled if g_weights else None,
    )


def _check_options(
    chosen: Estimator, form: str | None, joint: object, place: list[str], confidence: float
) -> str:
    real_number(confidence, "confidence", least=0.5, most=0.99999)
    check_coordinates([chosen], place)
    if not is_design_based(chosen) and (form is not None or joint is not None):
        raise InputError(
            f"The variance of '{chosen.name}' does not come from the design. Leave out "
            "`design_variance=` and `joint=`."
        )
    allowed = list(_FORMS)[:2] if joint is None else ["yates-grundy", "horvitz-thompson"]
    if form not in (None, *allowed):
        raise InputError(
            f"{'Without' if joint is None else 'With'} joint probabilities (`joint=`), the design "
            f"variance is {' or '.join(allowed)}, not '{form}'."
        )
    return form or allowed[0]


def _respondents(sample: pd.DataFrame, y: str, values: Floats, exact: bool) -> Ints:
    source, gaps = source_of(sample, "the sample"), np.isnan(values)
    if gaps.all():
        raise InputError(f"{source}: column '{y}' is empty. Name another with `y=`.")
    if gaps.any():
        found = (
            f"{source}: '{y}' is missing in {gaps.sum():,} of {len(gaps):,} rows, first in row "
            f"{sample.index[gaps.argmax()]}."
        )
        if exact:
            raise InputError(f"{found} Joint probabilities do not cover that: leave out `joint=`.")
        warn(f"{found} They count as nonresponse: the other weights of their stratum are raised.")
    return ~gaps


def _tabulate(
    result: Result, batch: Batch, known: survey.Frame, confidence: float
) -> tuple[pd.DataFrame, dict[str, float]]:
    size, counts = (np.append(v, v.sum()) for v in (known.population, batch.counts[0]))
    total = np.append(result.total[0], result.whole)
    variance = np.append(result.variance[0], result.whole_variance)
    # The exact Horvitz-Thompson form can go negative; rounding noise does too, but only just.
    se = np.sqrt(np.where(variance >= -1e-20 * total**2, variance.clip(0), np.nan))
    half = NormalDist().inv_cdf((1 + confidence) / 2) * se
    table = pd.DataFrame(
        {
            "population": size,
            "n": counts,
            "total": total,
            "total_se": se,
            "mean": total / size,
            "mean_se": se / size,
            "cv": ratio(se, np.abs(total), np.nan),
            "total_lower": total - half,
            "total_upper": total + half,
            "mean_lower": (total - half) / size,
            "mean_upper": (total + half) / size,
        }
    )
    overall = {name: table[name].iloc[-1].item() for name in table.columns}
    kind = np.where(np.isnan(total), "missing", np.where(counts == 0, "synthetic", "sample"))
    extra = {name: np.broadcast_to(v, result.total.shape)[0] for name, v in result.columns.items()}
    table = table.iloc[:-1].assign(kind=kind[:-1], **extra).set_axis(known.labels)
    for which, fate in (
        ("missing", "have no estimate"),
        ("synthetic", "get the model's prediction"),
    ):
        if (found := table["kind"] == which).any():
            warn(f"Areas without a sample {fate}: {name_some(table.index[found])}.")
    if (found := table["total_se"].isna() & (table["n"] > 0)).any():
        warn(f"The sample gives no standard error for {name_some(table.index[found])}.")
    if result.singular is not None and result.singular[0]:
        warn("Some areas have too few units for all the covariates; their models use fewer.")
    return table.iloc[known.shown], overall


def _model(
    result: Result, offset: float, names: list[str], centre: Floats, scale: Floats, reml: bool
) -> dict[str, Any]:
    """The fitted figures, in the units of the data."""
    model: dict[str, Any] = dict(result.model)
    if result.beta is not None:
        slopes = result.beta[1:, 0] / scale
        intercept = result.beta[0, 0] + offset - slopes @ centre
        model["coefficients"] = dict(
            zip(["intercept", *names], map(float, [intercept, *slopes]), strict=True)
        )
    if result.fit is not None:
        model |= {
            "sigma2_v": float(result.fit.sigma2_v[0]),
            "sigma2_e": float(result.fit.sigma2_e[0]),
        }
        model["log_likelihood"] = float(result.fit.log_likelihood[0])
    if reml and "log_likelihood" in model:  # the restricted one depends on the covariates' units
        model["log_likelihood"] -= float(np.log(scale).sum())
    return model
