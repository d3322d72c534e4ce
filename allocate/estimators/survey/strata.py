"""Finding the strata of a real sample, from its plan, a column or its weights."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.columns import find_column, refuse_rows, require_column, source_of
from allocate.data.labels import factorize, label_key, locate, name_some
from allocate.design.strata import SizeStrata
from allocate.errors import InputError, warn
from allocate.estimators.survey.frame import SurveyFrame
from allocate.estimators.survey.weights import ROUNDING, are_constant


@dataclass(frozen=True, eq=False)
class Stratification:
    codes: Ints  # each row's stratum
    labels: pd.Index
    sizes: Ints | None  # units per stratum, where the frame tells
    words: str
    are_areas: bool = False


def find_strata(
    sample: pd.DataFrame,
    area: Ints,
    weight: Floats | None,
    known: SurveyFrame,
    given: SizeStrata | str | None,
) -> Stratification:
    """`given` is a plan's strata, "area", "none" or a column. Without it the weights decide."""
    if isinstance(given, SizeStrata):
        return _from_plan(sample, area, known, given)
    given = given or _suggested(sample, area, weight, known)
    by_area = Stratification(area, known.labels, known.population, "stratified by area", True)
    if given == "area":
        return by_area
    if given == "none":
        size = known.population.sum(keepdims=True)
        return Stratification(np.zeros_like(area), pd.Index(["all"]), size, "not stratified")
    source = source_of(sample, "the sample")
    header = require_column(sample.columns, given, source, "strata")
    codes, labels = _column_codes(sample, header)
    words = f"stratified by '{header}'"
    if _same_groups(codes, area):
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


def _suggested(sample: pd.DataFrame, area: Ints, weight: Floats | None, known: SurveyFrame) -> str:
    source = source_of(sample, "the sample")
    header = find_column(sample.columns, "stratum", source)
    own = None if header is None or sample[header].hasnans else _column_codes(sample, header)[0]
    if weight is not None:
        counts = weight > 0
        area, weight, own = area[counts], weight[counts], None if own is None else own[counts]
    constant = weight is None or are_constant(weight, area)
    if header is not None and own is not None and not _same_groups(own, area):
        if weight is not None and not constant and are_constant(weight, own):
            return header
        warn(
            f"{source}: '{header}' is not taken for the strata. If it is, use `strata='{header}'`."
        )
    if weight is None:
        return "area"
    if not constant:
        if len(known.labels) > 1:
            warn(
                "The weights vary within areas, so the sample is taken as unstratified. If it was "
                "drawn area by area, use `strata='area'`."
            )
        return "none"
    sums = np.bincount(area, weight, len(known.labels))
    adds_up = np.allclose(sums[sums > 0], known.population[sums > 0], rtol=1e-4)
    if adds_up or not np.allclose(weight, weight[0], rtol=1e-6, atol=0):
        return "area"
    # Equal weights on another scale say nothing of the design, so the areas' own sizes are safer.
    whole = np.isclose(sums.sum(), known.population.sum(), rtol=ROUNDING)
    return "none" if whole or not sums.all() else "area"


def _column_codes(sample: pd.DataFrame, header: str) -> tuple[Ints, pd.Index]:
    refuse_rows(sample, header, sample[header].isna().to_numpy(), "is missing", "Fill it in.")
    keys = [label_key(cell) for cell in sample[header]]
    _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
    return codes, pd.Index(sample[header].to_numpy()[first])


def _same_groups(first: Ints, second: Ints) -> bool:
    pairs = len(np.unique(first * (int(second.max()) + 1) + second))
    return pairs == len(np.unique(first)) == len(np.unique(second))


def _from_plan(
    sample: pd.DataFrame, area: Ints, known: SurveyFrame, strata: SizeStrata
) -> Stratification:
    source, labels = source_of(sample, "the sample"), pd.Index(strata.labels)
    # The stratum at the draw counts, even if the survey has since updated the size measure.
    if (header := find_column(sample.columns, "stratum", source)) is not None:
        codes = locate(sample[header], labels)
        remedy = "Use the plan that the sample was drawn with."
        refuse_rows(sample, header, codes < 0, "is not a stratum of the plan", remedy)
    else:
        codes = strata.assign(sample, area, known.labels)
    sizes = None
    # The estimates may be for other areas than those that the strata were cut in.
    same_areas = strata.areas is None or (locate(known.labels, strata.areas) >= 0).any()
    if known.units is not None and known.codes is not None and same_areas:
        listed = strata.assign(known.units, known.codes, known.labels)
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
