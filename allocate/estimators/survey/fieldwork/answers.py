"""Who answered one study variable in a real sample, and the weights that follow from that."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.data.checks import MAX_AREAS
from allocate.data.columns import find_column, refuse_rows, require_column, source_of
from allocate.data.labels import counted, label_text, name_some
from allocate.design.groups import lies_within, renumbered
from allocate.design.nonresponse import SMALL_CLASS, certain_units, respondents
from allocate.design.samples import Codes, Samples
from allocate.errors import InputError, warn
from allocate.estimators.survey.drawn.unit_sizes import sizes_in
from allocate.estimators.survey.fieldwork import raising_words
from allocate.estimators.survey.fieldwork.response import check_response
from allocate.estimators.survey.fieldwork.scope import Scope
from allocate.estimators.survey.groups import EMPTY, column_codes, joined, value_codes
from allocate.estimators.survey.sample import Survey

_LEAST_SIZE_GAP = 0.02  # of an area's total of a size measure
_MOST_LEVELS = 30  # of a category that response is checked against


@dataclass(frozen=True, eq=False)
class Answers:
    """The survey's rows with their final weights."""

    samples: Samples  # a nonrespondent has the weight 0
    counts: Mask  # the rows that are in scope and have an answer
    missing: Mask  # those that are in scope, or may be, and have none
    classes: Ints  # each row's group within which the weights were raised
    left_out: pd.Index  # the strata or areas without any answer, for which nothing stands


def answers_to(
    survey: Survey,
    what: str,
    has_value: Mask,
    scope: Scope,
    class_columns: tuple[str, ...],
    areas: pd.Index,
) -> Answers:
    """Raises the weights, and says how. `what` names the variable in a sentence.

    A unit that is known to be out of scope has answered, and keeps its weight. So the units in
    scope are raised among themselves. Those of unknown scope are made up for first, by all others.
    """
    counts = has_value & scope.inside
    missing = ~counts & ~scope.outside
    source = source_of(survey.table, "the sample")
    if not counts.any():
        whose = "in scope" if scope.outside.any() else "with a weight"
        raise InputError(f"{source}: no unit {whose} has a value of {what}. Name another `y=`.")
    if missing.any() and survey.variance.joint is not None:
        raise InputError(
            f"{_found(survey, what, missing)} Joint probabilities do not cover that: leave out "
            "`joint=`."
        )
    classes = None
    if class_columns and missing.any():
        classes = _given_classes(survey.table, class_columns, counts, scope)
    samples = survey.samples
    answered = ~missing
    if scope.outside.any() and (missing & scope.inside).any():
        answered &= ~_in_lost_area(survey, counts, missing)
        if scope.unknown.any():
            samples = respondents(samples, ~scope.unknown[None], classes)
        given = classes or Codes(np.zeros(len(counts), dtype=np.int64), 1)
        classes = Codes(np.where(scope.inside, given.of_place, given.count), given.count + 1)
    strata = survey.strata
    has_answers = np.bincount(strata.codes, answered, len(strata.labels)) > 0
    if missing.any() or (samples.neighbours is not None and not has_answers.all()):
        samples = respondents(samples, answered[None], classes)
    if missing.any():
        _say_what_was_raised(survey, samples, what, missing, scope, class_columns, classes)
    if merged := raising_words.merged_strata(survey.samples, has_answers, strata.labels):
        warn(merged)
    within = survey.samples.last_stage.of_place
    if classes is not None:
        within = strata.codes * classes.count + classes.of_place
    within = renumbered(2 * within + certain_units(survey.samples)[0])[1]
    return Answers(samples, counts, missing, within, _left_out(survey, has_answers, areas))


def on_selective_response(
    survey: Survey, answers: Answers, covariates: tuple[str, ...], *, adjusted: bool
) -> list[str]:
    """Warns if response depends on a covariate. If the estimator is `adjusted`, that is a note."""
    if not answers.missing.any():
        return []
    rows = answers.counts | answers.missing
    columns: dict[str, Floats] = {}
    for name in covariates:
        header = find_column(survey.table.columns, name, source_of(survey.table, "the sample"))
        if header is None:
            continue
        cells = survey.table[header][rows]
        values = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64, na_value=np.nan)
        if not isinstance(cells.dtype, pd.CategoricalDtype) and not np.isnan(values).all():
            columns[header] = values
            continue
        codes, levels = value_codes(cells)
        for k, level in enumerate(levels if len(levels) <= _MOST_LEVELS else ()):
            columns[f"{header}={label_text(level)}"] = np.where(codes < 0, np.nan, codes == k)
    cluster = survey.samples.cluster
    return check_response(
        np.array(list(columns.values())),
        list(columns),
        answers.counts[rows],
        answers.classes[rows],
        clusters=None if cluster is None else cluster.of_place[rows],
        adjusted=adjusted,
    )


def on_silent_largest_units(
    survey: Survey, answers: Answers, measures: tuple[str, ...], areas: pd.Index
) -> None:
    """Warns if those who answered in the strata that are taken whole are poor stand-ins.

    A top stratum has no upper bound, so its units can differ manyfold. With x a size measure that
    the strata were cut on, w_k the design weight and w'_k the raised one, an area's gap is

        sum_{k in s_d, w_k = 1} (w'_k - 1) x_k / sum_{k in s_d} w_k x_k.
    """
    is_certain = certain_units(survey.samples)[0]
    if not (answers.missing & is_certain).any():
        return
    source = source_of(survey.table, "the sample")
    raised_by = np.where(is_certain, answers.samples.weight[0] - survey.weight, 0.0)
    for name in measures:
        if (header := find_column(survey.table.columns, name, source)) is None:
            continue
        size = sizes_in(survey.table[header])
        if not (size >= 0).all():
            continue
        total = np.bincount(survey.area, survey.weight * size, len(areas))
        gap = ratio(np.bincount(survey.area, raised_by * size, len(areas)), total)
        gap[areas.isin(answers.left_out)] = 0
        worst = int(np.abs(gap).argmax())
        if abs(gap[worst]) < _LEAST_SIZE_GAP:
            continue
        others = int((np.abs(gap) >= _LEAST_SIZE_GAP).sum()) - 1
        where = f" in '{label_text(areas[worst])}'" * (len(areas) > 1)
        warn(
            f"Some of the largest units did not answer, and those that stand in for them are of "
            f"another size. For '{header}' that makes the total{where} {abs(gap[worst]):.0%} too "
            f"{'low' if gap[worst] < 0 else 'high'}"
            + f", and {counted(others, 'other area')} would be off too"
            * bool(others)
            + ". Follow these units up, or use `estimator='greg-ratio'` with "
            f"`x='{header}'`."
        )
        return


def _found(survey: Survey, what: str, missing: Mask, among: Mask | None = None) -> str:
    rows = counted(len(missing) if among is None else int(among.sum()), "row")
    return (
        f"{source_of(survey.table, 'the sample')}: {what} is missing in {missing.sum():,} of "
        f"{rows}{'' if among is None else ' in scope'}, first in row "
        f"{survey.table.index[missing.argmax()]}."
    )


def _given_classes(
    table: pd.DataFrame, names: tuple[str, ...], counts: Mask, scope: Scope
) -> Codes:
    """A class without any respondent is merged with the nearest in the order of the labels."""
    source = source_of(table, "the sample")
    headers = [require_column(table.columns, name, source, "response_class") for name in names]
    codes, parts = column_codes(table, headers)
    if len(parts) > MAX_AREAS:
        raise InputError(
            f"`response_class=` makes {len(parts):,} classes, above the limit of {MAX_AREAS:,}. "
            "Name a column with fewer values."
        )
    remedy = (
        "A response class must be known for those who did not answer too. Fill it in, or take it "
        "from the frame with `id=`."
    )
    is_needed = ~scope.outside | scope.unknown.any()
    for header in headers:
        is_empty = (parts[header] == EMPTY).to_numpy()[codes]
        refuse_rows(table, header, is_empty & is_needed, "is missing", remedy)
    labels = joined(parts)
    answering = np.flatnonzero(np.bincount(codes, counts))
    merged = np.arange(len(labels))
    lost = np.setdiff1d(codes[~scope.outside], answering)
    midway = (answering[:-1] + answering[1:]) / 2
    merged[lost] = answering[np.searchsorted(midway, lost)]
    if len(lost):
        warn(
            f"No unit answered in the response class {name_some(labels[lost])}. Such a class is "
            f"merged with its neighbour: '{label_text(labels[lost[0]])}' with "
            f"'{label_text(labels[merged[lost[0]]])}'."
        )
    return Codes(merged[codes], len(labels))


def _in_lost_area(survey: Survey, counts: Mask, missing: Mask) -> Mask:
    """The rows of the areas in which none of many units in scope answered."""
    area = survey.area
    if not survey.strata.within_areas:
        return np.zeros_like(counts)
    is_lost = (np.bincount(area, counts) == 0) & (np.bincount(area, missing) >= SMALL_CLASS)
    return np.asarray(is_lost[area])


def _say_what_was_raised(
    survey: Survey,
    raised: Samples,
    what: str,
    missing: Mask,
    scope: Scope,
    class_columns: tuple[str, ...],
    classes: Codes | None,
) -> None:
    before = survey.samples
    stratum = survey.strata.codes
    is_stood_for = np.isin(stratum, stratum[raised.weight[0] > 0])
    if scope.unknown.any():
        what = f"{what} or the column of `where=`"
    text = _found(survey, what, missing, ~scope.outside if scope.outside.any() else None)
    if not (missing & is_stood_for).any():
        warn(f"{text} They count as nonresponse.")
        return
    group = "cluster" if survey.is_clustered and classes is None else "stratum"
    if class_columns:
        group = "response class in their stratum"
    amounts = raising_words.by_how_much(before, raised, survey.strata.labels)
    text += f" They count as nonresponse: the other weights of their {group} are raised, {amounts}"
    if survey.cluster_labels is not None:
        text += raising_words.lost_clusters(before, raised, survey.cluster_labels)
    if classes is not None and raised.second_phase is not None:
        used = raised.second_phase.response.classes
        in_class = used.present[0]
        if not lies_within(used.codes[0, in_class], stratum[in_class]):
            text += (
                " Where a class has no respondent in some stratum, it is pooled over the strata in "
                "which it is small."
            )
    if scope.inside.all():
        text += " If the question did not apply to them, say whom it did with `where=`."
    warn(text)


def _left_out(survey: Survey, has_answers: Mask, areas: pd.Index) -> pd.Index:
    """The areas without an answer if each has strata of its own, or else the unmerged strata."""
    strata = survey.strata
    if strata.within_areas:
        return areas[np.bincount(survey.area, has_answers[strata.codes], len(areas)) == 0]
    if strata.family is None:
        return strata.labels[~has_answers]
    return strata.labels[~np.isin(strata.family, strata.family[has_answers])]
