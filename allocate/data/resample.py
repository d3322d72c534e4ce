"""Proxy data as they might have come out another time."""

from dataclasses import replace

import numpy as np

from allocate.data.areas import Areas
from allocate.data.arrange import moments
from allocate.data.register import Register


def resample(data: Register | Areas, generator: np.random.Generator) -> Register | Areas:
    """A bootstrap of the units within areas, or for an area table its normal-theory stand-in."""
    if isinstance(data, Areas):
        size = data.population
        sd = data.sd * np.sqrt(
            generator.chisquare(freedom := np.maximum(size - 1, 1), data.sd.shape) / freedom
        )
        error = np.nan_to_num(data.sd) / np.sqrt(size) * generator.standard_normal(data.sd.shape)
        # A relative error keeps the mean's sign, and with it the CV's meaning.
        return replace(
            data,
            sd=sd,
            mean=data.mean * np.exp(error / np.maximum(np.abs(data.mean), np.abs(error) + 1e-300)),
        )
    counts, known = data.counts, data.counts > 0
    units = (np.cumsum(counts) - counts).repeat(counts) + generator.integers(counts.repeat(counts))
    y, mean, sd = data.y[:, units], data.areas.mean.copy(), data.areas.sd.copy()
    for row, values in enumerate(y):
        mean[row, known], sd[row, known] = moments(values, counts[known])
    return replace(
        data, y=y, x=data.x[:, units], kept={}, areas=replace(data.areas, mean=mean, sd=sd)
    )
