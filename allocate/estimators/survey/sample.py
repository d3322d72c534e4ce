"""A real sample matched with its frame, and the design that its variances follow."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask
from allocate.data.columns import find_column, numbers, source_of
from allocate.data.labels import name_some, require_located
from allocate.errors import InputError, warn
from allocate.estimators.design_based.variance import (
    Form,
    JointForm,
    Lonely,
    StratifiedForm,
    SuccessiveForm,
    TwoStageForm,
)
from allocate.estimators.survey import weights
from allocate.estimators.survey.frame import Columns, Frame
from allocate.estimators.survey.ids import identified, joint_matrix
from allocate.estimators.survey.strata import Stratification, find_strata
from allocate.estimators.survey.two_stage import FirstStage, check_unclustered, first_stage
from allocate.sampling.design import Design
from allocate.sampling.groups import Groups
from allocate.sampling.size_strata import Strata
from allocate.sampling.units import ids_of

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
    strata: Strata | str | None = None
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
            _, lead, slot = np.unique(self.stage.cluster[rows], True, True)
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


def match_survey(
    sample: pd.DataFrame,
    listed: tuple[Ints, pd.Index],
    known: Frame,
    columns: Columns,
    drawn: Drawn,
    answered: Mask,
) -> tuple[Survey, Mask]:
    """The survey, and which rows it holds. `listed` are the rows' area numbers and the labels."""
    source, notes = source_of(sample, "the sample"), []
    area = require_located(listed[1], known.labels, source, known.source)[listed[0]]
    sample = identified(sample, area, known, drawn.identifier, [*columns.x, *columns.coordinates])
    weight = given = weights.given_weights(sample, drawn.weight, answered)
    stage, turn = None, weights.reserve_order(sample)
    if columns.psu is None:
        check_unclustered(sample)
        strata = find_strata(sample, area, weight, known, drawn.strata)
    elif drawn.joint is not None:
        raise InputError("A two-stage variance needs no joint probabilities. Leave out `joint=`.")
    else:
        strata = find_strata(sample, area, weight, known, drawn.strata or "area")
        stage, weight = first_stage(sample, area, columns.psu, weight, known)
    if weight is None:
        weight = _simple_weights(source, area, known, strata)
    last = strata.codes if stage is None else stage.cluster
    weight, released = weights.with_reserve(sample, weight, answered, last)
    if released:
        notes.append(f"{released:,} reserve units count as released, and the weights allow for it.")

    kept = weight > 0
    if (dropped := ~kept & (turn == 0)).any():
        warn(
            f"{source}: the weight is 0 or empty in {dropped.sum():,} of {len(kept):,} rows, first "
            f"in row {sample.index[dropped.argmax()]}. These rows do not count."
        )
    sample, area, weight = sample[kept], area[kept], weight[kept]
    strata = replace(strata, codes=strata.codes[kept])
    if stage is not None:
        first = None if stage.probability is None else stage.probability[kept]
        stage = FirstStage(stage.cluster[kept], first)
    if (over := np.bincount(area, minlength=len(known.labels)) > known.population).any():
        raise InputError(
            f"{source} has more units than the frame in {name_some(known.labels[over])}. Use the "
            "frame that the sample was drawn from."
        )
    if given is not None and drawn.joint is None:
        weight = _matched(sample, weight, strata, stage, known)
    formula = _formula(sample, drawn, stage, bool(released))
    return Survey(sample, area, weight, strata, stage, drawn, formula, tuple(notes)), kept


def _simple_weights(source: str, area: Ints, known: Frame, strata: Stratification) -> Floats:
    codes, sizes, where = area, known.population, "each area"
    if strata.sizes is not None and not strata.are_areas:
        codes, sizes = strata.codes, strata.sizes
        where = "each stratum" if len(sizes) > 1 else "the population"
    warn(
        f"{source} has no column 'weight', so it is taken as a simple random sample within "
        f"{where}. If it has weights, name them with `weight=`."
    )
    return np.asarray(sizes[codes] / np.bincount(codes)[codes])


def _matched(
    sample: pd.DataFrame,
    weight: Floats,
    strata: Stratification,
    stage: FirstStage | None,
    known: Frame,
) -> Floats:
    """The weights on the scale of the frame."""
    sources, sizes = (source_of(sample, "the sample"), known.source), strata.sizes
    chance = find_column(sample.columns, "inclusion_probability", sources[0])
    absolute = chance is not None and np.allclose(weight * numbers(sample, chance), 1, rtol=1e-3)
    if sizes is not None and len(sizes) > 1:
        # Unequal probabilities may happen to be equal where a stratum has only one unit.
        constant = stage is None and weights.are_constant(weight, strata.codes)
        if constant and (np.bincount(strata.codes).max() > 1 or not absolute):
            return weights.matched_to_strata(weight, strata.codes, sizes, strata.labels, sources)
    size = known.population.sum() if sizes is None else sizes[np.unique(strata.codes)].sum()
    draws = np.arange(len(weight)) if stage is None else np.unique(stage.cluster, False, True)[1]
    return weights.matched_to_total(weight, draws, strata.codes, int(size), absolute, sources)


def _formula(sample: pd.DataFrame, drawn: Drawn, stage: FirstStage | None, released: bool) -> str:
    if drawn.joint is not None:
        return drawn.design_variance or "yates-grundy"
    # Reserve units are not part of the systematic walk.
    ordered = stage is None and not released and "systematic_order" in sample.columns
    if drawn.design_variance == "successive-differences" and not ordered:
        raise InputError(
            "Successive differences need a one-stage sample from `sort=`, with its column "
            "'systematic_order' and no reserve unit. Leave out `design_variance=`."
        )
    if stage is not None and stage.probability is None:
        if drawn.design_variance == "without-replacement":
            raise InputError(
                "The clusters' probabilities are not known. Add a column 'psu_probability', or "
                "leave out `design_variance=`."
            )
        return "with-replacement"
    return drawn.design_variance or ("successive-differences" if ordered else "without-replacement")
