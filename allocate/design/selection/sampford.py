"""Sampford's fixed-size sampling with probability proportional to size, without replacement."""

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.design.selection.base import DrawBatch, Selection, StageFrame
from allocate.design.streams import keys, scaled
from allocate.errors import InputError

MAX_SAMPFORD = 3 * 10**9
"""A stratum's units times the square root of its sample size, which the time to draw follows."""
MAX_SAMPFORD_JOINT = 10**8
"""The same product for the joint probabilities."""
_RANKING = 11  # a stream of random numbers
_ACCEPTANCE = 14  # another
_BLOCK = 400_000  # units given a random number at once


class Sampford(Selection):
    """A sample s has a probability in proportion to prod_s pi_k / (1 - pi_k) * sum_s (1 - pi_k).

    Its inclusion probabilities are exactly the pi_k (Sampford 1967).
    """

    takes = frozenset({"size_measure"})

    def select(self, frame: StageFrame, generator: np.random.Generator) -> Ints:
        return np.concatenate(
            [units[draw_sampford(frame.probability[units], generator)] for units in frame.strata()]
        )

    def batch(self, frame: StageFrame) -> DrawBatch:
        return SampfordSampler(frame).draw

    def for_clusters(self) -> Selection:
        return SAMPFORD_OF_CLUSTERS

    def joint_probabilities(self, frame: StageFrame, stratum: int, units: Ints) -> Floats:
        start = frame.starts[stratum]
        inside = frame.probability[start : start + frame.population[stratum]]
        return joint_probabilities(inside, units - start)


class SampfordOfClusters(Sampford):
    """The same design. One sample of clusters is a batch of one, which a seed has always given."""

    def select(self, frame: StageFrame, generator: np.random.Generator) -> Ints:
        key = generator.integers(2**63, size=1).astype(np.uint64)
        return np.asarray(self.batch(frame)(key)[0])


SAMPFORD_OF_CLUSTERS = SampfordOfClusters()


def draw_sampford(probability: Floats, generator: np.random.Generator) -> Ints:
    """The positions of one sample, whose inclusion probabilities are exactly those given.

    Sampford's design gives a sample its Poisson probability times the sum of 1 - pi over its units,
    so a Poisson sample of the right size is accepted in proportion to that sum.
    """
    n = round(probability.sum())
    room = 1 - probability
    largest = min(np.sort(room)[len(room) - n :].sum(), len(room) - n)
    if largest == 0 or np.count_nonzero(room == 0) == n:
        return np.flatnonzero(room == 0)
    if len(probability) * np.sqrt(min(n, room.sum())) > MAX_SAMPFORD:
        raise InputError(
            f"Drawing {n:,} of {len(probability):,} units by size in one stratum would take too "
            "long. Draw area by area, or systematically with `sort=`."
        )
    while True:
        chosen = generator.random(len(probability)) < probability
        if np.count_nonzero(chosen) == n and generator.random() * largest < room @ chosen:
            return np.flatnonzero(chosen)


def joint_probabilities(probability: Floats, sample: Ints) -> Floats:
    """The exact second-order inclusion probabilities of the sampled units, (n, n).

    Each is one coefficient of the design's generating polynomial, read off by a discrete Fourier
    sum. An odd number of points avoids z = -1, where a factor can vanish.
    """
    p = probability[probability < 1]
    own = probability[sample]
    n = round(p.sum())
    if len(p) * np.sqrt(n) > MAX_SAMPFORD_JOINT:
        raise InputError(
            f"The joint probabilities of {n:,} of {len(p):,} units drawn by size would take too "
            "long. `estimate()` needs none: leave out `joint=`."
        )
    joint = np.outer(own, own)
    if n > 0:
        points = 2 * int(6 * np.sqrt(p @ (1 - p)) + 20) + 1
        z = np.exp(2j * np.pi * np.arange(points) / points)
        poisson = np.empty_like(z)
        room = np.empty_like(z)
        for k, root in enumerate(z):
            factor = 1 - p + p * root
            poisson[k] = np.exp(np.log(factor).sum()) * root**-n
            room[k] = ((1 - p) * p * root / factor).sum()
        random = np.flatnonzero(own < 1)
        q = own[random, None]
        inside = q * z / (1 - q + q * z)
        half = (inside * poisson * (room / 2 + (1 - q) * (1 - inside))) @ inside.T
        joint[np.ix_(random, random)] = (half + half.T).real / (poisson @ room).real
    np.fill_diagonal(joint, own)
    return joint


class SampfordSampler:
    """Draws R samples at once. They come stratum after stratum, a stratum's certain units first."""

    def __init__(self, frame: StageFrame) -> None:
        probability = frame.probability
        self._units = len(probability)
        self._certain = np.flatnonzero(probability == 1)
        self._is_certain = frame.certain_first()
        random = np.flatnonzero((probability > 0) & (probability < 1))
        listed = np.bincount(frame.stratum[random], minlength=len(frame.sizes))
        stratum_of_place = np.arange(len(frame.sizes)).repeat(frame.sizes)

        # Strata with about as many units share one padded table.
        kind = np.ceil(1.5 * np.log2(np.maximum(listed, 1)))
        self._tables = []
        for value in np.unique(kind[listed > 0]):
            own = (kind == value) & (listed > 0)
            members = random[own[frame.stratum[random]]]
            places = np.flatnonzero(own[stratum_of_place] & ~self._is_certain)
            self._tables.append((places, _ParetoTrials(members, probability[members], listed[own])))

    def draw(self, replicates: Ints) -> Ints:
        """Unit numbers (R, n) for R replicate keys."""
        chosen = np.empty((len(replicates), len(self._is_certain)), dtype=np.int64)
        chosen[:, self._is_certain] = self._certain
        step = max(_BLOCK // self._units, 1)
        for start in range(0, len(replicates), step):
            rows = slice(start, start + step)
            for places, table in self._tables:
                chosen[rows, places] = table.draw(replicates[rows])
        return chosen


class _ParetoTrials:
    """Sampford's design in several strata at once, by accepting or rejecting Pareto samples.

    Pareto sampling takes the n units with the least odds(U) / odds(pi). Let the last one taken
    be k, with the value x. Accepting with probability (1 - pi_k + pi_k x) / max(1, x) leaves a
    sample s the probability prod odds(pi) * sum (1 - pi) over s, which is Sampford's. As x is
    near 1, most samples are accepted.
    """

    def __init__(self, members: Ints, probability: Floats, counts: Ints) -> None:
        listed = np.arange(counts.max()) < counts[:, None]
        self._members = np.zeros(listed.shape, dtype=np.int64)
        self._members[listed] = members
        self._probability = np.zeros(listed.shape)
        self._probability[listed] = probability
        self._odds_against = ratio(1 - self._probability, self._probability, np.inf)
        self._keys = keys(_RANKING, self._members)
        self._sizes = np.rint(self._probability.sum(axis=1)).astype(np.int64)

    def draw(self, replicates: Ints) -> Ints:
        """(R, sum of n) unit numbers."""
        count = len(self._sizes)
        most = int(self._sizes.max())
        found = np.empty((len(replicates), count, most), dtype=np.int64)
        row, stratum = np.divmod(np.arange(len(replicates) * count), count)
        attempt = 0
        while len(row):
            root = keys(keys(replicates, _RANKING), attempt)[row]
            uniform = scaled(root[:, None], self._keys[stratum], 1.0) + 2.0**-53
            value = uniform / (1 - uniform) * self._odds_against[stratum]
            order = value.argsort(axis=1)[:, :most]
            found[row, stratum] = self._members[stratum[:, None], order]

            each = np.arange(len(row))
            last = order[each, self._sizes[stratum] - 1]
            x = value[each, last]
            pi = self._probability[stratum, last]
            test = scaled(keys(root, _ACCEPTANCE), self._keys[stratum, 0], np.maximum(x, 1.0))
            rejected = test >= 1 - pi + pi * x
            row = row[rejected]
            stratum = stratum[rejected]
            attempt += 1
        return np.asarray(found[:, np.arange(most) < self._sizes[:, None]])
