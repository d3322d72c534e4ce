"""Each row's stratum in a real sample, and what its frame tells of the strata."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.columns import (
    find_column,
    numbers,
    refuse_rows,
    require_column,
    source_of,
)
from allocate.data.labels import locate, name_some
from allocate.design.groups import home_of, lies_within, same_groups
from allocate.design.neighbours import Neighbours
from allocate.design.rows import Rows
from allocate.design.strata import ColumnStrata, PlainStrata, SizeStrata, Strata
from allocate.errors import InputError
from allocate.estimators.survey.frame import FrameRows, SurveyFrame
from allocate.estimators.survey.groups import EMPTY, column_codes, joined


@dataclass(frozen=True, eq=False)
class Stratification:
    """The H strata. Some may be in the frame alone."""

    codes: Ints  # each row's stratum
    labels: pd.Index
    sizes: Ints | None  # units per stratum, where the frame tells
    words: str
    are_areas: bool = False
    within_areas: bool = False  # whether each lies in one area
    is_column: bool = False  # whether they are the values of columns, and not the areas
    of_frame: Ints | None = None  # the stratum of each row of the frame's listing
    family: Ints | None = None  # (H,): within these, a lost stratum can be merged with another
    mean_size: Floats | None = None  # (H,) of the measure that they were cut on

    def neighbours(self, weight: Floats) -> Neighbours | None:
        """What makes up for a stratum without answers, given the rows' design weights."""
        if self.family is None:
            return None
        count = np.bincount(self.codes, weight, len(self.labels))
        if self.sizes is not None:
            without_rows = self.sizes * (count == 0)
            # Weights that add up to the whole population have made up for those already.
            if count.sum() < self.sizes.sum() - without_rows.sum() / 2:
                count = count + without_rows
        return Neighbours(self.family, count, self.mean_size)


def find_strata(
    sample: pd.DataFrame,
    area: Ints,
    known: SurveyFrame,
    strata: Strata,
    *,
    may_merge: bool = True,
) -> Stratification:
    """Without `may_merge`, the strata are a plan's areas, and none stands for another."""
    if isinstance(strata, SizeStrata):
        return _from_plan(sample, area, known, strata)
    if strata is PlainStrata.AREAS:
        return _areas(area, known, "stratified by area")
    if isinstance(strata, ColumnStrata):
        return _from_columns(sample, area, known, strata, may_merge)
    size = known.population.sum(keepdims=True) if known.has_sizes else None
    of_frame = None if known.listing is None else np.zeros_like(known.listing.area)
    labels = pd.Index(["all"])
    return Stratification(np.zeros_like(area), labels, size, "not stratified", of_frame=of_frame)


def _areas(area: Ints, known: SurveyFrame, words: str) -> Stratification:
    sizes = known.population if known.has_sizes else None
    of_frame = None if known.listing is None else known.listing.area
    return Stratification(
        area, known.labels, sizes, words, are_areas=True, within_areas=True, of_frame=of_frame
    )


def _from_columns(
    sample: pd.DataFrame, area: Ints, known: SurveyFrame, strata: ColumnStrata, may_merge: bool
) -> Stratification:
    source = source_of(sample, "the sample")
    names = (strata.column, *strata.crossed_with)
    headers = [require_column(sample.columns, name, source, "strata") for name in names]
    codes, parts = column_codes(sample, headers)
    for header in headers:
        is_empty = (parts[header] == EMPTY).to_numpy()[codes]
        refuse_rows(sample, header, is_empty, "is missing", "Fill it in.")
    labels = joined(parts)
    words = "stratified by " + " and ".join(f"'{header}'" for header in headers)
    sizes = of_frame = None
    area_of_rows = area
    stratum_of_rows = codes
    if known.listing and (listed := _in_frame(sample, headers, codes, labels, known.listing)):
        codes, labels, sizes, of_frame = listed
        area_of_rows = np.append(area, known.listing.area)
        stratum_of_rows = np.append(codes, of_frame)
    if same_groups(stratum_of_rows, area_of_rows):
        return _areas(area, known, words)
    within_areas = len(labels) > 1 and lies_within(stratum_of_rows, area_of_rows)
    family = home_of(stratum_of_rows, area_of_rows * within_areas) if may_merge else None
    return Stratification(
        codes,
        labels,
        sizes,
        words,
        within_areas=within_areas and may_merge,
        is_column=True,
        of_frame=of_frame,
        family=family,
    )


def _in_frame(
    sample: pd.DataFrame, headers: list[str], codes: Ints, labels: pd.Index, listing: FrameRows
) -> tuple[Ints, pd.Index, Ints, Ints] | None:
    """The sample's rows among the frame's strata, their labels and sizes, and the frame's rows."""
    frame = listing.table
    own = [find_column(frame.columns, header, source_of(frame)) for header in headers]
    # `draw` renames a column of the frame that is in the way of its own.
    if None in own or any(f"frame_{header}" in sample.columns for header in headers):
        return None
    of_frame, parts = column_codes(frame, list(filter(None, own)))
    listed = joined(parts)
    place = locate(labels, listed)
    sizes = np.bincount(of_frame, listing.size).astype(np.int64)
    if (place < 0).any() or (sizes[place] < np.bincount(codes)).any():
        return None
    return place[codes], listed, sizes, of_frame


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
        codes = strata.assign(_rows(sample, area, known), area, known.labels, source)
    sizes = of_frame = None
    planned = strata.planned_size
    mean_size = None if planned is None or strata.measure else np.array(planned)
    # The estimates may be for other areas than those that the strata were cut in.
    same_areas = strata.areas is None or (locate(known.labels, strata.areas) >= 0).any()
    if known.units is not None and known.codes is not None and same_areas:
        units = _rows(known.units, known.codes, known)
        of_frame = strata.assign(units, known.codes, known.labels, known.source)
        sizes = np.bincount(of_frame, minlength=len(labels))
        mean_size = strata.mean_sizes(units, of_frame)
        if (over := np.bincount(codes, minlength=len(labels)) > sizes).any():
            raise InputError(
                f"{source} has more units than {known.source} in stratum "
                f"{name_some(labels[over])}. Use the frame that the sample was drawn from."
            )
    elif strata.measure and (header := find_column(sample.columns, strata.measure, source)):
        means = pd.Series(numbers(sample, header)).groupby(codes).mean()
        mean_size = means.reindex(range(len(labels))).fillna(pd.Series(planned)).to_numpy()
    words = f"stratified by {'size of ' * bool(strata.measure)}{name_some(strata.columns, most=10)}"
    return Stratification(
        codes,
        labels,
        sizes,
        words,
        within_areas=strata.areas is not None and bool(same_areas),
        of_frame=of_frame,
        family=strata.families,
        mean_size=mean_size,
    )


def _rows(table: pd.DataFrame, area: Ints, known: SurveyFrame) -> Rows:
    return Rows(table, area, known.labels, identifier=None, seed=0)
