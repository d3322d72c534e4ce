"""How a set of estimates came about, for the methods section of a report. It has no unit's data."""

from collections.abc import Mapping
from dataclasses import dataclass

from allocate.design.design import Design
from allocate.estimators.estimator import Estimator


@dataclass(frozen=True)
class Turnout:
    """Of one study variable, among the units in scope."""

    answered: int
    missing: int
    weights: tuple[float, float]  # the least and the greatest of the respondents, once raised


@dataclass(frozen=True, eq=False, kw_only=True)
class Account:
    """The counts are the sample's own, whatever its plan said."""

    population: int | None  # None without a frame
    areas: int
    stratification: str  # in words
    strata: int
    design: Design | None  # of the draw or the plan, unless the sample contradicts it
    psu: str | None
    cluster_sizes: str | None  # their column
    listed_in_the_field: bool  # whether the frame had clusters, and no units
    units: int
    clusters: int | None
    certain: int  # of the clusters, or in one stage of the units
    reserve_units: int
    fieldwork: tuple[str, ...]  # sentences on new counts and reserve clusters
    weight_column: str | None
    has_probabilities: bool  # whether the weights are known to be their inverses
    was_rescaled: bool
    has_absent_units: bool  # nonrespondents without a row
    response_classes: tuple[str, ...]
    response: Mapping[str, Turnout]  # by study variable
    estimator: Estimator
    covariates: tuple[str, ...]
    draw_seed: int | None
    bootstrap_seed: int | None
