"""A real sample with its design, and the variance estimator that is used for it."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask
from allocate.data.labels import name_some
from allocate.design.certainty import TOLERANCE
from allocate.design.samples import Samples
from allocate.design.selection import SELECTIONS
from allocate.design.units import ids_of
from allocate.design.variance import (
    Form,
    JointForm,
    Lonely,
)
from allocate.errors import InputError, warn
from allocate.estimators.survey.drawn.ids import joint_matrix
from allocate.estimators.survey.drawn.strata import Stratification

_WITHOUT_REPLACEMENT = "without-replacement"
_WITH_REPLACEMENT = "with-replacement"
_EXACT = {
    "yates-grundy": "exact Sen-Yates-Grundy form",
    "horvitz-thompson": "exact Horvitz-Thompson form",
}
_NOTHING = "adds nothing to a variance, which is therefore too small"
_RULES = {
    "average": "adds the mean variance of the other strata",
    "adjust": "adds its squared distance from the mean of all units",
    "certainty": _NOTHING,
    "remove": _NOTHING,
}


def _approximate() -> dict[str, str]:
    """The variance estimators that need no joint probabilities, each in words."""
    general = {_WITHOUT_REPLACEMENT: "", _WITH_REPLACEMENT: "with-replacement approximation"}
    return general | {method.variance: method.variance_in_words for method in SELECTIONS.values()}


@dataclass(frozen=True, eq=False)
class VarianceChoice:
    """What the caller asks of the design variance, in place of the design's own."""

    formula: str | None = None
    joint: pd.DataFrame | None = None
    lonely: Lonely | None = None

    def __post_init__(self) -> None:
        allowed = list(_approximate() if self.joint is None else _EXACT)
        if self.formula not in (None, *allowed):
            raise InputError(
                f"{'Without' if self.joint is None else 'With'} joint probabilities (`joint=`), "
                f"the design variance is {' or '.join(allowed)}, not '{self.formula}'.",
                parameter="design_variance",
            )
        if self.lonely not in (None, *get_args(Lonely)):
            rules = ", ".join(get_args(Lonely))
            raise InputError(f"`lonely=` is one of {rules}, not '{self.lonely}'.")
        if self.lonely is not None and self.joint is not None:
            raise InputError("With `joint=` no stratum needs a rule. Leave out `lonely=`.")

    def formula_for(self, samples: Samples, *, has_probabilities: bool) -> str:
        """The one that was asked for, if the sample allows it, or else the design's.

        Unless the weights are known to be 1 over the probabilities, that is with replacement.
        """
        if self.joint is not None:
            return self.formula or "yates-grundy"
        own = samples.selection.variance
        if self.formula not in (None, own, _WITH_REPLACEMENT, _WITHOUT_REPLACEMENT):
            method = next(m for m in SELECTIONS.values() if m.variance == self.formula)
            what = str(self.formula).replace("-", " ").capitalize()
            raise InputError(
                f"{what} need a one-stage sample from `{method.needs}=`, with its column "
                f"'{method.order_column}' and no reserve unit. Leave out `design_variance=`."
            )
        if samples.cluster is None or samples.cluster_probability is not None:
            formula = self.formula or (own if has_probabilities else _WITH_REPLACEMENT)
            is_relative = not has_probabilities and samples.weight.min() < 1 - TOLERANCE
            if formula != _WITH_REPLACEMENT and is_relative:
                raise InputError(
                    "Some weights are below 1, so they do not give the probabilities. Give "
                    "`frame=`, or leave out `design_variance=`."
                )
            return formula
        if self.formula == _WITHOUT_REPLACEMENT:
            raise InputError(
                "The clusters' probabilities are not known. Add a column 'psu_probability', or "
                "leave out `design_variance=`."
            )
        return _WITH_REPLACEMENT


@dataclass(frozen=True, eq=False)
class Survey:
    """The rows of a real sample that have a weight, as a batch of one."""

    table: pd.DataFrame
    samples: Samples
    strata: Stratification
    variance: VarianceChoice
    formula: str
    identifier: str | None
    notes: tuple[str, ...]
    cluster_labels: pd.Index | None = None
    was_raised: bool = False  # whether the weights make up for units that have no row
    has_own_weights: bool = True  # rather than those that the frame's sizes give
    has_probabilities: bool = False  # whether its own weights were their inverses
    was_rescaled: bool = False  # to the frame's sizes

    @property
    def area(self) -> Ints:
        """Each row's, among the frame's."""
        return self.samples.area.of_place

    @property
    def weight(self) -> Floats:
        return np.asarray(self.samples.weight[0])

    @property
    def is_clustered(self) -> bool:
        return self.samples.cluster is not None

    @property
    def words(self) -> str:
        if self.samples.cluster is None:
            return self.strata.words
        return f"{len(self.clusters_with_rows):,} clusters, {self.strata.words}"

    @property
    def clusters_with_rows(self) -> Ints:
        assert self.samples.cluster is not None
        return np.flatnonzero(np.bincount(self.samples.cluster.of_place))

    @property
    def with_replacement(self) -> bool:
        return self.formula == _WITH_REPLACEMENT

    @property
    def lonely_rule(self) -> Lonely:
        return self.variance.lonely or "average"

    @property
    def formula_words(self) -> str:
        both = self.is_clustered and self.formula == _WITHOUT_REPLACEMENT
        return (_approximate() | _EXACT)[self.formula] + " at both stages" * both

    def reports_by_strata(self, answered: Mask) -> bool:
        """Whether the population's direct estimate is that of a table by stratum.

        It is where a column gives strata that could have been the areas: the frame tells their
        sizes, and each has an answer. So the choice of areas cannot change that estimate.
        """
        strata = self.strata
        if not strata.is_column or strata.sizes is None:
            return False
        return bool(np.bincount(strata.codes, answered, len(strata.sizes)).all())

    def form_of(self, samples: Samples, rows: Ints | None = None) -> Form:
        """The variance estimator for these rows of the survey, with their final weights."""
        if self.variance.joint is None:
            return samples.variance_form(
                with_replacement=self.with_replacement, lonely=self.lonely_rule
            )
        name = self.identifier
        ids = self.table.index if name is None else ids_of(self.table, name, "the sample")
        ids = ids if rows is None else ids[rows]
        matrix = joint_matrix(self.variance.joint, ids, samples.weight[0])
        return JointForm(samples.areas, matrix, yates_grundy=self.formula == "yates-grundy")

    def state_lonely_rule(self, form: Form) -> None:
        """Name the strata with one random unit or cluster, and say what they add."""
        if not form.lonely.any():
            return
        rule = self.lonely_rule
        lonely = form.lonely.reshape(-1, len(self.strata.labels)).any(axis=0)
        unit = "cluster" if self.is_clustered else "unit"
        found = (
            f"Only one {unit} was drawn at random, or answered, in "
            f"{'' if self.strata.are_areas else 'stratum '}{name_some(self.strata.labels[lonely])}"
        )
        if rule == "fail":
            raise InputError(f"{found}, which gives no variance. Choose a rule with `lonely=`.")
        warn(
            f"{found}. Such a stratum gives no variance of its own. In a sum with others it "
            f"{_RULES[rule]} (`lonely='{rule}'`)."
        )
