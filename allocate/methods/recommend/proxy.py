"""The units that strategies are tried on: the register's, or a stand-in for an area table."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats
from allocate.data.areas import Areas
from allocate.data.columns import column_key
from allocate.data.labels import name_some
from allocate.data.register import Register, build_register
from allocate.errors import warn
from allocate.planning.problem import Problem

_STAND_IN_UNITS = 2000  # per area, and fewer where the areas are very many


def with_usable_covariates(register: Register, frame: Areas) -> Register:
    """Without the covariates that the frame lacks, since no estimate could use them."""
    if not frame.headers:
        return register
    listed = {column_key(str(header).partition("=")[0]) for header in frame.headers}
    absent = [name for name in register.roles.x if column_key(name) not in listed]
    if not absent:
        return register
    warn(
        f"{frame.source} has no column {name_some(absent)}, so the recommended estimator does "
        "without. Add it to the frame, for each unit or as each area's mean, to gain from it."
    )
    return without_covariates(register, absent)


def without_covariates(register: Register, absent: Iterable[str]) -> Register:
    gone = set(map(column_key, absent))
    names = register.covariates
    rows = [k for k, name in enumerate(names) if column_key(name.partition("=")[0]) not in gone]
    roles = replace(
        register.roles,
        x=tuple(name for name in register.roles.x if column_key(name) not in gone),
        categorical=tuple(c for c in register.roles.categorical if column_key(c) not in gone),
    )
    sample = register.sample and replace(register.sample, x=register.sample.x[rows])
    return replace(
        register,
        x=register.x[rows],
        covariates=tuple(names[k] for k in rows),
        roles=roles,
        sample=sample,
    )


def stand_in(problem: Problem) -> Register:
    """Synthetic units that have an area table's means and spreads."""
    areas = problem.areas
    spreads = problem.spreads()
    problem.totals()
    counts = np.minimum(areas.population, int(np.clip(300_000 // len(areas.labels), 30, None)))
    counts = counts.clip(max=_STAND_IN_UNITS)
    columns = {}
    for name, means, sds, share in zip(
        areas.variables, areas.mean, spreads, areas.is_proportion, strict=True
    ):
        positive = bool((means > 0).all())
        columns[name] = np.concatenate(
            [_values(*area, share, positive) for area in zip(counts, means, sds, strict=True)]
        )
    label = "area" + "_" * max(map(len, columns))
    table = pd.DataFrame({label: areas.labels.repeat(counts), **columns})
    table.attrs["source"] = areas.source
    return build_register(table, label, list(columns), totals_row=False)


def _values(count: int, mean: float, sd: float, share: bool, positive: bool) -> Floats:
    """Evenly spaced quantiles: of 0 and 1 for a share, else of a gamma or a normal distribution."""
    from scipy.special import gammaincinv, ndtri

    at = (np.arange(count) + 0.5) / count
    if share:
        return (at > 1 - mean) * 1.0
    if sd == 0 or count == 1:
        return np.full(count, mean)
    if positive:
        values = gammaincinv((mean / sd) ** 2, at)
        values[-1] = max(values[-1], 1e-300)  # under a huge CV every quantile is 0
        return np.asarray(values / values.mean() * mean)
    values = ndtri(at)
    return np.asarray(mean + values * sd / values.std(ddof=1))
