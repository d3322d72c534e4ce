"""A weighted sample as the proxy: its figures, and a population that is built from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allocate.arrays import Floats, Ints, ratio
from allocate.data.arrange import arrange, moments
from allocate.data.record import Record
from allocate.data.smoothing import (
    Moments,
    keep_total,
    shrinkage_factors,
    smooth_means,
    smooth_proportions,
    smooth_spreads,
)
from allocate.data.statistics import proportion_spread
from allocate.data.variables import is_binary

_RECORDS = 200_000  # of a built population, unless the sample is large too
_LEAST_RECORDS = 500  # of an area, so that a rare answer keeps its share
_BORROWED = 20  # how many respondents the other areas count for in the shape of an area's values
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False, repr=False)
class Respondents(Record):
    """The real records of a weighted sample, area after area."""

    counts: Ints  # (D,)
    y: Floats  # (V, m)
    x: Floats  # (p, m)
    weights: Floats  # (m,)

    @property
    def area(self) -> Ints:
        return np.arange(len(self.counts)).repeat(self.counts)

    def moments(self, values: Floats) -> Moments:
        return Moments.of(values, self.weights, self.area, len(self.counts))

    def unit_covariance(self, deviations: Floats) -> Floats:
        """(k, k) from (k, m) deviations from area means: that of a mean, times the effective size.

        A respondent counts by its squared weight, since those that were drawn more often for their
        extreme values add little noise.
        """
        area = self.area
        share = self.weights / np.bincount(area, self.weights)[area]
        squares = np.bincount(area, share**2)[area]
        influence = self.counts[area] * share**2 / squares
        freedom = influence @ (1 - 2 * share + squares)
        return np.asarray((deviations * influence) @ deviations.T / max(float(freedom), 1e-9))

    def __repr__(self) -> str:
        return f"Respondents: {self.counts.sum():,} in {len(self.counts):,} areas"


def are_relative(weights: Floats) -> bool:
    """Whether weights are scaled to the sample's size or less, and so tell no population size."""
    return bool(weights.mean() < 1.05)


@dataclass(frozen=True, eq=False)
class WeightedProxy:
    """What a weighted sample says of its population, once its sampling noise is allowed for."""

    sample: Respondents
    population: Ints  # (D,)
    clustering: Floats  # (D,) the design effect of the sample's clusters

    def _noise(self, found: Moments) -> Floats:
        """The variance of each area's mean, over that of a unit."""
        unseen = 1.0 if are_relative(self.sample.weights) else 1 - found.count / self.population
        return ratio(self.clustering * unseen, found.effective)

    def smoothed(self) -> Floats:
        """(2, V, D): the best guess of each area's mean and spread."""
        return np.array([self._smoothed(values) for values in self.sample.y]).swapaxes(0, 1)

    def _smoothed(self, values: Floats) -> tuple[Floats, Floats]:
        found = self.sample.moments(values)
        if is_binary(values):
            share = smooth_proportions(found, self._noise(found))
            return share, proportion_spread(share, self.population)
        centre = found.mean[self.sample.area]
        positive = bool(values.min() > 0)
        deviations = (values - centre) / (centre if positive else 1.0)
        variance = self.sample.unit_covariance(deviations[None]).item()
        mean = smooth_means(found, variance * self._noise(found), values.min())
        return mean, smooth_spreads(values, self.sample.area, found, mean)

    @cached_property
    def counts(self) -> Ints:
        """(D,) the records of the built population: its units, or a like share of each area's."""
        size = self.population
        respondents = len(self.sample.weights)
        least = min(_LEAST_RECORDS, 10 * _RECORDS // len(size))
        counts = np.maximum(size * max(_RECORDS, 3 * respondents) / size.sum(), least).round()
        capped = counts if are_relative(self.sample.weights) else np.minimum(counts, size)
        return np.asarray(capped, dtype=np.int64)

    def units(self) -> Floats:
        """(V + p, M): a population whose areas differ as much as the true ones are thought to.

        Each record is a respondent's, from its own area or another, with its measurements moved to
        the area's mean and spread. Zeros stay zero and positive values positive.
        """
        sample = self.sample
        counts = self.counts
        columns = np.vstack([sample.y, sample.x])
        measured = [k for k, values in enumerate(columns) if not is_binary(values)]
        deviations = columns.copy()
        signed = columns.min(axis=1) < 0
        spreads = {}
        for k in measured:
            mean, spreads[k] = self._smoothed(columns[k])
            centre = mean[sample.area]
            deviations[k] = columns[k] - centre if signed[k] else ratio(columns[k], centre)
        built = deviations[:, self._donors(deviations[0])]
        for k, mean in zip(measured, self._true_means(columns[measured]), strict=True):
            built[k] = (_shift if signed[k] else _stretch)(built[k], counts, mean, spreads[k])
        for k in set(range(len(sample.y))) - set(measured):
            found = sample.moments(columns[k])
            built[k] = _flip(built[k], counts, smooth_proportions(found, self._noise(found), 0.5))
        return arrange(list(built), np.arange(len(counts)).repeat(counts), counts, 1)[0]

    def _donors(self, key: Floats) -> Ints:
        """The respondent behind each record, picked systematically by weight along `key`."""
        sample = self.sample
        counts = self.counts
        effective = sample.moments(key).effective
        own = np.round(counts * effective / (effective + _BORROWED)).astype(np.int64)
        everyone = np.argsort(key, kind="stable")
        reach = sample.weights[everyone].cumsum()
        donors = []
        for d, end in enumerate(sample.counts.cumsum()):
            if own[d]:
                rows = np.arange(end - sample.counts[d], end)
                rows = rows[np.argsort(key[rows], kind="stable")]
                donors.append(rows[_systematic(sample.weights[rows].cumsum(), own[d], 0.5)])
            donors.append(everyone[_systematic(reach, counts[d] - own[d], (d + 1) * _GOLDEN % 1)])
        return np.concatenate(donors)

    def _true_means(self, columns: Floats) -> list[Floats]:
        """Area means with the covariance that is left when the sampling noise is taken out.

        Shrinking each column alone would blur how y follows x between areas, so the shrinking is
        done along directions in which both the noise and the means are uncorrelated.
        """
        if not len(columns):
            return []
        sample = self.sample
        seen = self.sample.counts > 0
        found = [sample.moments(values) for values in columns]
        positive = columns.min(axis=1) > 0
        means = np.array([each.mean for each in found])
        inside = columns - means[:, sample.area]
        inside[positive] /= means[positive][:, sample.area]
        means[positive] = np.log(means[positive])
        scale = np.abs(inside).max(axis=1, keepdims=True)
        scale[scale == 0] = 1.0
        inside /= scale
        within = sample.unit_covariance(inside)
        root = np.linalg.cholesky(within + 1e-9 * np.eye(len(within)))
        white = np.linalg.solve(root, means[:, seen] / scale)
        centred = white - white.mean(axis=1, keepdims=True)
        directions = np.linalg.eigh(centred @ centred.T)[1]
        shrunk = np.empty_like(means)
        noise = self._noise(found[0])[seen]
        for row, direct in zip(shrunk, directions.T @ white, strict=True):
            level, gamma = shrinkage_factors(direct, noise)
            row[:] = level
            row[seen] += np.sqrt(gamma) * (direct - level)
        true = scale * (root @ directions @ shrunk)
        true[positive] = np.exp(true[positive])
        signed = columns.min(axis=1) < 0
        true[~signed] = true[~signed].clip(min=0.0)
        return [
            keep_total(row, each, scaling=not has_negatives)
            for row, each, has_negatives in zip(true, found, signed, strict=True)
        ]


def _systematic(reach: Floats, count: int, start: float) -> Ints:
    points = (np.arange(count) + start) * (reach[-1] / max(count, 1))
    return np.asarray(np.searchsorted(reach, points).clip(max=len(reach) - 1))


def _shift(values: Floats, counts: Ints, mean: Floats, sd: Floats) -> Floats:
    """Each area's values, moved and scaled to a mean and a spread."""
    centre, spread = moments(values, counts)
    factor = ratio(sd, np.nan_to_num(spread)).repeat(counts)
    return np.asarray(mean.repeat(counts) + (values - centre.repeat(counts)) * factor)


def _stretch(values: Floats, counts: Ints, mean: Floats, sd: Floats) -> Floats:
    """The same for values that must not go below zero: a power sets the CV, a factor the mean."""
    power = np.ones(len(counts))
    for _ in range(5):
        centre, spread = moments(values ** power.repeat(counts), counts)
        step = ratio(sd * centre, mean * np.nan_to_num(spread), 1.0)
        power = (power * step**0.75).clip(0.2, 3.0)
    values = values ** power.repeat(counts)
    centre = moments(values, counts)[0]
    return np.asarray(ratio(values, centre.repeat(counts), 1.0) * mean.repeat(counts))


def _flip(values: Floats, counts: Ints, share: Floats) -> Floats:
    """Zeros and ones, with as few changed as give each area its share."""
    area = np.arange(len(counts)).repeat(counts)
    starts = counts.cumsum() - counts
    order = np.lexsort([np.arange(len(values)) * _GOLDEN % 1, -values, area])
    flipped = np.empty(len(values))
    flipped[order] = np.arange(len(values)) - starts[area] < np.round(share * counts)[area]
    return flipped
