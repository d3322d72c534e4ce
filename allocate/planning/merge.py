"""Bringing the data, the frame and the constraints onto one list of areas."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Mask
from allocate.data.areas import Areas
from allocate.data.checks import real_number
from allocate.data.columns import BY_VARIABLE, column_key, require_column
from allocate.data.constraints import PER_AREA, Constraints, per_area
from allocate.data.crossing import without_strata
from allocate.data.labels import locate, name_some, require_located
from allocate.data.register import Register
from allocate.errors import InputError, warn

Data: TypeAlias = Register | Areas

_STRICTER = {
    **dict.fromkeys(("minimum", "take_all", "min_psus"), np.fmax),
    **dict.fromkeys(("maximum", "cv_area", "margin_area", "change_area"), np.fmin),
}
_WHOLE = ("minimum", "maximum", "already_sampled", "take", "psu_count", "min_psus")
_COUNTS = ("minimum", "maximum", "already_sampled", "psu_count", "min_psus")
_IN_POINTS = ("margin_area", "change_area", "margin_total", "change_total", "difference")
_LIKE_NONRESPONSE = 0.3
_RANGES = {
    "minimum": (lambda v: v >= 1, "a whole number of at least 1"),
    "maximum": (lambda v: v >= 0, "a whole number of at least 0"),
    "already_sampled": (lambda v: v >= 0, "a whole number of at least 0"),
    "cost": (lambda v: v > 0, "above 0"),
    "response_rate": (lambda v: (v > 0) & (v <= 1), "above 0 and at most 1, such as 0.8 or 80%"),
    "design_effect": (lambda v: v > 0, "above 0"),
    "priority": (lambda v: v >= 0, "at least 0"),
    "cv_area": (lambda v: (v > 0) & (v < 1), "above 0 and below 1, such as 0.08 or 8%"),
    "margin_area": (lambda v: v > 0, "above 0"),
    "change_area": (lambda v: v > 0, "above 0"),
    "psu_cost": (lambda v: v >= 0, "at least 0"),
    "eligible_per_unit": (lambda v: v > 0, "above 0"),
    "icc": (lambda v: (v >= 0) & (v <= 1), "from 0 to 1"),
    "take": (lambda v: v >= 1, "a whole number of at least 1"),
    "psu_count": (lambda v: v >= 1, "a whole number of at least 1"),
    "min_psus": (lambda v: v >= 1, "a whole number of at least 1"),
}


def areas_of(data: Data, name: str = "The data") -> Areas:
    if isinstance(data, Register):
        return data.areas.smoothed()
    if not isinstance(data, Areas):
        raise InputError(
            f"{name} must come from allocate.read_register, read_areas or read_frame, which also "
            f"take a DataFrame. Got {type(data).__name__}."
        )
    return data.smoothed()


def merged(data: Data, frame: Data | None, constraints: Constraints) -> Areas:
    """The areas to plan for, with a mean and a spread for each, and all per-area columns."""
    areas = areas_of(data)
    new = np.zeros(len(areas.labels), dtype=bool)
    if frame is not None:
        areas, new = _on_frame(areas, areas_of(frame, "The frame"))
    mean, sd = _pooled(areas, new)
    return replace(areas, mean=mean, sd=sd, columns=gather(areas, constraints))


def _on_frame(proxy: Areas, frame: Areas) -> tuple[Areas, Mask]:
    """The frame's areas with the proxy's statistics and the columns of both, and which are new."""
    found = locate(frame.labels, proxy.labels)
    new = frame.labels[found < 0]
    gone = proxy.labels.delete(found[found >= 0])
    if (found < 0).all():
        raise InputError(
            f"{frame.source} and {proxy.source} have no area in common: "
            f"{name_some(new, near=gone)}. Use the same labels in both."
        )
    if len(new):
        warn(
            f"Areas of {frame.source} that are not in {proxy.source}: {name_some(new, near=gone)}. "
            "They are planned with pooled statistics."
        )
    if len(gone):
        warn(
            f"Areas of {proxy.source} that are not in {frame.source}: {name_some(gone, near=new)}. "
            "They get no sample."
        )
    mean, sd = (np.where(found >= 0, values[:, found], np.nan) for values in (proxy.mean, proxy.sd))
    columns = proxy.columns.reset_index(drop=True).reindex(found).set_axis(frame.labels)
    columns = merge_columns(columns, frame.columns)
    areas = replace(
        frame,
        mean=mean,
        sd=sd,
        variables=proxy.variables,
        is_proportion=proxy.is_proportion,
        columns=columns,
        source=proxy.source,
        stratum=frame.stratum or proxy.stratum,
    )
    return areas, found < 0


def merge_columns(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Of two bounds or limits the stricter holds; of other values, the second."""
    merged = {name: first[name] for name in first.columns}
    for name in second.columns:
        if name in merged and name in _STRICTER:
            merged[name] = _STRICTER[name](merged[name], second[name])
        else:
            own = second[name]
            if name in merged and isinstance(own.dtype, pd.CategoricalDtype):
                own = own.astype(object)  # the first may have categories that it lacks
            merged[name] = own.where(own.notna(), merged.get(name, np.nan))
    return pd.DataFrame(merged, index=first.index)


def _pooled(areas: Areas, new: Mask) -> tuple[Floats, Floats]:
    """Means and spreads, with those of all other areas where an area has none of its own."""
    mean = areas.mean.copy()
    sd = areas.sd.copy()
    size = areas.population.astype(np.float64)
    for name, means, spreads in zip(areas.variables, mean, sd, strict=True):
        no_mean = np.isnan(means)
        no_sd = np.isnan(spreads)
        if no_mean.all() and no_sd.all():
            continue
        spreads[no_sd & (size == 1)] = 0.0
        lacking = np.zeros(len(size), dtype=bool)
        if not no_mean.all():
            means[no_mean] = np.average(means[~no_mean], weights=size[~no_mean])
            lacking |= no_mean
        if (known := ~no_sd & (size > 1)).any():
            lacking |= (gaps := np.isnan(spreads))
            spreads[gaps] = np.sqrt(np.average(spreads[known] ** 2, weights=size[known] - 1))
        if (lacking := lacking & ~new).any():  # the new areas have had their warning
            warn(
                f"{areas.source} gives no mean or no spread of {name} for "
                f"{name_some(areas.labels[lacking])}. The pooled value of the other areas is used."
            )
    return mean, sd


def gather(areas: Areas, constraints: Constraints) -> pd.DataFrame:
    """All per-area columns: the table's, then the side table's, then those of `constraints`."""
    labels = areas.labels
    columns = areas.columns
    where = areas.source
    _check_points(areas, columns)
    side = pd.DataFrame(index=labels)
    if constraints.side_table is not None:
        _check_points(areas, constraints.side_table)
        side = _on_rows(constraints.side_table, areas)
    _warn_of_unknown_variables(areas, [*columns, *side])
    own = columns
    columns = merge_columns(columns, side) if len(side.columns) else columns
    fields = {
        name: per_area(_for_strata(value, name, areas), labels, name, where)
        for name in PER_AREA
        if (value := getattr(constraints, name)) is not None
    }
    if constraints.take_all:
        whole = _for_strata(dict.fromkeys(constraints.take_all, 1), "take_all", areas)
        rows = require_located(list(whole), labels, "take_all", where)
        fields["take_all"] = np.isin(np.arange(len(labels)), rows).astype(np.float64)
    overall = {name: [getattr(constraints, name) or np.nan] for name in _IN_POINTS[2:]}
    for stated in (fields, overall):
        _check_points(areas, pd.DataFrame(stated))
    for table in (columns, given := pd.DataFrame(fields, index=labels)):
        _check_ranges(table)
    for name in [name for name in fields if name in columns and name not in _STRICTER]:
        if not isinstance(getattr(constraints, name), Mapping):
            given[name] = given[name].mask(_has_own_value(name, own, side, where))
    sources = [table["response_rate"] for table in (columns, given) if "response_rate" in table]
    columns = merge_columns(columns, given)
    for rates in sources:
        _ask_if_nonresponse(rates[rates == columns["response_rate"]])
    columns = columns.drop(
        columns=[name for name in _RANGES if name in columns and columns[name].isna().all()]
    )
    if "cost" in columns and (gaps := columns["cost"].isna()).any():
        raise InputError(f"No cost is given for {name_some(labels[gaps])}. Give every area one.")
    return columns


def _ask_if_nonresponse(rates: pd.Series) -> None:
    """Planners often state what they allow for nonresponse, which is seldom above 30%."""
    if rates.empty or rates.max() >= 0.5 or rates.median() > _LIKE_NONRESPONSE:
        return
    low = float(rates.min())
    found = f"A response rate of {100 * low:.3g}% means"
    if rates.max() > low:
        found = f"The response rates of {100 * low:.3g}% to {100 * rates.max():.3g}% are low. "
        found += "The lowest means"
    warn(
        f"{found} that only {100 * low:.3g} in 100 sampled units answer. Did you mean the "
        f"nonresponse? If so, give the share that does answer: {100 * (1 - low):.3g}%."
    )


def _has_own_value(name: str, own: pd.DataFrame, side: pd.DataFrame, source: str) -> pd.Series:
    """Where one number for all areas gives way to a column of the data or of the side table.

    A column that the data fill for every area would leave the number nothing to do. The number
    then replaces it, which lets a planner try another value.
    """
    empty = pd.Series(np.nan, own.index)
    in_data = own.get(name, empty).notna()
    in_side = side.get(name, empty).notna()
    if in_side.all():
        warn(f"`{name}=` has no effect, as the side table gives every area its own.")
    elif in_data.all():
        warn(f"`{name}=` takes the place of that column in {source}.")
    return in_side if in_data.all() else in_side | in_data


def _on_rows(side: pd.DataFrame, areas: Areas) -> pd.DataFrame:
    """The side table with a row for each of the areas, or of their strata."""
    labels = areas.labels
    name = str(side.attrs.get("source", "The side table"))
    if _names_whole_areas(side.index, areas):
        _refuse_sums(side.columns, areas)
        wanted = without_strata(labels)
        require_located(side.index, pd.Index(wanted).unique(), name, areas.source)
        return side.reset_index(drop=True).reindex(locate(wanted, side.index)).set_axis(labels)
    rows = require_located(side.index, labels, name, areas.source)
    return side.set_axis(rows).reindex(range(len(labels))).set_axis(labels)


def _for_strata(value: Any, name: str, areas: Areas) -> Any:
    """Values by area, as values for each stratum of these areas."""
    if not isinstance(value, Mapping) or not _names_whole_areas(list(value), areas):
        return value
    side = pd.DataFrame({name: list(value.values())}, list(value))
    side.attrs["source"] = name
    return _on_rows(side, areas)[name].dropna().to_dict()


def _names_whole_areas(keys: Collection[Hashable], areas: Areas) -> bool:
    return areas.stratum is not None and bool((locate(keys, areas.labels) < 0).all())


def _refuse_sums(names: Iterable[Hashable], areas: Areas) -> None:
    if counts := [name for name in names if name in _COUNTS]:
        raise InputError(
            f"With strata, {counts[0]} holds for each stratum. Give it by area and by "
            f"'{areas.stratum}'."
        )


def _warn_of_unknown_variables(areas: Areas, columns: Iterable[Hashable]) -> None:
    known = list(map(column_key, areas.variables))
    for role, _, name in (str(column).partition(":") for column in columns):
        if role in BY_VARIABLE and name and name not in known:
            warn(
                f"The {role} of {name_some([name], near=known)} is not used, as that is no study "
                f"variable. These are {name_some(areas.variables)}."
            )


def _check_points(areas: Areas, columns: pd.DataFrame) -> None:
    """A margin of 3 for a proportion is sure to have been meant as 3 points."""
    for name in _IN_POINTS if any(areas.is_proportion) and all(areas.is_proportion) else ():
        if name in columns and (largest := columns[name].max()) >= 1:
            raise InputError(
                f"`{name}=`, or its column, gives {largest:g}, but a proportion lies between 0 and "
                f"1. For {largest:g} points, write {largest:g}% or {largest / 100:g}."
            )


def _check_ranges(columns: pd.DataFrame) -> None:
    for name in map(str, columns):
        if (role := name.partition(":")[0]) in _RANGES:
            allowed, wording = _RANGES[role]
            values = columns[name].to_numpy(dtype=np.float64)
            right = allowed(values) & np.isfinite(values)  # type: ignore[no-untyped-call]
            if role in _WHOLE:
                right &= values == np.round(values)
            if (wrong := ~right & ~np.isnan(values)).any():
                where = "" if wrong.all() else f" for {name_some(columns.index[wrong])}"
                raise InputError(f"{name} is {values[wrong][0]:g}{where}. It must be {wording}.")


def variable_weights_of(names: Sequence[str], given: Mapping[str, float] | None) -> Floats:
    """The study variables' weights, adding up to 1."""
    weights = np.ones(len(names))
    for name, value in (given or {}).items():
        row = names.index(require_column(names, name, "The list of study variables"))
        weights[row] = real_number(value, f"The weight of '{name}'", least=0)
    if not weights.any():
        raise InputError("Every variable has a weight of 0. Give at least one a positive weight.")
    return np.asarray(weights / weights.sum())
