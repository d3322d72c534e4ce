"""Units and clusters that were drawn, but have no row in the sample.

Weights that are 1 over a probability do not stand for them. The probabilities and the frame, or
else the plan, tell how many are absent. They then count as nonresponse.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Ints, ratio
from allocate.data.columns import find_column, numbers, source_of
from allocate.data.labels import counted, name_some
from allocate.design.certainty import is_certain
from allocate.design.groups import home_of
from allocate.design.nonresponse import respondents
from allocate.design.samples import Codes, Samples
from allocate.errors import warn
from allocate.estimators.survey.drawn.strata import Stratification
from allocate.estimators.survey.drawn.two_stage import FirstStage
from allocate.estimators.survey.drawn.unit_sizes import sizes_in
from allocate.estimators.survey.drawn.weights import FEW_DIGITS, are_constant
from allocate.estimators.survey.fieldwork.raising_words import by_how_much
from allocate.estimators.survey.frame import SurveyFrame

_IF_OUT_OF_SCOPE = " If they were removed as out of scope, keep their rows and use `where=`."


@dataclass(frozen=True, eq=False)
class _Draws:
    """What the first stage selected, or could select: clusters, or else units."""

    stratum: Ints
    size: Floats | None
    probability: Floats | None = None  # for those of the sample


@dataclass(frozen=True)
class _Absent:
    """So many draws of one kind."""

    stratum: int
    count: int
    probability: float
    size: float


def with_absent_units(
    sample: pd.DataFrame,
    samples: Samples,
    strata: Stratification,
    known: SurveyFrame,
    size_measure: str | None,
    planned: Floats,
) -> Samples:
    """For one stage. `planned` are the draws of each stratum, and NaN where they are not known."""
    weight = samples.weight[0]
    if strata.sizes is not None and are_constant(weight, strata.codes):
        return samples  # the strata's sizes settle it
    found = _Draws(strata.codes, None if samples.size is None else samples.size[0], 1 / weight)
    frame = None
    if size_measure is not None and known.units is not None and strata.of_frame is not None:
        header = find_column(known.units.columns, size_measure, known.source)
        if header is not None and not np.isnan(listed := sizes_in(known.units[header])).any():
            frame = _Draws(strata.of_frame, listed)
    source = source_of(sample, "the sample")
    return _with_absent_draws(samples, found, frame, planned, strata.labels, source)


def with_absent_clusters(
    sample: pd.DataFrame,
    samples: Samples,
    strata: Stratification,
    stage: FirstStage,
    planned: Floats,
) -> Samples:
    """For two stages, in which both whole clusters and some of their units can be absent."""
    if samples.cluster is None or samples.cluster_probability is None:
        return samples
    cluster = samples.cluster.of_place
    probability = samples.cluster_probability[0]
    listed = stage.frame
    size = None
    frame = None
    if listed is not None and (listed.place[cluster] >= 0).all():
        size = listed.size[listed.place[cluster]]
        frame = _Draws(listed.group, listed.size) if listed.are_strata else None
    samples = _with_whole_takes(sample, samples, size)
    if size is None:
        size = np.bincount(cluster, samples.weight[0])[cluster] * probability
    rows = np.unique(cluster, return_index=True)[1]
    found = _Draws(strata.codes[rows], size[rows], probability[rows])
    source = source_of(sample, "the sample")
    return _with_absent_draws(samples, found, frame, planned, strata.labels, source)


def fits_frame(sample: pd.DataFrame, samples: Samples, stage: FirstStage) -> bool:
    """Whether each cluster's weights add up to its size over its stated probability."""
    stated = find_column(sample.columns, "psu_probability", source_of(sample, "the sample"))
    if stated is None or stage.frame is None or samples.cluster is None:
        return False
    cluster = samples.cluster.of_place
    estimated = np.bincount(cluster, samples.weight[0] * numbers(sample, stated))[cluster]
    return np.allclose(estimated, stage.frame.size[stage.frame.place][cluster], rtol=0.01)


def _with_absent_draws(
    samples: Samples,
    found: _Draws,
    frame: _Draws | None,
    planned: Floats,
    labels: pd.Index,
    source: str,
) -> Samples:
    """The sample with weights that stand for the absent draws too."""
    absent = _absent(found, frame, planned)
    if not absent:
        return samples
    counts = [one.count for one in absent]
    stratum = np.repeat([one.stratum for one in absent], counts)
    probability = np.repeat([one.probability for one in absent], counts)
    size = np.repeat([one.size for one in absent], counts)
    raised = _raised_for(samples, stratum, probability, size)
    what = "unit" if samples.cluster is None else "cluster"
    certain = np.count_nonzero(is_certain(probability))
    where = f", in {name_some(labels[np.unique(stratum)])}" if len(labels) > 1 else ""
    warn(
        f"{source} has no rows for {len(stratum):,} of the "
        f"{counted(len(stratum) + len(found.stratum), what)} that were drawn{where}"
        + (f", of which {certain:,} had the probability 1" if certain else "")
        + ". They count as nonresponse: the other weights of their stratum are raised, "
        + by_how_much(samples, raised, labels)
        + _IF_OUT_OF_SCOPE
    )
    return raised


def _with_whole_takes(sample: pd.DataFrame, samples: Samples, size: Floats | None) -> Samples:
    """Raises the weights of a cluster with fewer rows than its take. `size` is each row's own."""
    assert samples.cluster is not None
    source = source_of(sample, "the sample")
    cluster = samples.cluster.of_place
    if (header := find_column(sample.columns, "unit_probability", source)) is None:
        return samples
    if (stated := find_column(sample.columns, "take", source)) is not None:
        take = numbers(sample, stated)
    elif size is not None:
        take = numbers(sample, header) * size
    else:
        return samples
    rows = np.bincount(cluster)[cluster]
    is_short = (np.abs(take - take.round()) < FEW_DIGITS * take) & (take.round() > rows)
    if not is_short.any():
        return samples
    factor = np.where(is_short, take.round() / rows, 1.0)
    warn(
        f"{source} has fewer rows than were drawn in "
        f"{counted(len(np.unique(cluster[is_short])), 'cluster')}. The "
        f"{counted(round((factor - 1).sum()), 'unit')} without a row count as nonresponse: the "
        f"other weights of their cluster are raised, by up to {factor.max() - 1:.0%}."
        + _IF_OUT_OF_SCOPE
    )
    return replace(samples, weight=samples.weight * factor)


def _absent(found: _Draws, frame: _Draws | None, planned: Floats) -> list[_Absent]:
    assert found.probability is not None
    listed = {} if frame is None else _rows_by_stratum(frame.stratum)
    absent = []
    for stratum, rows in _rows_by_stratum(found.stratum).items():
        if planned[stratum] == len(rows):
            continue
        probability = found.probability[rows]
        size = np.ones(len(rows)) if found.size is None else found.size[rows]
        own = None
        if frame is not None and frame.size is not None:
            own = _by_frame(stratum, probability, size, frame.size[listed[stratum]])
        if own is None and planned[stratum] > len(rows):
            random = ~is_certain(probability) | is_certain(probability).all()
            count = int(planned[stratum]) - len(rows)
            own = [_typical(stratum, count, probability[random], size[random])]
        absent += [one for one in own or () if one.count > 0]
    return absent


def _rows_by_stratum(stratum: Ints) -> dict[int, Ints]:
    return pd.Series(stratum).groupby(stratum).indices  # type: ignore[no-any-return]


def _typical(stratum: int, count: int, probability: Floats, size: Floats) -> _Absent:
    """Draws that stand for as many units as these do on average."""
    mean = float(probability.mean())
    return _Absent(stratum, count, mean, mean * float((size / probability).mean()))


def _by_frame(
    stratum: int, probability: Floats, size: Floats, listed: Floats
) -> list[_Absent] | None:
    """The probabilities of a whole stratum add up to the number that was drawn.

    Those of the sample give them all, if they are equal or in proportion to size. None if not.
    """
    random = ~is_certain(probability)
    if not random.any():  # whatever else the stratum holds is absent
        rest = listed.sum() - size.sum()
        count = len(listed) - len(size)
        return [_Absent(stratum, count, 1.0, rest / count)] if count > 0 < rest else []
    per_size = probability[random] / size[random]
    readings = []
    if np.allclose(per_size, per_size.mean(), rtol=FEW_DIGITS, atol=0):
        readings.append(per_size.mean() * listed)
    if np.allclose(probability, probability.mean(), rtol=FEW_DIGITS, atol=0):
        readings.append(np.full(len(listed), probability.mean()))
    # A single draw fits both readings. Only a whole number of draws can be the right one.
    whole = [p for p in readings if _is_whole(float(p.clip(max=1).sum()))]
    if not whole:
        return None
    of_all = min(whole, key=lambda p: abs(p.clip(max=1).sum() - len(probability)))
    are_certain = is_certain(of_all)
    drawn = round(float(of_all.clip(max=1).sum()))
    certain = min(max(int(are_certain.sum() - (~random).sum()), 0), drawn - len(probability))
    absent = [_typical(stratum, drawn - len(size) - certain, probability[random], size[random])]
    if certain > 0:
        lost_size = listed[are_certain].sum() - size[~random].sum()
        absent.append(_Absent(stratum, certain, 1.0, lost_size / certain))
    return absent


def _is_whole(count: float) -> bool:
    return abs(count - round(count)) < min(FEW_DIGITS * count, 0.1)


def _raised_for(samples: Samples, stratum: Ints, probability: Floats, size: Floats) -> Samples:
    """Gives each absent draw a place that does not answer, raises the weights, and removes it."""
    n = samples.weight.shape[1]
    strata = samples.stratum or samples.area

    def longer(values: Floats | None, more: Floats) -> Floats | None:
        return None if values is None else np.append(values, more)[None]

    area = home_of(strata.of_place, samples.area.of_place, strata.count)[stratum]
    cluster = samples.cluster
    weight = ratio(np.ones_like(size) if cluster is None else size, probability)
    if cluster is not None:
        numbers = cluster.count + np.arange(len(stratum))
        cluster = Codes(np.append(cluster.of_place, numbers), cluster.count + len(stratum))
    with_absent = replace(
        samples,
        weight=np.append(samples.weight, weight)[None],
        area=replace(samples.area, of_place=np.append(samples.area.of_place, area)),
        stratum=samples.stratum and replace(strata, of_place=np.append(strata.of_place, stratum)),
        order=longer(samples.order, _free_places(samples, stratum)),
        cluster=cluster,
        cluster_probability=longer(samples.cluster_probability, probability),
        size=longer(samples.size, size),
        before_release=longer(samples.before_release, np.ones(len(stratum))),
    )
    has_row = np.arange(n + len(stratum)) < n
    return respondents(with_absent, has_row[None]).only(np.arange(n))


def _free_places(samples: Samples, stratum: Ints) -> Floats:
    """Where the absent draws were in a systematic sample: the first numbers that no row has."""
    places = np.zeros(len(stratum))
    if samples.order is not None:
        own = (samples.stratum or samples.area).of_place
        for h, rows in _rows_by_stratum(stratum).items():
            taken = samples.order[0, own == h]
            places[rows] = np.setdiff1d(1 + np.arange(len(taken) + len(rows)), taken)[: len(rows)]
    return places
