"""The estimator that is used where neither the caller nor the plan names one."""

import numpy as np

from allocate.arrays import Mask
from allocate.data.labels import counted
from allocate.design.design import Design
from allocate.estimators.estimator import Estimator, entry_of
from allocate.estimators.survey.drawn.weights import are_absolute, are_constant
from allocate.estimators.survey.sample import Survey

MODEL = "eblup"
WEIGHTED_MEAN = "hajek"
WEIGHTED_SUM = "ht"
_WEIGHTED_REGRESSION = "greg-common"
LEAST_AREAS = 3
"""With fewer, there is next to nothing to estimate the variance between areas from."""


def direct_estimator(design: Design | None) -> str:
    """Units that are drawn by size make the weighted sum precise, and the weighted mean not."""
    if design is None or design.is_clustered:
        return WEIGHTED_MEAN
    stage = design.stages[0]
    return WEIGHTED_SUM if stage.by_size or stage.selection.by_spread else WEIGHTED_MEAN


def default_estimator(
    design: Design | None, *, areas: int = LEAST_AREAS, for_direct: bool = False
) -> str:
    """The EBLUP, unless the sizes were set for direct estimates or the design does not suit it.

    Size strata and selection by size have weights that its model would ignore.
    """
    direct = direct_estimator(design)
    has_strata = design is not None and design.size_strata is not None
    is_unsuited = has_strata or direct == WEIGHTED_SUM or areas < LEAST_AREAS
    return direct if for_direct or is_unsuited else MODEL


def supported_default(
    estimator: Estimator, survey: Survey, answered: Mask, has_covariates: bool
) -> tuple[Estimator, list[str]]:
    """The default, or in place of a model that the sample cannot support another, with a note."""
    if entry_of(estimator).design_based:
        return estimator, []
    areas = int(np.count_nonzero(np.bincount(survey.area, answered)))
    is_by_size = (
        not survey.is_clustered
        and not are_constant(survey.weight, survey.area)
        and (survey.was_raised or are_absolute(survey.table, survey.weight))
    )
    if is_by_size and not has_covariates:
        name = WEIGHTED_SUM
        why = "The units were drawn with unequal probabilities, which a model would ignore"
    elif areas < LEAST_AREAS:
        name = _WEIGHTED_REGRESSION if has_covariates else WEIGHTED_MEAN
        why = f"A model of the areas cannot be fitted to {counted(areas, 'area')}"
    else:
        return estimator, []
    other = Estimator(name, intervals=estimator.intervals, benchmark=estimator.benchmark)
    return other, [f"{why}, so the estimator is the {entry_of(other).label}."]
