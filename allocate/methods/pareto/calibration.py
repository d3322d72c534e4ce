"""Errors along a front without the noise of simulating each point on its own.

A formula gives each error's course from point to point, but not its level. Simulations on common
random numbers give the level, with noise. So for each error e, with the formula's value f,

    log(e / f) = a polynomial in the point's place on the front  +  k log f

is fitted to the simulated points by ridge regression. It trusts the formula more where the samples
are few, and where the formula's errors, and so the sizes, change little along the front. The curve
is then shifted to pass through one of them, the anchor, whose errors stay as they were simulated.
"""

from collections.abc import Mapping

import numpy as np
from numpy.polynomial.legendre import legvander

from allocate.arrays import Floats, ratio

_MOST_DEGREE = 5
_INDEPENDENT = 6  # neighbours share most of their samples, so a front is worth this many points
_POWER = 0.5  # the standard deviation of k, before any simulation
_UNITS = 50_000_000  # sampled, for all the points of one front
_FEWEST = 5


def rows_to_simulate(count: int, anchor: int, units: float) -> list[int]:
    """Of `count` points, as many as the work allows, if one of them takes this many `units`."""
    affordable = int(np.clip(_UNITS // max(units, 1), _FEWEST, count) if count > _FEWEST else count)
    rows = np.linspace(0, count - 1, affordable).round().astype(np.int64)
    if len(rows) > 2 and anchor not in rows:
        rows[1 + np.abs(rows[1:-1] - anchor).argmin()] = anchor
    return sorted({*rows.tolist(), anchor})


def nearest_rows(count: int, simulated: Mapping[int, object]) -> list[int]:
    """For each of `count` points, the nearest that was simulated."""
    return [min(simulated, key=lambda known: abs(known - row)) for row in range(count)]


def calibrated(
    formula: Floats, simulated: Mapping[int, Floats], anchor: int, replicates: int
) -> Floats:
    """(K, M): M errors at K points, from the `formula` (K, M) and those `simulated` by row.

    Where the formula has no value, the nearest simulated point gives it.
    """
    rows = list(simulated)
    known = formula > 0
    log_formula = np.log(np.where(known, formula, 1.0))
    seen = np.array(list(simulated.values()))
    usable = known[rows] & (seen > 0)
    log_ratio = np.log(np.where(usable, seen, 1.0)) - log_formula[rows]
    centre = ratio((log_formula[rows] * usable).sum(axis=0), usable.sum(axis=0))

    degree = min(_MOST_DEGREE, len(rows) // 2)
    polynomials = legvander(np.linspace(-1, 1, len(formula)), degree)
    shared = np.broadcast_to(polynomials[:, None], (*formula.shape, degree + 1))
    terms = np.concatenate([shared, (log_formula - centre)[..., None]], axis=2)  # (K, M, P)
    fitted_on = terms[rows] * usable[..., None]
    noise = max(len(rows) / _INDEPENDENT, 1) / (2 * replicates)  # the variance of a log error
    moves = np.sqrt((((log_formula - centre) * known) ** 2).mean(axis=0))
    spread = np.maximum(moves, moves.mean() / 3).clip(1e-6)[:, None] / np.arange(1, degree + 1)
    prior = np.column_stack([np.full(len(moves), 1e4), spread, np.full(len(moves), _POWER)])
    penalty = noise / prior[..., None] ** 2 * np.eye(degree + 2)
    normal = np.einsum("kmp,kmq->mpq", fitted_on, fitted_on) + penalty
    moments = np.einsum("kmp,km->mp", fitted_on, log_ratio)
    coefficients = np.linalg.solve(normal, moments[..., None])[..., 0]
    smooth = np.einsum("kmp,mp->km", terms, coefficients)

    at_anchor = rows.index(anchor)
    shift = np.where(usable[at_anchor], log_ratio[at_anchor] - smooth[anchor], 0.0)
    errors = np.where(known, np.exp(log_formula + smooth + shift), 0.0)
    nearest = np.array([simulated[row] for row in nearest_rows(len(formula), simulated)])
    errors = np.where(np.isnan(formula) | ~usable.any(axis=0), nearest, errors)
    errors[anchor] = simulated[anchor]
    return errors
