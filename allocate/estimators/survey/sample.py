"""A real sample with its design, and the variance form that follows from it."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask
from allocate.data.columns import numbers
from allocate.data.labels import name_some
from allocate.design.design import Design
from allocate.design.groups import Groups
from allocate.design.strata import SizeStrata
from allocate.design.units import ids_of
from allocate.design.variance import (
    Form,
    JointForm,
    Lonely,
    StratifiedForm,
    SuccessiveForm,
    TwoStageForm,
)
from allocate.errors import InputError, warn
from allocate.estimators.survey import weights
from allocate.estimators.survey.ids import joint_matrix
from allocate.estimators.survey.strata import Stratification
from allocate.estimators.survey.two_stage import FirstStage

_FORMS = {
    "without-replacement": "without replacement",
    "with-replacement": "with-replacement approximation",
    "successive-differences": "successive differences along the sort order",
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


@dataclass(frozen=True, eq=False)
class Drawn:
    """How the sample was drawn, as far as the caller says. The rest is read from the sample."""

    weight: str | Literal[False] | None = None  # False: a column "weight" is something else
    strata: SizeStrata | str | None = None
    identifier: str | None = None
    design_variance: str | None = None
    joint: pd.DataFrame | None = None
    lonely: Lonely | None = None
    planned: Design | None = None  # the plan's design, if its areas are those of the estimates

    def __post_init__(self) -> None:
        allowed = list(_FORMS)[:3] if self.joint is None else list(_FORMS)[3:]
        if self.design_variance not in (None, *allowed):
            raise InputError(
                f"{'Without' if self.joint is None else 'With'} joint probabilities (`joint=`), "
                f"the design variance is {' or '.join(allowed)}, not '{self.design_variance}'.",
                parameter="design_variance",
            )
        if self.lonely not in (None, *get_args(Lonely)):
            rules = ", ".join(get_args(Lonely))
            raise InputError(f"`lonely=` is one of {rules}, not '{self.lonely}'.")
        if self.lonely is not None and self.joint is not None:
            raise InputError("With `joint=` no stratum needs a rule. Leave out `lonely=`.")


@dataclass(frozen=True, eq=False)
class Survey:
    """The rows of a sample that have a weight, with the design's strata and clusters."""

    table: pd.DataFrame
    area: Ints  # each row's, among the frame's
    weight: Floats
    strata: Stratification
    stage: FirstStage | None
    drawn: Drawn
    formula: str  # a key of _FORMS
    notes: tuple[str, ...]

    @property
    def words(self) -> str:
        clusters = (
            "" if self.stage is None else f"{len(np.unique(self.stage.cluster)):,} clusters, "
        )
        return f"{clusters}{self.strata.words}"

    @property
    def formula_words(self) -> str:
        both = self.stage is not None and self.formula == "without-replacement"
        return _FORMS[self.formula] + " at both stages" * both

    def respondents(self, rows: Ints, count: int) -> tuple[Floats, Groups, Form]:
        """The weights, areas and variance of the rows that answered, which come area by area."""
        answered = np.isin(np.arange(len(self.area)), rows)
        inner = np.ones(len(answered))
        if self.stage is not None:  # a cluster's respondents stand for its other units first
            inner = weights.nonresponse_factors(self.weight, answered, self.stage.cluster)
        outer = weights.nonresponse_factors(self.weight, answered * inner, self.strata.codes)
        weight, areas = (self.weight * inner * outer)[rows], Groups(self.area[rows], count)
        if self.drawn.joint is not None:
            name = self.drawn.identifier
            ids = self.table.index if name is None else ids_of(self.table, name, "the sample")
            matrix = joint_matrix(self.drawn.joint, ids[rows], weight)
            exact = JointForm(areas, matrix, yates_grundy=self.formula == "yates-grundy")
            return weight, areas, exact
        rule = self.drawn.lonely or "average"
        if self.stage is None:
            c = np.ones_like(weight) if self.formula == "with-replacement" else 1 - 1 / weight
            strata = self._groups(rows, areas)
            form: StratifiedForm | TwoStageForm = StratifiedForm(areas, strata, c[None], rule)
            if self.formula == "successive-differences":
                order = numbers(self.table, "systematic_order")[rows]
                form = SuccessiveForm(areas, strata, c[None], order, rule)
        else:
            _, lead, slot = np.unique(
                self.stage.cluster[rows], return_index=True, return_inverse=True
            )
            first = np.zeros(len(lead))
            if self.stage.probability is not None and self.formula != "with-replacement":
                first = (self.stage.probability / outer)[rows[lead]]
            second = 1 / np.maximum(weight * first[slot], 1)
            clusters, homes = Groups(slot, len(lead)), Groups(self.area[rows[lead]], count)
            strata = self._groups(rows[lead], homes)
            form = TwoStageForm(
                clusters, homes, first[None], second[None], strata=strata, lonely=rule
            )
        self._state_rule(form.lonely[0], rule)
        return weight, areas, form

    def _groups(self, rows: Ints, areas: Groups) -> Groups:
        strata = self.strata
        return areas if strata.are_areas else Groups(strata.codes[rows], len(strata.labels))

    def _state_rule(self, lonely: Mask, rule: Lonely) -> None:
        if not lonely.any():
            return
        unit = "unit" if self.stage is None else "cluster"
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
