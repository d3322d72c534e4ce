"""The size measure that the units of a one-stage sample were drawn in proportion to."""

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.columns import column_key, find_column, require_column, source_of
from allocate.errors import InputError
from allocate.estimators.survey.drawn.weights import are_constant

_ROUNDING = 0.01  # of weights and sizes that were written with few digits
_FIRST_ROWS = 30


def size_column(
    sample: pd.DataFrame, weight: Floats, stratum: Ints, named: str | None, *, is_stated: bool
) -> str | None:
    """The header of a column that the probabilities are in proportion to within the strata.

    That is the `named` one, unless the survey has measured it anew. Where some units were certain,
    any other column is tried too, since only their sizes can make up for one of them.
    """
    source = source_of(sample, "the sample")
    if named is not None and (is_stated or find_column(sample.columns, named, source)):
        header = require_column(sample.columns, named, source, "size_measure")
        if _fits(sample[header], weight, stratum):
            return header
        if is_stated:
            raise InputError(
                f"The units of {source} were not drawn in proportion to '{header}' within their "
                f"strata (`strata=`). If '{header}' gives the sizes of clusters, name those with "
                "`psu=`. Otherwise leave out `size_measure=`."
            )
    is_random = weight > 1 + 1e-9
    if not (weight == 1).any() or are_constant(weight[is_random], stratum[is_random], _ROUNDING):
        return None
    some = np.flatnonzero(is_random)[np.argsort(stratum[is_random], kind="stable")[:_FIRST_ROWS]]
    for place, header in enumerate(sample.columns):
        cells = sample.iloc[:, place]
        is_candidate = not column_key(header).endswith("probability")
        if (
            is_candidate
            and _fits(cells.iloc[some], weight[some], stratum[some])
            and _fits(cells, weight, stratum)
        ):
            return str(header)
    return None


def sizes_in(cells: pd.Series) -> Floats:
    """The cells as numbers, with NaN for any that is none."""
    if cells.dtype.kind not in "iuf":
        cells = pd.to_numeric(cells.astype(object), errors="coerce")
    return np.asarray(cells.to_numpy(dtype=np.float64, na_value=np.nan))


def _fits(cells: pd.Series, weight: Floats, stratum: Ints) -> bool:
    size = sizes_in(cells)
    is_random = weight > 1 + 1e-9
    if not (np.isfinite(size) & (size > 0)).all():
        return False
    return are_constant((weight * size)[is_random], stratum[is_random], _ROUNDING)
