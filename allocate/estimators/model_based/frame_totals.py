"""Totals of a non-linear prediction over the units of the frame, for a batch of fits."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from allocate.arrays import Floats
from allocate.errors import InputError
from allocate.estimators.batch import Batch
from allocate.estimators.frame import FrameCovariates, UnitRecords

_CELLS = 100_000  # predictions at a time, which the processor's cache can hold

Terms = Callable[[Floats, Floats], Iterator[Floats]]
"""From linear predictors (r, m) and their covariates (p, [r,] m), the arrays (r, m) to add up."""


def frame_totals(batch: Batch, beta: Floats, effects: Floats | None, terms: Terms) -> Floats:
    """(terms, R, D): the sums over all units, at x'beta plus the area's effect."""
    frame = batch.frame
    if frame is None or frame.units is None:
        raise InputError("This estimator needs a `frame=` with one row per unit.")
    units = frame.cached("distinct", lambda: _distinct(frame))
    step = max(1, _CELLS // len(units.area))
    parts = []
    for start in range(0, beta.shape[1], step):
        eta = beta[:, start : start + step].T @ units.x
        if effects is not None:
            eta += effects[start : start + step].repeat(units.counts, axis=1)
        parts.append([units.total(values) for values in terms(eta, units.x)])
    return np.concatenate(parts, axis=1)


def unsampled_totals(batch: Batch, beta: Floats, effects: Floats, terms: Terms) -> Floats:
    """(terms, R, D): the sums over the units that are not in the sample."""
    eta = np.einsum("prn,pr->rn", batch.design, beta) + batch.areas.spread(effects)
    seen = np.array([batch.areas.sum(values) for values in terms(eta, batch.design)])
    unsampled = frame_totals(batch, beta, effects, terms) - seen
    return np.asarray(unsampled * (batch.counts < batch.population))


def _distinct(frame: FrameCovariates) -> UnitRecords:
    """The different records of each area, with an intercept and standardised as in a batch."""
    assert frame.units is not None
    units = frame.units
    x = (units.x[frame.used] - frame.centre) / frame.scale
    codes = units.area
    for column in x:
        codes = pd.factorize(codes * len(column) + pd.factorize(column)[0])[0]
    # Codes count up in order of first appearance.
    first = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    copies = np.bincount(codes, np.broadcast_to(units.copies, codes.shape))
    x = np.vstack([np.ones(len(first)), x[:, first]])
    return UnitRecords(x, np.bincount(units.area[first]), copies)
