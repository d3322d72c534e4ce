"""Checking a sample's identifiers against the frame and the joint probabilities."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.columns import complete_numbers, find_column, refuse_rows, source_of
from allocate.data.labels import id_text, name_some
from allocate.design.units import ids_of
from allocate.errors import InputError, warn
from allocate.estimators.survey.frame import SurveyFrame


def identified(
    sample: pd.DataFrame, codes: Ints, known: SurveyFrame, name: str | None, wanted: Sequence[str]
) -> pd.DataFrame:
    """The sample, with those `wanted` columns that only the frame has, if `name` links the two."""
    source = source_of(sample, "the sample")
    if name is None:
        _warn_of_repeats(sample, codes, source)
        return sample
    ids = ids_of(sample, name, source)
    if known.units is None or known.codes is None:
        return sample
    if find_column(known.units.columns, name, known.source) is None:
        warn(f"{known.source} has no column '{name}', so the ids are not checked against it.")
        return sample
    rows = ids_of(known.units, name, known.source).get_indexer(ids)
    header = find_column(sample.columns, name, source) or name
    remedy = "Correct it, or use the frame that the sample was drawn from."
    refuse_rows(sample, header, rows < 0, f"is not in {known.source}", remedy)
    if (moved := known.codes[rows] != codes).any():
        warn(
            f"{source} puts {name_some(ids[moved])} in another area than {known.source} does. The "
            "sample's area is used, but the weights are right only for the frame's."
        )
    sample = sample.copy(deep=False)
    for column in wanted:
        listed = find_column(known.units.columns, column, known.source)
        if listed is not None and find_column(sample.columns, column, source) is None:
            sample[listed] = known.units[listed].array[rows]
    return sample


def _warn_of_repeats(sample: pd.DataFrame, codes: Ints, source: str) -> None:
    if (header := find_column(sample.columns, "id", source)) is None:
        return
    ids = pd.Index([id_text(cell) for cell in sample[header]])
    repeated = pd.MultiIndex.from_arrays([codes, ids]).duplicated() & sample[header].notna()
    if repeated.any():
        warn(
            f"{source}: '{header}' lists {name_some(ids[repeated].unique())} more than once, and "
            "each row counts as a unit. Remove repeated rows, or name the units' own `id=`."
        )


def joint_matrix(joint: pd.DataFrame, units: pd.Index, weight: Floats) -> Floats:
    """The joint probabilities of the units, matched by label."""
    source = source_of(joint, "the joint probabilities")
    wanted = [id_text(u) for u in units]
    axes = [pd.Index([id_text(label) for label in axis]) for axis in joint.axes]
    if len(set(wanted)) < len(wanted) or not all(axis.is_unique for axis in axes):
        raise InputError(f"The sample and {source} must identify each unit once. See `id=`.")
    rows, columns = (axis.get_indexer(wanted) for axis in axes)
    if (lost := (rows < 0) | (columns < 0)).any():
        raise InputError(
            f"{source} has no row or column for unit '{wanted[lost.argmax()]}'. Name the column "
            "that identifies the units with `id=`."
        )
    matrix = np.column_stack([complete_numbers(joint, c) for c in joint.columns[columns]])[rows]
    if (matrix <= 0).any() or not np.allclose(matrix, matrix.T, rtol=1e-6):
        raise InputError(f"{source} must be symmetric, with every probability above 0.")
    if not np.allclose(matrix.diagonal() * weight, 1, rtol=1e-4):
        raise InputError(f"The diagonal of {source} is not 1 over the sample's weights.")
    return np.asarray(matrix)
