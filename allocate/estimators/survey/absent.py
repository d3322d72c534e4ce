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
from allocate.design.nonresponse import respondents
from allocate.design.samples import Codes, Samples
from allocate.errors import warn
from allocate.estimators.survey.groups import home_of
from allocate.estimators.survey.raising_words import by_how_much

_ROUNDING = 2e-3  # of probabilities that were written with few digits
_CERTAIN = 1 - 1e-9
_IF_OUT_OF_SCOPE = " If they were removed as out of scope, keep their rows and use `where=`."


@dataclass(frozen=True, eq=False)
class Draws:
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


def with_absent_draws(
    samples: Samples,
    found: Draws,
    frame: Draws | None,
    planned: Floats,
    labels: pd.Index,
    source: str,
) -> Samples:
    """The sample with weights that stand for the absent draws too. `planned` is NaN if unknown."""
    absent = _absent(found, frame, planned)
    if not absent:
        return samples
    counts = [one.count for one in absent]
    stratum = np.repeat([one.stratum for one in absent], counts)
    probability = np.repeat([one.probability for one in absent], counts)
    size = np.repeat([one.size for one in absent], counts)
    raised = _raised_for(samples, stratum, probability, size)
    what = "unit" if samples.cluster is None else "cluster"
    certain = np.count_nonzero(probability > _CERTAIN)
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


def with_absent_units(sample: pd.DataFrame, samples: Samples, size: Floats | None) -> Samples:
    """The same for clusters with fewer rows than their take. `size` is that of each row's."""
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
    is_short = (np.abs(take - take.round()) < _ROUNDING * take) & (take.round() > rows)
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


def _absent(found: Draws, frame: Draws | None, planned: Floats) -> list[_Absent]:
    assert found.probability is not None
    listed = {} if frame is None else _rows_by_stratum(frame.stratum)
    absent = []
    for stratum, rows in _rows_by_stratum(found.stratum).items():
        probability = found.probability[rows]
        size = np.ones(len(rows)) if found.size is None else found.size[rows]
        own = None
        if frame is not None and frame.size is not None:
            own = _by_frame(stratum, probability, size, frame.size[listed[stratum]])
        if own is None and planned[stratum] > len(rows):
            random = (probability < _CERTAIN) | (probability >= _CERTAIN).all()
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
    random = probability < _CERTAIN
    if not random.any():  # whatever else the stratum holds is absent
        rest = listed.sum() - size.sum()
        count = len(listed) - len(size)
        return [_Absent(stratum, count, 1.0, rest / count)] if count > 0 < rest else []
    per_size = probability[random] / size[random]
    readings = []
    if np.allclose(per_size, per_size.mean(), rtol=_ROUNDING, atol=0):
        readings.append(per_size.mean() * listed)
    if np.allclose(probability, probability.mean(), rtol=_ROUNDING, atol=0):
        readings.append(np.full(len(listed), probability.mean()))
    # A single draw fits both readings. Only a whole number of draws can be the right one.
    whole = [p for p in readings if _is_whole(float(p.clip(max=1).sum()))]
    if not whole:
        return None
    of_all = min(whole, key=lambda p: abs(p.clip(max=1).sum() - len(probability)))
    is_certain = of_all >= _CERTAIN
    drawn = round(float(of_all.clip(max=1).sum()))
    certain = min(max(int(is_certain.sum() - (~random).sum()), 0), drawn - len(probability))
    absent = [_typical(stratum, drawn - len(size) - certain, probability[random], size[random])]
    if certain > 0:
        lost_size = listed[is_certain].sum() - size[~random].sum()
        absent.append(_Absent(stratum, certain, 1.0, lost_size / certain))
    return absent


def _is_whole(count: float) -> bool:
    return abs(count - round(count)) < min(_ROUNDING * count, 0.1)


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
