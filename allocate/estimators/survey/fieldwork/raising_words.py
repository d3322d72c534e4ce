"""Saying which weights were raised for nonresponse, and by how much."""

import numpy as np
import pandas as pd

from allocate.arrays import Floats, Mask, ratio
from allocate.data.labels import counted, label_text, name_some
from allocate.design.nonresponse import certain_clusters, certain_units
from allocate.design.samples import Samples

_NAMED = 3
_SAME = 1e-9


def by_how_much(before: Samples, after: Samples, strata: pd.Index) -> str:
    """The end of a sentence that says that weights are raised, and then the certain units' part."""
    factor = ratio(after.weight, before.weight)[0]
    is_raised = factor > 1 + _SAME
    if not is_raised.any():
        return "where there are any."
    least = _percent(factor[is_raised].min())
    most = _percent(factor.max())
    words = f"by {most}" if least == most else f"by {least} to {most}"
    if least != most and len(strata) > 1:
        stratum = (before.stratum or before.area).of_place
        words += f" (most in '{label_text(strata[stratum[factor.argmax()]])}')"
    return f"{words}.{_of_the_certain(before, factor)}"


def _percent(factor: float) -> str:
    return f"{abs(factor - 1):,.{0 if abs(factor - 1) > 0.095 else 1}%}"


def _of_the_certain(before: Samples, factor: Floats) -> str:
    stratum = (before.stratum or before.area).of_place
    if before.cluster is not None:
        certain = certain_clusters(before)[0]
        count = len(np.unique(before.cluster.of_place[certain]))
        if not count or certain.all():
            return ""
        return (
            f" The {counted(count, 'cluster')} with the probability 1 "
            f"{'is a class of its' if count == 1 else 'are a class of their'} own."
        )
    certain = certain_units(before)[0]
    if before.size is None and not np.isin(stratum[certain], stratum[~certain]).any():
        return ""
    if not certain.any():
        return ""
    lost = np.count_nonzero(certain & (factor == 0))
    units = f"{counted(int(certain.sum()), 'unit')} with the probability 1"
    if not lost:
        changed = (np.abs(factor[certain] - 1) > _SAME).any()
        return "" if changed else " Each unit with the probability 1 keeps the weight 1."
    if before.size is not None:
        return f" Of the {units}, {lost:,} did not answer. Their sizes are made up for by a ratio."
    return (
        f" Of the {units}, {lost:,} did not answer. They are made up for by counts, which is poor "
        "if they differ much in size: name what they were drawn by with `size_measure=`."
    )


def lost_clusters(before: Samples, after: Samples, labels: pd.Index) -> str:
    """A sentence on the clusters without any answer, in strata that have one."""
    assert before.cluster is not None
    cluster = before.cluster.of_place
    stratum = (before.stratum or before.area).of_place
    answered = after.weight[0] > 0
    is_lost = (np.bincount(cluster, answered)[cluster] == 0) & np.isin(stratum, stratum[answered])
    lost = np.unique(cluster[is_lost & (before.weight[0] > 0)])
    if not len(lost):
        return ""
    return (
        f" No unit answered in {counted(len(lost), 'cluster')} ({name_some(labels[lost])}), for "
        "which the others of the stratum stand."
    )


def merged_strata(samples: Samples, has_answers: Mask, labels: pd.Index) -> str | None:
    """What stands for the strata without any answer, or None if no stratum does."""
    if (neighbours := samples.neighbours) is None:
        return None
    lost = np.flatnonzero(~has_answers & (neighbours.count > 0)).tolist()
    pairs = [(h, near) for h in lost if (near := neighbours.nearest(h, has_answers)) is not None]
    if not pairs:
        return None
    factor = neighbours.factors(has_answers[None])[0]
    sentences = [
        f"Stratum '{label_text(labels[h])}' has no answer. It is merged with "
        f"'{label_text(labels[near])}', whose weights are raised by {_percent(factor[near])}."
        for h, near in pairs[:_NAMED]
    ]
    if len(pairs) > _NAMED:
        more = name_some(labels[[h for h, _ in pairs[_NAMED:]]])
        sentences.append(f"The same goes for {more}.")
    others = has_answers & (np.abs(factor - 1) > _SAME)
    others[[near for _, near in pairs]] = False
    if neighbours.mean_size is not None:
        sentences.append("That is by the ratio of the strata's mean sizes.")
    if others.any():
        most = factor[others][np.abs(factor[others] - 1).argmax()]
        sentences.append(
            f"The weights of {name_some(labels[others])} are "
            f"{'raised' if most > 1 else 'lowered'} by up to {_percent(most)}, so that the number "
            "of units stays right."
        )
    sentences.append("The standard errors leave out how far the lost units differ from these.")
    return " ".join(sentences)
