"""Samples that are well spread in space or in covariates: the local pivotal method."""

import numpy as np

from allocate.arrays import Floats, Ints, Mask
from allocate.data.labels import counted
from allocate.design.selection.base import Selection, StageFrame
from allocate.design.selection.hilbert import MOST_DIMENSIONS, hilbert_keys
from allocate.errors import InputError

_BLOCK = 1 / 4  # the probability that neighbours along the curve pool before they compete
_DECIDED = 1e-9
_JITTER = 1e-6  # standard deviations; it breaks ties between equal distances
_FEW_DIMENSIONS = 3
_LEEWAY = (
    1.0  # with more, a neighbour will do if it is at most 1 + this times as far as the nearest
)
MAX_SPREAD = {3: 2_000_000, 10: 200_000, MOST_DIMENSIONS: 10_000}
"""Sampled units, with up to so many columns. In many, finding neighbours takes n^2 steps."""


class LocalPivotal(Selection):
    """Nearest neighbours compete for their joint probability, until each unit has 0 or 1.

    Of two units with pi_k + pi_l = s, one gets min(s, 1) and the other the rest. The chances are
    those that leave both expectations unchanged, so the inclusion probabilities are exact. Many
    pairs compete at once. Units of small probability are first pooled in short runs along a Hilbert
    curve, from each of which one goes on with the run's probability.

    A sample lists its units along that curve. Its variance is estimated from the steps between
    them, which credits the spreading and errs on the high side.

    Source: Grafstrom, Lundstrom and Schelin (2012), their second variant.
    """

    takes = frozenset({"spread", "size_measure", "reserve"})
    needs = "spread"
    variance = "local-differences"
    variance_in_words = "differences between neighbours in the spread sample"
    order_column = "spread_order"

    def select(self, frame: StageFrame, generator: np.random.Generator) -> Ints:
        assert frame.points is not None
        assert frame.order is not None
        probability = frame.probability[frame.order]
        _pool_runs(probability, frame.stratum, generator)
        places = np.flatnonzero(~_is_decided(probability))
        points = frame.points[frame.order[places]]
        if len(places):
            points += generator.uniform(0, _JITTER, points.shape)
            # Strata lie so far apart that a unit's nearest neighbour is always in its own.
            points[:, 0] += frame.stratum[places] * 3 * (1 + np.ptp(points, axis=0).sum())
            probability[places] = _compete(
                probability[places], points, frame.stratum[places], generator
            )
        return np.asarray(frame.order[probability > 0.5])

    def for_clusters(self) -> Selection:
        raise InputError(
            "`spread=` serves one stage only. To spread clusters, `sort=` them by place instead."
        )


def standardised(columns: list[Floats], n: int) -> Floats:
    """(N, p): the points to draw n from, with each column in its own standard deviations."""
    if len(columns) > MOST_DIMENSIONS:
        raise InputError(f"`spread=` takes at most {MOST_DIMENSIONS} columns. Name fewer.")
    most = next(units for count, units in MAX_SPREAD.items() if len(columns) <= count)
    if n > most:
        fewer = [count for count, units in MAX_SPREAD.items() if n <= units]
        remedy = f"Name at most {fewer[-1]} columns, or use" if fewer else "Use"
        raise InputError(
            f"With {counted(len(columns), 'column')}, `spread=` draws at most {most:,} units, and "
            f"this sample has {n:,}. {remedy} `sort=` instead."
        )
    return np.column_stack([(values - values.mean()) / (values.std() or 1.0) for values in columns])


def along_curve(points: Floats, stratum: Ints) -> Ints:
    """The units stratum after stratum along a Hilbert curve, with ties in no meaningful order."""
    shuffled = np.random.default_rng(0).permutation(len(points))
    order = shuffled[np.argsort(hilbert_keys(points)[shuffled], kind="stable")]
    narrow = stratum.astype(np.min_scalar_type(stratum.max()))  # which sorts faster
    return np.asarray(order[np.argsort(narrow[order], kind="stable")])


def _is_decided(probability: Floats) -> Mask:
    return np.asarray((probability < _DECIDED) | (probability > 1 - _DECIDED))


def _pool_runs(probability: Floats, stratum: Ints, generator: np.random.Generator) -> None:
    """Gives each run's probability to one of its units, which is drawn in proportion to its own."""
    small = np.flatnonzero((probability > 0) & (probability < _BLOCK / 2))
    if not len(small):
        return
    own = probability[small]
    ends = np.cumsum(own)
    block = np.floor(ends / _BLOCK + generator.random())
    is_new_run = (np.diff(block) != 0) | (np.diff(stratum[small]) != 0)
    firsts = np.append(0, 1 + np.flatnonzero(is_new_run))
    lasts = np.append(firsts[1:], len(small)) - 1
    pooled = np.add.reduceat(own, firsts)
    drawn = np.searchsorted(ends, ends[lasts] - generator.random(len(firsts)) * pooled)
    probability[small] = 0.0
    probability[small[drawn.clip(firsts, lasts)]] = pooled


def _compete(
    probability: Floats, points: Floats, stratum: Ints, generator: np.random.Generator
) -> Floats:
    """The probabilities once all are decided. A stratum's last one is 0 or 1 but for rounding."""
    from scipy.spatial import KDTree

    places = np.arange(len(probability))
    while len(places := _still_open(places, probability, stratum)):
        here = points[places]
        tree = KDTree(here, balanced_tree=False, compact_nodes=False)
        leeway = _LEEWAY if points.shape[1] > _FEW_DIMENSIONS else 0.0
        own = np.arange(len(places))
        distance, found = tree.query(here, k=2, eps=leeway)
        nearest = np.where(found[:, 1] == own, found[:, 0], found[:, 1])
        first, second = _disjoint_pairs(nearest, distance[:, 1], generator)
        first = places[first]
        second = places[second]
        both = probability[first] + probability[second]
        high = np.minimum(both, 1)
        low = both - high
        first_wins = generator.random(len(first)) * (high - low) < probability[first] - low
        probability[first] = np.where(first_wins, high, low)
        probability[second] = np.where(first_wins, low, high)
    return probability


def _still_open(places: Ints, probability: Floats, stratum: Ints) -> Ints:
    """The undecided units that have another in their stratum."""
    places = places[~_is_decided(probability[places])]
    return np.asarray(places[np.bincount(stratum[places])[stratum[places]] > 1])


def _disjoint_pairs(
    nearest: Ints, distance: Floats, generator: np.random.Generator
) -> tuple[Ints, Ints]:
    """Some units and their nearest neighbours, with no unit in two pairs.

    Each pair has a random urgency, and goes if no pair with one of its units has more. Remote units
    tend to go first, before their few neighbours are decided.
    """
    urgency = np.empty(len(nearest), dtype=np.int64)
    urgency[np.argsort(distance * generator.random(len(nearest)))] = np.arange(len(nearest))
    most = urgency.copy()
    np.maximum.at(most, nearest, urgency)
    goes = np.flatnonzero((most == urgency) & (most[nearest] == urgency))
    return goes, nearest[goes]
