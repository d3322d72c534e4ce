"""Each row's stratum in a real sample, and the strata's sizes in its frame."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Ints
from allocate.data.columns import (
    complete_numbers,
    find_column,
    refuse_rows,
    require_column,
    source_of,
)
from allocate.data.labels import factorize, label_key, locate, name_some
from allocate.design.strata import PlainStrata, SizeStrata, Strata
from allocate.errors import InputError, warn
from allocate.estimators.survey.frame import SurveyFrame


@dataclass(frozen=True, eq=False)
class Stratification:
    codes: Ints  # each row's stratum
    labels: pd.Index
    sizes: Ints | None  # units per stratum, where the frame tells
    words: str
    are_areas: bool = False


def find_strata(
    sample: pd.DataFrame, area: Ints, known: SurveyFrame, strata: Strata
) -> Stratification:
    if isinstance(strata, SizeStrata):
        return _from_plan(sample, area, known, strata)
    if strata is PlainStrata.AREAS:
        return Stratification(area, known.labels, known.population, "stratified by area", True)
    if strata is PlainStrata.NONE:
        size = known.population.sum(keepdims=True)
        return Stratification(np.zeros_like(area), pd.Index(["all"]), size, "not stratified")
    source = source_of(sample, "the sample")
    header = require_column(sample.columns, strata.column, source, "strata")
    codes, labels = column_codes(sample, header)
    words = f"stratified by '{header}'"
    if same_groups(codes, area):
        return Stratification(area, known.labels, known.population, words, True)
    sizes = None
    # `draw` renames a column of the frame that is in the way of its own.
    listed = known.units is not None and f"frame_{header}" not in sample.columns
    if listed and known.units is not None and header in known.units.columns:
        cells, values = factorize(known.units[header])
        place = np.append(locate(values, labels), -1)[cells]
        counts = np.bincount(place[place >= 0], minlength=len(labels))
        sizes = counts if (counts >= np.bincount(codes)).all() else None
    return Stratification(codes, labels, sizes, words)


def column_codes(sample: pd.DataFrame, header: str) -> tuple[Ints, pd.Index]:
    refuse_rows(sample, header, sample[header].isna().to_numpy(), "is missing", "Fill it in.")
    keys = [label_key(cell) for cell in sample[header]]
    _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
    return codes, pd.Index(sample[header].to_numpy()[first])


def same_groups(first: Ints, second: Ints) -> bool:
    pairs = len(np.unique(first * (int(second.max()) + 1) + second))
    return pairs == len(np.unique(first)) == len(np.unique(second))


def _from_plan(
    sample: pd.DataFrame, area: Ints, known: SurveyFrame, strata: SizeStrata
) -> Stratification:
    source = source_of(sample, "the sample")
    labels = pd.Index(strata.labels)
    # The stratum at the draw counts, even if the survey has since updated the size measure.
    if (header := find_column(sample.columns, "stratum", source)) is not None:
        codes = locate(sample[header], labels)
        remedy = "Use the plan that the sample was drawn with."
        refuse_rows(sample, header, codes < 0, "is not a stratum of the plan", remedy)
    else:
        codes = _by_size(sample, area, known.labels, strata)
    sizes = None
    # The estimates may be for other areas than those that the strata were cut in.
    same_areas = strata.areas is None or (locate(known.labels, strata.areas) >= 0).any()
    if known.units is not None and known.codes is not None and same_areas:
        listed = _by_size(known.units, known.codes, known.labels, strata)
        sizes, drawn = (np.bincount(v, minlength=len(labels)) for v in (listed, codes))
        if (over := drawn > sizes).any():
            raise InputError(
                f"{source} has more units than {known.source} in stratum "
                f"{name_some(labels[over])}. Use the frame that the sample was drawn from."
            )
        if (empty := (drawn == 0) & (sizes > 0)).any():
            warn(
                f"{source} has no unit of stratum {name_some(labels[empty])}: totals leave it out."
            )
    return Stratification(codes, labels, sizes, f"stratified by size of '{strata.variable}'")


def _by_size(units: pd.DataFrame, area: Ints, labels: pd.Index, strata: SizeStrata) -> Ints:
    source = source_of(units, "the frame")
    values = complete_numbers(units, require_column(units.columns, strata.variable, source))
    return strata.assign(values, area, labels, source)
