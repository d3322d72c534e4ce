"""The design of a real sample. This is the one place where a design is inferred.

What the caller states comes first, and then the design that the sample or its plan carries. Only
for a sample from elsewhere is the rest inferred, from its columns and its weights.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints
from allocate.data.columns import column_key, find_column, source_of
from allocate.design.design import Design
from allocate.design.groups import same_groups
from allocate.design.selection import SELECTIONS
from allocate.design.strata import ColumnStrata, PlainStrata, Strata
from allocate.design.units import clusters_of
from allocate.errors import InputError, warn
from allocate.estimators.survey.drawn.weights import ROUNDING, are_constant, probabilities
from allocate.estimators.survey.frame import SurveyColumns, SurveyFrame
from allocate.estimators.survey.groups import column_codes


@dataclass(frozen=True)
class Provenance:
    """What is known of how a sample was drawn, before its rows are looked at."""

    design: Design | None = None  # the sample's own, or its plan's
    area: tuple[str, ...] = ()  # the columns of that design's areas
    strata: tuple[str, ...] = ()  # as stated: "none", or "area" and columns to cross
    psu_selection: str | None = None  # as stated
    seed: int | None = None  # of the draw

    def has_same_areas(self, sample: pd.DataFrame, columns: SurveyColumns) -> bool:
        """Whether the estimates are for the areas that the sample was drawn in."""
        if set(map(column_key, self.area)) == set(map(column_key, columns.area)):
            return True
        source = source_of(sample, "the sample")
        return any(
            name not in sample.index.names and find_column(sample.columns, name, source) is None
            for name in self.area
        )

    def strata_columns(self, sample: pd.DataFrame, columns: SurveyColumns) -> tuple[str, ...]:
        """Those that are stated, or else those of the areas that the sample was drawn in."""
        if self.strata == (PlainStrata.NONE.value,):
            return ()
        if self.strata:
            areas = PlainStrata.AREAS.value
            named = (columns.area if name == areas else [name] for name in self.strata)
            return tuple(name for names in named for name in names)
        is_planned = self.design is not None and not self.has_same_areas(sample, columns)
        return tuple(self.area if is_planned else columns.area)


def design_of(
    sample: pd.DataFrame,
    area: Ints,
    weight: Floats | None,
    known: SurveyFrame,
    columns: SurveyColumns,
    provenance: Provenance,
) -> Design:
    """The strata, clusters and selection method on which the estimates rest."""
    strata = _known_strata(sample, columns, provenance)
    if columns.psu is not None:
        strata = strata or _strata_of_clusters(sample, area, weight, known, columns.psu)
        return Design(n=len(sample), strata=strata, psu=columns.psu)
    _check_unclustered(sample)
    if provenance.psu_selection is not None:
        raise InputError("`psu_selection=` is for two stages. Name the clusters with `psu=`.")
    if strata is None and not known.has_sizes and not _has(sample, "inclusion_probability"):
        strata = _stratum_column(sample) or PlainStrata.NONE
    strata = strata or _inferred_strata(sample, area, weight, known)
    is_equal = weight is None or are_constant(weight[weight > 0], area[weight > 0])
    return Design(
        n=len(sample), strata=strata, selection=_selection(sample, provenance.design, is_equal)
    )


def _known_strata(
    sample: pd.DataFrame, columns: SurveyColumns, provenance: Provenance
) -> Strata | None:
    design = provenance.design
    stated = provenance.strata
    if len(stated) == 1 and stated[0] in [plain.value for plain in PlainStrata]:
        return PlainStrata(stated[0])
    if not stated:
        if design is None:
            return None
        is_by_area = design.stratification is PlainStrata.AREAS
        if not is_by_area or provenance.has_same_areas(sample, columns):
            return design.stratification
    names = provenance.strata_columns(sample, columns)
    return ColumnStrata(names[0], names[1:]) if names else PlainStrata.NONE


def _has(sample: pd.DataFrame, name: str) -> bool:
    return find_column(sample.columns, name, source_of(sample, "the sample")) is not None


def _stratum_column(sample: pd.DataFrame) -> ColumnStrata | None:
    for name in ("stratum", "strata", "design_stratum"):
        header = find_column(sample.columns, name, source_of(sample, "the sample"))
        if header is not None and not sample[header].hasnans:
            return ColumnStrata(header)
    return None


def _strata_of_clusters(
    sample: pd.DataFrame, area: Ints, weight: Floats | None, known: SurveyFrame, psu: str
) -> Strata:
    """A column `stratum`, or else the areas, unless the clusters cut across those.

    An id in several areas is either one cluster, or several that are numbered within their areas.
    The probabilities or the weights can tell which. Without a frame, the areas are taken for strata
    only in a sample from `draw`.
    """
    if (column := _stratum_column(sample)) is not None:
        return column
    source = source_of(sample, "the sample")
    probability = probabilities(sample, "psu_probability")
    by_default = PlainStrata.AREAS if known.has_sizes or probability is not None else None
    by_id = clusters_of(sample, psu, np.zeros_like(area))[0]
    by_area = clusters_of(sample, psu, area)[0]
    if by_id.max() == by_area.max():
        return by_default or PlainStrata.NONE
    if known.listing is not None and known.listing.size is not None:
        return PlainStrata.AREAS
    values = weight if probability is None else probability
    if values is not None and are_constant(values, by_area) and not are_constant(values, by_id):
        if by_default is not None:
            return by_default
    elif values is not None and _ignores_areas(values, by_id, area, weight, known):
        warn(
            f"In {source} the clusters of '{psu}' cut across the areas, so the sample is taken as "
            "unstratified. Name its strata with `strata=`, or give the plan with `plan=`."
        )
        return PlainStrata.NONE
    found = f"In {source} the same '{psu}' occurs in several areas."
    if by_default is None:
        warn(
            f"{found} It is taken as one cluster. If the clusters are numbered within areas or "
            "strata, the standard errors are wrong: use `strata='area'`, or name the strata."
        )
        return PlainStrata.NONE
    warn(
        f"{found} It is taken as another cluster in each. If the areas cut across the clusters, as "
        "age groups do, the standard errors are too small: name the strata with `strata=`, or use "
        "`strata='none'`. `strata='area'` confirms this reading."
    )
    return by_default


def _ignores_areas(
    values: Floats, by_id: Ints, area: Ints, weight: Floats | None, known: SurveyFrame
) -> bool:
    """Whether the probabilities or weights show that the clusters were not drawn area by area.

    They do if they go with the id alone, or if equal weights fit the population but not its areas.
    """
    if not are_constant(values, by_id):
        return False
    if not are_constant(values, area):
        return True
    if weight is None or not known.has_sizes or not are_constant(weight, 0 * area):
        return False
    sums = np.bincount(area, weight, len(known.labels))
    fits_whole = np.isclose(sums.sum(), known.population.sum(), rtol=ROUNDING)
    return bool(fits_whole) and not np.allclose(sums, known.population, rtol=0.1)


def _selection(sample: pd.DataFrame, design: Design | None, has_equal_weights: bool) -> str | None:
    """A method that leaves a column in the sample is known by it."""
    for name, method in SELECTIONS.items():
        if method.order_column is not None and method.order_column in sample.columns:
            return name
    if design is None:
        return None
    column = design.stages[-1].selection.order_column
    if design.stages[-1].selection.predicted and has_equal_weights:
        warn(
            f"{source_of(sample, 'the sample')} lacks the column '{column}', so it was not drawn "
            "as the plan says. It is taken as a simple random sample, whose errors can be larger "
            "than planned. If it did come from `draw()`, give it with all its columns."
        )
        return None
    if column is not None:
        warn(
            f"{source_of(sample, 'the sample')} lacks the column '{column}' that `draw()` wrote, "
            "so the variance is that of a sample in random order, and probably too large."
        )
        return None
    return design.selection_name


def _inferred_strata(
    sample: pd.DataFrame, area: Ints, weight: Floats | None, known: SurveyFrame
) -> Strata:
    """The areas, a column `stratum`, or none: whichever the weights are constant within."""
    source = source_of(sample, "the sample")
    header = find_column(sample.columns, "stratum", source)
    own = None if header is None or sample[header].hasnans else column_codes(sample, [header])[0]
    if weight is not None:
        counts = weight > 0
        area = area[counts]
        weight = weight[counts]
        own = None if own is None else own[counts]
    constant = weight is None or are_constant(weight, area)
    if header is not None and own is not None and not same_groups(own, area):
        if weight is not None and not constant and are_constant(weight, own):
            return ColumnStrata(header)
        warn(
            f"{source}: '{header}' is not taken for the strata. If it is, use `strata='{header}'`."
        )
    if weight is None:
        return PlainStrata.AREAS
    if not constant:
        if len(known.labels) > 1:
            warn(
                "The weights vary within areas, so the sample is taken as unstratified. If it was "
                "drawn area by area, use `strata='area'`."
            )
        return PlainStrata.NONE
    if not known.has_sizes:
        return PlainStrata.NONE if are_constant(weight, 0 * area) else PlainStrata.AREAS
    sums = np.bincount(area, weight, len(known.labels))
    adds_up = np.allclose(sums[sums > 0], known.population[sums > 0], rtol=1e-4)
    if adds_up or not np.allclose(weight, weight[0], rtol=1e-6, atol=0):
        return PlainStrata.AREAS
    # Equal weights on another scale say nothing of the design, so the areas' own sizes are safer.
    whole = np.isclose(sums.sum(), known.population.sum(), rtol=ROUNDING)
    return PlainStrata.NONE if whole or not sums.all() else PlainStrata.AREAS


def _check_unclustered(sample: pd.DataFrame) -> None:
    """Without `psu`, refuse a sample that was drawn in two stages, and doubt one that looks so."""
    source = source_of(sample, "the sample")
    if find_column(sample.columns, "psu_probability", source):
        raise InputError(
            f"{source} was drawn in two stages: it has a column 'psu_probability'. Name its "
            "clusters with `psu=`, or give the plan with `plan=`."
        )
    for name in ("psu", "psu_id", "cluster", "cluster_id"):
        if (header := find_column(sample.columns, name, source)) and not sample[header].is_unique:
            warn(
                f"{source} has a column '{header}', but is taken as unclustered. If whole groups "
                f"were drawn first, the standard errors are too small: use `psu='{header}'`."
            )
