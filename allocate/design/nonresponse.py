"""Raising the weights of those who answered, so that they stand for the others too.

Response is taken to be at random within classes, as a second phase of simple random sampling. So a
weight is raised by counts, n_g / m_g, whatever the weights of the units that are missing. Units and
clusters that were certain are a class of their own, and are raised by the ratio of their sizes.
"""

from dataclasses import replace

import numpy as np

from allocate.arrays import Floats, Ints, Mask, ratio
from allocate.design.adjusted import Response
from allocate.design.certainty import TOLERANCE, is_certain
from allocate.design.groups import Groups, renumbered
from allocate.design.samples import Codes, Samples, SecondPhase

SMALL_CLASS = 10  # a larger one is seldom left without a respondent by chance


def respondents(samples: Samples, answered: Mask, classes: Codes | None = None) -> Samples:
    """The units that answered, with their raised weights. The others get the weight 0.

    The classes are the strata, or in two stages the clusters. Given `classes` are crossed with the
    strata instead. A stratum without any answer is first merged with its neighbour.
    """
    answered = answered & (samples.weight > 0)
    certain = certain_units(samples)
    samples = _without_lost_strata(samples, answered)
    if classes is not None:
        return _in_given_classes(samples, answered, certain, classes)
    if samples.cluster is not None:
        return _in_two_stages(samples, answered, samples.cluster)
    return _in_one_stage(samples, answered, certain)


def certain_units(samples: Samples) -> Mask:
    """Those with the weight 1. Weights that go below 1 are relative, and tell of none."""
    weight = samples.weight
    are_absolute = not ((weight > 0) & (weight < 1 - TOLERANCE)).any()
    certain = (np.abs(weight - 1) < TOLERANCE) & are_absolute
    if samples.cluster is None and samples.once_certain is not None:
        certain = certain | samples.once_certain
    return np.asarray(certain)


def certain_clusters(samples: Samples) -> Mask:
    """The units of the clusters with the probability 1."""
    if samples.cluster_probability is None:
        return np.zeros(samples.weight.shape, dtype=bool)
    certain = is_certain(samples.cluster_probability)
    return np.asarray(certain if samples.once_certain is None else certain | samples.once_certain)


def _without_lost_strata(samples: Samples, answered: Mask) -> Samples:
    strata = samples.strata
    has_answers = strata.sum(answered * 1.0) > 0
    if samples.neighbours is None or has_answers.all():
        return samples
    return _scaled(samples, strata.spread(samples.neighbours.factors(has_answers)))


def _scaled(samples: Samples, factor: Floats) -> Samples:
    """The samples with so many times the weights, as if fewer first-stage units had been drawn."""
    first = samples.cluster_probability
    first = None if first is None else ratio(first, factor).clip(max=1)
    return replace(samples, weight=samples.weight * factor, cluster_probability=first)


def _in_one_stage(samples: Samples, answered: Mask, certain: Mask) -> Samples:
    strata = samples.strata
    ones = np.ones((1, answered.shape[1]))
    has_certain_class = certain.any() and (
        samples.size is not None or (certain & (_sum_within(strata, ~certain) > 0)).any()
    )
    if not has_certain_class:
        response = Response(answered, strata, ones)
        # Unless they were drawn in order, the respondents are a smaller sample of the same kind.
        return _raised(samples, response, is_plain=samples.selection.order_column is None)
    stratum = (samples.stratum or samples.area).of_place
    classes = _groups(samples, 2 * stratum + certain, 2 * strata.count)
    m = _sum_within(classes, answered)
    # One certain unit shows no variance. With sizes, the units drawn at random can lend theirs.
    least = np.where(certain & (samples.size is not None), 2, 1)
    too_few = (m < least) & (m < _sum_within(classes, ones))
    is_merged = _sum_within(strata, too_few) > 0
    classes = _groups(samples, 2 * stratum + (certain & ~is_merged), classes.count)
    raised = _raised(samples, Response(answered, classes, _measure(samples, certain)))
    return replace(raised, once_certain=certain)


def _measure(samples: Samples, certain: Mask) -> Floats:
    """a_k: 1 for a unit drawn at random, and for a certain one its size in such draws."""
    if samples.size is None:
        return np.ones((1, certain.shape[1]))
    strata = samples.strata
    stands_for = samples.weight * samples.size
    draws = _sum_within(strata, ~certain)
    step = ratio(_sum_within(strata, stands_for * ~certain), draws)
    step = np.where(draws > 0, step, ratio(_sum_within(strata, stands_for), _count(strata)))
    return np.where(certain, ratio(stands_for, step), 1.0)


def _in_two_stages(samples: Samples, answered: Mask, cluster: Codes) -> Samples:
    """Within each cluster first, and then for the clusters without any answer."""
    clusters = cluster.groups(samples.weight > 0)
    strata = samples.strata
    n = _count(clusters)
    m = _sum_within(clusters, answered)
    reached = m > 0
    if (reached | (n == 0)).all():
        return replace(samples, weight=samples.weight * answered * ratio(n, m))

    certain = certain_clusters(samples)
    stratum = (samples.stratum or samples.area).of_place
    classes = _groups(samples, 2 * stratum + certain, 2 * strata.count)
    is_merged = _sum_within(strata, _sum_within(classes, reached) == 0) > 0
    classes = _groups(samples, 2 * stratum + (certain & ~is_merged), classes.count)
    # A cluster's weights add up to its size over its probability. A count gives each cluster 1.
    measure = np.where(certain | is_merged, samples.weight, ratio(np.ones(1), n))
    factor = ratio(_sum_within(classes, measure), _sum_within(classes, measure * reached))
    once_certain = certain & (factor > 1 + TOLERANCE) & ~is_merged
    if samples.once_certain is not None:
        once_certain = once_certain | samples.once_certain
    samples = _scaled(samples, np.where(factor > 1 + TOLERANCE, factor, 1.0))
    return replace(
        samples,
        weight=samples.weight * answered * ratio(n, m),
        once_certain=once_certain if once_certain.any() else None,
    )


def _in_given_classes(samples: Samples, answered: Mask, certain: Mask, given: Codes) -> Samples:
    """Each class within each stratum, as far as that leaves no cell without a respondent.

    Otherwise the small cells of the class are pooled: over the strata of a family, then over all
    strata, and at last with the certain units. A class must have a respondent somewhere.
    """
    stratum = (samples.stratum or samples.area).of_place
    family = stratum if samples.neighbours is None else samples.neighbours.family[stratum]
    kind = 2 * given.of_place.astype(np.int64) + certain
    # A stratum that is still without answers has no neighbour, and no other stands for it.
    counts = (samples.weight > 0) & (_sum_within(samples.strata, answered) > 0)

    def numbered(codes: Ints) -> Groups:
        found, number = renumbered(np.broadcast_to(codes, answered.shape))
        return Codes(number, len(found)).groups(counts)

    classes = numbered(2 * given.count * stratum.astype(np.int64) + kind)
    for wider in (2 * given.count * family.astype(np.int64) + kind, kind, given.of_place):
        classes = numbered(_pooled(classes, numbered(wider), answered))
    if samples.cluster is None or samples.before_release is None:
        return _raised(samples, Response(answered, classes, _measure(samples, certain)))
    # A cluster's reserve is released up to an answer, which favours the classes that answer most.
    # So the main sample alone tells how large the classes are.
    main = samples.weight * samples.before_release
    main = np.where(_sum_within(classes, main) > 0, main, samples.weight)
    return _raised(samples, Response(answered, classes, samples.weight, main))


def _pooled(classes: Groups, wider: Groups, answered: Mask) -> Ints:
    """The codes of `classes`, with one code for those that are pooled within a `wider` group.

    The pool holds all small classes, whether they answered or not, so that its response rate is
    not biased. It is the whole group if that rate is under half of the group's.
    """
    is_empty = _sum_within(classes, answered) == 0
    is_needed = _sum_within(wider, is_empty) > 0
    in_pool = is_empty | (_count(classes) < SMALL_CLASS)
    pool_rate = ratio(_sum_within(wider, in_pool & answered), _sum_within(wider, in_pool))
    group_rate = ratio(_sum_within(wider, answered), _count(wider))
    in_pool |= pool_rate < group_rate / 2
    return np.where(is_needed & in_pool, classes.count + wider.codes, classes.codes)


def _raised(samples: Samples, response: Response, *, is_plain: bool = False) -> Samples:
    weight = ratio(samples.weight * response.answered, response.rate)
    if is_plain and samples.second_phase is None:
        return replace(samples, weight=weight)
    return replace(samples, weight=weight, second_phase=SecondPhase(samples, response))


def _groups(samples: Samples, codes: Ints, count: int) -> Groups:
    return Codes(codes, count).groups(samples.weight > 0)


def _sum_within(groups: Groups, values: Floats) -> Floats:
    """(R, n): the sum over each unit's group."""
    return groups.spread(groups.sum(values * 1.0))


def _count(groups: Groups) -> Floats:
    """(1 or R, n): the units in each unit's group."""
    return groups.spread(groups.sizes * 1.0)
