"""Proxy data as they might have come out another time."""

from dataclasses import replace

import numpy as np

from allocate.arrays import Floats, Ints
from allocate.data.areas import Areas
from allocate.data.arrange import moments
from allocate.data.register import Register, with_respondents
from allocate.data.weighted import Respondents


def resample(data: Register | Areas, generator: np.random.Generator) -> Register | Areas:
    """A bootstrap of the units within areas, or for an area table its normal-theory stand-in.

    A weighted sample's respondents are drawn again, and a register's units within their clusters.
    """
    if isinstance(data, Areas):
        return _perturbed(data.smoothed(), generator)
    areas = data.areas
    clusters = data.clusters
    if (sample := data.sample) is not None:
        rows = _redrawn(sample.counts, generator)
        sample = Respondents(
            sample.counts, sample.y[:, rows], sample.x[:, rows], sample.weights[rows]
        )
        found = [sample.moments(values) for values in sample.y]
        mean, sd = np.array([[each.mean, each.sd] for each in found]).swapaxes(0, 1)
        return with_respondents(replace(data, areas=replace(areas, mean=mean, sd=sd)), sample)
    rows = _redrawn(data.counts if clusters is None else clusters.counts, generator)
    y = data.y[:, rows]
    if clusters is not None:
        figures = _moments(y, clusters.counts, clusters.mean, clusters.sd)
        clusters = clusters.with_statistics(clusters.counts, *figures)
    mean, sd = _moments(y, data.counts, areas.mean, areas.sd)
    areas = replace(areas, mean=mean, sd=sd, clusters=clusters)
    return replace(data, y=y, x=data.x[:, rows], kept={}, areas=areas)


def _redrawn(counts: Ints, generator: np.random.Generator) -> Ints:
    starts = (np.cumsum(counts) - counts).repeat(counts)
    return np.asarray(starts + generator.integers(counts.repeat(counts)))


def _moments(y: Floats, counts: Ints, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """`mean` and `sd`, worked out again wherever there are units."""
    mean = mean.copy()
    sd = sd.copy()
    known = counts > 0
    for row, values in enumerate(y):
        mean[row, known], sd[row, known] = moments(values, counts[known])
    return mean, sd


def _perturbed(areas: Areas, generator: np.random.Generator) -> Areas:
    freedom = np.maximum(areas.population - 1, 1)
    shape = areas.sd.shape
    sd = areas.sd * np.sqrt(generator.chisquare(freedom, shape) / freedom)
    error = np.nan_to_num(areas.sd) / np.sqrt(areas.population) * generator.standard_normal(shape)
    # A relative error keeps the mean's sign, and with it the CV's meaning.
    relative = error / np.maximum(np.abs(areas.mean), np.abs(error) + 1e-300)
    return replace(areas, sd=sd, mean=areas.mean * np.exp(relative))
