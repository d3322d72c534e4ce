"""From an estimator's result for one sample to figures that can be published."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Mask, ratio
from allocate.data.crossing import crossed_columns
from allocate.data.labels import name_some
from allocate.errors import warn
from allocate.estimators.batch import Result
from allocate.estimators.natural_limits import BEFORE_CUT

_NOISE = 1e-13


def main_columns(
    result: Result, size: Floats, level: float, bounds: tuple[float, float]
) -> tuple[pd.DataFrame, list[str]]:
    """The areas' figures and then the population's, with notes on what was cut.

    `size` includes the population's. `level` is the magnitude of y, which sets that of rounding
    errors, and `bounds` are the least and greatest possible means.
    """
    assert result.limits is not None
    total, variance = (row[0] for row in result.with_whole())
    noise = _NOISE * np.fmax(level * size, np.abs(total))
    # The exact Horvitz-Thompson form can go negative; rounding noise does too, but only just.
    se = np.sqrt(np.where(variance >= -((1e3 * noise) ** 2), variance.clip(0), np.nan))
    se[se < noise] = 0.0
    lower, upper = (
        np.where(np.abs(end[0] - total) < 10 * noise, total, end[0]) for end in result.limits
    )
    if (unknown := np.isnan(se) & ~(lower < upper)).any():
        lower[unknown] = upper[unknown] = np.nan
    totals = np.array([total, lower, upper])
    for edge in (0.0, bounds[1]):
        totals = np.where(np.abs(totals - edge * size) < noise, edge * size, totals)
    cut = totals[1:].clip(bounds[0] * size, bounds[1] * size)
    if bounds[1] != 1:  # a negative estimate of an amount keeps the interval around it
        cut = np.where(totals[0] < bounds[0] * size, totals[1:], cut)
    notes = list(result.notes)
    if (np.abs(cut - totals[1:]) > 0).any():
        notes.append(
            "Limits are cut at 0 and 1, since y is a share."
            if bounds[1] == 1
            else "Lower limits are cut at 0, since no y in the sample is negative."
        )
    total = totals[0]
    lower, upper = cut
    table = pd.DataFrame(
        {
            "total": total,
            "total_se": se,
            "mean": total / size,
            "mean_se": se / size,
            "cv": ratio(se, np.abs(total), np.nan),
            "total_lower": lower,
            "total_upper": upper,
            "mean_lower": lower / size,
            "mean_upper": upper / size,
        }
    )
    return table, notes


def by_area(
    table: pd.DataFrame, result: Result, sampled: Mask, labels: pd.Index, area: Sequence[str]
) -> pd.DataFrame:
    """The areas' rows, with their crossed columns, their kind and the estimator's own figures."""
    table = table.iloc[:-1].set_axis(labels)
    kind = np.where(table["mean"].isna(), "missing", np.where(sampled, "sample", "synthetic"))
    extra = {name: np.broadcast_to(v, result.total.shape)[0] for name, v in result.columns.items()}
    table = table.assign(kind=kind, **extra)
    if len(area) < 2:
        return table
    parts = crossed_columns(labels, area)
    parts = parts.rename(columns=lambda name: f"{name}_part" if name in table else name)
    return pd.concat([parts, table], axis=1)


def warn_of_gaps(table: pd.DataFrame, what: str, bounds: tuple[float, float]) -> None:
    """Name the areas whose figures are missing, or are not to be taken at face value."""
    names = ("kind", "mean", "mean_se", "mean_lower", "mean_upper")
    kind, mean, se, lower, upper = (table[name].to_numpy() for name in names)
    flat = (lower == upper) & (
        "n" in table and table["n"].to_numpy() < table["population"].to_numpy()
    )
    remedy = "`intervals='wilson'`" if bounds[1] == 1 else "`intervals='area'`"
    outside = "is negative, though no value is,"
    model = "eblup-scaled"
    if bounds[1] == 1:
        outside = "lies outside 0 to 1"
        model = "logistic"
    inside = f"`estimator='hajek'` avoids that, and with covariates `estimator='{model}'`."
    for found, message in (
        (kind == "missing", "Areas without a sample have no estimate: {areas}."),
        (kind == "synthetic", "Areas without a sample get the model's prediction: {areas}."),
        (
            np.isnan(se) & (kind == "sample"),
            "The sample gives no standard error for {areas}.",
        ),
        (
            (mean < bounds[0]) | (mean > bounds[1]),
            f"The estimate of {{what}} {outside} in {{areas}}. {inside}",
        ),
        (
            flat,
            "The sample shows no variation of {what} in {areas}, so the interval has no width and "
            f"is too short. Use {remedy}.",
        ),
    ):
        if found.any():
            warn(message.format(areas=name_some(table.index[found]), what=f"'{what}'"))
    if BEFORE_CUT in table:
        _warn_of_cuts(table, what, inside if bounds[1] == 1 and "n" in table else "")


def _warn_of_cuts(table: pd.DataFrame, what: str, remedy: str) -> None:
    uncut = table[BEFORE_CUT].dropna()
    limits = " or ".join(sorted({"0" if mean < 0 else "1" for mean in uncut}))
    warn(
        f"The estimate of '{what}' would be impossible in {name_some(uncut.index)}, so it is cut "
        f"at {limits}. The column '{BEFORE_CUT}' has the uncut figure. {remedy}".rstrip()
    )


def model_checks(table: pd.DataFrame, columns: Mapping[str, Floats]) -> pd.DataFrame:
    checks = table[[name for name in ("n", "mean", "mean_se") if name in table]].assign(**columns)
    noise = _NOISE * np.nanmax(np.abs(columns["direct"]))
    for name in ("direct", "direct_se"):
        checks[name] = checks[name].mask(checks[name].abs() < noise, 0.0)
    gap = (checks["direct"] - checks["mean"]).to_numpy()
    return checks.assign(residual=ratio(gap, checks["direct_se"].to_numpy(), np.nan))


def fitted_model(
    result: Result, offset: float, names: Sequence[str], centre: Floats, scale: Floats, reml: bool
) -> dict[str, Any]:
    """The fitted figures, in the units of the data."""
    model: dict[str, Any] = dict(result.model)
    if result.beta is not None:
        slopes = result.beta[1:, 0] / scale
        intercept = result.beta[0, 0] + offset * (result.link == "identity") - slopes @ centre
        model["coefficients"] = dict(
            zip(["intercept", *names], map(float, [intercept, *slopes]), strict=True)
        )
    if result.fit is not None:
        for name in ("sigma2_v", "sigma2_e", "log_likelihood"):
            model[name] = float(getattr(result.fit, name)[0])
    if reml and "log_likelihood" in model:  # the restricted one depends on the covariates' units
        model["log_likelihood"] -= float(np.log(scale).sum())
    return model
